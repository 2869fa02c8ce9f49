"""Two instances over a store in PostgreSQL. It needs a scratch database on loopback, and `psql`.

    REELFLOW_BENCH_POSTGRES=postgresql://postgres@127.0.0.1/scratch python benches/shared_store.py
"""

import os
import signal
import statistics
import tempfile
import time

from client import Client, served
from harness import MILLION, generated
from postgres import sql, url

SCHEMA = "reelflow_bench"
ROUNDS = 3000


def show(name: str, times: list[float]) -> None:
    print(f"{name}: median {statistics.median(times):.2f} ms, p99 {statistics.quantiles(times, n=100)[-1]:.2f} ms", flush=True)


def visibility(writer: Client, reader: Client, alone: Client) -> None:
    """Each batch has 100 events, and 50 are sent a second."""
    times: list[list[float]] = []
    for number in range(ROUNDS):
        batch = [{"op": "event", "user": 1 + (100 * number + row) % 10_000, "title": 1 + (7 * number + row) % 3000} for row in range(100)]
        started = time.perf_counter()
        epoch = writer.ask("/v1/updates", batch)["epoch"]
        written = 1000 * (time.perf_counter() - started)
        times.append([written, reader.milliseconds(f"/v1/shelves?min-epoch={epoch}"), alone.milliseconds("/v1/updates", batch)])
        time.sleep(max(0.0, started + 0.02 - time.perf_counter()))

    names = ["a batch, over the shared store", "from its acknowledgement until the other instance shows it", "a batch, over a folder"]
    for name, own in zip(names, zip(*times)):
        show(name, list(own))


def lists(shared: Client, alone: Client) -> None:
    paths = (f"/v1/users/{1 + 3 * number}/recommendations" for number in range(ROUNDS))
    now, then = map(statistics.median, zip(*([client.milliseconds(path) for client in (shared, alone)] for path in paths)))
    print(f"a top 10: {now:.3f} ms against {then:.3f} ms over a folder, or {now / then:.2f} times", flush=True)


def takeover(first: Client, second: Client) -> None:
    os.kill(first.process, signal.SIGSTOP)
    started = time.perf_counter()
    while "reelflow_does_upkeep 1" not in second.metrics():
        time.sleep(0.02)
    print(f"from a freeze until the other instance does the upkeep: {time.perf_counter() - started:.1f} s")


if __name__ == "__main__":
    store = f"{url()}{'&' if '?' in url() else '?'}schema={SCHEMA}"
    flags = [generated(2 * MILLION), "--retrain-every", 0, "--store"]
    try:
        with tempfile.TemporaryDirectory() as folder, served(*flags, store) as one, served(*flags, store) as other, served(*flags, folder) as lone:
            for instance in one, other, lone:
                instance.wait_for_model("/v1/users/1/recommendations")
            visibility(one, other, lone)
            lists(other, lone)
            takeover(one, other)
    finally:
        sql(f"DROP SCHEMA IF EXISTS {SCHEMA} CASCADE")

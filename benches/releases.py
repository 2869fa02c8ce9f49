"""Runs this build beside an earlier release's binary, in turns, and prints each figure as a ratio.

    python benches/releases.py PATH_OF_THE_EARLIER_BINARY [load] [blend] [pages] [stalls]
"""

import csv
import statistics
import sys
import time
from dataclasses import dataclass
from multiprocessing import Event, Process
from multiprocessing.synchronize import Event as Flag
from pathlib import Path

from client import Client, served
from harness import MILLION, REELFLOW, WORK, first_updates, generated, together

ROUNDS = 16
OUT = WORK / "out/releases"
SLOW_QUESTIONS = [
    "/v1/titles?q=the&sort=average",
    "/v1/users/7/recommendations?k=1000&offset=20000",
    "/v1/users/7/recommendations?years=1990..1991&unseen_by=8",
    "/v1/users/7/recommendations?model=most-rated",
    "/v1/users/7/recommendations?model=baseline",
    "/v1/titles/{title}/related?k=1000",
    "/v1/titles/{title}/similar?unseen_by=8",
    "/v1/popular?min_ratings=1",
    "/v1/trending?window=30d",
    "/v1/contrarians?top_titles=2",
    "/v1/users/7/twins",
]


@dataclass
class Figures:
    seconds: float
    megabytes: float
    epoch_milliseconds: float


def run(binary: object, *flags: object) -> Figures:
    measured = together([binary, "run", *flags, "--out", OUT, "-w", 2])[0]
    with open(OUT / "epochs.csv", newline="") as file:
        times = [float(row["milliseconds"]) for row in csv.DictReader(file)]
    return Figures(measured.seconds, measured.peak_bytes / 1e6, statistics.median(times[1:] or times))


def compare(name: str, ours: list[object], theirs: list[object], figures: list[str]) -> None:
    """Each goes first in half of the rounds, since a run pays for any memory that the one before it did not touch."""
    rounds = [(run(*ours), run(*theirs)) if turn % 2 else (run(*theirs), run(*ours))[::-1] for turn in range(ROUNDS)]
    for figure in figures:
        now, then = (statistics.median(getattr(side, figure) for side in sides) for sides in zip(*rounds))
        print(f"{name}, {figure}: {now:.3f} against {then:.3f}, or {now / then:.2f} times", flush=True)


def compare_blend(earlier: Path) -> None:
    """A training, and 2,000 users' top 10 over HTTP."""
    for count in 2 * MILLION, 25 * MILLION:
        data = generated(count)
        with served(data, "--retrain-every", 0) as ours, served(data, "--retrain-every", 0, binary=earlier) as theirs:
            paths = [f"/v1/users/{1 + 5 * number}/recommendations" for number in range(2000)]
            for client in ours, theirs:
                client.wait_for_model(paths[0])
            for name, asked in ("a training", [("/v1/train?model=blend", "")] * 3), ("a top 10", [(path, None) for path in paths]):
                times = [[client.milliseconds(path, body) for client in (ours, theirs)] for path, body in asked]
                now, then = map(statistics.median, zip(*times))
                print(f"{count:,} ratings, {name}: {now:.3f} ms against {then:.3f} ms, or {now / then:.2f} times", flush=True)


def compare_pages(earlier: Path) -> None:
    """The first and a deep page of 200 users' lists, among 200,000 titles."""
    data = generated(2 * MILLION, "--title-count", 200_000)
    with served(data) as ours, served(data, binary=earlier) as theirs:
        paths = [f"/v1/users/{user}/recommendations" for user in range(1, 201)]
        for client in ours, theirs:
            client.wait_for_model(paths[0])
        for name, client in ("this build", ours), ("the earlier one", theirs):
            times = [[client.milliseconds(f"{path}?offset={offset}") for offset in (0, 600)] for path in paths]
            first, deep = map(statistics.median, zip(*times))
            print(f"offset=600, {name}: {deep:.2f} ms against {first:.2f} ms, or {deep / first:.1f} first pages", flush=True)


def repeat(address: str, path: str, stop: Flag) -> None:
    client = Client(address, 0)
    while not stop.is_set():
        client.ask(path)


def list_and_write(client: Client) -> list[float]:
    """The mean milliseconds of a list and of a write, over three seconds. A mean shows the stalls that a median hides."""
    times: list[list[float]] = []
    ends = time.monotonic() + 3
    while time.monotonic() < ends:
        user = len(times) % 1000 + 1
        event = {"op": "event", "user": user, "title": len(times) + 1}
        times.append([client.milliseconds(f"/v1/users/{user}/recommendations"), client.milliseconds("/v1/updates", [event])])
        time.sleep(0.002)
    return [statistics.fmean(kind) for kind in zip(*times)]


def measure_stalls(binary: object, name: str) -> None:
    """Lists and writes while another client repeats one question, against the same without that client."""
    with served(generated(2 * MILLION, "--title-count", 200_000), "--retrain-every", 0, binary=binary) as client:
        title = client.ask("/v1/titles?sort=ratings&limit=1")["rows"][0]["title_id"]
        for path in "/v1/users/1/recommendations", f"/v1/titles/{title}/related":
            client.wait_for_model(path)
        alone = list_and_write(client)
        print(f"{name}, alone: a list {alone[0]:.2f} ms, a write {alone[1]:.2f} ms")

        for path in SLOW_QUESTIONS:
            stop = Event()
            other = Process(target=repeat, args=(f"{client.connection.host}:{client.connection.port}", path.format(title=title), stop))
            other.start()
            lists, writes = (beside / usual for beside, usual in zip(list_and_write(client), alone))
            stop.set()
            other.join()
            if other.exitcode:
                sys.exit(f"{path} failed")
            print(f"{name}, beside {path}: lists {lists:.1f} times, writes {writes:.1f} times", flush=True)


def compare_stalls(earlier: Path) -> None:
    measure_stalls(REELFLOW, "this build")
    measure_stalls(earlier, "the earlier one")


def compare_load(earlier: Path) -> None:
    data = generated(25 * MILLION)
    compare("load", [REELFLOW, data], [earlier, data], ["seconds", "megabytes"])

    one_by_one = [data, "--updates", first_updates(data, 5000), "--batch-size", 1]
    compare("one rating", [REELFLOW, *one_by_one], [earlier, *one_by_one], ["epoch_milliseconds"])


if __name__ == "__main__":
    benchmarks = {"load": compare_load, "blend": compare_blend, "pages": compare_pages, "stalls": compare_stalls}
    if not sys.argv[1:] or not set(sys.argv[2:]) <= set(benchmarks):
        sys.exit(__doc__)
    for asked in sys.argv[2:] or benchmarks:
        benchmarks[asked](Path(sys.argv[1]))

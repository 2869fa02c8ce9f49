"""Following PostgreSQL, beside the server's own tools. It needs a scratch database on loopback, and `psql` and `pgbench`.

    REELFLOW_BENCH_POSTGRES=postgresql://postgres@127.0.0.1/scratch python benches/postgres.py snapshot join commits latency large
"""

import os
import re
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from client import Client, served
from harness import MILLION, REELFLOW, WORK

STORE = WORK / "postgres.store"
TABLE = "reelflow_bench_ratings"
COLUMNS = "user_id, movie_id, rating, created_at"


def url() -> str:
    return os.environ.get("REELFLOW_BENCH_POSTGRES") or sys.exit(__doc__)


def sql(statement: str) -> str:
    return subprocess.run(["psql", "-XqAt", url(), "-c", statement], check=True, capture_output=True, text=True).stdout.strip()


def insert(rows: int) -> None:
    """Synthetic ratings, scattered over users and titles as an application's are."""
    sql(f"""INSERT INTO {TABLE} ({COLUMNS})
        SELECT 1 + random() * 70000, 1 + random() ^ 3 * 30000, 1 + floor(random() * 9) / 2, to_timestamp(1.6e9 + n * 7.3)
        FROM generate_series(1, {rows}) AS n""")


def fill(rows: int) -> None:
    sql(f"""DROP TABLE IF EXISTS {TABLE}; CREATE TABLE {TABLE} (
        id bigserial PRIMARY KEY, user_id bigint, movie_id bigint, rating numeric(2, 1), created_at timestamptz)""")
    insert(rows)
    sql(f"VACUUM ANALYZE {TABLE}")
    sql("CHECKPOINT")


@contextmanager
def following(tables: tuple[str, object] = ("--ratings-table", TABLE)) -> Iterator[Client]:
    try:
        with served("--postgres", url(), *tables, "--store", STORE, "--train", "most-rated") as client:
            yield client
    finally:
        subprocess.run([REELFLOW, "detach", "--quiet", "--postgres", url(), "--store", STORE], check=True)
        shutil.rmtree(STORE)


def position(client: Client) -> int:
    high, low = client.ask("/v1/status")["rows"][0]["postgres_position"].split("/")
    return int(high, 16) << 32 | int(low, 16)


def seconds_to_catch_up(client: Client) -> float:
    started, end = time.perf_counter(), int(sql("SELECT pg_current_wal_flush_lsn() - '0/0'"))
    while position(client) < end or client.ask("/v1/status")["rows"][0]["postgres_state"] != "streaming":
        time.sleep(0.01)
    return time.perf_counter() - started


def snapshot() -> None:
    fill(10 * MILLION)
    copies, starts = [], []
    for _ in range(3):
        started = time.perf_counter()
        subprocess.run(["psql", "-X", url(), "-c", f"COPY {TABLE} TO STDOUT"], check=True, stdout=subprocess.DEVNULL)
        copies.append(time.perf_counter() - started)

        started = time.perf_counter()
        with following():
            starts.append(time.perf_counter() - started)

    ours, theirs = statistics.median(starts), statistics.median(copies)
    print(f"10M ratings, until they are stored and served: {ours:.1f} s against {theirs:.1f} s, or {ours / theirs:.2f} times")


def join() -> None:
    """Three million synthetic order lines with their million orders, beside one table that holds the same events."""
    sql(f"""DROP TABLE IF EXISTS {TABLE}, reelflow_bench_lines, reelflow_bench_orders;
        CREATE TABLE reelflow_bench_orders (id bigint PRIMARY KEY, customer_id bigint, status text, placed_at timestamptz);
        CREATE TABLE reelflow_bench_lines (id bigint PRIMARY KEY, order_id bigint, sku text, total numeric(8, 2));
        INSERT INTO reelflow_bench_orders SELECT n, 1 + random() * 70000, 'paid', to_timestamp(1.6e9 + n * 7) FROM generate_series(0, {MILLION}) AS n;
        INSERT INTO reelflow_bench_lines SELECT n, n / 3, 'S' || (random() ^ 3 * 30000)::int, 1 + random() * 90 FROM generate_series(1, {3 * MILLION}) AS n;
        ALTER TABLE reelflow_bench_lines ADD FOREIGN KEY (order_id) REFERENCES reelflow_bench_orders;
        CREATE TABLE {TABLE} AS SELECT line.id, customer_id, sku, placed_at, total
            FROM reelflow_bench_lines AS line JOIN reelflow_bench_orders AS parent ON parent.id = order_id ORDER BY line.id;
        ALTER TABLE {TABLE} ADD PRIMARY KEY (id)""")
    sql("VACUUM ANALYZE")
    sql("CHECKPOINT")

    shared = 'type = "purchase"\ncolumns = { user = "customer_id", title = "sku", time = "placed_at", value = "total" }'
    joined = 'table = "reelflow_bench_lines"\njoin = "reelflow_bench_orders"\nwhere = "status <> \'cancelled\'"'

    def measure(source: str) -> tuple[float, int]:
        (WORK / "sources.toml").write_text(f"[[events]]\n{source}\n{shared}")
        started = time.perf_counter()
        with following(("--sources", WORK / "sources.toml")) as client:
            seconds = time.perf_counter() - started
            seconds_to_catch_up(client)
            return seconds, client.memory("VmHWM")

    ours, plain = (sorted(runs)[1] for runs in zip(*[(measure(joined), measure(f'table = "{TABLE}"')) for _ in range(3)]))
    print(f"joined: {ours[0]:.1f} s against {plain[0]:.1f} s, or {ours[0] / plain[0]:.2f} times; {ours[1] / 1e6:.0f} MB against {plain[1] / 1e6:.0f} MB")
    sql("DROP TABLE reelflow_bench_lines, reelflow_bench_orders")


def pgbench(*flags: object) -> "subprocess.Popen[str]":
    script = WORK / "insert.sql"
    script.write_text(f"INSERT INTO {TABLE} ({COLUMNS}) VALUES (1 + random() * 70000, 1 + random() ^ 3 * 30000, 4, now())")
    return subprocess.Popen(["pgbench", "-n", "-f", str(script), *map(str, flags), url()], stdout=subprocess.PIPE, text=True)


def commits() -> None:
    fill(MILLION)
    with following() as client:
        seconds_to_catch_up(client)
        rate = float(re.findall(r"tps = ([\d.]+)", pgbench("-T", 15).communicate()[0])[0])
        print(f"{rate:.0f} commits a second for 15 s: caught up {1000 * seconds_to_catch_up(client):.0f} ms after the last")


def latency() -> None:
    """Beside pgbench's 450 commits a second, 50 more are each timed from before the commit until a read shows them."""
    fill(MILLION)
    session = ["psql", "-XqAt", url()]
    with following() as client, subprocess.Popen(session, stdin=subprocess.PIPE, text=True) as psql:
        seconds_to_catch_up(client)
        load, waits = pgbench("-T", 20, "-R", 450), list[float]()
        while load.poll() is None:
            user, started = MILLION + len(waits), time.perf_counter()
            print(f"INSERT INTO {TABLE} ({COLUMNS}) VALUES ({user}, 1, 4, now());", file=psql.stdin, flush=True)
            while not client.ask(f"/v1/users/{user}/ratings")["rows"]:
                time.sleep(0.0005)
            waits.append(time.perf_counter() - started)
            time.sleep(max(0, 0.02 - waits[-1]))

    percentiles = statistics.quantiles(waits, n=100)
    print(f"commit to visible at 500 a second: median {1000 * percentiles[49]:.1f} ms, p99 {1000 * percentiles[98]:.1f} ms")


def large() -> None:
    for rows in [MILLION * 5 // 4, 5 * MILLION]:
        fill(0)
        with following() as client:
            insert(rows)
            seconds = seconds_to_catch_up(client)
            peak = client.memory("VmHWM")
            print(f"one transaction of {rows} rows: {seconds:.1f} s after its commit, {peak / 1e6:.0f} MB, or {peak / rows:.0f} bytes a row")


if __name__ == "__main__":
    benchmarks = {benchmark.__name__: benchmark for benchmark in [snapshot, join, commits, latency, large]}
    if not sys.argv[1:] or not set(sys.argv[1:]) <= set(benchmarks):
        sys.exit(__doc__)
    WORK.mkdir(parents=True, exist_ok=True)
    for asked in sys.argv[1:]:
        benchmarks[asked]()
    sql(f"DROP TABLE {TABLE}")

"""The Python package, beside CSV and implicit. It needs the package installed, and `requirements.txt`.

    python benches/frames.py load batch call interrupt
"""

import os
import resource
import signal
import statistics
import subprocess
import sys
import threading
import time
from collections.abc import Callable

import polars
from harness import MILLION, generated

import reelflow

FACTORS = 64


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def load_once() -> None:
    """In a process of its own, so that the peak is this load's. The frame is in memory either way."""
    path = generated(25 * MILLION) / "ratings.csv"
    frame = polars.read_csv(path)
    with open("/proc/self/clear_refs", "w") as peak:
        peak.write("5")
    with open("/proc/self/statm") as pages:
        before = int(pages.read().split()[1]) * resource.getpagesize()

    started = time.perf_counter()
    with reelflow.Engine(ratings=frame if os.environ["FROM"] == "frame" else path, workers=2), open("/proc/self/status") as status:
        elapsed = time.perf_counter() - started
        print(elapsed, next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) * 1024 - before)


def load() -> None:
    def once(source: str) -> list[float]:
        printed = subprocess.check_output([sys.executable, __file__, "load_once"], env={**os.environ, "FROM": source})
        return list(map(float, printed.split()))

    rounds = [(once("frame"), once("csv")) for _ in range(3)]
    for place, (name, unit) in enumerate([("seconds", 1), ("more MB", 1e6)]):
        frame, csv = (statistics.median(run[place] for run in runs) / unit for runs in zip(*rounds))
        print(f"{name}: from a frame {frame:.2f}, from CSV {csv:.2f}, or {frame / csv:.2f} times")


def batch() -> None:
    import implicit
    import numpy
    import scipy.sparse
    import threadpoolctl

    frame = polars.read_csv(generated(25 * MILLION) / "ratings.csv")
    users, titles = (frame[column].rank("dense").to_numpy() - 1 for column in frame.columns[:2])
    matrix = scipy.sparse.csr_matrix((numpy.ones(len(frame), dtype=numpy.float32), (users, titles)))
    with threadpoolctl.threadpool_limits(1, "blas"):
        peer = implicit.als.AlternatingLeastSquares(factors=FACTORS, iterations=3, num_threads=2)
        peer.fit(matrix, show_progress=False)
    theirs = seconds(lambda: peer.recommend(numpy.arange(matrix.shape[0]), matrix, N=10))

    with reelflow.Engine(ratings=frame, workers=2) as engine:
        engine.train("ials", rank=FACTORS, iterations=3)
        ours = seconds(lambda: engine.recommend(all_users=True, model="ials").to_polars())
    print(f"{matrix.shape[0]} users, {matrix.shape[1]} titles: {ours:.1f} s against {theirs:.1f} s, or {theirs / ours:.2f} times as fast")


def call() -> None:
    """A whole call that leaves the library little to do bounds what the package adds."""
    with reelflow.Engine(generated(MILLION)) as engine:
        print(f"trending(1): {1e6 * statistics.median(seconds(lambda: engine.trending(1)) for _ in range(10_000)):.0f} microseconds")


def interrupt() -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with reelflow.Engine(generated(25 * MILLION), workers=2) as engine:
        for model in ["als", "bayes", "ials", "sequence", "blend"]:
            started = time.perf_counter()
            threading.Timer(2, os.kill, [os.getpid(), signal.SIGINT]).start()
            try:
                engine.train(model)
                time.sleep(2)
            except KeyboardInterrupt:
                print(f"{model}: stopped {time.perf_counter() - started - 2:.2f} s after Ctrl-C", flush=True)


if __name__ == "__main__":
    benchmarks = {benchmark.__name__: benchmark for benchmark in [load, load_once, batch, call, interrupt]}
    if not sys.argv[1:] or not set(sys.argv[1:]) <= set(benchmarks):
        sys.exit(__doc__)
    for asked in sys.argv[1:]:
        benchmarks[asked]()

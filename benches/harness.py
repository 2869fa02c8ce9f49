"""Generated data, and the time and peak memory of whole processes."""

import os
import re
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
REELFLOW = os.environ.get("REELFLOW", ROOT / "target/release/reelflow")
WORK = Path(os.environ.get("REELFLOW_BENCH_DIR", ROOT / "target/bench"))
MILLION = 1_000_000


@dataclass
class Run:
    seconds: float
    peak_bytes: int
    out: str
    err: str

    def noted(self, before):
        """The seconds that a note on standard error gives after these words."""
        number, unit = re.search(before + r".*? in ([\d.]+) (m?s)", self.err).groups()
        return float(number) / (1000 if unit == "ms" else 1)


def together(*commands):
    """Runs the commands side by side."""
    started = time.perf_counter()
    files = [(tempfile.TemporaryFile("w+"), tempfile.TemporaryFile("w+")) for _ in commands]
    running = [subprocess.Popen(list(map(str, words)), stdout=out, stderr=err) for words, (out, err) in zip(commands, files)]
    runs = []
    for process, (out, err) in zip(running, files):
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        out.seek(0), err.seek(0)
        runs.append(Run(seconds, usage.ru_maxrss * 1024, out.read(), err.read()))
        if status:
            sys.exit(f"{process.args} failed:\n{runs[-1].err[-2000:]}")
    return runs


def reelflow(*words, workers=2):
    return together([REELFLOW, *words, "-w", workers])[0]


def peer(script, *words):
    return together([sys.executable, ROOT / "benches/peers" / f"{script}.py", *words])[0]


def medians(*jobs, repeats=5):
    """The run of median time of each job. The jobs take turns, so that a noisy spell hits all of them."""
    rounds = [[job() for job in jobs] for _ in range(repeats)]
    return [sorted(runs, key=lambda run: run.seconds)[repeats // 2] for runs in zip(*rounds)]


def prepared(name, make):
    """A folder that `make` fills the first time."""
    folder = WORK / name
    if not (folder / ".done").exists():
        folder.mkdir(parents=True, exist_ok=True)
        make(folder)
        (folder / ".done").touch()
    return folder


def generated(ratings, *flags):
    name = "-".join(str(word).strip("-") for word in (ratings, *flags))
    updates = ["--update-files", 1, "--update-rows", 2 * MILLION]
    return prepared(name, lambda folder: reelflow("generate", "--ratings", ratings, "--out", folder, *updates, *flags))


def first_updates(data, rows):
    path = data / f"first-{rows}.csv"
    with open(data / "updates/001.csv") as updates:
        path.write_text("".join(next(updates) for _ in range(rows + 1)))
    return path


def show(name, run, against=None):
    ratio = f"  reelflow takes {against.seconds / run.seconds:.3f} of it" if against else ""
    print(f"{name:<28}{run.seconds:8.2f} s {run.peak_bytes / 1e6:7.0f} MB{ratio}", flush=True)

"""Runs this build beside an earlier release's binary, in turns, and prints each figure as a ratio.

    python benches/releases.py PATH_OF_THE_EARLIER_BINARY
"""

import csv
import statistics
import sys
from dataclasses import dataclass
from pathlib import Path

from harness import MILLION, REELFLOW, WORK, first_updates, generated, together

ROUNDS = 7
OUT = WORK / "out/releases"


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
    rounds = [(run(*ours), run(*theirs)) for _ in range(ROUNDS)]
    for figure in figures:
        now, then = (statistics.median(getattr(side, figure) for side in sides) for sides in zip(*rounds))
        print(f"{name}, {figure}: {now:.3f} against {then:.3f}, or {now / then:.2f} times", flush=True)


def main(earlier: Path) -> None:
    data = generated(25 * MILLION)
    compare("load", [REELFLOW, data], [earlier, data], ["seconds", "megabytes"])

    one_by_one = [data, "--updates", first_updates(data, 5000), "--batch-size", 1]
    compare("one rating", [REELFLOW, *one_by_one], [earlier, *one_by_one], ["epoch_milliseconds"])


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))

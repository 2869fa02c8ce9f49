"""Runs this build beside an earlier release's binary, in turns, and prints each figure as a ratio.

    python benches/releases.py PATH_OF_THE_EARLIER_BINARY
"""

import csv
import statistics
import sys
from dataclasses import dataclass
from pathlib import Path

from client import served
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


def compare_pages(earlier: Path) -> None:
    """The first and a deep page of 200 users' lists, among 200,000 titles."""
    data = generated(2 * MILLION, "--title-count", 200_000)
    with served(data) as ours, served(data, binary=earlier) as theirs:
        paths = [f"/v1/users/{user}/recommendations" for user in range(1, 201)]
        for client in ours, theirs:
            client.wait_for_model(paths[0])
        same = sum(ours.ask(path)["rows"] == theirs.ask(path)["rows"] for path in paths)
        print(f"first pages: {same} of {len(paths)} are the same")
        for name, client in ("this build", ours), ("the earlier one", theirs):
            times = [[client.milliseconds(f"{path}?offset={offset}") for offset in (0, 600)] for path in paths]
            first, deep = map(statistics.median, zip(*times))
            print(f"offset=600, {name}: {deep:.2f} ms against {first:.2f} ms, or {deep / first:.1f} first pages", flush=True)


def main(earlier: Path) -> None:
    data = generated(25 * MILLION)
    compare("load", [REELFLOW, data], [earlier, data], ["seconds", "megabytes"])

    one_by_one = [data, "--updates", first_updates(data, 5000), "--batch-size", 1]
    compare("one rating", [REELFLOW, *one_by_one], [earlier, *one_by_one], ["epoch_milliseconds"])
    compare_pages(earlier)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))

"""Resident memory for many titles and for many users, beside an earlier release's binary. It needs Linux.

    python benches/footprint.py PATH_OF_THE_EARLIER_BINARY [titles] [users]
"""

import random
import sys
import time
import uuid
from pathlib import Path

from client import served
from harness import MILLION, REELFLOW, prepared
from rules import write_synthetic_shop

USERS = 3 * MILLION


def write_synthetic_visits(folder: Path) -> None:
    """Each user has one visit of one to three views, among 20,000 titles."""
    draw = random.Random(1)
    with open(folder / "events.csv", "w") as events:
        print("user,item,time", file=events)
        for visit in range(USERS):
            user = uuid.UUID(int=draw.getrandbits(128), version=4)
            for view in range(draw.choice([1, 1, 2, 3])):
                print(f"{user},sku{int(20_000 ** draw.random())},{1_700_000_000 + 3 * visit + 40 * view}", file=events)


def settled_bytes(binary: object, data: Path) -> tuple[int, int]:
    """What a server holds once it has trained the default model and rested, and its peak."""
    # Release 2 reads attributes only from the columns that this flag names.
    flags = ["--attributes", "attributes"] if (data / "titles.jsonl").exists() else []
    with served(data, *flags, binary=binary) as client:
        client.wait_for_model("/v1/recommendations?liked=sku1")
        time.sleep(3)
        client.ask("/v1/recommendations?liked=sku1")
        return client.memory("VmRSS"), client.memory("VmHWM")


def compare(earlier: Path, data: Path, count: int, kind: str) -> None:
    for name, now, then in zip(["settled", "at the peak"], settled_bytes(REELFLOW, data), settled_bytes(earlier, data)):
        print(f"{kind}, {name}: {now / count:.0f} bytes each against {then / count:.0f}, or {now / then:.2f} times", flush=True)


if __name__ == "__main__":
    shapes = {"titles": ("million-titles", write_synthetic_shop, MILLION), "users": ("one-visit-users", write_synthetic_visits, USERS)}
    if not sys.argv[1:] or not set(sys.argv[2:]) <= set(shapes):
        sys.exit(__doc__)
    for asked in sys.argv[2:] or shapes:
        folder_name, write, how_many = shapes[asked]
        compare(Path(sys.argv[1]), prepared(folder_name, write), how_many, asked)

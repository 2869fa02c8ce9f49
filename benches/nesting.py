"""Synthetic events in JSON Lines with the title inside an object, beside the same events with it at the top.

    python benches/nesting.py
"""

import random
from pathlib import Path

from harness import MILLION, medians, prepared, reelflow

ROWS = 3 * MILLION


def write(folder: Path) -> None:
    draw = random.Random(1)
    with open(folder / "flat.jsonl", "w") as flat, open(folder / "nested.jsonl", "w") as nested:
        for row in range(ROWS):
            start = f'{{"user_id":{draw.randrange(100_000)},"event":"view","timestamp":{1_700_000_000 + row},'
            details = f'"price":9.5,"product_id":{int(30_000 * draw.random() ** 3)},"path":"/shop"'
            flat.write(f"{start}{details}}}\n")
            nested.write(f'{start}"properties":{{{details}}}}}\n')


def main() -> None:
    folder = prepared("nesting", write)
    flat, nested = medians(
        lambda: reelflow("trending", "--events", folder / "flat.jsonl", "--columns", "value=none"),
        lambda: reelflow("trending", "--events", folder / "nested.jsonl", "--columns", "title=properties.product_id"),
    )
    assert flat.out == nested.out
    print(f"nested {nested.seconds:.2f} s against flat {flat.seconds:.2f} s, or {nested.seconds / flat.seconds:.2f} times")


if __name__ == "__main__":
    main()

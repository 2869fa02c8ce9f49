"""What rules and shelves cost, in time and in the quality of lists.

    python benches/rules.py speed
    REELFLOW_TEST_DATA=DIR python benches/rules.py narrow diversity [EARLIER_BINARY]

`narrow` compares with an earlier release, which filters one ranking of the whole catalogue.
"""

import csv
import gzip
import itertools
import json
import math
import random
import statistics
import sys
import threading
import time
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

from blend import real
from client import Client, served
from harness import MILLION, WORK, prepared

COUNTRIES = ["DE", "FR", "US", "GB", "NO", "JP"]
WORDS = [f"{first}{second}" for first in ("ba", "ko", "mi", "ru", "te", "so", "la", "ne") for second in ("ndel", "rtan", "lko", "mbur", "stin", "vero", "pax", "quil")]
FILTERS = {
    "a fifth passes": "price <= 50 AND $country IN stock AND brand <> 'b7'",
    "1% pass": "price <= 10 AND $country IN stock AND size = 'M'",
    "0.01% pass": "price <= 20 AND $country IN stock AND brand = 'b7'",
    "none passes": "price <= 20 AND $country IN stock AND brand = 'none'",
    "a licence window": "$country IN stock AND now >= since AND now < until",
}
SHELVES = {"again": "recent", "because": "related", "yours": "recommend", "new": "newest", "hot": "trending"}
USERS = 50_000
MOMENTS = 600

# An order is a time, a user, and its titles.
Order = tuple[int, str, list[str]]


def write_synthetic_shop(folder: Path) -> None:
    draw = random.Random(1)
    with open(folder / "titles.jsonl", "w") as titles:
        for number in range(MILLION):
            attributes = {
                "price": draw.randrange(100, 10_000) / 100, "stock": draw.sample(COUNTRIES, 3), "brand": f"b{draw.randrange(1000)}",
                "size": draw.choice(["XS", "S", "M", "L", "XL"]), "colour": draw.choice(WORDS), "sale": draw.random() < 0.1, "series": number // 5,
                "since": f"{draw.randrange(2015, 2025)}-01-01", "until": f"{draw.randrange(2020, 2060)}-01-01", "image": f"/images/{number}.jpg",
            }  # fmt: skip
            name = " ".join(draw.sample(WORDS, 3))
            print(json.dumps({"id": f"sku{number}", "name": name, "genres": [f"g{number % 300}"], "attributes": attributes}), file=titles)
    with open(folder / "events.csv", "w") as events:
        print("user,item,time", file=events)
        for row in range(2 * MILLION):
            user = draw.randrange(USERS)
            title = int(MILLION ** draw.random()) - 1 if row % 2 else (user % 500 * 2000 + int(2000 ** draw.random())) % MILLION
            print(f"{user},sku{title},{1_700_000_000 + 2 * row}", file=events)


def medians(calls: dict[str, Callable[[int], float]]) -> dict[str, float]:
    """The calls take turns, each for another user, so that neither a noisy spell nor a warm cache favours one."""
    users = itertools.count(1, 7)
    rounds = [[call(next(users) % USERS) for call in calls.values()] for _ in range(400)]
    return dict(zip(calls, map(statistics.median, zip(*rounds))))


def change_prices(client: Client, is_done: threading.Event) -> None:
    """Sends ten patches every 10 ms."""
    draw, due = random.Random(2), time.perf_counter()
    while not is_done.wait(max(0, (due := due + 0.01) - time.perf_counter())):
        client.ask("/v1/updates", [{"op": "patch_title", "title": f"sku{draw.randrange(MILLION)}", "attributes": {"price": draw.randrange(100, 10_000) / 100}} for _ in range(10)])


def speed() -> None:
    folder = prepared("million-titles", write_synthetic_shop)
    with served("--titles", folder / "titles.jsonl", "--events", folder / "events.csv", "--retrain-every", 0) as client:
        for path in "/v1/users/1/recommendations", "/v1/titles/sku1/related":
            client.wait_for_model(path)
        client.ask("/v1/updates", [{"op": "set_shelf", "shelf": shelf, "list": kind, "options": {"k": 10}} for shelf, kind in SHELVES.items()])

        def with_options(**options: object) -> Callable[[int], float]:
            return lambda user: client.milliseconds(f"/v1/users/{user}/recommendations", {"k": 10, "vars": {"country": "DE"}, **options})

        def of_shelves(*shelves: str) -> Callable[[int], float]:
            return lambda user: client.milliseconds("/v1/page", {"user": user, "shelves": shelves})

        categories = [[f"sku{title}" for title in random.Random(seed).sample(range(MILLION), 1000)] for seed in range(50)]
        calls = {"a plain list": with_options(), **{f"filter: {name}": with_options(filter=text) for name, text in FILTERS.items()}}
        print(f"the first filtered list: {calls['filter: a fifth passes'](1):.0f} ms")
        calls |= {
            "boost": with_options(boost=["1.5:sale"]),
            "distinct": with_options(distinct=["series"]),
            "diversity": with_options(diversity=0.5),
            "pin": with_options(pin=["2:sale"]),
            "a page of five shelves": of_shelves(*SHELVES),
            **{f"  {kind} alone": of_shelves(shelf) for shelf, kind in SHELVES.items()},
            "rank of 1,000 ids": lambda user: client.milliseconds("/v1/rank", {"user": user, "only": categories[user % 50]}),
        }
        quiet, is_done = medians(calls), threading.Event()
        writer = threading.Thread(target=change_prices, args=(client.another(), is_done))
        writer.start()
        busy = medians(calls)
        is_done.set()
        writer.join()

    print(f"{'':<28}{'quiet':>16}{'1,000 prices a second':>26}")
    for name in calls:
        print(f"{name:<28}", *(f"{times[name]:7.2f} ms {times[name] / times['a plain list']:5.2f}x" for times in (quiet, busy)), sep="    ")


def retail_orders() -> tuple[Path, list[Order]]:
    """The first 80% of online-retail as a file, and the next orders."""
    with gzip.open(real("online-retail") / "events.csv.gz", "rt") as file:
        rows = sorted(csv.DictReader(file), key=lambda row: (int(row["time"]), row["user"]))
    orders = [(int(time), user, [row["item"] for row in lines]) for (time, user), lines in itertools.groupby(rows, lambda row: (row["time"], row["user"]))]
    cut, past = len(orders) * 4 // 5, WORK / "retail-past.csv"
    WORK.mkdir(parents=True, exist_ok=True)
    past.write_text("user,item,time\n" + "".join(f"{user},{title},{time}\n" for time, user, titles in orders[:cut] for title in titles))
    return past, orders[cut : cut + MOMENTS]


def replay(**binary: object) -> Iterator[tuple[Client, str, set[str]]]:
    """Gives the path of each order's list, with those of its titles that are new to the user. Then it sends the order."""
    past, orders = retail_orders()
    with served("--events", past, "--titles", real("online-retail") / "titles.csv", "--retrain-every", 0, **binary) as client:
        client.wait_for_model("/v1/users/1/recommendations")
        for moment, user, titles in orders:
            seen = {row["title_id"] for row in client.ask(f"/v1/users/{user}/events")["rows"]}
            yield client, f"/v1/users/{user}/recommendations?at={moment}", set(titles) - seen
            client.ask("/v1/updates", [{"op": "event", "user": user, "title": title, "time": moment} for title in titles])


def ndcg(rows: list[dict[str, str]], wanted: set[str]) -> float:
    gains = [1 / math.log2(place + 2) for place in range(10)]
    return sum(gain for gain, row in zip(gains, rows) if row["title_id"] in wanted) / sum(gains[: len(wanted)])


def narrow() -> None:
    """Each title falls into one of 100 groups by a hash. Up to five of the groups that an order has are asked for."""
    groups = defaultdict(list)
    with open(real("online-retail") / "titles.csv") as file:
        for row in csv.DictReader(file):
            groups[zlib.crc32(row["item"].encode()) % 100].append(row["item"])

    def gains(**binary: object) -> list[float]:
        asked = ((client, path, group, new.intersection(group)) for client, path, new in replay(**binary) for group in [group for group in groups.values() if new.intersection(group)][:5])
        return [ndcg(client.ask(f"{path}&only={','.join(group).replace(' ', '%20')}")["rows"], wanted) for client, path, group, wanted in asked]

    ours, earlier = gains(), gains(binary=sys.argv[-1])
    differences = [new - old for new, old in zip(ours, earlier)]
    margin = 2 * statistics.stdev(differences) / math.sqrt(len(differences))
    print(f"NDCG@10 within 1% of the catalogue: {statistics.fmean(ours):.3f}, against {statistics.fmean(earlier):.3f} (the gain is ±{margin:.3f})")


def diversity() -> None:
    gains = defaultdict(list)
    for client, path, new in replay():
        for share in (0, 0.1, 0.3, 0.5, 0.8) if new else ():
            gains[share].append(ndcg(client.ask(f"{path}&diversity={share}")["rows"], new))
    for share, own in gains.items():
        print(f"diversity={share}: NDCG@10 {statistics.fmean(own):.4f}, or {statistics.fmean(own) / statistics.fmean(gains[0]):.0%}")


if __name__ == "__main__":
    for benchmark in speed, narrow, diversity:
        if benchmark.__name__ in sys.argv:
            benchmark()

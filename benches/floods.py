"""How much of their NDCG@10 other users' lists keep after a synthetic flood and a training on the flooded data.

    REELFLOW_TEST_DATA=DIR python benches/floods.py [SHARE]

The first SHARE of movietweetings-100k, by default 0.8, is the past. The flood comes at its end, and the next moments are scored.
"""

import itertools
import math
import random
import statistics
import sys
from collections.abc import Callable

from blend import Rating, read_ratings, real
from client import served
from harness import WORK

MOMENTS = 3000
YEAR = 365 * 86_400
LIKED = 6

# A view is a user, a title and a time. A flood is made from the past's titles and its last time.
View = tuple[str, int, int]
Flood = Callable[[list[int], int], list[View]]


def crawler(titles: list[int], end: int) -> list[View]:
    unknown = range(10**8, 10**8 + 50_000 - len(titles))
    crawled = random.Random(1).sample([*titles, *unknown], 50_000)
    return [("crawler", title, end - number // 10) for number, title in enumerate(crawled)]


def one_click_visitors(titles: list[int], end: int) -> list[View]:
    return [(f"visitor{number}", titles[len(titles) // 2], end - number % 60) for number in range(200_000)]


def fresh_accounts(titles: list[int], end: int) -> list[View]:
    draw = random.Random(1)
    return [(f"fresh{number % 10_000}", draw.choice(titles), end - draw.randrange(3600)) for number in range(200_000)]


FLOODS: dict[str, Flood] = {
    "no flood": lambda titles, end: [],
    "one account views 50,000 titles": crawler,
    "200,000 visitors view one title in a minute": one_click_visitors,
    "one row 10 years after the rest": lambda titles, end: [("late", titles[0], end + 10 * YEAR)],
    "10,000 fresh accounts view 20 titles each in an hour": fresh_accounts,
}


def ndcg_after(flood: list[View], later: list[Rating]) -> float:
    gains: list[float] = []
    with served("--ratings", WORK / "past.csv", "--titles", real("movietweetings-100k") / "movies.dat", "--retrain-every", 0) as client:
        for start in range(0, len(flood), 20_000):
            client.ask("/v1/updates", [{"op": "event", "user": user, "title": title, "time": time} for user, title, time in flood[start : start + 20_000]])
        client.ask("/v1/train?model=blend", "")

        moments = itertools.groupby(later, lambda row: (row.time, row.user))
        for (time, user), of_moment in itertools.islice(moments, MOMENTS):
            rows = list(of_moment)
            listed = [int(row["title_id"]) for row in client.ask(f"/v1/users/{user}/recommendations?at={time}")["rows"]]
            gains += [1 / math.log2(listed.index(row.title) + 2) if row.title in listed else 0 for row in rows if row.stars >= LIKED]
            client.ask("/v1/updates", [{"op": "rate", "user": user, "title": row.title, "rating": row.stars, "time": time} for row in rows])
    return statistics.fmean(gains)


def main(share: float) -> None:
    ratings = sorted(read_ratings(real("movietweetings-100k") / "ratings.dat", "::"))
    past, later = ratings[: int(len(ratings) * share)], ratings[int(len(ratings) * share) :]
    WORK.mkdir(parents=True, exist_ok=True)
    (WORK / "past.csv").write_text("".join(f"{row.user},{row.title},{row.stars},{row.time}\n" for row in past))

    titles, usual = sorted({row.title for row in past}), None
    for name, flood in FLOODS.items():
        ndcg = ndcg_after(flood(titles, past[-1].time), later)
        usual = usual or ndcg
        print(f"{name}: {ndcg:.4f}, or {ndcg / usual:.0%}", flush=True)


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 0.8)

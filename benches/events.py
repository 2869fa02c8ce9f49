"""Events beside ratings, and filtered lists beside whole ones, each as a ratio in one run.

    python benches/events.py
"""

import statistics
from pathlib import Path

from client import Client, served
from harness import MILLION, REELFLOW, generated, prepared, reelflow
from releases import compare

COUNT = 25 * MILLION
REQUESTS = 300


def epochs(client: Client, window: str, titles: list[int]) -> None:
    """Each update is a minute after the last, so the window moves as well."""
    ratings, events = [], []
    for number in range(3 * REQUESTS):
        update = {"user": 1 + 97 * number, "title": titles[7 * number], "time": 1_704_100_000 + 60 * number}
        ratings.append(client.milliseconds("/v1/updates", [{"op": "rate", "rating": 4, **update}]))
        events.append(client.milliseconds("/v1/updates", [{"op": "event", **update}]))

    event, rating = statistics.median(events), statistics.median(ratings)
    print(f"window {window}: an event {event:.3f} ms, a rating {rating:.3f} ms, or {event / rating:.2f} times")


def filters(client: Client, titles: list[int]) -> None:
    hundredth = {"only": "only=" + ",".join(map(str, titles[::100])), "years": "years=1950..1950"}
    lists = ["users/{}/recommendations?k=10", "titles/{}/related?k=10", "titles/{}/similar?k=10", "trending?k=10", "popular?k=10"]

    for path in lists:
        def median(option: str, path: str = path) -> float:
            ids = titles if path.startswith("titles") else range(1, 131 * REQUESTS)
            asked = (f"/v1/{path.format(ids[131 * number])}&{option}" for number in range(REQUESTS))
            return statistics.median(map(client.milliseconds, asked))

        whole = median("")
        ratios = [f"by {name} {median(option) / whole:.2f} times" for name, option in hundredth.items()]
        print(f"{path}: {whole:.3f} ms; filtered {', '.join(ratios)}", flush=True)


def main() -> None:
    ratings: Path = generated(COUNT)
    events: Path = prepared("events", lambda folder: reelflow("generate", "--events", COUNT, "--out", folder))
    compare("events against ratings", [REELFLOW, events], [REELFLOW, ratings], ["seconds", "megabytes"])

    titles = [int(line.split(",")[0]) for line in (ratings / "movies.csv").read_text().splitlines()[1:]]
    for window in ["1h", "90d"]:
        with served(ratings, "--events", events / "events.csv", "--window", window, "--retrain-every", 0) as client:
            client.wait_for_model("/v1/users/1/recommendations")
            client.wait_for_model(f"/v1/titles/{titles[0]}/related")
            epochs(client, window, titles)
            if window == "90d":
                filters(client, titles)


if __name__ == "__main__":
    main()

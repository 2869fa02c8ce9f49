"""The speed of `blend`, and its replay through the service by a client that shares no code with `evaluate`.

    python benches/blend.py scale long_history
    REELFLOW_TEST_DATA=DIR python benches/blend.py replays outside together
"""

import itertools
import json
import math
import os
import statistics
import sys
from dataclasses import dataclass
from pathlib import Path

from client import served
from harness import MILLION, WORK, generated, medians, reelflow

VISIT_GAP = 30 * 60


def real(name: str) -> Path:
    return Path(os.environ.get("REELFLOW_TEST_DATA") or sys.exit("set REELFLOW_TEST_DATA; see docs/development.md")) / name


def top_ten_milliseconds(data: Path) -> float:
    with served(data, "--retrain-every", 0) as client:
        client.wait_for_model("/v1/users/1/recommendations")
        return statistics.median(client.milliseconds(f"/v1/users/{1 + 13 * number}/recommendations") for number in range(2000))


def scale() -> None:
    data = generated(25 * MILLION)
    plain, ours = medians(lambda: reelflow("run", data), lambda: reelflow("run", data, "--train", "blend"), repeats=3)
    seconds = ours.noted("trained")
    print(f"training: {seconds:.1f} s, or {seconds / plain.noted('loaded'):.1f} times the load")
    print(f"memory: {ours.peak_bytes / 1e6:.0f} MB, or {ours.peak_bytes / plain.peak_bytes:.2f} times that of the load")
    print(f"a top 10 over HTTP: {top_ten_milliseconds(data):.2f} ms", flush=True)

    few, many = (top_ten_milliseconds(generated(5 * MILLION, "--title-count", titles)) for titles in (20_000, 200_000))
    print(f"ten times the titles: {many:.2f} ms against {few:.2f} ms, or {many / few:.2f} times")


def long_history() -> None:
    """An account with 500,000 synthetic events, beside one with 100."""
    with served(generated(2 * MILLION), "--retrain-every", 0) as client:
        client.wait_for_model("/v1/users/1/recommendations")
        titles = [row["title_id"] for row in client.ask("/v1/titles?sort=ratings&limit=5000")["rows"]]
        end = client.ask("/v1/users/1/ratings?sort=latest&limit=1")["rows"][0]["time"]

        def views(user: str, numbers: range) -> list[dict[str, object]]:
            return [{"op": "event", "user": user, "title": titles[number * 7 % len(titles)], "time": end + 60 * number} for number in numbers]

        for start in range(-500_000, 0, 50_000):
            client.ask("/v1/updates", views("long", range(start, start + 50_000)))
        client.ask("/v1/updates", views("usual", range(-100, 0)))

        def times(user: str, number: int) -> list[float]:
            lists = (client.milliseconds(f"/v1/users/{user}/recommendations?seen={seen}") for seen in ("exclude", "include", "only"))
            return [client.milliseconds("/v1/updates", views(user, range(number, number + 1))), *lists]

        rounds = [times("long", number) + times("usual", number) for number in range(100)]
        figures = list(map(statistics.median, zip(*rounds)))
        for name, long, usual in zip(["a write", "a list", "seen=include", "seen=only"], figures[:4], figures[4:]):
            print(f"{name}: {long:.2f} ms against {usual:.2f} ms, or {long / usual:.1f} times", flush=True)


def shop() -> list[object]:
    return ["--events", real("online-retail") / "events.csv.gz", "--titles", real("online-retail") / "titles.csv", "--columns", "id=item"]


def together() -> None:
    """The rest of a basket of a customer's last three products, beside that customer's list."""
    with served(*shop(), "--retrain-every", 0) as client:
        client.wait_for_model("/v1/recommendations")
        times = []
        for user in client.ask("/v1/titles/22423/audience?k=1000")["rows"]:
            route = f"/v1/users/{user['user_id']}"
            basket = ",".join(row["title_id"] for row in client.ask(f"{route}/recent?k=3")["rows"])
            times.append([client.milliseconds(f"/v1/together?basket={basket}"), client.milliseconds(f"{route}/recommendations")])
        ours, usual = map(statistics.median, zip(*times))
        print(f"together: {ours:.2f} ms against {usual:.2f} ms, or {ours / usual:.2f} lists")


def show_scores(name: str, *flags: object) -> None:
    run = reelflow("evaluate", *flags, "--format", "json")
    print(f"{name}: {run.seconds:.1f} s")
    for row in json.loads(run.out):
        if row["k"] == 10 and row["metric"].startswith("ndcg"):
            interval = f"  {row['low']:.4f} to {row['high']:.4f}" if "low" in row else ""
            print(f"  {row['model']:<12}{row['metric']:<12}{row['value']:.4f}{interval}", flush=True)


def replays() -> None:
    for name in ["movietweetings-100k", "ml-latest-small"]:
        print(f"{name}, recommend --user: {reelflow('recommend', real(name), '--user', 1).seconds:.1f} s")
    for name in ["movietweetings-100k", "ml-latest-small", "deskdrop-early"]:
        show_scores(name, real(name), "--replay", "--models", "blend,sequence,ials")
    show_scores("deskdrop-early, all", real("deskdrop-early"), "--replay", "--targets", "all", "--models", "blend,sequence,ials")
    for targets in ["new", "all", "basket"]:
        show_scores(f"online-retail, {targets}", *shop(), "--replay", "--targets", targets, "--models", "blend,sequence,ials")
    show_scores("amazon-sports", real("amazon-sports"), "--leave-last-out")


@dataclass(frozen=True, order=True)
class Rating:
    time: int
    user: int
    title: int
    stars: float


def read_ratings(path: Path, separator: str) -> list[Rating]:
    fields = (line.split(separator) for line in path.read_text().splitlines() if line[0].isdigit())
    return [Rating(int(time), int(user), int(title), float(stars)) for user, title, stars, time in fields]


def replay_through_the_service(ratings: list[Rating], titles: Path, liked: float) -> None:
    ratings = sorted(ratings)
    past, later = ratings[: len(ratings) * 4 // 5], ratings[len(ratings) * 4 // 5 :]
    WORK.mkdir(parents=True, exist_ok=True)
    (WORK / "past.csv").write_text("".join(f"{row.user},{row.title},{row.stars},{row.time}\n" for row in past))
    seen, last = {(row.user, row.title) for row in past}, {row.user: row.time for row in past}

    gains: list[tuple[float, bool]] = []
    with served("--ratings", WORK / "past.csv", "--titles", titles) as client:
        for (time, user), of_moment in itertools.groupby(later, lambda row: (row.time, row.user)):
            rows = list(of_moment)
            listed = [int(row["title_id"]) for row in client.ask(f"/v1/users/{user}/recommendations?at={time}")["rows"]]
            is_first = time - last.get(user, -math.inf) >= VISIT_GAP
            for row in rows:
                if row.stars >= liked and (user, row.title) not in seen:
                    gains.append((1 / math.log2(listed.index(row.title) + 2) if row.title in listed else 0, is_first))

            seen.update((user, row.title) for row in rows)
            last[user] = time
            client.ask("/v1/updates", [{"op": "rate", "user": user, "title": row.title, "rating": row.stars, "time": time} for row in rows])

    first = statistics.mean(gain for gain, is_first in gains if is_first)
    print(f"ndcg {statistics.mean(gain for gain, _ in gains):.4f}, ndcg_first {first:.4f}, of {len(gains)} targets", flush=True)


def outside() -> None:
    for name, ending, separator, liked in [("movietweetings-100k", "dat", "::", 6), ("ml-latest-small", "csv", ",", 3)]:
        ratings = read_ratings(real(name) / f"ratings.{ending}", separator)
        print(f"{name}, through the service: ", end="")
        replay_through_the_service(ratings, real(name) / f"movies.{ending}", liked)


if __name__ == "__main__":
    benchmarks = {benchmark.__name__: benchmark for benchmark in [scale, long_history, together, replays, outside]}
    if not sys.argv[1:] or not set(sys.argv[1:]) <= set(benchmarks):
        sys.exit(__doc__)
    for asked in sys.argv[1:]:
        benchmarks[asked]()

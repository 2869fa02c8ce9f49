"""The speed of `blend`, and its replay through the service by a client that shares no code with `evaluate`.

    python benches/blend.py scale
    REELFLOW_TEST_DATA=DIR python benches/blend.py replays outside
"""

import csv
import itertools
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


def show_scores(name: str, *flags: object) -> None:
    run = reelflow("evaluate", real(name), *flags, "--format", "csv")
    print(f"{name}: {run.seconds:.1f} s")
    for row in csv.DictReader(run.out.splitlines()):
        if row["k"] == "10" and row["metric"].startswith("ndcg"):
            print(f"  {row['model']:<10}{row['metric']:<12}{float(row['value']):.4f}", flush=True)


def replays() -> None:
    for name in ["movietweetings-100k", "ml-latest-small"]:
        print(f"{name}, recommend --user: {reelflow('recommend', real(name), '--user', 1).seconds:.1f} s")
    for name in ["movietweetings-100k", "ml-latest-small", "deskdrop-early"]:
        show_scores(name, "--replay")
    show_scores("amazon-sports", "--leave-last-out")


@dataclass(frozen=True, order=True)
class Rating:
    time: int
    user: int
    title: int
    stars: float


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
        lines = (real(name) / f"ratings.{ending}").read_text().splitlines()
        fields = (line.split(separator) for line in lines if line[0].isdigit())
        ratings = [Rating(int(time), int(user), int(title), float(stars)) for user, title, stars, time in fields]
        print(f"{name}, through the service: ", end="")
        replay_through_the_service(ratings, real(name) / f"movies.{ending}", liked)


if __name__ == "__main__":
    benchmarks = {benchmark.__name__: benchmark for benchmark in [scale, replays, outside]}
    if not sys.argv[1:] or not set(sys.argv[1:]) <= set(benchmarks):
        sys.exit(__doc__)
    for asked in sys.argv[1:]:
        benchmarks[asked]()

"""Whether experiments keep their promises on real revenue, and what results and experiments cost.

    REELFLOW_TEST_DATA=DIR python benches/experiments.py statistics
    python benches/experiments.py speed growth
"""

import csv
import gzip
import itertools
import math
import random
import statistics as averages
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

from blend import real
from client import Client, served
from harness import MILLION, WORK, generated

DAY = 86_400
SPLITS = 500
# Each experiment of one run has a type of event of its own, since each lifts other customers.
SPLITS_A_RUN = 25


@dataclass
class Scenario:
    name: str
    shares: tuple[int, ...] = (1, 1)
    lift: float = 0.0
    has_past: bool = True
    # Otherwise all the customers are shown the shelf on the first day.
    enters_with_first_order: bool = False


SCENARIOS = [
    Scenario("two like arms"),
    Scenario("three like arms", shares=(1, 1, 1)),
    Scenario("shares of 9 to 1", shares=(9, 1)),
    Scenario("no past", has_past=False),
    Scenario("entering with an order", enters_with_first_order=True),
    Scenario("a lift of 20%", lift=0.2),
    Scenario("a lift of 20%, entering with an order", lift=0.2, enters_with_first_order=True),
]


class Revenue:
    """Each customer's revenue by day. The shop's first 180 days are the past, and the customers are those who bought after them."""

    def __init__(self) -> None:
        days: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float))
        with gzip.open(real("online-retail") / "invoices.csv.gz", "rt") as file:
            for line in csv.DictReader(file):
                if line["CustomerID"] and (amount := int(line["Quantity"]) * float(line["UnitPrice"])) > 0:
                    day = int(datetime.fromisoformat(line["InvoiceDate"]).replace(tzinfo=timezone.utc).timestamp()) // DAY
                    days[line["CustomerID"]][day] += amount

        self.start = min(min(own) for own in days.values()) + 180
        self.past = {user: total for user, own in days.items() if (total := sum(amount for day, amount in own.items() if day < self.start))}
        self.later = {user: later for user, own in days.items() if (later := {day: amount for day, amount in own.items() if day >= self.start})}

    def true_lifts(self, lift: float) -> dict[str, float]:
        """By day, the lift of the capped outcomes if every customer could be in both arms."""
        cap = sorted(self.past.values())[math.ceil(0.99 * len(self.past)) - 1]
        totals, lifts = dict.fromkeys(self.later, 0.0), {}
        for day in range(self.start, max(map(max, self.later.values())) + 1):
            totals = {user: total + self.later[user].get(day, 0) for user, total in totals.items()}
            plain, lifted = (sum(min(cap, total * factor) for total in totals.values()) for factor in (1, 1 + lift))
            lifts[time.strftime("%Y-%m-%d", time.gmtime(day * DAY))] = lifted / plain - 1 if plain else 0.0
        return lifts

    def log_of_split(self, split: int, scenario: Scenario) -> Iterator[list[object]]:
        """Rows of `op,user,title,type,value,time,shelf,experiment,arm`."""
        draw, name = random.Random(f"{scenario.name} {split}"), f"e{split}"
        for user, total in self.past.items() if scenario.has_past else ():
            yield ["event", user, 1, name, round(total, 2), (self.start - 1) * DAY, "", "", ""]
        for user, days in self.later.items():
            [arm] = draw.choices(range(len(scenario.shares)), scenario.shares)
            yield ["shown", user, "", "", "", (min(days) if scenario.enters_with_first_order else self.start) * DAY, name, name, arm]
            for day, amount in days.items():
                yield ["event", user, 1, name, round(amount * (1 + scenario.lift * arm), 2), day * DAY, "", "", ""]


def looks(revenue: Revenue, scenario: Scenario) -> Iterator[list[dict[str, Any]]]:
    """For each split, the rows of every day that are not the control's."""
    arms = [{"arm": str(arm), "share": share} for arm, share in enumerate(scenario.shares)]
    for first in range(0, SPLITS, SPLITS_A_RUN):
        splits = range(first, first + SPLITS_A_RUN)
        with served("--train", "most-rated", "--retrain-every", 0) as client:
            for split in splits:
                name = f"e{split}"
                start = {"op": "start_experiment", "experiment": name, "shelf": name, "goal": name, "measure": "value", "arms": arms, "time": revenue.start * DAY}
                client.ask("/v1/updates", [{"op": "set_shelf", "shelf": name, "list": "activity"}, start])
            rows = (",".join(map(str, row)) for split in splits for row in revenue.log_of_split(split, scenario))
            while part := list(itertools.islice(rows, 200_000)):
                client.ask("/v1/updates", "\n".join(["op,user,title,type,value,time,shelf,experiment,arm", *part, ""]).encode())
            for split in splits:
                yield [row for row in client.ask(f"/v1/experiments/e{split}?by=day")["rows"] if row["arm"] != "0"]


def statistics() -> None:
    revenue = Revenue()
    print(f"{len(revenue.later):,} customers, split {SPLITS} times")
    for scenario in SCENARIOS:
        truth, verdicts, covered = revenue.true_lifts(scenario.lift), 0, 0
        for rows in looks(revenue, scenario):
            verdicts += any(row["verdict"] in (["better"] if scenario.lift else ["better", "worse"]) for row in rows)
            bounded = [(row["lift_low"], truth[row["day"]], row["lift_high"]) for row in rows if row["lift_low"] is not None]
            covered += all(low <= true and (high is None or true <= high) for low, true, high in bounded)
        print(f"{scenario.name:<40} a verdict in {verdicts / SPLITS:6.1%}; the true lift in the interval at every look in {covered / SPLITS:6.1%}", flush=True)


START = {"op": "start_experiment", "experiment": "e", "shelf": "home", "goal": "purchase", "measure": "value", "arms": [{"arm": "a"}, {"arm": "b"}]}
USERS = range(1, 10_001)


@contextmanager
def shop(*flags: object) -> Iterator[Client]:
    with served(generated(2 * MILLION), "--retrain-every", 0, *flags) as client:
        client.wait_for_model("/v1/users/1/recommendations")
        client.ask("/v1/updates", [{"op": "set_shelf", "shelf": shelf, "list": "recommend"} for shelf in ("home", "plain")])
        yield client


def compare(times: dict[str, list[float]]) -> None:
    base = averages.median(next(iter(times.values())))
    for name, own in times.items():
        print(f"  {name:<52}{averages.median(own):6.3f} ms {averages.median(own) / base:5.2f}x")


def speed() -> None:
    """The requests take turns, so that a noisy spell favours none."""
    for is_stored in False, True:
        with tempfile.TemporaryDirectory(dir=WORK) as folder:
            stores = [["--store", f"{folder}/{name}"] if is_stored else [] for name in ("without", "during")]
            with shop(*stores[0]) as without, shop(*stores[1]) as during:
                during.ask("/v1/updates", [START, *({"op": "shown", "shelf": "home", "experiment": "e", "arm": "ab"[user % 2], "user": user} for user in USERS[::3])])
                print("with a store" if is_stored else "in memory")
                compare(times_of_events(without, during))
                compare(times_of_lists(during))


def times_of_events(without: Client, during: Client) -> dict[str, list[float]]:
    cases = {
        "an event with no experiment": (without, {"type": "purchase"}),
        "an event of another type during one": (during, {"type": "view"}),
        "an event of the goal, by a user in the experiment": (during, {"type": "purchase"}),
        "an event with a list_id": (during, {"type": "view", "list_id": "l~home~e~a"}),
    }
    times = defaultdict(list)
    for user in USERS[::3][:2000]:
        for title, (name, (client, more)) in random.sample(list(enumerate(cases.items(), 1)), len(cases)):
            times[name].append(client.milliseconds("/v1/updates", {"op": "event", "user": user, "title": title, "value": 9.5, **more}))
    return {name: times[name] for name in cases}


def times_of_lists(client: Client) -> dict[str, list[float]]:
    paths = {"a list": "/v1/users/{}/recommendations", "the same as a shelf": "/v1/shelves/plain?user={}", "the same in an experiment": "/v1/shelves/home?user={}"}
    times = defaultdict(list)
    for user in USERS[:3000]:
        for name in random.sample(list(paths), len(paths)):
            times[name].append(client.milliseconds(paths[name].format(user)))
    return {name: times[name] for name in paths}


def growth() -> None:
    """The lists are cheap ones, so that many can be served."""
    with tempfile.TemporaryDirectory(dir=WORK) as folder, served("--store", folder) as client:
        client.ask("/v1/updates", [{"op": "set_shelf", "shelf": "home", "list": "newest"}, START])
        for name, users in [("1,000 lists", range(1000)), ("50,000 new users", range(1000, 51_000)), ("150,000 more lists for them", [*range(1000, 51_000)] * 3)]:
            for user in users:
                client.ask(f"/v1/shelves/home?user={user}")
            time.sleep(2)
            memory = int(Path(f"/proc/{client.process}/statm").read_text().split()[1]) * 4096
            print(f"after {name:<30} {memory / 1e6:6.1f} MB of memory, and {(Path(folder) / 'reelflow.db').stat().st_size / 1e6:5.1f} MB in the store")


if __name__ == "__main__":
    WORK.mkdir(parents=True, exist_ok=True)
    for benchmark in statistics, speed, growth:
        if benchmark.__name__ in sys.argv:
            benchmark()

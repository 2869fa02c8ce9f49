"""A synthetic audience visits a home page, and an experiment finds out whether personal lists beat best sellers.

    reelflow serve
    python3 examples/site/audience.py

Each viewer has one taste. They click more on titles of that taste, and on higher places. The figures say nothing about real people.
It needs only the standard library. Give it a service of its own, since it sends made-up titles and events.
"""

import argparse
import http.client
import json
import os
import random
import time
from typing import Any
from urllib.parse import urlsplit

Json = dict[str, Any]

TASTES = ["Action", "Comedy", "Crime", "Drama", "Family", "Horror", "Music", "Nature", "Romance", "Science"]
TITLES = range(400)
VIEWERS = range(3000)
VISITS_A_LOOK = 100
MOST_LOOKS = 60


class Reelflow:
    def __init__(self, address: str) -> None:
        self.connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=120)
        self.headers = {"Authorization": f"Bearer {os.environ.get('REELFLOW_TOKEN', '')}"}

    def call(self, path: str, body: object = None) -> Json:
        self.connection.request("GET" if body is None else "POST", f"/v1/{path}", json.dumps(body) if body else None, self.headers)
        response = self.connection.getresponse()
        answer: Json = json.load(response)
        if response.status != 200:
            raise SystemExit(f"reelflow refused: {answer['detail']}")
        return answer


def taste_of(viewer_or_title: int) -> str:
    return TASTES[viewer_or_title % len(TASTES)]


def chance_of_click(viewer: int, title: int, place: int) -> float:
    return (0.15 if taste_of(viewer) == taste_of(title) else 0.06) / (1 + place / 2)


def set_up(reelflow: Reelflow, draw: random.Random) -> None:
    """Sends the catalogue and a month of clicks, and trains on them."""
    reelflow.call("updates", [{"op": "set_title", "title": title, "name": f"Synthetic film {title}", "genres": [taste_of(title)]} for title in TITLES])

    appeal = {taste: [(8 if taste_of(title) == taste else 1) / (10 + title) for title in TITLES] for taste in TASTES}
    now = int(time.time())
    past = [
        {"op": "event", "user": viewer, "title": title, "type": "click", "time": now - draw.randrange(3600, 30 * 86_400)}
        for viewer in VIEWERS
        for title in draw.choices(TITLES, appeal[taste_of(viewer)], k=draw.randrange(3, 12))
    ]
    reelflow.call("updates", past)
    reelflow.call("train?model=blend", [])


def visit(reelflow: Reelflow, viewer: int, draw: random.Random) -> None:
    """This is all that a site has to do: ask for the shelf, and send its `list_id` with a click."""
    home = reelflow.call(f"shelves/home?user={viewer}")
    for place, row in enumerate(home["rows"]):
        if draw.random() < chance_of_click(viewer, int(row["title_id"]), place):
            reelflow.call("updates", {"op": "event", "user": viewer, "title": row["title_id"], "type": "click", "list_id": home["list_id"]})


def show(control: Json, blend: Json) -> None:
    lift, low, high = (f"{blend[name]:+.0%}" if blend[name] is not None else "…" for name in ("lift", "lift_low", "lift_high"))
    print(f"{control['users'] + blend['users']:>7}{control['mean'] or 0:>10.2f}{blend['mean'] or 0:>7.2f}{lift:>7}{f'{low} to {high}':>17}  {blend['verdict']}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description="Runs an experiment on a synthetic audience.")
    parser.add_argument("--reelflow", default="http://127.0.0.1:7878", help="where reelflow is served")
    parser.add_argument("--pause", type=float, default=1.0, help="the seconds between two looks")
    parser.add_argument("--seed", type=int, default=1)
    flags = parser.parse_args()

    reelflow, draw = Reelflow(flags.reelflow), random.Random(flags.seed)
    set_up(reelflow, draw)
    name = f"synthetic-{len(reelflow.call('experiments')['rows']) + 1}"
    arms = [{"arm": "activity"}, {"arm": "blend", "list": "recommend"}]
    reelflow.call("updates", {"op": "set_shelf", "shelf": "home", "list": "activity", "options": {"k": 10, "unseen_by": "$user"}})
    reelflow.call("updates", {"op": "start_experiment", "experiment": name, "shelf": "home", "goal": "click", "measure": "events", "arms": arms})

    print(f"Clicks a viewer in the experiment {name}, on a synthetic audience\nviewers  activity  blend   lift     95% interval  verdict")
    verdict = "undecided"
    try:
        for _ in range(MOST_LOOKS):
            for viewer in draw.sample(VIEWERS, VISITS_A_LOOK):
                visit(reelflow, viewer, draw)
            time.sleep(flags.pause)
            control, blend = reelflow.call(f"experiments/{name}")["rows"]
            show(control, blend)
            if (verdict := blend["verdict"]) != "undecided":
                break
    finally:
        stop = {"op": "stop_experiment", "experiment": name, "keep": "blend" if verdict == "better" else "activity"}
        Reelflow(flags.reelflow).call("updates", stop)
    print(f"blend is {verdict}, so the shelf keeps {stop['keep']}.")


if __name__ == "__main__":
    main()

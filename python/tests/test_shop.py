"""The lists of a shop."""

import pandas
import pytest

import reelflow


@pytest.fixture
def engine():
    rows = [(1, "tea", 2.0, 0), (1, "pot", 30.0, 0), (1, "tea", 2.0, 9000), (2, "tea", 2.0, 9001), (2, "cup", 5.0, 9500)]
    events = pandas.DataFrame(rows, columns=["user", "title", "value", "time"]).assign(type="purchase")
    with reelflow.Engine(events=events.assign(time=events["time"] + 1_700_000_000)) as engine:
        yield engine


def test_orders_and_repeats(engine):
    assert engine.activity(type="purchase", sort="value")["title_id"] == ["pot", "tea", "cup"]
    assert engine.recent(1)["title_id"] == ["tea", "pot"]
    assert engine.together(["pot"], 1)["title_id"] == ["tea"]
    assert engine.recommend(1, seen="only")["title_id"] == ["tea", "pot"]
    assert engine.recommend(2, liked=["pot"], seen_types="view")["title_id"] == ["tea", "cup"]


def test_a_replay_has_intervals(engine):
    scores = engine.evaluate("trending", replay=True, from_=0.4, targets="all")
    assert set(scores["model"]) == {"trending", "own", "follows"}
    assert all(row["low"] <= row["value"] <= row["high"] for row in scores)


def test_new_titles_audiences_and_vectors(engine):
    assert engine.newest()["title_id"] == ["cup", "pot", "tea"]
    assert engine.together(["pot"], types="purchase")["title_id"] == ["tea"]
    assert engine.audience("pot")["user_id"] == [2]
    engine.train("ials", rank=3)
    assert [len(vector) for vector in engine.vectors(users=True).to_pandas()["vector"]] == [3, 3]


def test_rules_and_pages(engine):
    engine.apply([{"op": "patch_title", "title": title, "attributes": {"price": price}} for title, price in [("tea", 2), ("pot", 30), ("cup", 5)]])
    assert engine.activity(filter="price <= $most", vars={"most": 5})["title_id"] == ["tea", "cup"]
    assert engine.rank(2, only=["none", "pot"])["title_id"] == ["pot", "none"]

    engine.apply([{"op": "set_shelf", "shelf": shelf, "list": shelf} for shelf in ["recent", "activity"]])
    page = engine.page(["recent", "activity"], user=2)
    assert list(zip(page["shelf"], page["title_id"])) == [("recent", "cup"), ("recent", "tea"), ("activity", "pot")]


def test_results_and_experiments(engine):
    arms = [{"arm": "a"}, {"arm": "b", "list": "newest"}]
    engine.apply([
        {"op": "set_shelf", "shelf": "home", "list": "activity"},
        {"op": "start_experiment", "experiment": "e", "shelf": "home", "goal": "purchase", "measure": "value", "arms": arms},
    ])  # fmt: skip
    list_id = engine.page(["home"], user=1)["list_id"][0]
    engine.apply([{"op": "shown", "user": 1, "list_id": list_id}])
    engine.apply(events=pandas.DataFrame({"user": [1], "title": ["cup"], "type": ["purchase"], "value": [5.0], "list_id": [list_id]}))

    assert sum(engine.results("home")["value"]) == 5.0
    assert set(engine.experiment("e")["mean"]) == {5.0, None}
    assert engine.experiment("e", by="day").to_pandas()["users"].tail(2).sum() == 1
    assert engine.experiments()["arms"] == [["a", "b"]]


class LastTitles:
    """It lists what anybody had last, and so shows whether it is given any of the future."""

    def fit(self, past):
        self.titles, self.asked = past["title_id"], []

    def update(self, batch):
        self.titles += batch["title_id"]

    def recommend(self, user, k):
        self.asked.append((user, list(self.titles)))
        return ["unknown", *reversed(self.titles)][:k]


def test_a_model_of_ones_own_gets_the_past_alone_and_is_scored(engine):
    model = LastTitles()
    scores = engine.evaluate("trending", replay=True, from_=0.4, targets="all", own={"last": model})

    past = ["pot", "tea"]
    assert model.asked == [(1, past), (2, [*past, "tea"]), (2, [*past, "tea", "tea"])]
    ndcg = next(row["value"] for row in scores if (row["model"], row["metric"], row["k"]) == ("last", "ndcg", 10))
    assert ndcg == pytest.approx(2 / 3)


def test_its_exceptions_come_through(engine):
    class Broken(LastTitles):
        def recommend(self, user, k):
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        engine.evaluate("trending", replay=True, from_=0.4, own={"broken": Broken()})
    with pytest.raises(reelflow.UsageError, match="needs a method together"):
        engine.evaluate("trending", replay=True, targets="basket", own={"last": LastTitles()})


def test_old_events_are_dropped_only_with_a_yes(tmp_path):
    events = pandas.DataFrame({"user": 1, "title": ["tea", "pot"], "time": [1_600_000_000, 1_700_000_000]})
    reelflow.Engine(events=events, store=tmp_path / "store").close()

    with pytest.raises(reelflow.UsageError, match="would drop 1 of 2 events"):
        reelflow.Engine(store=tmp_path / "store", keep_events="30d")
    with reelflow.Engine(store=tmp_path / "store", keep_events="30d", yes=True) as engine:
        assert engine.events(1)["title_id"] == ["pot"]

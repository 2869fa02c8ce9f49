"""A model's settings carry from `tune` to `train`, `models`, `evaluate` and the store."""

import pandas
import pytest

import reelflow


def settings(engine):
    return [(row["model"], row["rank"], row["reg"]) for row in engine.models() if row["model"] == "als"]


def test_evaluate_uses_the_settings_that_train_was_given(sample, tmp_path):
    with reelflow.Engine(sample, store=tmp_path) as engine:
        usual, stated = engine.evaluate("als")["value"], engine.evaluate("als", rank=2, reg=0.5)["value"]
        engine.train("als", rank=2, reg=0.5)
        assert engine.evaluate("als")["value"] == stated != usual

    with reelflow.Engine(store=tmp_path) as engine:
        assert engine.evaluate("als")["value"] == stated
    with reelflow.Engine(store=tmp_path) as engine:
        assert settings(engine) == [("als", 2, 0.5)]


def test_the_winner_of_a_search_can_be_trained(sample):
    with reelflow.Engine(sample) as engine:
        search = engine.tune("als", rank=[2, 3], reg=0.2, folds=2)
        row = next(row for row in search if row["stage"] == "winner")
        series = search.to_pandas().query("stage == 'winner'").iloc[0]

        for train in [lambda: engine.train(row), lambda: engine.train(**row), lambda: engine.train(series), lambda: engine.train(**series)]:
            engine.train("als", rank=9)
            train()
            assert settings(engine) == [("als", row["rank"], 0.2)]
        with pytest.raises(reelflow.UsageError, match="one row"):
            engine.train(search)


def test_a_test_frame_scores_as_its_file(sample, tmp_path):
    ratings = pandas.read_csv(sample / "ratings.csv")
    ratings[::10].to_csv(tmp_path / "test.csv", index=False)
    with reelflow.Engine(ratings=ratings.drop(ratings.index[::10])) as engine:
        assert engine.evaluate("baseline", test=ratings[::10])["value"] == engine.evaluate("baseline", test=tmp_path / "test.csv")["value"]
        with pytest.raises(reelflow.UsageError, match="a path or a data frame"):
            engine.evaluate("baseline", test=7)
        for report in [tmp_path / "missing/report.html", tmp_path]:
            with pytest.raises(reelflow.StoreError, match=report.name):
                engine.evaluate("baseline", report=report)

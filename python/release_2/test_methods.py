"""Each method answers as its command does."""

import numpy
import pandas
import polars
import pytest

import reelflow

CASES = {
    "averages": lambda engine: engine.averages(),
    "rollup --keywords Comedy,Drama": lambda engine: engine.rollup(["Comedy", "Drama"]),
    "years": lambda engine: engine.years(),
    "genres": lambda engine: engine.genres(),
    "genres --extremes": lambda engine: engine.genres(extremes=True),
    "titles --genres Comedy,Romance --all": lambda engine: engine.titles(["Comedy", "Romance"], all=True),
    "popular -k 5 --min-ratings 20 --years 1990..1999": lambda engine: engine.popular(5, min_ratings=20, years=(1990, 1999)),
    "popular -k 5 --offset 2": lambda engine: engine.popular(5, offset=2),
    "trending -k 5": lambda engine: engine.trending(5),
    "related --title 2 --exclude 3,4": lambda engine: engine.related(2, exclude=[3, 4]),
    "similar --title 1 -k 4": lambda engine: engine.similar(1, 4),
    "buckets": lambda engine: engine.buckets(),
    "lookup --keywords Drama": lambda engine: engine.lookup(["Drama"]),
    "twins -k 5": lambda engine: engine.twins(k=5),
    "contrarians --min-raters 20": lambda engine: engine.contrarians(min_raters=20),
    "predict --user 1 --title 2 --model baseline": lambda engine: engine.predict(1, 2, model="baseline"),
    "predict --user 1 --title 2 --model als --rank 4 --seed 3": lambda engine: engine.predict(1, 2, model="als", rank=4, seed=3),
    "recommend --user 4": lambda engine: engine.recommend(4),
    "recommend --user 4 --model sequence --genres Comedy -k 3": lambda engine: engine.recommend(4, 3, model="sequence", genres=["Comedy"]),
    "recommend --liked 1,2": lambda engine: engine.recommend(liked=[1, 2]),
    "recommend --all-users --model ials -k 2": lambda engine: engine.recommend(all_users=True, model="ials", k=2),
    "evaluate --models baseline,most-rated": lambda engine: engine.evaluate(["baseline", "most-rated"]),
    "evaluate --replay --models trending --from 0.9": lambda engine: engine.evaluate("trending", replay=True, from_=0.9),
    "tune --model als --rank 2,3 --reg 0.1 --folds 2": lambda engine: engine.tune("als", rank=[2, 3], reg=0.1, folds=2),
}


def is_same(ours, printed):
    if isinstance(ours, float):
        return ours == pytest.approx(printed, abs=1e-6)
    return str(ours) == str(printed)


@pytest.mark.parametrize("words", CASES)
def test_a_method_equals_its_command(engine, command, sample, words):
    name, *flags = words.split()
    table, printed = CASES[words](engine), command(name, sample, *flags)

    assert len(table) == len(printed) > 0
    for ours, theirs in zip(table, printed):
        # That one is no column: only JSON has it.
        assert ours.keys() == theirs.keys() - {"because_ids"}
        assert all(is_same(ours[column], theirs[column]) for column in ours), (ours, theirs)


def test_private_averages_are_noisy_and_on_the_scale(engine, command, sample):
    table = engine.private_averages(1.0)
    assert set(table.columns) == command("private-averages", sample, "--epsilon", 1, "--scale", "0.5..5")[0].keys()
    assert all(0.5 <= average <= 5 for average in table["average"])
    assert table["average"] != engine.private_averages(2.0)["average"]


def test_many_users_get_the_lists_of_each(engine):
    each = engine.recommend(2, 3).to_pylist() + engine.recommend(7, 3).to_pylist()
    for users in [[2, 7], pandas.Series([2, 7]), pandas.Series([2, 7]).to_numpy(), polars.DataFrame({"user": [2, 7]})]:
        assert engine.recommend(users, 3).to_pylist() == each


def test_a_float_is_an_id_only_if_it_is_whole(engine):
    assert engine.ratings(numpy.float32(1)).to_pylist() == engine.ratings(1).to_pylist() != []
    for users in [float("nan"), [1, None], pandas.Series([1, None], dtype="Int64")]:
        with pytest.raises(reelflow.UsageError, match="where an id"):
            engine.recommend(users)


def test_pairs_get_the_predictions_of_each(engine):
    each = [engine.predict(user, title, model="baseline").to_pylist()[0] for user, title in [(1, 2), (3, 4)]]
    for pairs in [[(1, 2), (3, 4)], pandas.DataFrame({"movieId": [2, 4], "userId": [1, 3]})]:
        assert engine.predict(pairs=pairs, model="baseline").to_pylist() == each


def test_refusals_name_the_keyword(engine):
    with pytest.raises(reelflow.OptionError) as refusal:
        engine.popular(min_ratings="many")
    assert refusal.value.option == "min_ratings"

    with pytest.raises(reelflow.NotFoundError):
        engine.similar(99_999)
    with pytest.raises(reelflow.UsageError, match="colour"):
        engine.trending(colour="red")
    with pytest.raises(reelflow.UsageError, match="one of"):
        engine.recommend()


def test_a_notebook_shows_names_as_text():
    titles = pandas.DataFrame({"title_id": [1], "title": ["<b>bold</b>"]})
    with reelflow.Engine(ratings=pandas.DataFrame({"user": [1], "title_id": [1], "rating": [4.5]}), titles=titles) as engine:
        table = engine.averages()
    assert "&lt;b&gt;bold" in table._repr_html_() and "<b>" not in table._repr_html_()
    assert "<b>bold</b>" in repr(table)

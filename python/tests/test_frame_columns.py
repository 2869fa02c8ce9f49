"""Columns that are easy to misread, and ids that must come back as they went in."""

import pandas
import polars
import pyarrow
import pytest

import reelflow

MAY_17 = 1_715_904_000


def clicks(**columns):
    return pandas.DataFrame({"user": [9001], "item": [2], **columns})


@pytest.mark.parametrize("times", [pandas.to_datetime(["2024-05-17"]), ["2024-05-17"], [MAY_17]])
def test_times_under_an_unusual_name_are_not_replaced_by_the_present(sample, times):
    with reelflow.Engine(sample) as engine:
        with pytest.raises(reelflow.InputError, match='columns="time=t_dat"'):
            engine.apply(events=clicks(t_dat=times))
        assert engine.epoch == 0

        engine.apply(events=clicks(t_dat=times), columns="time=t_dat")
        engine.apply(events=clicks(t_dat=times), columns={"time": "none"})
        given, stamped = engine.events(9001)["time"]
        assert given == MAY_17 < stamped


@pytest.mark.parametrize("library", [pandas.DataFrame, pyarrow.table])
@pytest.mark.parametrize(("unit", "start"), [("D", MAY_17), ("M", MAY_17 - 16 * 86_400)])
def test_a_period_is_the_time_at_which_it_starts(library, unit, start):
    frame = library(clicks(date=pandas.PeriodIndex(["2024-05-17"], freq=unit)))
    with reelflow.Engine(events=frame) as engine:
        assert engine.events(9001)["time"] == [start]


def test_an_unused_column_of_mixed_objects_is_passed_over():
    frame = pandas.DataFrame({"user": [1, 2, 3], "item": [1, 1, 1], "rating": [4, 5, 3], "note": ["good", 7, {"a": 1}]})
    with reelflow.Engine(ratings=frame) as engine:
        assert engine.averages()["average"] == [4.0]
    assert frame["note"].tolist() == ["good", 7, {"a": 1}]


def test_an_error_gives_a_position_and_not_an_index():
    frame = pandas.DataFrame({"user": [1, 2], "item": [1, 1], "rating": [4, None]}, index=[70, 80])
    with pytest.raises(reelflow.InputError, match=r"row 2 \(position 1\)"):
        reelflow.Engine(ratings=frame)


@pytest.mark.parametrize("is_applied", [False, True])
@pytest.mark.parametrize("read_only", [False, True])
@pytest.mark.filterwarnings("ignore:.*is a new, empty store")
def test_a_store_gives_ids_in_the_types_that_its_frames_had(tmp_path, is_applied, read_only):
    frame = polars.DataFrame({"user": [1], "item": ["475"], "rating": [4.5]}).cast({"user": polars.UInt32})
    with reelflow.Engine(ratings=None if is_applied else frame, store=tmp_path) as engine:
        if is_applied:
            engine.apply(ratings=frame)

    with reelflow.Engine(store=tmp_path, read_only=read_only) as engine:
        rated = engine.ratings(1).to_polars()
    assert len(rated.join(frame, left_on=["user_id", "title_id"], right_on=["user", "item"])) == 1
    assert rated.schema["user_id"] == polars.UInt32


def test_a_history_comes_in_pages(sample):
    with reelflow.Engine(sample) as engine:
        assert engine.ratings(1, sort="latest", offset=1, limit=2).to_pylist() == engine.ratings(1).to_pylist()[-2:-4:-1]

"""The same data gives the same views from any library and in any column type."""

import datetime

import duckdb
import pandas
import polars
import pyarrow
import pytest

import reelflow


def with_column(frame, name, *types):
    table = pyarrow.table(frame)
    column = table[name]
    for each in types:
        column = column.cast(each)
    return table.set_column(table.column_names.index(name), name, column)


def with_times(frame, zone=None):
    times = pandas.to_datetime(frame.timestamp, unit="s", utc=zone is not None).dt.as_unit("ns")
    return frame.assign(timestamp=times.dt.tz_convert(zone) if zone else times)


FRAMES = {
    "pandas": lambda frame: frame,
    "pandas with an index": lambda frame: frame.sample(frac=1, random_state=1),
    "nullable integers": lambda frame: frame.astype({"userId": "Int64", "movieId": "UInt16"}),
    "categories": lambda frame: frame.astype({"userId": str, "movieId": "category"}).astype({"userId": "category"}),
    "nanoseconds": with_times,
    "a zone": lambda frame: with_times(frame, "Asia/Tokyo"),
    "polars": polars.from_pandas,
    "polars text": lambda frame: polars.from_pandas(frame).cast({"userId": polars.String, "rating": polars.Float32}),
    "duckdb": lambda frame: duckdb.connect().from_df(frame).select("userId, movieId, rating::DECIMAL(2, 1) AS rating, timestamp"),
    "pyarrow": pyarrow.table,
    "a reader": lambda frame: pyarrow.table(frame).to_reader(max_chunksize=999),
    "string_view": lambda frame: with_column(frame, "userId", pyarrow.string(), pyarrow.string_view()),
    "large_string": lambda frame: with_column(frame, "movieId", pyarrow.large_string()),
    "decimal": lambda frame: with_column(frame, "rating", pyarrow.decimal128(3, 1)),
}


def summary(engine):
    averages = {str(row["title_id"]): (row["title"], row["ratings"], row["average"]) for row in engine.averages()}
    return averages, sorted((str(row["title_id"]), row["rating"], row["time"]) for row in engine.ratings(1))


@pytest.mark.parametrize("kind", FRAMES)
def test_a_frame_equals_its_file(engine, sample, ratings, kind):
    with reelflow.Engine(ratings=FRAMES[kind](ratings), titles=sample / "movies.csv") as ours:
        assert summary(ours) == summary(engine)


@pytest.mark.parametrize("kind", FRAMES)
def test_a_frame_is_an_update_too(engine, sample, ratings, kind):
    with reelflow.Engine(ratings=ratings[1000:], titles=polars.read_csv(sample / "movies.csv")) as ours:
        assert ours.apply(ratings=FRAMES[kind](ratings[:1000])) == ours.epoch == 1
        assert summary(ours) == summary(engine)


@pytest.mark.parametrize("id_type", [polars.Int64, polars.UInt32, polars.String])
def test_results_join_with_their_input(ratings, id_type):
    frame = polars.from_pandas(ratings).cast({"userId": id_type, "movieId": id_type})
    with reelflow.Engine(ratings=frame) as engine:
        listed = engine.recommend([1, 2], 5, model="most-rated")

    assert len(listed.to_polars().join(frame.select("movieId").unique(), left_on="title_id", right_on="movieId")) == 10
    assert len(listed.to_pandas().merge(frame.to_pandas().drop_duplicates("userId"), left_on="user_id", right_on="userId")) == 10
    assert duckdb.sql("SELECT count(*) FROM listed").fetchall() == [(10,)]


def test_text_ids_keep_their_spelling():
    frame = pandas.DataFrame({"user": ["007", "7"], "item": ["01", "1"], "rating": [4.5, 2.0]})
    with reelflow.Engine(ratings=frame) as engine:
        assert {row["title_id"]: row["average"] for row in engine.averages()} == {"01": 4.5, "1": 2.0}


@pytest.mark.parametrize(
    ("column", "values"),
    [
        ("userId", [1, None, 3]),
        ("movieId", [1.0, 2.5, 3.0]),
        ("rating", [4.0, None, 3.0]),
        ("rating", [4.0, float("nan"), 3.0]),
        ("rating", [4.0, 44.0, 3.0]),
        ("rating", ["4", "good", "3"]),
        ("timestamp", ["2024-01-01", "soon", "2024-01-03"]),
    ],
)
def test_a_bad_value_is_refused_by_column_and_row(sample, column, values):
    good = {"userId": [1, 2, 3], "movieId": [1, 2, 3], "rating": [1.0, 2.0, 3.0], "timestamp": [1_704_100_000] * 3}
    with reelflow.Engine(sample) as engine:
        before = summary(engine)
        with pytest.raises(reelflow.InputError, match=column) as refusal:
            engine.apply(ratings=pyarrow.table({**good, column: values}))

        assert refusal.value.row == 2
        assert (engine.epoch, summary(engine)) == (0, before)


def test_what_is_no_frame_is_refused():
    with pytest.raises(reelflow.UsageError, match="not dict"):
        reelflow.Engine(ratings={"user": [1]})


def test_events_titles_and_dicts_change_the_lists(sample):
    time = datetime.datetime(2024, 1, 1, 1, tzinfo=datetime.timezone.utc)
    events = pandas.DataFrame({"user": range(1, 301), "item": 9000, "event": "view", "time": time})
    with reelflow.Engine(sample) as engine:
        engine.apply(events=events, titles=polars.DataFrame({"title_id": [9000], "title": ["New"], "genres": [["Drama", "War"]]}))
        assert engine.trending(1, genres=["War"])["title"] == ["New"]
        assert engine.events(1)["title_id"] == [9000]

        engine.apply([{"op": "rate", "user": 9001, "title": 9000, "rating": 4.5, "time": time}])
        assert [(row["title_id"], row["rating"]) for row in engine.ratings(9001)] == [(9000, 4.5)]

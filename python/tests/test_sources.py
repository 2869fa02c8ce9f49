"""Nested fields, conditions and lists of sources."""

import pyarrow
import pyarrow.parquet

import reelflow

ORDERS = pyarrow.Table.from_pylist(
    [
        {"user_id": "ann", "time": 1_772_359_200, "state": "paid", "items": [{"sku": "mug", "quantity": None}, {"sku": "tray", "quantity": 3}]},
        {"user_id": "bob", "time": 1_772_359_300, "state": "paid", "items": []},
        {"user_id": "bob", "time": 1_772_359_400, "state": "cancelled", "items": [{"sku": "mug", "quantity": 2}]},
    ]
)
SETTINGS = {"columns": {"title": "items.sku", "value": "items.quantity"}, "where": "state = 'paid'", "event_type": "purchase"}


def sales(**settings):
    with reelflow.Engine(**settings) as engine:
        return [(row["title_id"], row["value"]) for row in engine.activity(type="purchase", sort="value")]


def test_a_list_of_structs_gives_an_event_for_each_item(tmp_path):
    pyarrow.parquet.write_table(ORDERS, tmp_path / "orders.parquet")
    (tmp_path / "sources.toml").write_text(
        """[[events]]
        path = "orders.parquet"
        type = "purchase"
        where = "state = 'paid'"
        columns = { title = "items.sku", value = "items.quantity" }"""
    )
    expected = [("tray", 3.0), ("mug", 1.0)]
    assert sales(events=ORDERS, **SETTINGS) == expected
    assert sales(events=tmp_path / "orders.parquet", **SETTINGS) == expected
    assert sales(sources=tmp_path / "sources.toml") == expected


def test_a_condition_hides_titles():
    titles = pyarrow.table({"id": ["mug", "tray"], "name": ["Mug", "Tray"], "published": [True, False]})
    assert sales(events=ORDERS, titles=titles, hidden="NOT published", **SETTINGS) == [("mug", 1.0)]

"""The keywords that several methods share, and Python's values as the text that the options take."""

from __future__ import annotations

import datetime
import json
import numbers
import os
from collections.abc import Iterable, Mapping
from typing import Any, Protocol, SupportsIndex, TypedDict

from ._errors import UsageError


class Frame(Protocol):
    """A data frame of pandas, Polars, DuckDB, PyArrow or the like."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


Path = str | os.PathLike[str]
Id = SupportsIndex | str
Names = str | Iterable[str]
Time = datetime.date | int | str


class ReadOptions(TypedDict, total=False):
    columns: Mapping[str, str | int] | str
    attributes: Names
    where: str
    hidden: str
    event_type: str
    sources: str | os.PathLike[str]
    skip_bad_rows: bool
    ids: str
    catalogue: str
    input_format: str
    delimiter: str
    encoding: str
    date_order: str
    table: str
    as_user: Id
    genome_threshold: float
    ratings_table: str
    events_table: str
    titles_table: str


class ListOptions(TypedDict, total=False):
    offset: int
    genres: Names
    with_: Names
    without: Names
    years: tuple[int | None, int | None] | str
    only: Iterable[Id]
    exclude: Iterable[Id]
    unseen_by: Id
    filter: str
    boost: Names
    distinct: Names
    diversity: float
    pin: Names
    vars: Mapping[str, Any]
    about: Id
    at: Time


class HistoryOptions(TypedDict, total=False):
    sort: str
    limit: int
    offset: int


class ModelOptions(TypedDict, total=False):
    rank: int
    reg: float
    iterations: int
    alpha: float
    min_ratings: int
    seed: int
    warm_start: bool


class RecommendOptions(ListOptions, ModelOptions, total=False):
    pass


_RANGES = ("scale", "years")
_PLAIN = (str, int, float, type(None))
# As NumPy, pandas and PyArrow print them.
_NULLS = ("nan", "<NA>", "NaT", "None")
_OF_ROWS = ("stage", "metric", "value", "epoch", "trained_at", "seconds")
_OF_MODELS = frozenset(ModelOptions.__annotations__)


def is_many(value: object) -> bool:
    return not isinstance(value, _PLAIN) and (isinstance(value, Iterable) or hasattr(value, "__arrow_c_stream__"))


def _item(value: Any) -> Any:
    """A float that stands for a whole number, as in a pandas row of mixed columns, is that number."""
    if isinstance(value, (str, int)):
        return value
    if value is None or str(value) in _NULLS:
        raise UsageError(f"{value} stands where an id or a value is needed")
    if isinstance(value, numbers.Real) and (number := float(value)).is_integer() and abs(number) < 2**53:
        return int(number)
    return value


def items(values: Iterable[Any]) -> list[Any]:
    return [_item(value) for value in values]


def _converted(name: str, value: Any) -> Any:
    if isinstance(value, (*_PLAIN, numbers.Real)):
        return _item(value)
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, Mapping) and name == "vars":
        return json.dumps(dict(value), default=as_json)
    if isinstance(value, Mapping):
        return ",".join(f"{key}={item}" for key, item in value.items())
    if not isinstance(value, Iterable):
        return value
    if name in _RANGES:
        return "..".join("" if end is None else str(end) for end in value)
    return items(value)


def given(keywords: Mapping[str, Any]) -> dict[str, Any]:
    return {name: _converted(name, value) for name, value in keywords.items() if value is not None}


def take_model_options(options: dict[str, Any]) -> dict[str, Any]:
    return {name: options.pop(name) for name in _OF_MODELS.intersection(options)}


def settings_in(row: Any) -> dict[str, Any]:
    """The model and the settings in a row of `tune` or `models`. Its other columns, and its nulls, are left out."""
    return {name: value for name, value in dict(row).items() if name not in _OF_ROWS and str(value) not in _NULLS}


def as_json(value: Any) -> Any:
    """For the values of an update that `json` does not know."""
    if isinstance(value, datetime.date):
        return value.isoformat()
    return value.tolist() if hasattr(value, "tolist") else list(value) if isinstance(value, Iterable) else str(value)

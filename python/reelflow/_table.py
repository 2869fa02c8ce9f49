"""The shape of every answer."""

from __future__ import annotations

import html
import importlib.util
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ._native import Rows

if TYPE_CHECKING:
    import pandas
    import polars

_SHOWN_ROWS = 20


def _shown(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    text = "" if value is None else "|".join(map(str, value)) if isinstance(value, list) else str(value)
    return "".join(char if char.isprintable() else " " for char in text)


class Table:
    """Rows with the columns of the matching command. It needs no data-frame library, and any that reads Arrow takes it."""

    __slots__ = ("_rows",)

    def __init__(self, rows: Rows) -> None:
        self._rows = rows

    @property
    def columns(self) -> list[str]:
        return self._rows.columns()

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, column: str) -> list[Any]:
        """The values of one column."""
        if column not in self.columns:
            raise KeyError(column)
        return self._rows.values(self.columns.index(column), len(self))

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return iter(self.to_pylist())

    def __arrow_c_stream__(self, requested_schema: object | None = None) -> object:
        return self._rows.stream(requested_schema)

    def _first(self, count: int) -> Iterator[tuple[Any, ...]]:
        return zip(*(self._rows.values(column, count) for column in range(len(self.columns))))

    def to_pylist(self) -> list[dict[str, Any]]:
        """A dict for each row."""
        columns = self.columns
        return [dict(zip(columns, row)) for row in self._first(len(self))]

    def to_pandas(self) -> pandas.DataFrame:
        import pandas

        if importlib.util.find_spec("pyarrow") is None:
            return pandas.DataFrame({column: self[column] for column in self.columns})
        import pyarrow

        return pyarrow.table(self).to_pandas()

    def to_polars(self) -> polars.DataFrame:
        import polars

        return polars.DataFrame(self)

    def _size(self) -> str:
        return f"{len(self):,} row{'' if len(self) == 1 else 's'}" + (
            f", of which {_SHOWN_ROWS} are shown" if len(self) > _SHOWN_ROWS else ""
        )

    def __repr__(self) -> str:
        lines = [self.columns, *([_shown(value) for value in row] for row in self._first(_SHOWN_ROWS))]
        widths = [max(map(len, column)) for column in zip(*lines)]
        return "\n".join([*("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines), self._size()])

    def _repr_html_(self) -> str:
        head = "".join(f"<th>{column}</th>" for column in self.columns)
        rows = ("".join(f"<td>{html.escape(_shown(value))}</td>" for value in row) for row in self._first(_SHOWN_ROWS))
        body = "".join(f"<tr>{row}</tr>" for row in rows)
        # The classes keep a notebook from reading the dollar signs of a name as mathematics.
        table = f'<table class="tex2jax_ignore mathjax_ignore"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
        return f"{table}<p>{self._size()}</p>"

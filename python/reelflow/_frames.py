"""Makes a library's frame into one that Arrow exports cheaply and that says what it means."""

from __future__ import annotations

from typing import Any


def exportable(value: Any) -> Any:
    """Anything that is no frame comes back as it is."""
    kind = type(value)
    library = kind.__module__.partition(".")[0]
    if library == "polars" and kind.__name__ == "DataFrame":
        # Polars joins a frame's chunks to export it, which is a copy. As one column of structs they go as they are.
        return value.to_struct()
    if library == "pyarrow" and any("pandas.period" in str(field.type) for field in getattr(value, "schema", ())):
        value = value.read_pandas() if hasattr(value, "read_pandas") else value.to_pandas()
    return _of_pandas(value) if hasattr(value, "isetitem") else value


def _of_pandas(frame: Any) -> Any:
    import pandas

    # A period is exported as its number since 1970, which would be taken for seconds.
    if isinstance(frame.index, pandas.PeriodIndex):
        frame = frame.set_axis(frame.index.to_timestamp())
    frame = frame.copy(deep=False)
    for place, dtype in enumerate(frame.dtypes):
        column = frame.iloc[:, place]
        if isinstance(dtype, pandas.PeriodDtype):
            frame.isetitem(place, column.dt.to_timestamp())
        elif pandas.api.types.is_object_dtype(dtype) and not _has_arrow_type(column):
            # One such column would keep the whole frame from being exported, whether or not it is read.
            frame.isetitem(place, column.map(str, na_action="ignore"))
    return frame


def _has_arrow_type(column: Any) -> bool:
    import pandas
    import pyarrow

    if pandas.api.types.infer_dtype(column) == "string":
        return True
    try:
        pyarrow.array(column, from_pandas=True)
    except (pyarrow.ArrowException, OverflowError, TypeError):
        return False
    return True

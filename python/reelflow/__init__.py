"""Averages, analytics and recommendations that stay live as ratings arrive: frames in, frames out.

>>> engine = reelflow.Engine(ratings=frame, titles="movies.csv")
>>> engine.apply(ratings=more)
>>> engine.recommend([1, 2], k=10, genres=["Comedy"]).to_pandas()
"""

from ._engine import Engine
from ._errors import EngineError, Error, InputError, Note, NotFoundError, OptionError, StoreError, UsageError, Warning
from ._native import VERSION
from ._own_model import ReplayModel
from ._table import Table

__version__ = VERSION
__all__ = [
    "Engine",
    "EngineError",
    "Error",
    "InputError",
    "NotFoundError",
    "Note",
    "OptionError",
    "ReplayModel",
    "StoreError",
    "Table",
    "UsageError",
    "Warning",
]

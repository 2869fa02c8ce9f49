"""A model of the user's own, which a replay scores beside the others."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Protocol

from ._errors import UsageError
from ._native import Rows
from ._options import Id, items
from ._table import Table


class ReplayModel(Protocol):
    """What `evaluate(replay=True, own={name: model})` takes.

    It may also have `update(batch)`, which gets the rows since the last call before each list. For `targets="basket"` it needs
    `together(basket, k)` in place of `recommend`.
    """

    def fit(self, past: Table, /) -> object:
        """Learns from all rows before the replay: `user_id`, `title_id`, `time`, `rating`, `type` and `value`."""

    def recommend(self, user: Any, k: int, /) -> Iterable[Id]:
        """Up to `k` titles, the best first. The replay leaves out those that may not be listed."""


class Driver:
    """What the library calls."""

    def __init__(self, name: str, model: ReplayModel, is_for_baskets: bool) -> None:
        for method in "fit", "together" if is_for_baskets else "recommend":
            if not callable(getattr(model, method, None)):
                raise UsageError(f"the model {name!r} needs a method {method}")
        self.model: Any = model
        self.is_fitted = False

    def learn(self, rows: Rows) -> None:
        if not self.is_fitted:
            self.model.fit(Table(rows))
            self.is_fitted = True
        elif len(rows) and hasattr(self.model, "update"):
            self.model.update(Table(rows))

    def titles(self, user: Rows, basket: Rows, k: int) -> object:
        if len(basket):
            return items(self.model.together(Table(basket)["title_id"], k))
        return items(self.model.recommend(Table(user)["user_id"][0], k))

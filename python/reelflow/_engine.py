"""The engine, with a method for each query command."""

from __future__ import annotations

import json
import os
import pathlib
import weakref
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from . import _native
from ._errors import StoreError, UsageError
from ._frames import exportable
from ._options import Frame, Id, Names, Path, Time, as_json, given, is_many, items, settings_in, take_model_options
from ._own_model import Driver, ReplayModel
from ._table import Table

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack

    from ._options import HistoryOptions, ListOptions, ModelOptions, ReadOptions, RecommendOptions


def _several(value: Any) -> list[Any]:
    return [] if value is None else list(value) if isinstance(value, (list, tuple)) else [value]


class Engine:
    """Ratings, events and titles, with every view of them kept up to date. Threads can share one.

    `ratings`, `events`, `titles` and `tags` are each a path or a data frame, and `data` is a folder or an archive. With `store`,
    every batch is kept in that folder or at that `postgresql://` URL, and a store that holds data is opened as it is.
    Other keywords are the commands' flags.
    """

    def __init__(
        self,
        data: Path | None = None,
        *,
        ratings: Path | Frame | list[Path | Frame] | None = None,
        events: Path | Frame | list[Path | Frame] | None = None,
        titles: Path | Frame | None = None,
        tags: Path | Frame | list[Path | Frame] | None = None,
        updates: Path | list[Path] | None = None,
        store: Path | None = None,
        read_only: bool = False,
        postgres: str | None = None,
        scale: tuple[float, float] | str | None = None,
        weights: Mapping[str, float] | str | None = None,
        workers: int | None = None,
        window: str | None = None,
        seeds: Iterable[int] | None = None,
        budget: float | None = None,
        keep_events: str | None = None,
        yes: bool = False,
        **reading: Unpack[ReadOptions],
    ) -> None:
        if data is not None and not isinstance(data, (str, os.PathLike)):
            raise UsageError("data must be a path; give a frame as ratings=, events= or titles=")
        kinds = {"ratings": ratings, "events": events, "titles": titles, "tags": tags}
        inputs = [(kind, exportable(each)) for kind, value in kinds.items() for each in _several(value)]
        of_data = {"postgres": postgres, "read_only": read_only, "scale": scale, "weights": weights}
        of_store = {"budget": budget, "keep_events": keep_events, "yes": yes}
        settings = {**of_data, **of_store, "workers": workers, "window": window, "seeds": seeds}

        self._native = _native.Engine(data, store, _several(updates), inputs, given({**settings, **reading}))
        # Also at the interpreter's exit, so that a store is left whole in its one file.
        weakref.finalize(self, self._native.close)

    def close(self) -> None:
        """Ends any long call, stops the workers, and frees a store for another writer."""
        self._native.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def epoch(self) -> int:
        """How many batches have been applied."""
        return self._native.epoch()

    def apply(
        self,
        updates: Iterable[Mapping[str, Any]] | Path | None = None,
        *,
        ratings: Frame | Path | None = None,
        events: Frame | Path | None = None,
        titles: Frame | Path | None = None,
        columns: Mapping[str, str | int] | str | None = None,
    ) -> int:
        """Applies frames, or dicts such as `{"op": "rate", "user": 1, "title": 2, "rating": 5}`, whole or not at all.

        Each file at a path is a batch of its own. `columns` names those of frames. Returns the epoch, once every view shows it.
        """
        kinds = {"titles": titles, "ratings": ratings, "events": events, "updates": updates}
        inputs: list[tuple[str, Any]] = [(kind, exportable(value)) for kind, value in kinds.items() if value is not None]
        if inputs and all(hasattr(value, "__arrow_c_stream__") for _, value in inputs):
            return self._native.apply_frames(inputs, given({"columns": columns}).get("columns"))
        if columns is not None:
            raise UsageError("columns is for frames; for files, give it to Engine()")
        if len(inputs) != 1:
            raise UsageError("give frames, or else one path or one list of updates")

        only = inputs[0][1]
        if hasattr(only, "collect"):
            raise UsageError("a lazy frame has no rows yet; collect it first")
        if isinstance(only, (str, os.PathLike)):
            return self._native.apply_files(only)
        return self._native.apply_json(json.dumps([only] if isinstance(only, Mapping) else list(only), default=as_json))

    def _ask(self, question: str, seed: int | None = None, **options: Any) -> Table:
        return Table(self._native.ask(question, given(options), {"seed": seed}))

    def recommend(
        self,
        user: Id | Iterable[Id] | Frame | None = None,
        k: int | None = None,
        *,
        all_users: bool = False,
        liked: Iterable[Id] | None = None,
        model: str | None = None,
        like: Names | None = None,
        seen: str | None = None,
        seen_types: Names | None = None,
        **options: Unpack[RecommendOptions],
    ) -> Table:
        """Titles with reasons: for one user or several, for `all_users`, or for a visitor who `liked` some titles.

        A model is trained when it is first asked, and again if keywords such as `rank` differ from its settings.
        """
        if (user is not None or liked is not None) == all_users or (liked is not None and is_many(user)):
            raise UsageError("give one of user, all_users=True and liked; one user may also have liked")
        users: Any = user if is_many(user) else None
        if users is not None and not (hasattr(users, "__arrow_c_stream__") and hasattr(users, "columns")):
            users = items(users)

        own = {"user": user if users is None else None, "k": k, "liked": liked, "model": model, "like": like, "seen": seen}
        asked = given({**own, "seen_types": seen_types, **options})
        return Table(self._native.recommend(users, all_users, asked, take_model_options(asked)))

    def predict(
        self,
        user: Id | None = None,
        title: Id | None = None,
        *,
        pairs: Iterable[tuple[Id, Id]] | Frame | None = None,
        model: str | None = None,
        **settings: Unpack[ModelOptions],
    ) -> Table:
        """The rating that a user would give a title, or a row for each of `pairs`."""
        rows: Any = pairs
        if rows is None and title is None and is_many(user):
            rows, user = user, None
        if rows is not None and not hasattr(rows, "__arrow_c_stream__"):
            rows = map(items, rows)
        return Table(self._native.predict(rows, given({"user": user, "title": title, "model": model}), given(settings)))

    def train(self, model: str | Mapping[str, Any] | None = None, **settings: Unpack[ModelOptions]) -> Table:
        """Trains one model on the data as it stands, or again all that are in use.

        A row of `tune` or `models` names both the model and its settings, as `train(row)` or as `train(**row)`.
        """
        if model is not None and not isinstance(model, str) and not hasattr(model, "keys"):
            raise UsageError("model must be a name, or one row of tune() or models()")
        row = {"model": model} if model is None or isinstance(model, str) else model
        asked = given({**settings_in(row), **settings_in(settings)})
        return Table(self._native.train(asked.pop("model", None), asked))

    def evaluate(
        self,
        models: Names | None = None,
        *,
        replay: bool | None = None,
        own: Mapping[str, ReplayModel] | None = None,
        targets: str | None = None,
        from_: float | Time | None = None,
        to: float | Time | None = None,
        sample: int | None = None,
        leave_last_out: bool | None = None,
        on: str | None = None,
        test: Path | Frame | None = None,
        cold: str | None = None,
        relevant: float | None = None,
        report: Path | None = None,
        **settings: Unpack[ModelOptions],
    ) -> Table:
        """Scores models on held-out ratings, or by a `replay` in the order of time. `report` names an HTML page to write.

        With no settings, each model has those that it was last trained with. A replay also scores your `own` models, by name.
        """
        if report is not None and not pathlib.Path(report).parent.is_dir():
            raise StoreError(f"{os.fspath(report)}: its folder does not exist")
        of_replay = {"replay": replay, "targets": targets, "from_": from_, "to": to, "sample": sample}
        options = {**of_replay, "models": models, "leave_last_out": leave_last_out, "on": on, "cold": cold, "relevant": relevant}
        if own and not replay:
            raise UsageError("own models are for a replay; add replay=True")
        drivers = [(name, Driver(name, model, targets == "basket")) for name, model in (own or {}).items()]
        rows, page = self._native.evaluate(exportable(test), drivers, given(options), given(settings))
        if report is not None:
            try:
                pathlib.Path(report).write_text(page, encoding="utf-8")
            except OSError as error:
                raise StoreError(f"{os.fspath(report)}: {error.strerror}") from error
        return Table(rows)

    def tune(
        self,
        model: str,
        *,
        rank: int | Iterable[int] | None = None,
        reg: float | Iterable[float] | None = None,
        alpha: float | Iterable[float] | None = None,
        iterations: int | None = None,
        folds: int | None = None,
        seed: int | None = None,
    ) -> Table:
        """Searches a grid of a model's settings."""
        return self._ask("tune", seed, model=model, rank=rank, reg=reg, alpha=alpha, iterations=iterations, folds=folds)

    def averages(self) -> Table:
        """Every title's number of ratings and average."""
        return self._ask("averages")

    def rollup(self, keywords: Names) -> Table:
        """The mean of the averages of the titles with all these keywords."""
        return self._ask("rollup", keywords=keywords)

    def years(self) -> Table:
        """Each year's counts and most rated title."""
        return self._ask("years")

    def genres(self, *, extremes: bool | None = None, by: str | None = None) -> Table:
        """Each genre's counts."""
        return self._ask("genres", extremes=extremes, by=by)

    def titles(self, genres: Names, *, all: bool | None = None) -> Table:
        """The titles with any of these genres, or with `all`."""
        return self._ask("titles", genres=genres, all=all)

    def popular(self, k: int | None = None, *, min_ratings: int | None = None, **options: Unpack[ListOptions]) -> Table:
        """The titles with the highest averages."""
        return self._ask("popular", k=k, min_ratings=min_ratings, **options)

    def trending(self, k: int | None = None, *, window: str | None = None, **options: Unpack[ListOptions]) -> Table:
        """The titles with the most ratings and interest in the last hours."""
        return self._ask("trending", k=k, window=window, **options)

    def related(self, title: Id, k: int | None = None, **options: Unpack[ListOptions]) -> Table:
        """More like one title, from what people did."""
        return self._ask("related", title=title, k=k, **options)

    def activity(self, k: int | None = None, *, type: str | None = None, sort: str | None = None, **options: Unpack[ListOptions]) -> Table:
        """The titles with the most `events`, `users` or `value`, by events of one type or of all."""
        return self._ask("activity", k=k, type=type, sort=sort, **options)

    def newest(self, k: int | None = None, **options: Unpack[ListOptions]) -> Table:
        """The titles that were added last."""
        return self._ask("newest", k=k, **options)

    def together(
        self,
        basket: Iterable[Id],
        k: int | None = None,
        *,
        user: Id | None = None,
        types: Names | None = None,
        **options: Unpack[ListOptions],
    ) -> Table:
        """What people take in the same order or visit as these titles."""
        return self._ask("together", basket=basket, k=k, user=user, types=types, **options)

    def rank(
        self, user: Id | None = None, k: int | None = None, *, liked: Iterable[Id] | None = None, model: str | None = None, **options: Unpack[ListOptions]
    ) -> Table:
        """The titles of `only`, in the order that suits a user. Unknown and hidden ones come last, with no score."""
        return self._ask("rank", user=user, k=k, liked=liked, model=model, **options)

    def shelves(self) -> Table:
        """The named lists, with their options as JSON. A `set_shelf` update makes one."""
        return self._ask("shelves")

    def page(
        self,
        shelves: Names,
        *,
        user: Id | None = None,
        title: Id | None = None,
        basket: Iterable[Id] | None = None,
        liked: Iterable[Id] | None = None,
        only: Iterable[Id] | None = None,
        exclude: Iterable[Id] | None = None,
        vars: Mapping[str, Any] | None = None,
        at: Time | None = None,
    ) -> Table:
        """The rows of some shelves, in that order and with no title twice."""
        return self._ask("page", shelves=shelves, user=user, title=title, basket=basket, liked=liked, only=only, exclude=exclude, vars=vars, at=at)

    def results(self, shelf: str) -> Table:
        """A shelf's lists and the events that are credited to them, by day. `page` records no list; a `shown` update does."""
        return self._ask("results", shelf=shelf)

    def experiments(self) -> Table:
        """The experiments, running or stopped. A `start_experiment` update makes one."""
        return self._ask("experiments")

    def experiment(self, name: str, *, by: str | None = None) -> Table:
        """Each arm of an experiment, beside the control. With `by="day"`, the same as of each day."""
        return self._ask("experiment", name=name, by=by)

    def audience(self, title: Id, k: int | None = None, *, offset: int | None = None) -> Table:
        """The users who should hear of a title."""
        return self._ask("audience", title=title, k=k, offset=offset)

    def vectors(self, model: str | None = None, *, users: bool | None = None) -> Table:
        """The vectors of `ials` or `als`, of the titles or of the `users`. `train` sets the model's rank."""
        return self._ask("vectors", model=model, users=users)

    def recent(self, user: Id, k: int | None = None, **options: Unpack[ListOptions]) -> Table:
        """A user's latest distinct titles."""
        return self._ask("recent", user=user, k=k, **options)

    def similar(
        self, title: Id | None = None, k: int | None = None, *, keywords: Names | None = None, **options: Unpack[ListOptions]
    ) -> Table:
        """The titles with the most similar keywords."""
        return self._ask("similar", title=title, k=k, keywords=keywords, **options)

    def buckets(self) -> Table:
        """The signature of each title's keywords."""
        return self._ask("buckets")

    def lookup(self, keywords: Names | None = None, *, queries: Iterable[Names] = ()) -> Table:
        """The titles in the bucket of these keywords, or of each of several `queries`."""
        every = [*queries, *([] if keywords is None else [keywords])]
        return Table(self._native.lookup([query.split(",") if isinstance(query, str) else list(query) for query in every]))

    def twins(
        self,
        user: Id | None = None,
        k: int | None = None,
        *,
        min_ratings: int | None = None,
        method: str | None = None,
        seed: int | None = None,
    ) -> Table:
        """The pairs of users who rated most nearly the same titles."""
        return self._ask("twins", seed, user=user, k=k, min_ratings=min_ratings, method=method)

    def contrarians(self, *, top_titles: int | None = None, min_raters: int | None = None, users: int | None = None) -> Table:
        """The favourites of those who dislike what everyone loves."""
        return self._ask("contrarians", top_titles=top_titles, min_raters=min_raters, users=users)

    def private_averages(self, epsilon: float | None = None, *, max_titles_per_user: int | None = None) -> Table:
        """Every title's average, with differential privacy. The same terms, with no batch since, repeat the last release."""
        return self._ask("private_averages", epsilon=epsilon, max_titles_per_user=max_titles_per_user)

    def ratings(self, user: Id, **options: Unpack[HistoryOptions]) -> Table:
        """The user's current ratings, by time. With `sort="latest"` the latest come first."""
        return self._ask("ratings", user=user, **options)

    def events(self, user: Id, **options: Unpack[HistoryOptions]) -> Table:
        """The user's events, by time. With `sort="latest"` the latest come first."""
        return self._ask("events", user=user, **options)

    def status(self) -> Table:
        """How much data there is, and its scale."""
        return self._ask("status")

    def models(self) -> Table:
        """The trained models, those of the store too, with the settings that each was given."""
        return Table(self._native.models())

    def compact(self) -> None:
        """Folds the store's log into its blocks, and finishes every pending erasure."""
        self._native.compact()

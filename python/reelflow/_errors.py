"""Exceptions and warnings."""

import logging
import sys
import warnings


class Error(Exception):
    """The base of every error of the package. A call that is refused changes nothing."""


class InputError(Error, ValueError):
    """A file, a frame or a list of updates was refused. `row` counts from 1, and is `None` if the whole is at fault."""

    def __init__(self, cause: str, source: str, row: int | None) -> None:
        super().__init__(cause, source, row)
        self.cause, self.source, self.row = cause, source, row

    def __str__(self) -> str:
        if self.row is None:
            return f"{self.source}: {self.cause}"
        if self.source.startswith("the "):
            return f"{self.source}, row {self.row} (position {self.row - 1}): {self.cause}"
        return f"{self.source}:{self.row}: {self.cause}"


class UsageError(Error, ValueError):
    """A setting or a question makes no sense, or none for this data."""


class OptionError(UsageError):
    """The keyword `option` is missing, or has a value that will not do."""

    def __init__(self, cause: str, option: str) -> None:
        super().__init__(cause, option)
        self.cause, self.option = cause, option

    def __str__(self) -> str:
        return f"{self.option}: {self.cause}"


class NotFoundError(Error, LookupError):
    """A question names a title or a user that does not exist."""


class StoreError(Error):
    """A store or a file could not be opened, read or written."""


class EngineError(Error, RuntimeError):
    """The engine is closed, has failed, or belongs to another process."""


class Warning(UserWarning):
    """Something that may be a mistake."""


class Note(Warning):
    """Something that is usual for such data, but that the caller may not expect."""


def tell(kind: str, text: str) -> None:
    if kind == "report":
        logging.getLogger("reelflow").info("%s", text)
        return

    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    warnings.warn(text, Note if kind == "note" else Warning, stacklevel=level)

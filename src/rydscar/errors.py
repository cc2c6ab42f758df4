"""Every error and warning that the package raises on purpose."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_HEARD: ContextVar[list[str]] = ContextVar("heard_warnings")


class RydscarError(Exception):
    """The base of all errors. The message names the cause and the way out."""


class InputError(RydscarError, ValueError):
    """An argument breaks a rule."""


class FileError(InputError, OSError):
    """A file cannot be read, understood or written."""


class Unsupported(InputError, AttributeError):
    """One kind of space, state, levels or run cannot do what the other kinds can.

    It is an `AttributeError` too, so that `hasattr` and editors pass over such a property.
    """


class TooLargeError(RydscarError, MemoryError):
    """The work would need more memory or time than there is, and was not started."""


class ConvergenceError(RydscarError, RuntimeError):
    """A solver did not reach its tolerance."""


class RydscarWarning(UserWarning):
    """A result was computed, but may not mean what it seems to."""


def unsupported(kind: object, name: str, instead: str) -> Unsupported:
    """The error for what an object lacks. `instead` is a sentence that says what to use."""
    return Unsupported(f"{type(kind).__name__} has no {name}. {instead}")


def warn(message: str) -> None:
    """Give a `RydscarWarning` that points at the user's own line, however deep the call."""
    if message in heard():  # Several steps of one job may find the same fault.
        return
    heard().append(message)
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "rydscar":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RydscarWarning, stacklevel=level)


@contextmanager
def listening(earlier: Iterable[str] = ()) -> Iterator[list[str]]:
    """Collect the block's warnings, whatever Python's filters do with them."""
    token = _HEARD.set(messages := list(earlier))
    try:
        yield messages
    finally:
        _HEARD.reset(token)


def heard() -> list[str]:
    """The list that the innermost `listening` collects."""
    return _HEARD.get([])

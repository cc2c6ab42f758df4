"""Conversions of users' arguments, with errors that name the argument."""

import math
import re
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

from rydscar.errors import InputError

T = TypeVar("T")

NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


def whole_number(
    value: Any, name: str, minimum: float = -math.inf, maximum: float = math.inf
) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    if int(value) < minimum:
        raise InputError(f"{name} must be at least {minimum}, not {value}.")
    if int(value) > maximum:
        raise InputError(f"{name} may be at most {maximum:,}, not {value:,}.")
    return int(value)


def real_number(value: Any, name: str, *, positive: bool = False) -> float:
    if not isinstance(value, Real) or not _is_finite(value):
        raise InputError(f"{name} must be a finite real number, not {value!r:.80}.")
    if positive and float(value) <= 0:
        raise InputError(f"{name} must be positive, not {value}.")
    return float(value)


def _is_finite(value: Real) -> bool:
    try:
        return math.isfinite(value)
    except OverflowError:  # A whole number beyond all floats.
        return False


def as_number(value: Any, name: str) -> Any:
    """Text such as "7.5" as its number, and 12.0 as 12. Anything else is left to later checks."""
    if isinstance(value, str | bool):
        if not NUMBER.fullmatch(text := str(value).replace("−", "-").strip()):
            raise InputError(f"{name} must be a number such as 2 or 7.5, not {value!r:.60}.")
        value = float(text)
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return int(value) if is_whole else value


def real_array(values: Any, name: str) -> np.ndarray:
    """One number or a flat, non-empty sequence of them, as a new array of finite floats."""
    try:
        array = np.atleast_1d(np.asarray(values))
    except ValueError:
        array = np.empty(0)
    if array.dtype.kind not in "iuf" or array.ndim != 1 or array.size == 0:
        raise InputError(f"{name} must be one real number or a flat, non-empty list of them.")
    if not np.isfinite(array).all():
        index = int(np.argmin(np.isfinite(array)))
        raise InputError(f"{name} must be finite, but entry {index} is {array[index]}.")
    return array.astype(float)


def position(index: Any, count: int, things: str) -> int:
    """An index among `count` things, counted from the end if negative."""
    index = whole_number(index, "The index")
    if not -count <= index < count:
        raise InputError(f"Index {index} is out of range: there are {count} {things}, from 0.")
    return index % count


def instance(value: Any, kind: type[T], name: str, example: str) -> T:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be something like {example}, not {type(value).__name__}.")
    return value


def choice(value: Any, name: str, options: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}.")
    return value

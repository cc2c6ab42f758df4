"""One name for a tower's stored values and for the method of `Levels` that finds others."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np


class _CallableArray(np.ndarray):
    """An array that can be called. Its slices and the results of arithmetic are plain arrays."""

    method: Any

    def __call__(self, *arguments: Any, **named: Any) -> np.ndarray:
        if arguments and hasattr(arguments[0], "iloc"):
            return np.asarray(self)  # pandas calls whatever it can call, to get the values.
        return self.method(*arguments, **named)

    def __array_finalize__(self, original: Any) -> None:
        self.method = getattr(original, "method", None)  # Each reading of a result is a copy.

    def __array_wrap__(self, array: np.ndarray, *_: Any) -> Any:
        return np.asarray(array)[()]

    def __getitem__(self, key: Any) -> Any:
        return np.asarray(self)[key]

    def __repr__(self) -> str:
        return repr(np.asarray(self))


class ArrayOrMethod:
    """A field that reads as its array, or as None. Calling the array runs the method."""

    def __init__(self, method: Callable[..., np.ndarray]) -> None:
        self.method, self.name = method, method.__name__

    def __set__(self, owner: object, values: np.ndarray | None) -> None:
        vars(owner)[self.name] = values

    def __get__(self, owner: object, _kind: type) -> Any:
        values = self if owner is None else vars(owner)[self.name]
        if not isinstance(values, np.ndarray):
            return values
        array = values.view(_CallableArray)
        array.method = partial(self.method, owner)
        return array

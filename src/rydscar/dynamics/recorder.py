"""Measuring each state of a quench as it passes."""

import cmath
from collections.abc import Callable, Mapping
from contextlib import suppress
from numbers import Number
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from rydscar.dynamics.trace import Trace
from rydscar.errors import Unsupported

S = TypeVar("S")

_COLUMN = "column "  # Keeps measurements apart from the other arrays of a checkpoint.


class Instant(NamedTuple):
    """An elapsed time, and the global phase that the stepper has left out of the state by then."""

    time: float
    phase: complex = 1


class Recorder(Generic[S]):
    """Keeps what `measure` finds in each state, by name, and of the states only the final one.

    Attributes:
        times: The distinct times, ascending. A row is an index into them.
        final: The state at the last of the times as they were given.
    """

    final: S

    def __init__(
        self,
        times: np.ndarray,
        measure: Callable[[S, Instant], Mapping[str, Any]],
        keep: Callable[[S], S] = lambda state: state,
        fill_in: ArrayLike = (),
        energy: float = 0.0,
    ) -> None:
        """`keep` copies the final state, if the stepper may overwrite it.

        The times of `fill_in` are measured too, but show only in the `trace`. The stepper leaves
        the phase of any constant `energy` out of its states.
        """
        self.times, rows = np.unique(np.r_[times, fill_in], return_inverse=True)
        self._rows, self._is_filled_in = rows[: len(times)], len(rows) > len(times)
        self._measure, self._keep, self._energy = measure, keep, energy
        self._waiting = np.ones(len(self.times), bool)
        self._columns: dict[str, np.ndarray] = {}

    def __getitem__(self, name: str) -> np.ndarray:
        """One measurement, at the times as they were given."""
        return self._columns[name][self._rows]

    def missing(self, direction: int) -> np.ndarray:
        """The rows still to measure on one side of t = 0, the nearest first. 0 counts as ahead."""
        side = self.times >= 0 if direction > 0 else self.times < 0
        return np.flatnonzero(self._waiting & side)[::direction]

    def note(self, row: int, state: S) -> None:
        time = float(self.times[row])
        instant = Instant(time, cmath.exp(-1j * self._energy * time))
        for name, value in self._measure(state, instant).items():
            self._column_for(name, value)[row] = value
        self._waiting[row] = False
        if row == self._rows[-1]:
            self.final = self._keep(state)

    def _column_for(self, name: str, value: Any) -> np.ndarray:
        """A column that can hold the value. Users' functions may give anything at any time."""
        column, numbers = self._columns.get(name), np.empty((), object)
        if isinstance(value, Number | np.ndarray | np.generic | list | tuple):
            with suppress(ValueError):  # Ragged lists.
                numbers = np.asarray(value)
        is_numeric = numbers.dtype.kind in "biufc"
        if column is None:
            shape, kind = (numbers.shape, numbers.dtype) if is_numeric else ((), object)
            column = np.zeros((len(self.times), *shape), kind)
        elif column.dtype != object and not (is_numeric and numbers.shape == column.shape[1:]):
            column = np.fromiter(column, object, len(column))
        elif column.dtype != numbers.dtype:
            column = column.astype(np.result_type(column, numbers if is_numeric else 0), copy=False)
        self._columns[name] = column
        return column

    def require_numbers(self) -> None:
        if any(column.dtype == object for column in self._columns.values()):
            raise Unsupported(
                "A checkpoint keeps only numbers and arrays of one shape, and a function in "
                "observe gives something else. Return numbers, or leave checkpoint out."
            )

    def trace(self) -> Trace | None:
        """The fidelity at every time that was reached, if any were filled in."""
        done = ~self._waiting
        is_worthwhile = self._is_filled_in and done.sum() > 1
        return Trace(self.times[done], self._columns["fidelity"][done]) if is_worthwhile else None

    def end_with(self, state: S) -> None:
        """Give up the times that are still missing. This state is then the final one."""
        self._rows, self.final = self._rows[~self._waiting[self._rows]], self._keep(state)

    @property
    def given_times(self) -> np.ndarray:
        return self.times[self._rows]

    @property
    def can_be_saved(self) -> bool:
        """Whether a checkpoint can hold the record: not with a final state that is no array."""
        return bool(self._waiting[self._rows[-1]]) or isinstance(self.final, np.ndarray)

    def state(self) -> dict[str, Any]:
        """The record as arrays, for a checkpoint."""
        columns = {_COLUMN + name: column for name, column in self._columns.items()}
        final = {} if self._waiting[self._rows[-1]] else {"final": self.final}
        return {"waiting": self._waiting, **columns, **final}

    def resume(self, state: Mapping[str, Any]) -> None:
        self._waiting = state["waiting"]
        names = (key.removeprefix(_COLUMN) for key in state if key.startswith(_COLUMN))
        self._columns = {name: state[_COLUMN + name] for name in names}
        if "final" in state:
            self.final = state["final"]

"""Measuring each state of a quench as it passes."""

from collections.abc import Callable, Mapping
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from rydscar.dynamics.trace import Trace

S = TypeVar("S")

_COLUMN = "column "  # Keeps measurements apart from the other arrays of a checkpoint.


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
        measure: Callable[[S], Mapping[str, ArrayLike]],
        keep: Callable[[S], S] = lambda state: state,
        fill_in: ArrayLike = (),
    ) -> None:
        """`keep` copies the final state, if the stepper may overwrite it.

        The times of `fill_in` are measured too, but show only in the `trace`.
        """
        self.times, rows = np.unique(np.r_[times, fill_in], return_inverse=True)
        self._rows, self._is_filled_in = rows[: len(times)], len(rows) > len(times)
        self._measure, self._keep = measure, keep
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
        for name, value in self._measure(state).items():
            if name not in self._columns:
                first = np.asarray(value)
                self._columns[name] = np.zeros((len(self.times), *first.shape), first.dtype)
            self._columns[name][row] = value
        self._waiting[row] = False
        if row == self._rows[-1]:
            self.final = self._keep(state)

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

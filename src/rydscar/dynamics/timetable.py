"""Repeated kicks as a driven Hamiltonian, on a stretched clock that gives each kick some time.

Every stepper can then follow them. Jumps pause while the stretched clock is inside a kick.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from rydscar.dynamics.trace import Trace
from rydscar.errors import TooLargeError
from rydscar.operators.algebra import Operator
from rydscar.operators.drives import Drive, DrivenOperator
from rydscar.operators.kicks import Kick, Stage, duration_of, exponent_of

MAX_STAGES = 1_000_000

_SAME_TIME = 1e-9  # Of the period. Times such as 3 × 2.4 miss their kick only by rounding.
_KICK_LENGTH = 1 / 16  # Of the longest stage. A short kick takes few Trotter steps.


class Timetable:
    """The stages of a run through some times. The stretched clock reads 0 at the start.

    Attributes:
        elapsed: The times on the stretched clock.
        edges: Where each stage begins on it, and the last one ends.
        parts: The number of the drive that acts in each stage.
        sizes: The duration of each stage, or the angle of a kick.
        is_kick: Whether each stage is a kick.
    """

    def __init__(self, stages: Sequence[Stage], start: float, times: np.ndarray) -> None:
        self.start = start
        acting = [each for each in stages if exponent_of(each)[1]]
        durations = np.array(list(map(duration_of, acting)))
        lengths = np.where(durations > 0, durations, _KICK_LENGTH * durations.max())
        self._begins, self._stretched = (np.r_[0, np.cumsum(each)] for each in (durations, lengths))
        self.period = float(self._begins[-1])
        first, last = (
            each / self.period for each in (times.min(initial=start), times.max(initial=start))
        )
        if (last - first) * len(acting) > MAX_STAGES:
            raise TooLargeError(
                f"These times take {(last - first) * len(acting):.1e} stages, and the limit is "
                f"{MAX_STAGES:,}. Shorten the time, or use the quasi-energies of floquet."
            )
        periods = np.arange(math.floor(first) - 1, math.ceil(last) + 2)[:, None]
        origin = self._stretch(np.array([start]))
        self.elapsed = self._stretch(times) - origin
        self.edges = (periods * self._stretched[-1] + self._stretched[:-1]).ravel() - origin
        # The two edges of a kick must be at one time, to the last bit.
        begins = np.r_[0, np.cumsum(np.tile(durations, len(periods)))[:-1]]
        self._times = begins + (periods[0] * self.period - start)
        generators, sizes = zip(*map(exponent_of, acting), strict=True)
        self._operators: list[Any] = list({id(each): each for each in generators}.values())
        numbers = {id(each): number for number, each in enumerate(self._operators)}
        self.parts = np.resize([numbers[id(each)] for each in generators], len(self.edges))
        self.sizes = np.resize(sizes, len(self.edges))
        self._strengths = np.resize(np.array(sizes) / lengths, len(self.edges))
        self.is_kick = np.resize([isinstance(each, Kick) for each in acting], len(self.edges))

    @cached_property
    def hamiltonian(self) -> DrivenOperator:
        """A drive for each different operator, which is off while the others act."""
        drives = (
            Drive(
                operator, self._steps(self._strengths * (self.parts == number)), "kick", self._cuts
            )
            for number, operator in enumerate(self._operators)
        )
        return DrivenOperator(Operator(), tuple(drives))

    def stage_at(self, elapsed: Any) -> Any:
        return np.searchsorted(self.edges, elapsed, side="right") - 1

    def unstretched(self, elapsed: Any) -> Any:
        """The true time since the start."""
        return np.interp(elapsed, self.edges, self._times) - self._zero

    def paused(self, rate: Drive) -> Drive:
        """A rate that depends on the true time since the start, as one on the stretched clock."""
        function, is_running = rate.function, self._steps(~self.is_kick)
        assert function is not None
        kinks = self._stretch(self.start + np.array(rate.breakpoints)) - self._stretch(self.start)
        return replace(
            rate,
            function=lambda elapsed: is_running(elapsed) * function(self.unstretched(elapsed)),
            breakpoints=(*self._cuts, *kinks.tolist()),
        )

    def true_trace(self, trace: Trace) -> Trace:
        """The trace in true time. Each edge stands twice: for before any kicks, and after."""
        rows = np.repeat(np.arange(len(trace.times)), 1 + np.isin(trace.times, self.edges))
        times = self.unstretched(trace.times[rows])
        is_last = np.r_[np.diff(times) > 0, False]
        is_first = np.r_[False, is_last[:-1]]
        kept = is_first | is_last
        return Trace(times[kept], trace.fidelity[rows[kept]])

    @cached_property
    def _zero(self) -> float:
        """What rounding leaves of the start, which must be exactly 0."""
        return float(np.interp(0, self.edges, self._times))

    @cached_property
    def _cuts(self) -> tuple[float, ...]:
        return tuple(self.edges.tolist())

    def _steps(self, values: np.ndarray) -> Any:
        return lambda elapsed: 1.0 * values[self.stage_at(elapsed)]

    def _stretch(self, times: Any) -> Any:
        """At a multiple of the period, whole periods have passed. Within one, a kick at that very
        time has acted."""
        slack = _SAME_TIME * self.period
        periods = np.floor((times + slack) / self.period)
        within = times - periods * self.period
        stage = np.searchsorted(self._begins[:-1], within + slack, side="right") - 1
        stage = np.where(within > slack, stage, 0)
        since = np.where(within - self._begins[stage] > slack, within - self._begins[stage], 0)
        return periods * self._stretched[-1] + self._stretched[stage] + since

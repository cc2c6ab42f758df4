"""The one loop of every quench: out from t = 0 both ways, through all times and breakpoints."""

import math
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from rydscar.dynamics.recorder import Recorder
from rydscar.runtime import progress
from rydscar.runtime.checkpoint import Checkpoint

S = TypeVar("S")
S_co = TypeVar("S_co", covariant=True)

_MARGIN = 4  # Units of rounding in the time.


class Interval(NamedTuple):
    """Some time away from 0, within which H is smooth.

    Attributes:
        times: Those at which the state is wanted, in order. They may include either end.
        reached: Takes the time that has been reached, for the progress report.
    """

    start: float
    stop: float
    times: np.ndarray
    reached: Callable[[float], None]

    def inside(self, time: float, margin: float = 0) -> float:
        """A time at which to read a drive, so that either side of a jump gets its own value."""
        low, high = sorted((self.start, self.stop))
        margin = max(margin, _MARGIN * math.ulp(max(abs(low), abs(high))))
        margin = min(margin, (high - low) / 4)
        return min(max(time, low + margin), high - margin)


class Stepper(Protocol[S_co]):
    """A way to move a state through time. It alone differs between the kinds of quench.

    Attributes:
        breakpoints: The times that no interval may cross.
        most_times: How many times one interval may hold.
        longest: How long one interval may last.
        is_spent: Whether the quench should end with the state that it has just yielded.
    """

    breakpoints: Sequence[float] = ()
    most_times: int = sys.maxsize
    longest: float = math.inf
    is_spent: bool = False

    def begin(self, end: float) -> None:
        """Take the state at t = 0, for a run that will end at this time."""

    def cross(self, interval: Interval) -> Iterator[S_co]:
        """Move to the end of the interval, and on the way yield the state at each of its times."""

    def saved(self) -> dict[str, Any]:
        """The arrays and numbers that a checkpoint needs between two intervals."""
        return {}

    def resume(self, saved: Mapping[str, np.ndarray]) -> None:
        """Take back what was `saved`, after `begin`."""
        return


def drive(stepper: Stepper[S], recorder: Recorder[S], checkpoint: Checkpoint | None = None) -> None:
    """Record the state at every time that is still missing."""
    saved = checkpoint.load() if checkpoint else None
    if saved:
        recorder.resume(saved)
    span = max(recorder.times[-1], 0) - min(recorder.times[0], 0)
    with progress.task("Evolving", span) as work:
        for direction in (+1, -1):
            if not len(rows := recorder.missing(direction)):
                continue
            times, now, before = recorder.times[rows], 0.0, work.done
            stepper.begin(end := float(times[-1]))
            if saved and saved["direction"] == direction:
                stepper.resume(saved)
                now = float(saved["now"])

            def reached(time: float, before: float = before) -> None:
                work.advance(before + abs(time) - work.done)

            waiting = iter(rows)
            for start, stop, wanted in _intervals(stepper, now, times):
                for state in stepper.cross(Interval(start, stop, wanted, reached)):
                    recorder.note(next(waiting), state)
                    if stepper.is_spent:
                        return recorder.end_with(state)
                reached(stop)
                if checkpoint and checkpoint.folder:
                    recorder.require_numbers()
                is_due = checkpoint and (checkpoint.due or (stop == end and checkpoint.worthwhile))
                if checkpoint and is_due and recorder.can_be_saved:
                    position = {"direction": direction, "now": stop}
                    checkpoint.save(recorder.state() | stepper.saved() | position)


def _intervals(
    stepper: Stepper[object], now: float, times: np.ndarray
) -> Iterator[tuple[float, float, np.ndarray]]:
    """The start, stop and times of each interval. They are worked out as distances from t = 0."""
    sign = -1.0 if times[-1] < 0 else 1.0
    breakpoints = np.append(np.sort(sign * np.array(stepper.breakpoints)), np.inf)
    here, distances = abs(now), np.abs(times)
    while len(distances):
        following = breakpoints[np.searchsorted(breakpoints, here, side="right")]
        limit = min(following, here + stepper.longest)
        count = min(int(np.searchsorted(distances, limit, side="right")), stepper.most_times)
        there = float(
            distances[count - 1] if count in (len(distances), stepper.most_times) else limit
        )
        yield sign * here, sign * there, sign * distances[:count]
        here, distances = there, distances[count:]

"""Chebyshev propagation of a static H: Tal-Ezer and Kosloff, J. Chem. Phys. 81, 3967 (1984)."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rydscar.dynamics.driver import Interval, Stepper, drive
from rydscar.dynamics.recorder import Instant, Recorder
from rydscar.linalg.chebyshev.bounds import Bounds, within_bounds
from rydscar.linalg.chebyshev.exponential import NEGLIGIBLE, Propagator, n_terms
from rydscar.linalg.chebyshev.leapfrog import LEAST_ROOM, Leapfrog
from rydscar.linalg.maps.base import FusedMap
from rydscar.runtime import memory
from rydscar.runtime.checkpoint import Checkpoint

_WINDOW_BYTES = 6e9
# A series cannot be resumed, so with a checkpoint none is longer than this.
_TERMS_BETWEEN_SAVES = 2000


def _room() -> float:
    """The bytes in which one series may form its states."""
    return min(_WINDOW_BYTES, memory.available() / 3)


def has_room_to_leap(size: int) -> bool:
    """Whether the leapfrog's further vectors of this size fit."""
    return _room() >= LEAST_ROOM * 16 * size


class Chebyshev(Stepper[np.ndarray]):
    """Moves a packed vector by a propagator. A series ends where its terms are negligible."""

    def __init__(
        self, propagator: Propagator | Leapfrog, start: np.ndarray, negligible: float
    ) -> None:
        self.propagator, self.start, self.negligible = propagator, start, negligible

    def begin(self, end: float) -> None:
        n_terms(self.propagator.bounds.radius * end)  # Refuses a time that is out of reach.
        self.propagator.begin(self.start)
        self.most_times = self.propagator.window

    def cross(self, interval: Interval) -> Iterator[np.ndarray]:
        start, stop, times, reached = interval
        stops = times if stop in times[-1:] else np.append(times, stop)
        for fraction in self.propagator.move(stops - start, self.negligible):
            reached(start + fraction * (stop - start))
        self.most_times = self.propagator.window
        yield from map(self.propagator.state, range(len(times)))

    def saved(self) -> dict[str, Any]:
        return {"held": self.propagator.current}

    def resume(self, saved: Mapping[str, np.ndarray]) -> None:
        self.propagator.current[:] = saved["held"]


def follow(
    matrix: FusedMap,
    start: np.ndarray,
    times: np.ndarray,
    measure: Callable[[np.ndarray, Instant], Mapping[str, ArrayLike]],
    *,
    job: Checkpoint | None = None,
    bounds: Bounds | None = None,
    negligible: float = NEGLIGIBLE,
    kind: type[Propagator | Leapfrog] = Propagator,
) -> Recorder[np.ndarray]:
    """Measure exp(−iHt)|start⟩ at the times, starting afresh if the bounds prove too tight.

    The start is packed, as are the states, whose phase comes with their `Instant`. The final one
    is unpacked, and has its phase.
    """

    def run(bounds: Bounds) -> Recorder[np.ndarray]:
        propagator = kind(matrix, bounds, start, n_times=len(times), room=_room())
        stepper = Chebyshev(propagator, start, negligible)
        recorder = Recorder(times, measure, keep=np.copy, energy=bounds.centre)
        saved = Checkpoint(job, "series", type(matrix).__name__, bounds)
        if saved.folder:
            stepper.longest = _TERMS_BETWEEN_SAVES / bounds.radius
        drive(stepper, recorder, saved)
        del stepper, propagator
        recorder.final = matrix.unpack(recorder.final)
        recorder.final *= np.exp(-1j * bounds.centre * times[-1])
        return recorder

    return within_bounds(matrix, run, known=bounds)

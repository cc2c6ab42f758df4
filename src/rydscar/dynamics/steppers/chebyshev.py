"""Static Hamiltonians, by Chebyshev series: of the state, or of its return amplitude alone."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rydscar.dynamics.driver import Stepper, Stretch, drive
from rydscar.dynamics.recorder import Recorder
from rydscar.linalg.chebyshev.bounds import Bounds, within_bounds
from rydscar.linalg.chebyshev.exponential import NEGLIGIBLE, Propagator, n_terms
from rydscar.linalg.chebyshev.leapfrog import LEAST_ROOM, ChiralLeapfrog, Leapfrog
from rydscar.linalg.chebyshev.measure import SpectralMeasure
from rydscar.linalg.maps.base import FusedMap
from rydscar.linalg.maps.matrix_free import MatrixFreeMap
from rydscar.linalg.maps.phased import PhasedMap
from rydscar.runtime import memory
from rydscar.runtime.checkpoint import Checkpoint

_WINDOW_BYTES = 6e9
# A series cannot be resumed, so with a checkpoint none is longer than this.
_TERMS_BETWEEN_SAVES = 2000


class Chebyshev(Stepper[np.ndarray]):
    def __init__(
        self, matrix: FusedMap, bounds: Bounds, start: np.ndarray, n_times: int, negligible: float
    ) -> None:
        self.start, self.negligible = start, negligible
        room = min(_WINDOW_BYTES, memory.available() / 3)
        kind: type[Propagator | Leapfrog] = Propagator
        if room >= LEAST_ROOM * 16 * len(start):
            # With a stored matrix, two real products take longer than one complex one.
            if isinstance(matrix, MatrixFreeMap):
                kind = Leapfrog
            elif isinstance(matrix, PhasedMap) and matrix.is_chiral:
                kind = ChiralLeapfrog
        self.propagator = kind(matrix, bounds, self.start, n_times=n_times, room=room)

    def begin(self, end: float) -> None:
        n_terms(self.propagator.bounds.radius * end)  # Refuses a time that is out of reach.
        self.propagator.begin(self.start)
        self.most_times = self.propagator.window

    def cross(self, stretch: Stretch) -> Iterator[np.ndarray]:
        start, stop, times, reached = stretch
        stops = times if stop in times[-1:] else np.append(times, stop)
        for share in self.propagator.move(stops - start, self.negligible):
            reached(start + share * (stop - start))
        self.most_times = self.propagator.window
        yield from map(self.propagator.state, range(len(times)))

    def saved(self) -> dict[str, Any]:
        return {"held": self.propagator.current}

    def resume(self, saved: Mapping[str, np.ndarray]) -> None:
        self.propagator.current[:] = saved["held"]


class ReturnAmplitude(Stepper[complex]):
    """⟨ψ(0)|ψ(t)⟩ in place of the state, from the measures of its parts."""

    def __init__(self, measures: Sequence[SpectralMeasure]) -> None:
        self.measures = measures

    def begin(self, end: float) -> None:
        pass

    def cross(self, stretch: Stretch) -> Iterator[complex]:
        shares = [measure.amplitudes(stretch.times) for measure in self.measures]
        yield from np.sum(shares, axis=0).tolist()


def follow(
    matrix: FusedMap,
    start: np.ndarray,
    times: np.ndarray,
    measure: Callable[[np.ndarray], Mapping[str, ArrayLike]],
    *,
    job: Checkpoint | None = None,
    bounds: Bounds | None = None,
    negligible: float = NEGLIGIBLE,
) -> Recorder[np.ndarray]:
    """Measure exp(−iHt)|start⟩ at the times, starting afresh if the bounds prove too tight.

    The start is packed, as are the states, which are measured without their phase. The final one
    is unpacked, and has it.
    """

    def run(bounds: Bounds) -> Recorder[np.ndarray]:
        stepper = Chebyshev(matrix, bounds, start, len(times), negligible)
        recorder = Recorder(times, measure, keep=np.copy)
        saved = Checkpoint(job, "series", type(matrix).__name__, bounds)
        if saved.folder:
            stepper.longest = _TERMS_BETWEEN_SAVES / bounds.radius
        drive(stepper, recorder, saved)
        del stepper
        recorder.final = matrix.unpack(recorder.final)
        recorder.final *= np.exp(-1j * bounds.centre * times[-1])
        return recorder

    return within_bounds(matrix, run, known=bounds)

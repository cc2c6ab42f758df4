"""The fidelity between the times that were asked for, from which revivals are found."""

from collections.abc import Callable

import numpy as np

from rydscar.dynamics.trace import Trace, Tracer
from rydscar.lattices.chain import Chain
from rydscar.operators.algebra import terms_of
from rydscar.operators.drives import Hamiltonian, parts
from rydscar.operators.reduction import energy_spread

# Phases between two samples, at the spread of the energy. A revival is about two radians wide.
_NEEDLESSLY_FINE, _TOO_COARSE = 0.08, 2.0
_CLOSEST = 0.4  # Of a step. Between closer samples, truncation would bend the spline.


class FidelitySampler:
    """Chooses the steps after which to take the fidelity: with drives, which limit steps, all."""

    def __init__(self, chain: Chain, hamiltonian: Hamiltonian) -> None:
        static, *driven = parts(hamiltonian)
        self.spread = energy_spread(static, chain) if terms_of(static) else 0.0
        self.gap = _NEEDLESSLY_FINE / self.spread if self.spread and not driven else 0.0
        self.tracer = Tracer()

    def begin_piece(self, start: float, stop: float, fidelity: float) -> None:
        """Start a span of time on which H is smooth."""
        self.tracer.begin_piece()
        self.tracer.note(start, fidelity)
        self.latest, self.stop = start, stop

    def offer(self, time: float, step: float, fidelity: Callable[[], float]) -> None:
        """Take the fidelity, unless another sample is near. `step` is the usual length of one."""
        behind, ahead = abs(time - self.latest), abs(self.stop - time)
        if behind >= self.gap and min(behind, ahead) >= _CLOSEST * step:
            self.tracer.note(time, fidelity())
            self.latest = time

    def end_piece(self, fidelity: float) -> None:
        self.tracer.note(self.stop, fidelity)

    def resume(self, samples: np.ndarray, stop: float) -> None:
        """Carry on with the `latest_piece` of an earlier run's tracer."""
        self.tracer.begin_piece()
        for time, fidelity in samples.tolist():
            self.tracer.note(time, fidelity)
            self.latest, self.stop = time, stop

    def trace(self) -> Trace | None:
        """The samples, or None if the steps were so long that a revival could hide in one."""
        trace = self.tracer.trace()
        resolves = trace and np.diff(trace.times).max() * self.spread <= _TOO_COARSE
        return trace if resolves else None

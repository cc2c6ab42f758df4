"""The fidelity between the times that were asked for, from which revivals are found."""

import math
from collections.abc import Callable

import numpy as np

from rydscar.dynamics.trace import Trace, Tracer
from rydscar.lattices.chain import Chain
from rydscar.lattices.structure import is_infinite

# Phases between two samples, at the spread of the energy. A revival is about two radians wide.
_NEEDLESSLY_FINE, _TOO_COARSE = 0.12, 2.0
_CLOSEST = 0.4  # Of a step. Between closer samples, truncation would bend the spline.


class Sampler:
    """Chooses the steps after which to take the fidelity. `scale` is that of H."""

    def __init__(self, chain: Chain, scale: float, *, driven: bool) -> None:
        self.spread = scale * (1 if is_infinite(chain) else math.sqrt(chain.length))
        self.gap = 0 if driven else _NEEDLESSLY_FINE / self.spread  # A pulse outruns the scale.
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

    def trace(self) -> Trace | None:
        """None if the steps were so long that a revival could hide in one."""
        trace = self.tracer.trace()
        resolves = trace and np.diff(trace.times).max() * self.spread <= _TOO_COARSE
        return trace if resolves else None

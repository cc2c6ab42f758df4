"""The Trotter decomposition: the order in which layers of gates act, to follow exp(−iHt).

Order 4 is the scheme of Omelyan, Mryglod and Folk, Comput. Phys. Commun. 146, 188 (2002).
"""

import math
from collections.abc import Iterator
from itertools import accumulate, groupby
from typing import NamedTuple

from rydscar.dynamics.driver import Interval

# A step is a series of sweeps through the layers, forwards and backwards in turn, with these
# fractions of its length. The sweeps never leave the step.
_XI, _LAMBDA, _CHI = 0.1786178958448091, -0.2123418310626054, -0.06626458266981849
_HALF = (_XI, 0.5 - _LAMBDA - _XI, _CHI - 0.5 + _LAMBDA + _XI, 0.5 - _XI - _CHI)
SWEEPS = {2: (0.5, 0.5), 4: (*_HALF, *reversed(_HALF))}
_ROUNDING = 1e-9  # What summing many steps can leave, relative to their span.


class Step(NamedTuple):
    """A time step. Its length is negative on the way to negative times."""

    start: float
    length: float

    @property
    def stop(self) -> float:
        return self.start + self.length


class Stage(NamedTuple):
    """One layer acts for `duration`, with the drives frozen at `time`."""

    layer: int
    duration: float
    time: float


def step_count(span: float, step: float) -> int:
    """The fewest equal steps that cover a span, up to rounding."""
    return math.ceil(abs(span) / step * (1 - _ROUNDING))


def stages(
    step: Step, interval: Interval, order: int, n_layers: int, *, driven: bool
) -> Iterator[Stage]:
    """The stages of one step, from layer 0 to layer 0. Neighbours with equal gates are joined."""
    single = _single_stages(step, order, n_layers)
    margin = _ROUNDING * abs(interval.stop - interval.start)
    for (layer, time), run in groupby(single, lambda s: (s.layer, s.time if driven else 0.0)):
        yield Stage(layer, sum(stage.duration for stage in run), interval.inside(time, margin))


def _single_stages(step: Step, order: int, n_layers: int) -> Iterator[Stage]:
    durations = [fraction * step.length for fraction in SWEEPS[order]]
    clock = [*accumulate(durations[:-1], initial=step.start), step.stop]
    for sweep, duration in enumerate(durations):
        # The clock is one more part of H. It runs between the first layer and the others.
        direction = -1 if sweep % 2 else 1
        first, others = clock[sweep : sweep + 2][::direction]
        for layer in range(n_layers)[::direction]:
            yield Stage(layer, duration, others if layer else first)

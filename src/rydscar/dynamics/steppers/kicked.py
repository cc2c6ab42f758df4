"""A kicked state vector: one Chebyshev series for each stage, or the phases of a diagonal kick.

See Tal-Ezer and Kosloff, J. Chem. Phys. 81, 3967 (1984).
"""

import math
from collections.abc import Iterator
from typing import cast

import numpy as np

from rydscar.dynamics.driver import Interval, Stepper
from rydscar.dynamics.loschmidt import SAMPLES_PER_RADIAN
from rydscar.dynamics.propagation import VECTORS, WINDOW, Propagation, propagation_cost
from rydscar.dynamics.quench import Quench
from rydscar.dynamics.timetable import Timetable
from rydscar.dynamics.trace import Tracer
from rydscar.hilbert.observables import observables_cost
from rydscar.linalg.arrays import squared
from rydscar.operators.drives import drives_of
from rydscar.runtime.cost import Cost, together

_FEWEST_SAMPLES = 6  # Of the fidelity in a stage, which a spline of degree 5 needs.


def kicks_cost(quench: Quench) -> Cost:
    timetable, sector, costs = cast(Timetable, quench.timetable), quench.basis.sector, []
    lengths = np.abs(timetable.sizes)
    for number, drive in enumerate(drives_of(quench.generator)):
        own, vectors = lengths[timetable.parts == number], 1 if number else VECTORS
        count = len(own) + len(quench.times) / WINDOW
        costs.append(
            propagation_cost(drive.operator, sector, series=count, time=own.mean(), vectors=vectors)
        )
    return together(*costs, observables_cost(quench.observables.values(), sector))


class Kicked(Stepper[np.ndarray]):
    """Yields coordinates in the basis of the quench. Its `tracer` has the fidelity in between."""

    most_times = WINDOW

    def __init__(self, quench: Quench, start: np.ndarray) -> None:
        self.timetable, self.start, self.tracer = cast(Timetable, quench.timetable), start, Tracer()
        self.breakpoints = self.timetable.edges.tolist()
        self.parts = [Propagation(d.operator, quench.basis) for d in drives_of(quench.generator)]

    def begin(self, end: float) -> None:
        self.psi = self.start

    def cross(self, interval: Interval) -> Iterator[np.ndarray]:
        start, stop, times, _ = interval
        if start in times:
            times = times[1:]
            yield self.psi
        if stop == start:
            return
        stage = self.timetable.stage_at((start + stop) / 2)
        part, angle = self.parts[self.timetable.parts[stage]], self.timetable.sizes[stage]
        if self.timetable.is_kick[stage]:  # No time that is asked for lies within one.
            states = [part(self.psi, angle if stop > start else -angle)]
        else:
            stops = times if stop in times else np.append(times, stop)
            states, measure = part.move(self.psi, stops - start, bra=self.start)
            assert measure is not None
            count = math.ceil(SAMPLES_PER_RADIAN * measure.bounds.radius * abs(stop - start))
            samples, step = np.linspace(start, stop, count + _FEWEST_SAMPLES, retstep=True)
            amplitudes = measure.evenly_sampled(0, step, len(samples))
            self.tracer.add_piece(samples, squared(amplitudes))
        self.psi = states[-1]
        yield from states[: len(times)]

    def settings(self) -> dict[str, float]:
        return {}

"""Adaptive Trotter steps, as long as `MPS.step` and their error allow.

The error is found by step doubling: Hairer, Nørsett and Wanner, Solving Ordinary Differential
Equations I (Springer, 1993), Sec. II.4.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from rydscar.dynamics.driver import Interval
from rydscar.dynamics.quench import Quench
from rydscar.lattices.chain import Chain
from rydscar.mps import trotter
from rydscar.mps.method import MPS, step_budget, step_of
from rydscar.mps.probe import TrotterProbe
from rydscar.mps.trotter import Step
from rydscar.operators.algebra import Operator, terms_of, total
from rydscar.operators.drives import DrivenOperator, Hamiltonian, drives_of
from rydscar.operators.letters import flipped_sites
from rydscar.operators.reduction import energy_scale, reduced

MOST_SHORTENING = 1000
"""Beyond this factor a run would seem to hang, so it goes on and reports its error."""

# A step is compared with two that split it at this fraction. Halves could both resonate.
_SPLIT = (5**0.5 - 1) / 2
_AIM = 0.95  # The fraction of the budget to spend, which leaves room for rounding.
_SAFETY = 0.9  # Keeps a new length clear of the one that would just fail.
_MOST_CHANGE = 4  # Of the length. A large error does not follow its power law.
_ROUNDING = 1e-13  # No shorter step brings the probe's error below this.
# Radians by which drives may turn an atom in one step. Without interactions a pulse would take
# longer steps at no error, but its revivals would go unseen.
_MOST_TURN = 0.2
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def typical_scale(quench: Quench) -> float:
    """The `energy_scale` of H, with each drive at its mean size over the run."""
    typical = quench.generator
    if isinstance(typical, DrivenOperator):
        edges = np.array(quench.breakpoints or [0.0])
        times = edges[:-1, None] + np.outer(np.diff(edges), (_NODES + 1) / 2)
        fractions = np.outer(np.diff(edges) / np.ptp(edges), _WEIGHTS / 2).ravel()
        terms = [typical.static]
        for drive in typical.drives:
            sizes = [abs(drive.strength(time)) for time in times.ravel().tolist()]
            terms.append(float(fractions @ sizes) * drive.operator)
        typical = reduced(total(terms), quench.lattice).operator
    if not terms_of(typical):  # Nothing moves, so only the run has a scale.
        return 1 / (quench.duration or 1)
    return energy_scale(typical, quench.lattice)


def _flip_amplitude(operator: Operator, lattice: Chain) -> float:
    flips = any(map(flipped_sites, terms_of(operator)))
    return energy_scale(operator, lattice) if flips else 0.0


class StepControl:
    """Spreads the budget for the steps' error evenly over the time.

    Attributes:
        length: The longest step that is thought to be accurate now.
        error: The estimated errors in the state of all steps since t = 0, added up.
    """

    def __init__(self, hamiltonian: Hamiltonian, probe: TrotterProbe, method: MPS) -> None:
        self.drives = drives_of(hamiltonian)
        self.probe, self.method = probe, method
        self.flips = [_flip_amplitude(drive.operator, probe.chain) for drive in self.drives]
        self._static_error = lru_cache(maxsize=32)(self._error_from_zero)

    def begin(self, end: float) -> None:
        self.length, self.error = step_of(self.method), 0.0
        self.rate = _AIM * step_budget(self.method) / abs(end or 1)

    def strengths(self, time: float) -> tuple[float, ...]:
        """The strengths of the static part and of each drive."""
        return (1.0, *(drive.strength(time) for drive in self.drives))

    def stages(self, step: Step, interval: Interval) -> Iterator[trotter.Stage]:
        order, n_layers = self.method.order, self.probe.n_layers
        return trotter.stages(step, interval, order, n_layers, driven=bool(self.drives))

    def steps(self, interval: Interval, longest: float) -> Iterator[Step]:
        """Steps across an interval. They stay equal where they can, and so share their gates."""
        shortest = min(longest, abs(interval.stop - interval.start)) / MOST_SHORTENING
        step, left = Step(interval.start, 0.0), math.inf
        while left and (rest := interval.stop - step.start):
            self.length = min(max(self.length, shortest), longest)
            if (count := trotter.step_count(rest, self.length)) != left:
                step, left = Step(step.start, rest / count), count
            error = self._error(step, interval)
            room = self._room(step, interval, error)
            fitting = abs(step.length) * min(max(_SAFETY * room, 1 / _MOST_CHANGE), _MOST_CHANGE)
            if room < 1 and self.length > shortest:
                self.length = fitting
                continue
            self.error += error
            yield step
            self.length = max(self.length, fitting)
            step, left = Step(step.stop, step.length), left - 1

    def _room(self, step: Step, interval: Interval, error: float) -> float:
        """The factor by which a step could be longer. Below 1 it is too long."""
        allowed = max(self.rate * abs(step.length), _ROUNDING)
        times = (
            interval.inside(step.start + fraction * step.length) for fraction in (0, _SPLIT, 1)
        )
        flips = max(float(np.abs(self.strengths(time)[1:]) @ self.flips) for time in times)
        angle = abs(step.length) * flips / _MOST_TURN
        return 1 / max((error / allowed) ** (1 / self.method.order), angle, _ROUNDING)

    def _error(self, step: Step, interval: Interval) -> float:
        if self.drives:
            return self._measured_error(step, interval)
        return self._static_error(float(f"{abs(step.length):.8g}"))  # Equal up to rounding.

    def _error_from_zero(self, length: float) -> float:
        interval = Interval(0.0, length, np.empty(0), lambda time: None)
        return self._measured_error(Step(0.0, length), interval)

    def _measured_error(self, step: Step, interval: Interval) -> float:
        first = Step(step.start, _SPLIT * step.length)
        second = Step(first.stop, step.length - first.length)
        finer = [*self.stages(first, interval), *self.stages(second, interval)]
        distance = self.probe.distance(self.stages(step, interval), finer, self.strengths)
        power = self.method.order + 1
        return distance / (1 - _SPLIT**power - (1 - _SPLIT) ** power)

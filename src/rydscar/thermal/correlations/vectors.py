"""Thermal pure quantum states |φ⟩ = exp(−βH/2)|r⟩, each of one momentum, and their readings.

A random |r⟩ is evolved in imaginary time: Sugiura and Shimizu, Phys. Rev. Lett. 111, 010401 (2013).
"""

from functools import partial

import numpy as np

from rydscar.dynamics.recorder import Instant
from rydscar.dynamics.steppers.chebyshev import follow, has_room_to_leap
from rydscar.hilbert.momenta import MomentumParts
from rydscar.linalg.arrays import squared
from rydscar.linalg.chebyshev.bounds import Bounds, estimate, within_bounds
from rydscar.linalg.chebyshev.exponential import Propagator, imaginary_time_steps, in_imaginary_time
from rydscar.linalg.chebyshev.leapfrog import ChiralLeapfrog
from rydscar.linalg.maps.phased import PAIRS, PhasedMap
from rydscar.thermal.correlations.problem import Problem

SERIES_ERROR = 1e-7
"""The error of the series, over the largest value. Noise that does not vanish lies far above it."""

_BRAS, _KETS = slice(0, PAIRS), slice(PAIRS, 2 * PAIRS)
_NO_TRANSFER = np.zeros(2 * PAIRS, int)
_NEGLIGIBLE = SERIES_ERROR / 100  # In one series.
_SETTLED = 1e-11


def bounds_of(problem: Problem) -> Bounds:
    """Bounds that enclose the levels of all momenta."""
    count = len(problem.momenta)
    every = np.resize(np.arange(count), (-(-count // (2 * PAIRS)), 2 * PAIRS))
    found = [estimate(problem.H.map(momenta, _NO_TRANSFER)) for momenta in every]
    low, high = min(c - r for c, r in found), max(c + r for c, r in found)
    return Bounds((low + high) / 2, (high - low) / 2)


class GibbsBlock:
    """Four vectors, normalised, which stand both as the bras and as the kets of a packed block."""

    def __init__(
        self, problem: Problem, bounds: Bounds, momenta: np.ndarray, seed: tuple[int, ...]
    ) -> None:
        random = np.random.default_rng(seed)  # One for each block, so that threads change nothing.
        self.problem, self.bounds, self.momenta = problem, bounds, np.tile(momenta, 2)
        matrix = problem.H.map(self.momenta, _NO_TRANSFER)
        vectors = np.column_stack([self._random(k, random) for k in momenta.tolist()])
        self.packed, self.log_weights = matrix.pack(np.tile(vectors, 2)), np.zeros(PAIRS)
        self._normalise(matrix)
        count, step = imaginary_time_steps(problem.beta / 2, bounds)
        for left in reversed(range(count)):
            earlier, weights = self.packed, self.log_weights.copy()
            cool = partial(in_imaginary_time, matrix, earlier, step)
            self.packed, log_factor = within_bounds(matrix, cool, known=bounds)
            self.log_weights += 2 * log_factor
            self._normalise(matrix)
            if np.linalg.norm(self.packed - earlier) < _SETTLED:  # Only eigenstates are left.
                self.log_weights += left * (self.log_weights - weights)
                break

    def mean(self, operator: MomentumParts) -> np.ndarray:
        return operator.map(self.momenta, _NO_TRANSFER).between(self.packed)

    def read(self, transfers: np.ndarray, guess: complex) -> np.ndarray:
        """Evolve φ and B_q φ side by side. This uses the block up.

        Each vector gives a row: ln ⟨φ|φ⟩, up to one constant for all, and then in the normalised
        vector ⟨A⟩, ⟨B⟩ and ⟨A_−q(t) B_q⟩. Without transfer, B stands for B less the `guess`.
        """
        problem, gains = self.problem, np.tile(transfers, 2)
        keeps, targets = transfers == 0, problem.momenta.added(self.momenta, gains)
        means = keeps * self.mean(problem.A), keeps * (self.mean(problem.B) - guess)
        raising = problem.B.map(self.momenta, gains)
        kets = raising.unpack(self.packed)[:, _KETS]
        kets[:] = raising.unpack(raising.matvec(self.packed))[:, _KETS] - keeps * guess * kets
        # At equal lengths, a bra and a ket are both guarded against leaving the bounds.
        lengths = np.sqrt(squared(kets).sum(axis=0))
        kets /= np.where(lengths > 0, lengths, 1)
        lowering = problem.A.map(targets, np.array([problem.momenta.reversed(q) for q in gains]))
        matrix = problem.H.map(np.r_[self.momenta[_BRAS], targets[_KETS]], _NO_TRANSFER)

        def measure(packed: np.ndarray, _: Instant) -> dict[str, np.ndarray]:
            return {"curves": lengths * lowering.between(packed)}

        leaps = matrix.is_chiral and has_room_to_leap(len(self.packed))
        recorder = follow(
            matrix,
            self.packed,
            problem.times,
            measure,
            bounds=self.bounds,
            negligible=_NEGLIGIBLE,
            kind=ChiralLeapfrog if leaps else Propagator,
        )
        return np.column_stack([self.log_weights, *means, recorder["curves"].T])

    def _random(self, momentum: int, random: np.random.Generator) -> np.ndarray:
        """A Gaussian vector. With entries of equal size, a diagonal operator would show no scatter,
        and the errors would miss the momenta that were never drawn."""
        embedding = self.problem.momenta.embedding(self.problem.sources[momentum])
        return embedding @ random.standard_normal(2 * embedding.shape[1]).view(complex)

    def _normalise(self, matrix: PhasedMap) -> None:
        columns = matrix.unpack(self.packed)
        weights = squared(columns[:, _BRAS]).sum(axis=0)
        columns *= np.tile(weights**-0.5, 2)
        self.log_weights += np.log(weights)

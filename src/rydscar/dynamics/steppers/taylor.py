"""A state vector, by the Taylor series method for time-dependent Hamiltonians.

See Lauvergnat, Blasco, Chapuisat and Nauts, J. Chem. Phys. 126, 204103 (2007). `linalg/taylor/`
cuts the time into steps, and has the same series for blocks of vectors. This one needs only
products with H, so it also serves a matrix whose rows are shared among processes.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Protocol

import numpy as np
from numpy.polynomial import polynomial
from scipy.linalg.blas import dgemm

from rydscar.dynamics.costs import require_reachable, typical_norm
from rydscar.dynamics.driver import Interval, Stepper
from rydscar.dynamics.quench import Quench
from rydscar.dynamics.trace import Tracer
from rydscar.errors import warn
from rydscar.linalg.arrays import aligned_zeros, squared
from rydscar.linalg.chebyshev.bounds import Bounds
from rydscar.linalg.maps.base import Sums, Update
from rydscar.linalg.taylor.series import MOST_NORMS, MOST_TERMS, may_end
from rydscar.linalg.taylor.steps import Steps
from rydscar.operators.drives import drives_of

_DEPTH = 14  # The terms that are held: one for each power of a drive, and the newest.
_MOST_TIMES = 16  # In one step, since each has its own sum.
_LONGEST_PHASE = 1e5  # Radians, for which the steps are laid out at once.
_FEWEST_SAMPLES = 6  # Of the fidelity in a step, which a spline of degree 5 needs.
_MARGIN = 1e-2  # Of the tolerance, at which a series ends. Two more digits take only three terms.
_TRUSTED_UP_TO = 1e-2


class Matrix(Protocol):
    """The part of a `FusedMap` that the series needs."""

    def unpack(self, packed: np.ndarray) -> np.ndarray: ...

    def apply_update(self, update: Update, parity: None) -> Sums: ...


class Taylor(Stepper[np.ndarray]):
    """Follows H(t) = M₀ + Σ f_d(t) M_d, whose `parts` M all pack a vector in the same way.

    It takes a packed start and the overlap of a packed vector with it, and yields unpacked states.

    Attributes:
        tracer: The fidelity within every step.
        error: A bound on the error of the state, from all steps and from what the scan let pass.
    """

    most_times = _MOST_TIMES

    def __init__(
        self,
        quench: Quench,
        parts: Sequence[tuple[Matrix, Bounds]],
        start: np.ndarray,
        overlap: Callable[[np.ndarray], complex],
        tolerance: float,
    ) -> None:
        self.hamiltonian, self.breakpoints = quench.generator, quench.breakpoints
        self.drives = drives_of(quench.generator)
        self.matrices, bounds = zip(*parts, strict=True)
        self.centres, self.radii = np.transpose(bounds)
        self.start, self.overlap, self.tolerance = start, overlap, tolerance
        self.terms = aligned_zeros((_DEPTH, len(start)), complex)
        self.mixed = aligned_zeros(start.shape, complex)
        self.tracer, self.error = Tracer(), quench.pieces.hidden_phase
        require_reachable(self.hamiltonian, quench.elapsed)

    def begin(self, end: float) -> None:
        self.psi, norm = self.start.astype(complex), typical_norm(self.hamiltonian, end)
        self.longest = _LONGEST_PHASE / norm if norm else math.inf

    def cross(self, interval: Interval) -> Iterator[np.ndarray]:
        sign, unpack = math.copysign(1, interval.stop), self.matrices[0].unpack
        waiting = np.abs(interval.times)
        if interval.start in interval.times:
            waiting = waiting[1:]
            yield unpack(self.psi)
        if interval.stop == interval.start:
            return
        steps = self._steps(abs(interval.start), abs(interval.stop), sign)
        self.error += steps.error
        self.tracer.begin_piece()
        for start, stop, strengths in zip(
            steps.edges, steps.edges[1:], steps.polynomials, strict=False
        ):
            due, waiting = np.split(waiting, [np.searchsorted(waiting, stop, side="right")])
            states, overlaps = self._series(strengths, np.r_[(due - start) / (stop - start), 1])
            self._trace(sign * start, sign * stop, overlaps)
            self.psi[:] = states[-1]
            interval.reached(sign * stop)
            yield from map(unpack, states[:-1])

    def settings(self) -> dict[str, float]:
        """The tolerance and the error of a finished run, with a warning if that is large."""
        if self.error > _TRUSTED_UP_TO:
            warn(
                f"The time steps may have added up to an error of {self.error:.0e} in the state. "
                f"Lower the tolerance (now {self.tolerance:g})."
            )
        return {"tolerance": self.tolerance, "error": float(self.error)}

    def _steps(self, start: float, stop: float, sign: float) -> Steps:
        """The steps between two distances from t = 0. Backwards, the generator is −H(−t)."""

        def strengths(time: float) -> list[float]:
            return [
                sign,
                *(sign * drive.strength(sign * time) for drive in self.drives),
            ]

        return Steps.through(
            [start, stop],
            strengths,
            norms=self.radii,
            constants=self.centres,
            tolerance=self.tolerance,
        )

    def _series(
        self, strengths: np.ndarray, fractions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """ψ(s) = Σ v_n sⁿ at some fractions s of a step, and each ⟨ψ(0)|v_n⟩."""
        states = np.zeros((len(fractions), len(self.psi)), complex)
        norms, rates = np.ones(MOST_NORMS), self.radii @ np.abs(strengths)
        self.terms[0], overlaps = self.psi, [self.overlap(self.psi)]
        for n in range(1, MOST_TERMS):
            norms[n] = self._term(n, strengths)
            overlaps.append(self.overlap(self.terms[n % _DEPTH]))
            is_last = n + 1 == MOST_TERMS or may_end(norms, n, rates, _MARGIN * self.tolerance)
            if is_last or (n + 1) % _DEPTH == 0:
                powers = fractions ** np.arange(n - n % _DEPTH, n + 1)[:, None]
                terms, sums = (each.view(float).T for each in (self.terms[: len(powers)], states))
                dgemm(1.0, terms, powers, 1.0, sums, overwrite_c=True)
            if is_last:
                break
        angle = polynomial.polyint(self.centres @ strengths)
        states *= np.exp(-1j * polynomial.polyval(fractions, angle))[:, None]
        return states, np.array(overlaps)

    def _term(self, n: int, strengths: np.ndarray) -> float:
        """v_n = −(i/n) Σ_d (M_d − centre_d) Σ_m f_dm v_n−1−m. Returns its norm."""
        out = self.terms[n % _DEPTH]
        for d, (matrix, own) in enumerate(zip(self.matrices, strengths[:, :n], strict=True)):
            if d and not own.any():  # Most stages of a kicked run leave a part out.
                continue
            if own[1:].any():
                source, scale = self._mix(n, own), -1j / n
            else:
                source, scale = self.terms[(n - 1) % _DEPTH], -1j / n * float(own[0])
            update = Update(source, out, out, scale, self.centres[d], add_factor=float(d > 0))
            sums = matrix.apply_update(update, None)
        return math.sqrt(sums.norm)

    def _mix(self, n: int, strength: np.ndarray) -> np.ndarray:
        """Σ_m f_m v_n−1−m, by one product with the held terms."""
        newest = (n - 1) % _DEPTH
        oldest, terms = newest + 1 - len(strength), self.terms.view(float)
        if oldest >= 0:
            factors, terms = strength[::-1].copy(), terms[oldest : newest + 1]
        else:  # The terms wrap round the end of their array.
            factors = np.zeros(_DEPTH)
            factors[np.arange(newest, oldest - 1, -1)] = strength
        np.dot(factors, terms, out=self.mixed.view(float))
        return self.mixed

    def _trace(self, start: float, stop: float, overlaps: np.ndarray) -> None:
        """The Loschmidt amplitude is a polynomial, which as many samples as it has terms follow."""
        count = max(len(overlaps), _FEWEST_SAMPLES)
        fidelity = squared(polynomial.polyval(np.linspace(0, 1, count), overlaps))
        for time, value in zip(np.linspace(start, stop, count).tolist(), fidelity, strict=True):
            self.tracer.note(time, value)

"""Lanczos bounds on the spectrum, for polynomials of H that diverge outside them.

See Zhou and Li, Linear Algebra Appl. 435, 480 (2011).
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from rydscar.errors import ConvergenceError
from rydscar.linalg.maps.base import FusedMap, Update

T = TypeVar("T")
GROWTH = 1 + 1e-6
"""Inside the bounds no Chebyshev vector is longer than the first, but for rounding."""

# The edges of a spectrum converge first, as 1/steps²: to well within this margin.
_LANCZOS_STEPS, _MARGIN = 24, 0.02
_FLOOR_STEPS = 120
_WIDENING = 1.3
# Relative to the norm: a β below which the Krylov space is closed, and the least radius.
_CLOSED, _LEAST_RADIUS = 1e-12, 1e-6
_RADIUS_OF_ZERO = 1e-70  # Below that of any other H, so that no time is out of reach.
# Rounded bounds do not depend on the number of threads, so any number can resume a job.
_DIGITS = 5


class Bounds(NamedTuple):
    """An energy inside is centre + radius · cos θ. The centre is exactly 0 for a chiral H."""

    centre: float
    radius: float

    def angles(self, energies: np.ndarray | float) -> Any:
        return np.arccos(np.clip((energies - self.centre) / self.radius, -1, 1))

    def energies(self, angles: np.ndarray | float) -> Any:
        return self.centre + self.radius * np.cos(angles)


class OutOfBounds(Exception):
    """A Chebyshev vector has grown, so H has a level outside the bounds."""


def within_bounds(matrix: FusedMap, work: Callable[[Bounds], T], known: Bounds | None = None) -> T:
    """Do the work with estimated bounds, and again with wider ones if they prove too tight."""
    centre, radius = known or estimate(matrix)
    while True:
        try:
            return work(Bounds(centre, radius))
        except OutOfBounds:
            if radius > matrix.norm_limit + abs(centre):
                raise ConvergenceError(
                    "The Chebyshev series diverges inside rigorous bounds on H. Check that the "
                    "coefficients of H are of ordinary size."
                ) from None
            radius *= _WIDENING


def estimate(matrix: FusedMap, steps: int = _LANCZOS_STEPS) -> Bounds:
    """The extreme Ritz values of a short Lanczos run, widened by their residuals."""
    tridiagonal, last_beta = _lanczos(matrix, steps)
    # Long runs repeat their Ritz values, on which the tridiagonal solver of SciPy 1.13 can fail.
    values, vectors = np.linalg.eigh(tridiagonal)
    residuals = last_beta * np.abs(vectors[-1])
    low, high = values[0] - residuals[0], values[-1] + residuals[-1]
    centre = 0.0 if matrix.is_chiral else (low + high) / 2
    margin = _MARGIN * (_LANCZOS_STEPS / steps) ** 2
    radius = (1 + margin) * max(high - centre, centre - low) + _LEAST_RADIUS * matrix.norm_limit
    decimals = _DIGITS - 1 - int(np.floor(np.log10(radius or 1)))
    return Bounds(
        round(float(centre), decimals) + 0.0, round(float(radius), decimals) or _RADIUS_OF_ZERO
    )


def floor_of(matrix: FusedMap) -> float:
    """An energy below every level, but for a chance of 1e-9 that the random start hides one.

    The margin is that of Kuczyński and Woźniakowski, SIAM J. Matrix Anal. Appl. 13, 1094 (1992).
    """
    values = np.linalg.eigvalsh(_lanczos(matrix, min(_FLOOR_STEPS, 2 * matrix.size))[0])
    fraction = (np.log(1.65e9 * np.sqrt(matrix.size)) / (2 * _FLOOR_STEPS - 1)) ** 2
    return float(values[0] - fraction / (1 - 2 * fraction) * np.ptp(values))


def _lanczos(matrix: FusedMap, steps: int) -> tuple[np.ndarray, float]:
    """The lower triangle of T, and the last β. Vectors stay unnormalised, which saves a pass."""
    parity = int(2 * matrix.parity_blocks[0].stop < matrix.size) if matrix.is_chiral else None
    current = matrix.random_start(parity)  # On the larger parity block.
    previous = matrix.zeros(current.shape, current.dtype)
    length, last_length = np.sqrt(matrix.squared_norm(current)), 1.0
    alphas, betas, beta = [], [], 0.0
    for _ in range(steps):
        parity = None if parity is None else 1 - parity
        scale, kept = current.dtype.type(1 / length), -beta / last_length
        update = Update(current, previous, add=previous, scale=scale, shift=0.0, add_factor=kept)
        norm, dot = matrix.apply_update(update, parity)
        if alpha := dot / length:
            matrix.add_multiple(previous, -alpha / length, current)
            norm = matrix.squared_norm(previous)
        beta = np.sqrt(norm)
        alphas.append(alpha)
        betas.append(beta)
        if beta <= _CLOSED * matrix.norm_limit:
            break
        current, previous = previous, current
        length, last_length = beta, length
    return np.diag(alphas) + np.diag(betas[:-1], -1), betas[-1]

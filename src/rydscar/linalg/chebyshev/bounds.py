"""An interval that holds the spectrum, for polynomials of H that diverge outside it."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.linalg import eigh_tridiagonal

from rydscar.errors import ConvergenceError
from rydscar.linalg.maps.packed import Product

T = TypeVar("T")
GROWTH = 1 + 1e-6
"""Inside the bounds no Chebyshev vector is longer than the first, but for rounding."""

_LANCZOS_STEPS = 24
_MARGIN = 1.02


class Bounds(NamedTuple):
    """The centre is exactly 0 for a chiral H."""

    centre: float
    radius: float


class OutOfBounds(Exception):
    """A Chebyshev vector has grown, so H has a level outside the bounds."""


def within_bounds(product: Product, work: Callable[[Bounds], T], known: Bounds | None = None) -> T:
    """Do the work with estimated bounds, and again with wider ones if they prove too tight."""
    centre, radius = known or estimate(product)
    while True:
        try:
            return work(Bounds(centre, radius))
        except OutOfBounds:
            if radius > product.norm_limit + abs(centre):
                raise ConvergenceError(
                    "The Chebyshev series diverges inside rigorous bounds on H. Check that the "
                    "coefficients of H are of ordinary size."
                ) from None
            radius *= 1.3


def estimate(product: Product) -> Bounds:
    """From a short Lanczos run: the extreme Ritz values, widened by their residuals."""
    basis, random = product.basis, np.random.default_rng(0)
    parity = int(2 * basis.halves[0].stop > len(basis)) if product.is_chiral else None
    rows = slice(None) if parity is None else basis.halves[parity]
    current, previous = np.zeros((2, len(basis)), float if product.is_real else complex)
    current[rows] = random.random(len(current[rows])) - 0.5
    # The vectors are left unnormalised, which saves a pass over them.
    length = np.sqrt(np.einsum("i,i,i", basis.orbits, current.real, current.real))
    alphas, betas, last_length = [0.0], [0.0], 1.0
    for step in range(_LANCZOS_STEPS if length else 0):
        parity = None if parity is None else 1 - parity
        back = -betas[-1] / last_length
        norm, dot = product.apply(current, previous, 1 / length, 0, previous, back, parity)
        if alpha := dot / length:
            previous -= alpha / length * current
            norm = np.einsum("i,i,i", basis.orbits, previous.conj(), previous).real
        alphas[step:], betas[step:] = [alpha], [np.sqrt(norm)]
        if betas[-1] <= 1e-12 * product.norm_limit:
            break
        current, previous, length, last_length = previous, current, betas[-1], length
    values, vectors = eigh_tridiagonal(np.array(alphas), np.array(betas[:-1]))
    low, high = values[[0, -1]] + np.array([-1, 1]) * betas[-1] * np.abs(vectors[-1, [0, -1]])
    centre = 0.0 if product.is_chiral else (low + high) / 2
    radius = _MARGIN * max(high - centre, centre - low) + 1e-6 * product.norm_limit
    # Rounded, they do not depend on the number of threads, so any number can resume a job.
    digits = 4 - int(np.floor(np.log10(radius or 1)))
    return Bounds(round(float(centre), digits) + 0.0, round(float(radius), digits) or 1.0)

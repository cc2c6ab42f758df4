"""Measures of entanglement, from the spectrum of a reduced density matrix or from the matrix.

See Amico, Fazio, Osterloh and Vedral, Rev. Mod. Phys. 80, 517 (2008).
"""

import math
from numbers import Real

import numpy as np

from rydscar.errors import InputError
from rydscar.runtime import memory

_NEAR_ONE = 1e-9  # Closer to 1, the Rényi formula would be mostly rounding.


def checked_index(renyi: object) -> float:
    if not isinstance(renyi, Real) or not float(renyi) > 0:
        raise InputError(f"renyi must be a positive number or numpy.inf, not {renyi!r:.60}.")
    return float(renyi)


def renyi_entropy(weights: np.ndarray, index: float) -> float:
    """ln(Σ pⁿ)/(1 − n), with its limits at n = 1 and ∞, for positive weights in proportion to p."""
    p = weights / weights.sum()
    if abs(index - 1) < _NEAR_ONE:
        return float(-p @ np.log(p)) + 0.0
    # Powers count from the largest weight, so that none underflows.
    least, rest = -math.log(p.max()), math.log(((p / p.max()) ** index).sum())
    return max(least + (least - rest) / (index - 1), 0.0)


def logarithmic_negativity(rho: np.ndarray, in_a: np.ndarray, in_b: np.ndarray) -> float:
    """ln ‖ρ^{T_b}‖₁ (Vidal and Werner, Phys. Rev. A 65, 032314, 2002).

    `in_a` and `in_b` give, for each row of ρ, the levels of the sites of a and of b.
    """
    a, b = (np.unique(levels, axis=0, return_inverse=True)[1].ravel() for levels in (in_a, in_b))
    size_a, size_b = int(a.max()) + 1, int(b.max()) + 1
    work = f"A partial transpose of order {size_a * size_b:,}"
    memory.require(3 * rho.itemsize * (size_a * size_b) ** 2, work, "Take fewer sites.")
    transposed = np.zeros((size_a, size_b, size_a, size_b), rho.dtype)
    transposed[a[:, None], b, a, b[:, None]] = rho
    values = np.linalg.eigvalsh(transposed.reshape(size_a * size_b, -1))
    return max(math.log(np.abs(values).sum()), 0.0)

"""A rough count of the levels in a window, by the kernel polynomial method."""

import numpy as np
import scipy.sparse as sp
from scipy import fft

from rydscar.linalg.chebyshev.bounds import Bounds, OutOfBounds

_PRODUCTS = 100
_PROBES = 8
_GRID = 2048


def reach_for(matrix: sp.csr_array, bounds: Bounds, near: float, levels: float) -> float:
    """The distance from an energy within which about this many levels lie."""
    moments = _moments(matrix, bounds)
    # Jackson's damping keeps the density positive.
    angles = np.pi * np.arange(len(moments)) / len(moments)
    damping = (1 - angles / np.pi) * np.cos(angles) + np.sin(angles) / np.tan(angles[1]) / len(
        angles
    )
    counts = fft.dct(moments * damping, 3, _GRID)[::-1] / _GRID
    edges = bounds.centre - bounds.radius * np.cos(np.linspace(0, np.pi, _GRID + 1))
    reaches = np.geomspace(1e-9, 2, 2000) * bounds.radius
    below, above = np.interp([near - reaches, near + reaches], edges, np.r_[0, np.cumsum(counts)])
    return float(np.interp(levels, above - below, reaches))


def _moments(matrix: sp.csr_array, bounds: Bounds) -> np.ndarray:
    """Tr T_n, from a few vectors of random signs."""
    size = matrix.shape[0]
    current = np.random.default_rng(0).choice([-1.0, 1.0], (size, _PROBES)) / np.sqrt(_PROBES)
    previous, moments = 0 * current, [float(size)]
    for n in range(_PRODUCTS):
        product = (matrix @ current - bounds.centre * current) / bounds.radius
        current, previous = (2 if n else 1) * product - previous, current
        dot, norm = np.vdot(current, previous).real, np.vdot(current, current).real
        if not norm < 1.001 * size:
            raise OutOfBounds
        moments += [2 * dot - moments[1] if n else dot, 2 * norm - size]
    return np.array(moments)

"""A rough count of the levels in a window, by the kernel polynomial method.

See Di Napoli, Polizzi and Saad, Numer. Linear Algebra Appl. 23, 674 (2016).
"""

import numpy as np

from rydscar.linalg.arrays import traceless
from rydscar.linalg.chebyshev.bounds import Bounds
from rydscar.linalg.chebyshev.measure import SpectralMeasure
from rydscar.linalg.chebyshev.recurrence import Recurrence
from rydscar.linalg.maps.sparse import SparseMap

# These resolve a hundredth of the spectrum, and count to a few percent.
_PRODUCTS, _PROBES, _NODES = 100, 8, 2048
_TRIED = np.geomspace(1e-9, 2, 2000)  # Half-widths, in units of the radius.


def half_width_for(matrix: SparseMap, bounds: Bounds, near: float, levels: float) -> float:
    """The distance from an energy within which about this many levels lie."""
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (matrix.size, _PROBES))
    traces = Recurrence(matrix, bounds, matrix.pack(signs)).moments_to(_PRODUCTS).mean(axis=0)
    density = SpectralMeasure.smoothed(traces, bounds, _NODES)
    tried = _TRIED * bounds.radius
    counts = density.weight_below(near + tried) - density.weight_below(near - tried)
    return float(np.interp(levels, counts, tried))


def mean_and_spread(matrix: SparseMap) -> tuple[float, float]:
    """The mean and the standard deviation of all the levels."""
    mean, rest = traceless(matrix.matrix)
    return mean.real, float(np.linalg.norm(rest.data) / np.sqrt(matrix.size))

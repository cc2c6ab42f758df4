"""The peaks of a state's spectral weight Σ |⟨E|ψ⟩|² δ(ε − E), by the kernel polynomial method.

See Weiße, Wellein, Alvermann and Fehske, Rev. Mod. Phys. 78, 275 (2006). A state that first revives
at T has a tower of levels about 2π/T apart, so that sets the resolution.
"""

import math
from functools import partial

import numpy as np

from rydscar.dynamics.revivals import RIPPLES_WITHIN, T_MAX, first_however_faint, is_highest_nearby
from rydscar.dynamics.trace import Spline, trace_of
from rydscar.hilbert.maps import ellpack_map
from rydscar.hilbert.starts import basis_for, shared_sector
from rydscar.hilbert.state import State, coordinates
from rydscar.lattices.product_state import ProductState
from rydscar.lattices.structure import n_steps
from rydscar.linalg.chebyshev.bounds import Bounds, within_bounds
from rydscar.linalg.chebyshev.exponential import measure_for
from rydscar.linalg.chebyshev.measure import SpectralMeasure
from rydscar.linalg.chebyshev.recurrence import Recurrence
from rydscar.linalg.maps.base import FusedMap
from rydscar.operators.algebra import Operator
from rydscar.operators.reduction import energy_scale
from rydscar.operators.symmetries import kept_symmetries

_WIDTHS = 8  # A Gaussian has fallen to rounding this many widths away, where the next peak stands.
_NODES_PER_WIDTH = 16
_LEAST_WEIGHT = 1e-13
_TIE = 1e-2  # The nodes miss the top of a peak by less than this fraction.
_MOST_MOMENTS = 20_000  # In the wait for a revival.


def peaks_of_weight(hamiltonian: Operator, state: State | ProductState) -> np.ndarray:
    """The ascending energies at which the weight is the highest within about half a spacing."""
    basis = basis_for(state, shared_sector(state, kept_symmetries([hamiltonian], state.lattice)))
    matrix, scale = ellpack_map(hamiltonian, basis), energy_scale(hamiltonian, state.lattice)
    start = matrix.pack(coordinates(state, basis))
    period = _period(matrix, start, T_MAX / scale, n_steps(state.lattice))
    spacing = 2 * math.pi / period if period else scale
    energies, weights = within_bounds(
        matrix, lambda bounds: _smoothed(matrix, start, bounds, spacing / _WIDTHS)
    )
    padded = np.pad(weights, 1)
    is_peak = (weights > padded[:-2]) & (weights >= padded[2:]) & (weights > _LEAST_WEIGHT)
    energies, weights = energies[is_peak], weights[is_peak]
    return energies[is_highest_nearby(energies, weights, RIPPLES_WITHIN * spacing, tie=_TIE)]


def _period(matrix: FusedMap, start: np.ndarray, wait: float, steps: int) -> float | None:
    """The time of the first revival, for which the wait is doubled as long as one may come."""
    while True:
        measure = within_bounds(matrix, partial(measure_for, matrix, start=start, time=wait))
        trace = trace_of([measure], np.array([0, wait]))
        if trace and (first := first_however_faint(Spline(trace, 0, wait))):
            return first.time
        mean = measure.weights @ measure.offsets
        spread = math.sqrt(max(measure.weights @ (measure.offsets - mean) ** 2, 0))
        # A tower of n steps revives after at most π√n/spread, as a large spin does.
        is_late = wait * spread > 1.5 * math.pi * math.sqrt(steps)
        if is_late or (wait := 2 * wait) * measure.bounds.radius > _MOST_MOMENTS:
            return None


def _smoothed(
    matrix: FusedMap, start: np.ndarray, bounds: Bounds, width: float
) -> tuple[np.ndarray, np.ndarray]:
    """Ascending energies and the weight there, with each level as a Gaussian of its own height."""
    angle = min(width / bounds.radius, 1 / _WIDTHS**2)
    moments = Recurrence(matrix, bounds, start).moments_to(math.ceil(_WIDTHS / angle / 2))
    taper = np.exp(-((angle * np.arange(len(moments))) ** 2) / 2)
    nodes = math.ceil(_NODES_PER_WIDTH * math.pi / angle)
    measure = SpectralMeasure.of(moments * taper, bounds, nodes)
    return measure.energies[::-1], measure.weights[::-1] * _NODES_PER_WIDTH * math.sqrt(2 * math.pi)

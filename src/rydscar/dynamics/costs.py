"""What a quench of a state vector costs, by each of its methods."""

from dataclasses import replace
from functools import partial
from statistics import median

import numpy as np

from rydscar.dynamics.meter import operators_of
from rydscar.dynamics.quench import Quench
from rydscar.hilbert.basis import BYTES_PER_STATE
from rydscar.hilbert.maps import product_cost
from rydscar.hilbert.matrix_free import can_be_matrix_free, matrix_free_cost, suits_matrix_free
from rydscar.hilbert.observables import observables_cost
from rydscar.lattices.sector import Sector
from rydscar.linalg.chebyshev.exponential import n_terms
from rydscar.operators.algebra import Operator, is_chiral, norm_limit
from rydscar.operators.drives import DrivenOperator, Hamiltonian, parts
from rydscar.runtime import rates
from rydscar.runtime.cost import Cost, together

# Beside the matrix: three real vectors for moments; for a series, seven complex ones and weights.
_MOMENT_BYTES, _SERIES_BYTES = 24, 140
# Without a stored matrix: four complex vectors and a real one, and more if they must be unpacked.
_MATRIX_FREE_BYTES, _UNPACKED_BYTES = 76, 48
_LINK_BYTES = 0.3  # For each state, in the links of a diagonal observable.
_TERMS_PER_TIME = 6  # The further products, or their equivalent, that each time takes.
# Under a blockade the levels reach to about this fraction of the sum of all coefficients.
_RADIUS_FRACTION = 0.6
_FEWEST_TERMS = 50
TAYLOR_BYTES = 16 * 36  # The latest terms, the states at the times of a step, and temporaries.
_TAYLOR_PRODUCTS = 15  # Real products that take as long, for each term of a Chebyshev series.
_SAMPLES = np.arange(0.5, 9) / 9


def typical_terms(norm: float, time: float) -> float:
    """About how long a Chebyshev series is, before the bounds of H are known."""
    return _FEWEST_TERMS + _RADIUS_FRACTION * norm * time


def typical_norm(hamiltonian: Hamiltonian, end: float) -> float:
    """The norm of H, with each drive at its typical strength from t = 0 to the end."""
    if not isinstance(hamiltonian, DrivenOperator):
        return norm_limit(hamiltonian)
    size = norm_limit(hamiltonian.static)
    for drive in hamiltonian.drives:
        strength = median(abs(drive.strength(time)) for time in (end * _SAMPLES).tolist())
        size += norm_limit(drive.operator) * strength
    return size


def require_reachable(hamiltonian: Hamiltonian, times: np.ndarray) -> None:
    """Refuse times that would be refused without drives."""
    for end in filter(None, (times.min(), times.max())):
        n_terms(typical_norm(hamiltonian, end) * end)


def moments_cost(hamiltonian: Operator, sector: Sector, time: float) -> Cost:
    """A product gives two moments, and under a chiral H a stored one touches half the rows."""
    is_matrix_free = suits_matrix_free(hamiltonian, sector)
    for_each = 4 if is_chiral(hamiltonian) and not is_matrix_free else 2
    return (matrix_free_cost if is_matrix_free else product_cost)(
        "Chebyshev moments",
        hamiltonian,
        sector,
        products=typical_terms(norm_limit(hamiltonian), time) / for_each,
        bytes_per_state=_MOMENT_BYTES,
    )


def series_cost(hamiltonian: Operator, sector: Sector, times: np.ndarray) -> Cost:
    products = 2 * typical_terms(norm_limit(hamiltonian), np.abs(times).max())
    cost = product_cost(
        "Chebyshev", hamiltonian, sector, products=products, bytes_per_state=_SERIES_BYTES
    )
    return replace(cost, seconds=cost.seconds + rates.MEASUREMENT * len(times) * sector.dimension)


def stored_series_cost(quench: Quench) -> Cost:
    sector = quench.basis.sector
    series = series_cost(quench.static, sector, quench.elapsed)
    return together(series, observables_cost(quench.observables.values(), sector))


def matrix_free_series_cost(quench: Quench) -> Cost:
    """All that is measured needs a list of the states, but for matrix-free observables."""
    sector, observed = quench.basis.sector, quench.observables.values()
    is_free = partial(can_be_matrix_free, lattice=quench.lattice)
    is_listed = quench.sites is not None or len(quench.measured) > len(quench.observables)
    is_listed |= not all(map(is_free, operators_of(quench).values()))
    held = _MATRIX_FREE_BYTES + is_listed * (BYTES_PER_STATE + _UNPACKED_BYTES)
    terms = typical_terms(norm_limit(quench.static), quench.duration)
    terms += _TERMS_PER_TIME * len(quench.elapsed)
    cost = partial(matrix_free_cost, "Chebyshev", sector=sector)
    return together(
        cost(quench.static, products=2 * terms, bytes_per_state=held),
        observables_cost((each for each in observed if not is_free(each)), sector),
        *(cost(each, products=0, bytes_per_state=_LINK_BYTES) for each in observed),
    )


def taylor_cost(quench: Quench) -> Cost:
    (static, *driven), sector = parts(quench.generator), quench.basis.sector
    terms = typical_terms(sum(map(norm_limit, (static, *driven))), quench.duration)
    cost = partial(product_cost, "Taylor series", sector=sector, products=_TAYLOR_PRODUCTS * terms)
    return together(
        cost(static, bytes_per_state=TAYLOR_BYTES),
        *(cost(part, bytes_per_state=0) for part in driven),
        observables_cost(quench.observables.values(), sector),
    )

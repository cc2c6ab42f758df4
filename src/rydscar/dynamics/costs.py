"""What an exact quench without drives costs."""

from dataclasses import replace

import numpy as np

from rydscar.dynamics.meter import operators_of
from rydscar.dynamics.quench import Quench
from rydscar.hilbert.basis import BYTES_PER_STATE
from rydscar.hilbert.maps import product_cost
from rydscar.hilbert.matrix_free import can_be_matrix_free, matrix_free_cost, suits_matrix_free
from rydscar.hilbert.observables import observables_cost
from rydscar.lattices.sector import Sector
from rydscar.operators.algebra import Operator, is_chiral, norm_limit
from rydscar.operators.drives import Hamiltonian
from rydscar.runtime import rates
from rydscar.runtime.cost import Cost, together

# Beside the matrix: three real vectors for moments; for a series, seven complex ones and weights.
_MOMENT_BYTES, _SERIES_BYTES = 24, 140
# Without a stored matrix: four complex vectors and a real one, and more if they must be unpacked.
_SPLIT_BYTES, _UNPACKED_BYTES = 76, 48
_LINK_BYTES = 0.3  # For each state, in the links of a diagonal observable.
_SPLIT_TERMS = 6  # The further products, or their equivalent, that each time takes.
# Under a blockade the levels reach to about this share of the sum of all coefficients.
_RADIUS_SHARE = 0.6
_FEWEST_TERMS = 50


def typical_terms(norm: float, time: float) -> float:
    """About how long a Chebyshev series is, before the bounds of H are known."""
    return _FEWEST_TERMS + _RADIUS_SHARE * norm * time


def moments_cost(hamiltonian: Operator, sector: Sector, time: float) -> Cost:
    """A product gives two moments, and under a chiral H a stored one touches half the rows."""
    is_split = suits_matrix_free(hamiltonian, sector)
    for_each = 4 if is_chiral(hamiltonian) and not is_split else 2
    return (matrix_free_cost if is_split else product_cost)(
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


def split_series_cost(quench: Quench, hamiltonian: Operator, sector: Sector) -> Cost:
    is_fused = all(
        can_be_matrix_free(each, sector.lattice) for each in operators_of(quench).values()
    )
    listed = 0 if is_fused and quench.sites is None else BYTES_PER_STATE + _UNPACKED_BYTES
    terms = typical_terms(norm_limit(hamiltonian), quench.duration)
    terms += _SPLIT_TERMS * len(quench.elapsed)
    return matrix_free_cost(
        "Chebyshev", hamiltonian, sector, products=2 * terms, bytes_per_state=_SPLIT_BYTES + listed
    )


def meter_cost(quench: Quench, hamiltonian: Hamiltonian, sector: Sector) -> Cost:
    """The observables that are stored as matrices, which beside a matrix-free H are not all."""
    is_split = isinstance(hamiltonian, Operator) and suits_matrix_free(hamiltonian, sector)
    operators = quench.observe.values()
    stored = (
        each for each in operators if not (is_split and can_be_matrix_free(each, sector.lattice))
    )
    cost = observables_cost(stored, sector)
    links = (
        matrix_free_cost("", each, sector, products=0, bytes_per_state=_LINK_BYTES)
        for each in operators
    )
    return together(cost, *links) if is_split else cost

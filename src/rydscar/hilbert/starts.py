"""What a solver asks of the state that it starts from: its sectors and its configurations."""

import numpy as np

from rydscar.errors import InputError
from rydscar.hilbert.basis import Basis, require_exact
from rydscar.hilbert.state import State, checked_state, coordinates
from rydscar.hilbert.wave_function import checked_any_state
from rydscar.lattices.any_state import vector_of
from rydscar.lattices.conserved import generated_sector, sectors_meeting, stabiliser_sector
from rydscar.lattices.product_state import ProductState
from rydscar.lattices.sector import Sector, generators_of, symmetries_of
from rydscar.lattices.shared import Symmetries, fixes
from rydscar.linalg.arrays import squared

_NO_WEIGHT = 1e-26


def basis_for(state: State | ProductState, sector: Sector) -> Basis:
    """The sector's basis: the state's own, which is listed already, if that is the same."""
    if isinstance(state, State) and state._basis.sector == sector:
        return state._basis
    return Basis(sector)


def as_start(state: object, needed_for: str) -> State | ProductState:
    """Any state as one that exact methods take. A matrix product state becomes a vector."""
    state = checked_any_state(state)
    start = state if isinstance(state, ProductState) else vector_of(state, needed_for)
    require_exact(start.lattice, f"The {needed_for}")
    return start


def shared_sector(state: State | ProductState, symmetries: Symmetries) -> Sector:
    """The smallest sector known to hold the state at all times."""
    if isinstance(state, ProductState):
        return stabiliser_sector(state, symmetries)
    own = state._basis.sector
    if all(symmetries(g) for g, _ in generators_of(own)):
        return own
    return generated_sector(own, symmetries_of(own), symmetries)


def touched_sectors(
    state: State | ProductState, symmetries: Symmetries
) -> list[tuple[Sector, int]]:
    """The smallest sectors in which a state has weight, and how many like it each stands for."""
    sectors = sectors_meeting(shared_sector(state, symmetries), symmetries)
    if isinstance(state, ProductState):
        # Of a huge group only a part is listed, so a further symmetry may fix the state.
        return [
            (s, n)
            for s, n in sectors
            if not any(t and fixes(g, state) for g, t in symmetries_of(s))
        ]
    return [(s, n) for s, n in sectors if squared(coordinates(state, Basis(s))).sum() > _NO_WEIGHT]


def likeliest(state: State | ProductState) -> ProductState:
    """The configuration with the largest weight; among equals, the first in the basis."""
    if isinstance(state, ProductState):
        return state
    weights = squared(state._vector) / state._basis.orbits
    mask = state._basis.states[np.argmax(weights >= (1 - 1e-9) * weights.max())]
    return state.lattice.state(state._basis.coding.digits(int(mask), state.lattice.n_sites))


def is_configuration(state: State | ProductState) -> bool:
    return isinstance(state, ProductState) or state.overlap(likeliest(state)) >= 1 - 1e-12


def checked_product_state(state: object, work: str) -> ProductState:
    """A product state, which may come as a `State` with one configuration."""
    bits = likeliest(checked_state(state))
    if isinstance(state, State) and not is_configuration(state):
        weight = state.overlap(bits)
        raise InputError(
            f"{work} counts flips from a product state, and this state is a superposition. Give "
            f"one such as its likeliest, lattice.state('{bits.bits}'), of weight {weight:.3g}."
        )
    return bits

"""Eigenstates in closed form: exact scars as matrix products, and a Rokhsar–Kivelson state.

Lin and Motrunich, Phys. Rev. Lett. 122, 173401 (2019); Lesanovsky, ibid. 106, 025301 (2011).
"""

from typing import Any

import numpy as np

from rydscar.errors import InputError
from rydscar.hilbert.basis import Basis
from rydscar.hilbert.group import permuted
from rydscar.hilbert.state import State, state_in
from rydscar.lattices.chain import Chain
from rydscar.lattices.structure import require_two_levels, space_group
from rydscar.runtime import memory
from rydscar.runtime.arguments import instance, real_number
from rydscar.runtime.kernels import kernel
from rydscar.scars.forward.rungs import distances_from

_B = np.array([[[1, 0, 0], [0, 1, 0]], np.sqrt(2) * np.array([[0, 0, 0], [1, 0, 1]])])
_C = np.array([[[0, -1], [1, 0], [0, 0]], np.sqrt(2) * np.array([[1, 0], [0, 0], [-1, 0]])])
_ENDS = ((1, 1), (1, -1), (-1, 1), (-1, -1))


def exact_scar(
    chain: Chain, *, ends: tuple[int, int] | None = None, shifted: bool = False
) -> State:
    """ψ(n) ∝ Tr B^{n₀} C^{n₁} B^{n₂} ⋯, an eigenstate of PXP (Lin and Motrunich, arXiv:1810.00888).

    A ring has two of them, at E = 0. An open chain has four, in which the vectors (1, a) on the
    left and (1, b) on the right take the place of the trace, at E = (a − b)/√2.

    Args:
        chain: A ring or an open chain of even length, with nearest-neighbour blockade.
        ends: On an open chain, the signs (a, b); by default (+1, +1).
        shifted: On a ring, whether to move the state by one site.

    Returns:
        The normalised eigenstate.

    Examples:
        >>> import rydscar as rs
        >>> chain = rs.Chain(10, "open")
        >>> scar = rs.exact_scar(chain, ends=(+1, -1))
        >>> print(f"{scar.expectation(rs.models.pxp(chain)):.6f}")
        1.414214
    """
    chain = instance(chain, Chain, "chain", "rs.Chain(24)")
    require_two_levels(chain, "exact_scar")
    if chain.boundary == "infinite" or chain.blockade != 1 or chain.length % 2:
        raise InputError(
            f"The exact scars need a ring or an open chain of even length with blockade=1, not "
            f"{chain}. Use a chain such as rs.Chain(24)."
        )
    if chain.boundary == "open":
        basis, edges = Basis(chain.sector()), _end_vectors(ends, shifted)
    elif ends is not None:
        raise InputError(f"ends={ends!r} needs an open chain, not {chain}. Leave ends out.")
    else:
        basis = Basis(chain.sector(0, (-1) ** (chain.length // 2), unit_cell=2))
        edges = np.eye(2)
    states = _listed(basis)
    if shifted:
        states = permuted(states, space_group(chain).translations[0], basis.coding)
    cells = np.array([b @ c for c in _C for b in _B])
    amplitudes = np.zeros(len(states))
    _contract(states, chain.length, cells, edges, amplitudes)
    return _normalised(basis, amplitudes)


def frustration_free_state(chain: Chain, z: float) -> State:
    """ψ(n) ∝ (−z)^(Σ n_j), the E = 0 state of `models.frustration_free(chain, z)`.

    It is the ground state of that model for z > 0, and its top state for z < 0.

    Returns:
        The normalised state.

    Examples:
        >>> import rydscar as rs
        >>> ring = rs.Chain(12)
        >>> trial = rs.frustration_free_state(ring, 0.636)
        >>> print(f"{trial.expectation(rs.models.pxp(ring)):.4f}")
        -7.2068
    """
    chain, z = instance(chain, Chain, "chain", "rs.Chain(24)"), real_number(z, "z")
    require_two_levels(chain, "frustration_free_state")
    basis = Basis(chain.sector(0 if chain.boundary == "periodic" else None, +1))
    counts = distances_from(chain.state("vacuum"), _listed(basis)).astype(int)
    # Powers count from the largest amplitude, so that none overflows.
    sizes = abs(z) ** (counts - (counts.max() if abs(z) > 1 else 0))
    return _normalised(basis, np.sign(-z) ** counts * sizes)


def _end_vectors(ends: Any, shifted: bool) -> np.ndarray:
    """|right⟩⟨left|, which closes the product under a trace."""
    if shifted:
        raise InputError("shifted=True needs a ring. On an open chain, choose a state with ends.")
    ends = (1, 1) if ends is None else ends
    if not isinstance(ends, tuple | list) or tuple(ends) not in _ENDS:
        raise InputError(f"ends must be a pair of signs, such as (+1, -1), not {ends!r}.")
    return np.outer([1.0, ends[1]], [1.0, ends[0]])


def _listed(basis: Basis) -> np.ndarray:
    states = basis.states
    memory.require(48 * len(states), f"A state on {basis.sector}", "Use fewer sites.")
    return states


def _normalised(basis: Basis, amplitudes: np.ndarray) -> State:
    vector = amplitudes * basis.root_orbits()
    return state_in(basis, vector / np.linalg.norm(vector))


@kernel
def _contract(
    states: np.ndarray, length: int, cells: np.ndarray, edges: np.ndarray, amplitudes: np.ndarray
) -> None:
    """Tr[edges · Π cells], with one 2 × 2 matrix for each pair of sites, a row at a time."""
    for i in range(len(states)):
        for row in range(2):
            x, y = edges[row, 0], edges[row, 1]
            for site in range(0, length, 2):
                m = cells[states[i] >> np.uint64(site) & np.uint64(3)]
                x, y = x * m[0, 0] + y * m[1, 0], x * m[0, 1] + y * m[1, 1]
            amplitudes[i] += y if row else x

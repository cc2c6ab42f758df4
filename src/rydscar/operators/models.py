"""The PXP model and its deformations. Each function returns a whole Hamiltonian.

See Turner, Michailidis, Abanin, Serbyn and Papić, Phys. Rev. B 98, 155134 (2018).
"""

import math
from typing import Any

from rydscar.errors import InputError
from rydscar.lattices.chain import Chain
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.product_state import checked_bits
from rydscar.lattices.structure import (
    coding_of,
    is_infinite,
    neighbour_masks,
    require_finite,
    require_two_levels,
)
from rydscar.lattices.symmetry import sites_of
from rydscar.operators.algebra import Operator, spelled, total
from rydscar.operators.words import label_of, summed_over
from rydscar.runtime.arguments import instance, real_number

GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


def pxp(
    lattice: Lattice,
    chemical_potential: float = 0,
    hopping: float = 0,
    correlated_flips: float = 0,
    staggered_field: float = 0,
) -> Operator:
    """H = Σ PXP + g₀ Σ Q + g_nn Σ P(σ⁺σ⁻ + σ⁻σ⁺)P + g_nnn Σ PXPXP + h Σ (−1)^j Z_j.

    In the first sum a P stands on every site that the flipped one blockades. Hopping and
    correlated flips need a chain. The staggered field is +h on the sites excited in "Z2". With a
    higher spin X = 2Sˣ, Z = 2Sᶻ and σ^± = S^±.

    Returns:
        The Hamiltonian.

    Examples:
        >>> import rydscar as rs
        >>> rs.models.pxp(rs.Chain(12), chemical_potential=0.5)
        ΣPXP + 0.5 ΣQ on 12 sites
    """
    lattice = instance(lattice, Lattice, "lattice", "rs.Chain(24)")
    terms = [_dressed(lattice, "X")]
    if g := real_number(chemical_potential, "chemical_potential"):
        terms.append(lattice.sum("Q", g))
    if g := real_number(hopping, "hopping"):
        terms += [_chain(lattice, "hopping").sum(word, g) for word in ("P+-P", "P-+P")]
    if g := real_number(correlated_flips, "correlated_flips"):
        terms.append(_chain(lattice, "correlated_flips").sum("PXPXP", g))
    if g := real_number(staggered_field, "staggered_field"):
        terms.append(lattice.sum("Z", [g * sign for sign in _sublattice_signs(lattice)]))
    return total(terms)


def paramagnet(lattice: Lattice) -> Operator:
    """H = Σ X. The atoms are free on a lattice without blockade, such as `Chain(L, blockade=0)`.

    Returns:
        The Hamiltonian.

    Examples:
        >>> import rydscar as rs
        >>> rs.models.paramagnet(rs.Chain(12, blockade=0))
        ΣX on 12 sites
    """
    return instance(lattice, Lattice, "lattice", "rs.Chain(12, blockade=0)").sum("X")


def integrable(chain: Chain, v: float) -> Operator:
    """H = Σ PXP − Σ [v Q_{j−1}Q_{j+1} + (1/v − v) Q_j], solved by Bethe ansatz on a ring.

    It is critical at v = ±φ^(5/2), with φ the golden ratio.

    Returns:
        The Hamiltonian.

    Examples:
        >>> import rydscar as rs
        >>> rs.models.integrable(rs.Chain(12), 2)
        ΣPXP - 2 ΣQIQ + 1.5 ΣQ on 12 sites
    """
    chain, v = _nearest_neighbour_chain(chain, "integrable"), _non_zero(v, "v")
    return pxp(chain) - chain.sum("QIQ", v) - chain.sum("Q", 1 / v - v)


def frustration_free(chain: Chain, z: float) -> Operator:
    """H = Σ P (X + z P + Q/z) P.

    Its E = 0 state has amplitudes (−z)^(number of excitations), and is the ground state for z > 0.

    Returns:
        The Hamiltonian.

    Examples:
        >>> import rydscar as rs
        >>> rs.models.frustration_free(rs.Chain(12), 0.5)
        ΣPXP + 0.5 ΣPPP + 2 ΣPQP on 12 sites
    """
    chain, z = _chain(chain, "frustration_free"), _non_zero(z, "z")
    require_two_levels(chain, "frustration_free")
    return pxp(chain) + z * _dressed(chain, "P") + _dressed(chain, "Q") / z


def schrieffer_wolff(chain: Chain, epsilon: float) -> Operator:
    """H = ε ΣPXP − ε² [Σ n_j Q_j − (3/2) Σ Q_{j−1}Q_{j+1} + Σ P(σ⁺σ⁻ + σ⁻σ⁺)P].

    This is ΣQQ + εΣX on the blockaded states, to second order. Site j has n_j neighbours: two, or
    one at an open end.

    Returns:
        The Hamiltonian.

    Examples:
        >>> import rydscar as rs
        >>> rs.models.schrieffer_wolff(rs.Chain(12), 0.1)
        0.1 ΣPXP - 0.01 ΣP₊₋P - 0.01 ΣP₋₊P - 0.02 ΣQ + 0.015 ΣQIQ on 12 sites
    """
    chain = _nearest_neighbour_chain(chain, "schrieffer_wolff")
    epsilon = real_number(epsilon, "epsilon")
    second_order = chain.sum("QI") + chain.sum("IQ") - chain.sum("QIQ", 1.5)
    return epsilon * pxp(chain, hopping=-epsilon) - epsilon**2 * second_order


def su2(chain: Chain, h0: float = 0.0506656) -> Operator:
    """H = Σ_j PX_jP [1 − Σ_{d=2}^{L/2} h_d (Z_{j−d} + Z_{j+d})], h_d = h₀ (φ^{d−1} − φ^{1−d})⁻².

    This is the model of Choi et al., Phys. Rev. Lett. 122, 220603 (2019), whose Néel revivals are
    almost perfect. On an open chain a Z beyond an end is left out.

    Returns:
        The Hamiltonian.

    Examples:
        >>> import rydscar as rs
        >>> ring = rs.Chain(14)
        >>> quench = rs.evolve(rs.models.su2(ring), ring.state("Z2"), [0, 6])
        >>> print(f"{quench.revivals.heights[0]:.5f}")
        0.99995
    """
    chain, h0 = _nearest_neighbour_chain(chain, "su2"), real_number(h0, "h0")
    require_finite(chain, "su2, whose terms reach halfway along the chain,")
    terms = [pxp(chain)]
    for distance in range(2, chain.length // 2 + 1):
        decay = GOLDEN_RATIO ** (2 - 2 * distance)
        gap = "I" * (distance - 2)
        terms += [
            chain.sum(word, -h0 * decay / (1 - decay) ** 2) for word in (f"PXP{gap}Z", f"Z{gap}PXP")
        ]
    return total(terms)


def _dressed(lattice: Lattice, letter: str) -> Operator:
    """Σ_j letter_j, with a P on every site that j blockades."""
    guard = "P" * (lattice.blockade if isinstance(lattice, Chain) else any(lattice.blockaded_pairs))
    word = guard + letter + guard
    if is_infinite(lattice):
        return lattice.sum(word)
    each = (
        spelled([(site, letter), *((j, "P") for j in sites_of(blocked))], 1, coding_of(lattice))
        for site, blocked in enumerate(neighbour_masks(lattice))
    )
    # On an open chain, ΣPPP also has the placements whose middle lies beyond an end.
    is_sum = letter != "P" or not isinstance(lattice, Chain) or lattice.boundary != "open"
    label = label_of(word, [1 + 0j] * lattice.n_sites) if is_sum else None
    return summed_over(lattice, (term for terms in each for term in terms), label, by_blockade=True)


def _sublattice_signs(lattice: Lattice) -> list[int]:
    if not isinstance(lattice, Chain):
        return [-1 if bit == "0" else 1 for bit in checked_bits(lattice, "Z2")]
    if is_infinite(lattice) and lattice.length % 2:
        raise InputError(f"staggered_field needs a unit cell of even length, not {lattice.length}.")
    return [(-1) ** site for site in range(lattice.length)]


def _chain(lattice: Any, name: str) -> Chain:
    if not isinstance(lattice, Chain):
        raise InputError(f"{name} needs a Chain, not {lattice}.")
    return lattice


def _nearest_neighbour_chain(lattice: Any, name: str) -> Chain:
    if (chain := _chain(lattice, name)).blockade != 1:
        raise InputError(f"{name} holds only for blockade=1, not {chain.blockade}.")
    require_two_levels(chain, name)
    return chain


def _non_zero(value: Any, name: str) -> float:
    if (number := real_number(value, name)) == 0:
        raise InputError(f"{name} must not be 0: the model holds 1/{name}.")
    return number

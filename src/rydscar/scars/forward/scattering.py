"""The forward-scattering approximation (FSA) of Turner et al., Nat. Phys. 14, 745 (2018)."""

from rydscar.errors import InputError, TooLargeError
from rydscar.hilbert.starts import checked_product_state
from rydscar.hilbert.state import State
from rydscar.lattices.chain import Chain
from rydscar.lattices.product_state import ProductState
from rydscar.lattices.structure import is_infinite, neighbour_masks, space_group
from rydscar.mps.method import MPS
from rydscar.operators.algebra import Operator, terms_of
from rydscar.operators.models import pxp
from rydscar.operators.normal_form import NormalForm
from rydscar.operators.properties import are_equal, checked_hermitian
from rydscar.operators.reduction import reduced
from rydscar.results.base import keeps_warnings
from rydscar.scars.forward import zigzag
from rydscar.scars.forward.ladder import Ladder, exact_ladder
from rydscar.scars.forward.result import ForwardScattering, projection
from rydscar.scars.forward.tensor_ladder import tensor_ladder

MAX_CLOSED_FORM_LENGTH = 40_000


@keeps_warnings
def forward_scattering(
    H: Operator, state: State | ProductState, *, method: MPS | str | None = None
) -> ForwardScattering:
    """β_j v_j = H₊ v_{j−1}, where H₊ is the part of H that moves one flip further from v_0.

    H projected on the v_j is a small matrix, whose eigenstates approximate the scars of v_0. Terms
    that keep the Hamming distance, or change it by more than one, enter only in that projection.
    With a higher spin, the distance is the sum of the differences of levels.

    Args:
        H: Any static Hamiltonian.
        state: The product state v_0.
        method: "closed-form" for a multiple of PXP from a Néel state, on up to 40,000 sites;
            "exact" for anything on up to 64 sites; or `MPS(...)`. By default, the closed form
            where it applies, and otherwise "exact".

    Returns:
        The ladder's couplings, levels and errors. Its states are formed on demand.

    Examples:
        >>> import rydscar as rs
        >>> ring = rs.Chain(200)
        >>> ladder = rs.forward_scattering(rs.models.pxp(ring), ring.state("Z2"))
        >>> print(f"{ladder.energies[101]:.5f}")
        1.30713
    """
    state = checked_product_state(state, "Forward scattering")
    if not (method in (None, "closed-form", "exact") or isinstance(method, MPS)):
        raise InputError(f"method must be 'closed-form', 'exact', MPS() or None, not {method!r}.")
    if is_infinite(state.lattice):
        raise InputError(
            f"Forward scattering needs a finite lattice, not {state.lattice}. "
            "Use periodic or open boundaries."
        )
    hamiltonian = checked_hermitian(H, state.lattice)
    if isinstance(method, MPS):
        return tensor_ladder(hamiltonian, state, method)
    if method != "exact":
        # Reducing a very long H takes as long as its ladder, so it is first tried as it stands.
        constant, factor = 0.0, _pxp_factor(hamiltonian, state)
        if not factor:
            core, constant = reduced(hamiltonian, state.lattice)
            if terms_of(core) != terms_of(hamiltonian):
                factor = _pxp_factor(core, state)
        if factor:
            return _closed_form(hamiltonian, state, factor, constant)
    if method == "closed-form":
        raise InputError(
            "method='closed-form' needs a multiple of PXP, from Z2 or Z2' on a chain with "
            f"blockade=1 and spin 1/2, not this Hamiltonian from {state}. Leave method out."
        )
    return exact_ladder(hamiltonian, state)


def _pxp_factor(hamiltonian: Operator, state: ProductState) -> float:
    """c if H acts as c ΣPXP and the state is a Néel state of a chain; otherwise 0."""
    chain, bits = state.lattice, state.bits
    if not isinstance(chain, Chain) or (chain.blockade, chain.spin) != (1, 0.5) or "00" in bits:
        return 0
    if chain.boundary == "periodic" and chain.length % 2:
        return 0
    if chain.length > MAX_CLOSED_FORM_LENGTH:
        raise TooLargeError(
            f"Forward scattering takes at most {MAX_CLOSED_FORM_LENGTH:,} sites, not {chain}. "
            "Extrapolate from shorter chains: the levels converge as 1/L."
        )
    on_first_site = {
        word: c for word, c in terms_of(hamiltonian).items() if word and not word[0][0]
    }
    factor = NormalForm(on_first_site, neighbour_masks(chain)).values.get((1, 0), 0).real
    return factor if factor and are_equal(hamiltonian, factor * pxp(chain), chain) else 0


def _closed_form(
    hamiltonian: Operator, state: ProductState, factor: float, constant: float
) -> Ladder:
    periodic = bool(space_group(state.lattice).periods)
    betas, errors = zigzag.betas_and_errors(state.bits, periodic)
    return Ladder(
        hamiltonian=hamiltonian,
        initial=state,
        **projection(abs(factor) * betas, {}, constant),
        errors=errors,
        settings={"method": "closed-form"},
    )

"""Ground states of finite and infinite chains."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from typing import ClassVar

import numpy as np

from rydscar.errors import TooLargeError, warn
from rydscar.lattices.chain import Chain
from rydscar.lattices.structure import bonds_of, is_infinite, space_group
from rydscar.mps import limits
from rydscar.mps.method import MPS, cutoff_of, settings_of
from rydscar.mps.state import MatrixProductState
from rydscar.mps.variance import energy_variance
from rydscar.operators.algebra import Operator, largest_coefficient, terms_of
from rydscar.operators.printing import labels
from rydscar.operators.properties import checked_hermitian, moved, symmetry_test
from rydscar.operators.reduction import energy_scale, reduced
from rydscar.operators.sites import Q, X, Y
from rydscar.operators.symmetries import spin_flips
from rydscar.results.base import Result, keeps_warnings, result
from rydscar.results.export import Table
from rydscar.runtime.arguments import instance

CUTOFF = 1e-12
# The rounding of terms that are larger than this, in DMRG's unit, would swamp its tolerances.
_STIFFEST = 100
_DIGITS = 12
_BROKEN_ABOVE = 0.01  # Truncation alone leaves less asymmetry than this.


@result
class GroundState(Result):
    """The lowest state that DMRG found.

    Attributes:
        hamiltonian: The model.
        state: The state.
        energy: ⟨ψ|H|ψ⟩; on an infinite chain, for one unit cell.
        densities: ⟨Q_j⟩; on an infinite chain, over the cell that DMRG used.
        bond_dimension: The largest bond dimension between groups of atoms, as the sweeps went on.
        discarded_weight: The most weight that one truncation dropped, likewise.
        variance: ⟨H²⟩ − ⟨H⟩², which is 0 in an eigenstate; on an infinite chain, for one unit cell.
            NaN if it is not known.
    """

    hamiltonian: Operator
    state: MatrixProductState
    energy: float
    densities: np.ndarray
    bond_dimension: np.ndarray
    discarded_weight: np.ndarray
    variance: float = math.nan

    _drawing: ClassVar[str] = "mps:draw_ground_state"
    _json_keys: ClassVar[tuple[str, ...]] = (
        "energy", "energy_per_site", "densities", "bond_dimension", "discarded_weight", "variance",
    )  # fmt: skip

    @property
    def energy_per_site(self) -> float:
        """The energy, divided by the chain's length."""
        return self.energy / self.state.lattice.length

    def _labels(self) -> dict[str, str]:
        return labels(self.state.lattice, hamiltonian=self.hamiltonian)

    def _headline(self) -> str:
        chain = self.state.lattice
        total = "" if is_infinite(chain) else f"{self.energy:.9g}, or "
        cost = limits.describe_cost(self.bond_dimension[-1:], self.discarded_weight[-1:], False)
        if not math.isnan(self.variance):
            each = " per cell" if is_infinite(chain) else ""
            cost += f", energy variance {self.variance:.1e}{each}"
        return f"Ground state of {chain}\nEnergy {total}{self.energy_per_site:.9g} per site\n{cost}"

    def _table(self) -> Table:
        return {"site": range(len(self.densities)), "density": self.densities}


@keeps_warnings
def ground_state(H: Operator, chain: Chain, *, method: MPS | None = None) -> GroundState:
    """E₀ = min ⟨ψ|H|ψ⟩ over matrix product states, by DMRG from several starts.

    Args:
        H: A Hermitian operator.
        chain: An open, periodic or infinite chain. A ring needs a much larger bond dimension.
        method: The bond dimension, cutoff and error budget; by default `MPS()`.

    Returns:
        The state, with its energy, its densities and what truncation cost.

    Examples:
        >>> import rydscar as rs
        >>> chain = rs.Chain(6, "open")
        >>> print(f"{rs.ground_state(rs.models.pxp(chain), chain).energy:.5f}")
        -3.89999
    """
    # TeNPy takes a second to import, and loading a file needs none.
    from rydscar.mps.multi_start import lowest_of_starts, mean_energy

    chain = limits.checked_chain(chain)
    H = checked_hermitian(H, chain)
    method = MPS() if method is None else instance(method, MPS, "method", "rs.MPS(max_bond=64)")
    cutoff = cutoff_of(method, CUTOFF)
    operator, constant = reduced(H, chain)
    unit = max(energy_scale(operator, chain), largest_coefficient(operator) / _STIFFEST)
    state, sweeps, doubt = lowest_of_starts(_rounded(operator / unit), chain, method, cutoff)
    energy = mean_energy(state, operator) * chain.length
    try:
        variance = energy_variance(state._schmidt_form(), chain, operator / unit, energy / unit)
    except TooLargeError as error:
        variance, doubt = math.nan, doubt or str(error)
    found = GroundState(
        hamiltonian=H,
        state=replace(state, _hamiltonian=H if is_infinite(chain) else None, _is_own=True),
        energy=energy + constant,
        densities=state.densities,
        bond_dimension=np.array(sweeps["max_chi"]),
        discarded_weight=np.array(sweeps["max_trunc_err"]),
        variance=variance * unit**2,
        settings=settings_of(method, "DMRG", cutoff),
    )
    if variance / chain.length > method.error_budget:
        doubt = (
            f"The energy variance is {found.variance:.1e}, past what error_budget="
            f"{method.error_budget:g} allows. Raise max_bond (now {method.max_bond}), or lower the "
            "cutoff."
        )
    limits.warn_past_budget(found.discarded_weight[-1], method, "the energy is only an upper bound")
    if doubt and found.discarded_weight[-1] <= method.error_budget:
        warn(f"DMRG cannot vouch for this ground state: its energy is only an upper bound. {doubt}")
    if not is_infinite(chain) and (broken := _broken_symmetry(state, operator)):
        warn(
            f"DMRG has broken a symmetry that H has on {chain}: {broken}. The exact ground state "
            "of a finite chain is a symmetric sum of such ordered states, with other densities "
            "and more entanglement. On a short chain, diagonalize(H, chain, lowest=1) finds it."
        )
    return found


def _broken_symmetry(state: MatrixProductState, hamiltonian: Operator) -> str | None:
    """In words, a value on a site or a bond that differs from its image under a symmetry of H."""
    chain, conserves = state.lattice, symmetry_test([hamiltonian], state.lattice)
    group = space_group(chain)
    steps = (group.translation(step) for step in group.steps() if any(step))
    moves = [group.inversion, next(filter(conserves, steps), None)]
    images: list[Callable[[Operator], Operator]]
    images = [partial(moved, permutation=g) for g in moves if g and conserves(g)]
    images += [partial(_flipped, flip) for flip in spin_flips(hamiltonian, chain)]
    probes = [letter(j) for letter in (Q, X, Y) for j in range(chain.length)]
    probes += [letter(i) * letter(j) for letter in (Q, X) for i, j in bonds_of(chain)]
    for probe, image in product(probes, images):
        if (change := abs(state._expectation(probe - image(probe)))) > _BROKEN_ABOVE:
            return f"⟨{probe}⟩ and ⟨{image(probe)}⟩ differ by {change:.2g}"
    return None


def _flipped(flip: Operator, operator: Operator) -> Operator:
    return flip * operator * flip


def _rounded(operator: Operator) -> Operator:
    """An operator with the same digits in any units, lest rounding choose among equal states."""
    return Operator((word, complex(f"{c:.{_DIGITS}g}")) for word, c in terms_of(operator).items())

"""Ground states of finite and infinite chains."""

from typing import ClassVar

import numpy as np

from rydscar.lattices.chain import Chain
from rydscar.lattices.structure import is_infinite
from rydscar.mps import limits
from rydscar.mps.method import MPS, cutoff_of, settings_of
from rydscar.mps.projection import projected
from rydscar.mps.state import MatrixProductState
from rydscar.operators.algebra import Operator
from rydscar.operators.properties import checked_hermitian
from rydscar.results.base import Result, result
from rydscar.results.export import Table
from rydscar.runtime.arguments import instance

CUTOFF = 1e-12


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
    """

    hamiltonian: Operator
    state: MatrixProductState
    energy: float
    densities: np.ndarray
    bond_dimension: np.ndarray
    discarded_weight: np.ndarray

    _drawing: ClassVar[str] = "mps:draw_ground_state"
    _json_keys: ClassVar[tuple[str, ...]] = (
        "energy", "energy_per_site", "densities", "bond_dimension", "discarded_weight",
    )  # fmt: skip

    @property
    def energy_per_site(self) -> float:
        """The energy, divided by the chain's length."""
        return self.energy / self.state.lattice.length

    def _headline(self) -> str:
        chain = self.state.lattice
        total = "" if is_infinite(chain) else f"{self.energy:.9g}, or "
        cost = limits.describe_cost(self.bond_dimension[-1:], self.discarded_weight[-1:], False)
        return f"Ground state of {chain}\nEnergy {total}{self.energy_per_site:.9g} per site\n{cost}"

    def _table(self) -> Table:
        return {"site": range(len(self.densities)), "density": self.densities}


def ground_state(H: Operator, chain: Chain, *, method: MPS | None = None) -> GroundState:
    """E₀ = min ⟨ψ|H|ψ⟩ over matrix product states, by DMRG.

    Args:
        H: A Hermitian operator.
        chain: An open, periodic or infinite chain. A ring needs a much larger bond dimension.
        method: The bond dimension, cutoff and error budget; by default `MPS()`.
    """
    from rydscar.mps import dmrg  # TeNPy takes a second to import, and loading a file needs none.

    chain = limits.checked_chain(chain)
    H = checked_hermitian(H, chain)
    method = MPS() if method is None else instance(method, MPS, "method", "rs.MPS(max_bond=64)")
    cutoff = cutoff_of(method, CUTOFF)
    groups, values, sweeps = dmrg.minimise(H, chain, method, cutoff)
    state = projected(chain, groups, values)
    cells = range(0, len(state.tensors), chain.length)
    found = GroundState(
        hamiltonian=H,
        state=state,
        energy=float(np.mean([state._expectation(H, shift).real for shift in cells])),
        densities=state.densities,
        bond_dimension=np.array(sweeps["max_chi"]),
        discarded_weight=np.array(sweeps["max_trunc_err"]),
        settings=settings_of(method, "DMRG", cutoff),
    )
    limits.warn_past_budget(found.discarded_weight[-1], method, "the energy is only an upper bound")
    return found

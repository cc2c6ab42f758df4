"""What is asked of a tower, for both ways of finding it."""

from dataclasses import dataclass
from functools import cached_property

from rydscar.hilbert.basis import Basis
from rydscar.hilbert.starts import shared_sector
from rydscar.hilbert.state import State
from rydscar.lattices.product_state import ProductState
from rydscar.operators.algebra import Operator
from rydscar.operators.symmetries import kept_symmetries
from rydscar.runtime.checkpoint import Location


@dataclass(frozen=True)
class TowerRequest:
    """The arguments of `scar_tower`, with the Hamiltonian's constant taken out."""

    hamiltonian: Operator
    state: State | ProductState
    method: str | None = None
    central: int | None = None
    tolerance: float | None = None
    vectors: bool = True
    all_entropies: bool = True
    checkpoint: Location = None

    @cached_property
    def basis(self) -> Basis:
        """The basis of the special states: that of the sector which holds the whole state."""
        symmetries = kept_symmetries([self.hamiltonian], self.state.lattice)
        return Basis(shared_sector(self.state, symmetries))

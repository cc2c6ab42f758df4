"""What is asked of a tower, for both ways of finding it."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rydscar.errors import InputError
from rydscar.hilbert.basis import Basis
from rydscar.hilbert.starts import shared_sector
from rydscar.hilbert.state import State
from rydscar.lattices.product_state import ProductState
from rydscar.operators.algebra import Operator
from rydscar.operators.symmetries import kept_symmetries
from rydscar.runtime.arguments import choice, real_number, whole_number
from rydscar.runtime.checkpoint import Checkpoint, Location
from rydscar.spectra.whole import WHOLE_METHODS


@dataclass
class TowerRequest:
    """The checked arguments of `scar_tower`, with the Hamiltonian's constant taken out."""

    hamiltonian: Operator
    state: State | ProductState
    method: str | None = None
    central: int | None = None
    tolerance: float | None = None
    vectors: bool = True
    all_entropies: bool = True
    checkpoint: Location = None

    def __post_init__(self) -> None:
        if (method := self.method) is not None:
            choice(method, "method", (*WHOLE_METHODS, "krylov"))
        if self.central is not None:
            if method not in (None, "krylov"):
                raise InputError(
                    f"central goes with method='krylov', not {method!r}. Leave one out."
                )
            whole_number(self.central, "central", 1)
            self.method = "krylov"
        if self.tolerance is not None:
            self.tolerance = real_number(self.tolerance, "tolerance", positive=True)
        if not self.vectors or self.method in ("krylov", "moments"):
            self.all_entropies = False
        name = "krylov" if self.method == "krylov" else "tower"
        self.job = Checkpoint(self.checkpoint, name, self.hamiltonian, self.state)

    @cached_property
    def basis(self) -> Basis:
        """The basis of the special states: that of the sector which holds the whole state."""
        symmetries = kept_symmetries([self.hamiltonian], self.state.lattice)
        return Basis(shared_sector(self.state, symmetries))

    def projections(self, specials: list[list[tuple[Any, Any]]]) -> np.ndarray:
        """The state's projection on each special level, as rows of coordinates in `basis`.

        Each level comes as its parts: a `SectorLevels` or a `Branch`, and one of its levels.
        Projecting a part on `basis` brings in the copies of its sector.
        """
        wanted = defaultdict(list)
        for row, parts in enumerate(specials):
            for sector, level in parts:
                wanted[sector].append((row, level))
        vectors = np.zeros((len(specials), len(self.basis)), complex)
        for sector, pairs in wanted.items():
            rows, levels = zip(*pairs, strict=True)
            for row, part in zip(rows, sector.projections(levels), strict=True):
                vectors[row] += sector.copies * self.basis.project(part, sector.basis)
        return vectors

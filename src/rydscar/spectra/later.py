"""Eigenvectors that are formed only when something asks for them."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rydscar.errors import warn
from rydscar.hilbert.basis import Basis
from rydscar.linalg.dense.eigenvectors import Eigenvectors
from rydscar.linalg.moments.levels import FilteredLevels
from rydscar.operators.algebra import Operator
from rydscar.runtime.checkpoint import Checkpoint
from rydscar.runtime.storable import Storable
from rydscar.spectra.dense import plan_dense

_UNANNOUNCED_UP_TO = 60.0  # Seconds.


@dataclass(eq=False)
class LaterVectors(Storable):
    """After block filter diagonalisation, a second pass forms a few vectors, and LAPACK all.

    Attributes:
        hamiltonian: The model, without its constant.
        levels: What the second pass needs. A file does not hold it.
    """

    hamiltonian: Operator
    basis: Basis
    levels: FilteredLevels | None = field(default=None, init=False)

    def able_to_sum(self, levels: np.ndarray) -> FilteredLevels | None:
        """What forms these vectors in a second pass, or None if that cannot or need not."""
        if self.levels is None or "formed" in vars(self):
            return None
        return None if self.levels.merged.is_shared[levels].any() else self.levels

    @cached_property
    def formed(self) -> Eigenvectors:
        plan = plan_dense(self.hamiltonian, self.basis, True, None, Checkpoint(None, "vectors"))
        plan.cost.require()
        if plan.cost.seconds > _UNANNOUNCED_UP_TO:
            warn(
                f"This needs every eigenvector, which takes about {plan.cost.seconds / 60:.2g} "
                "minutes. For overlaps and expectation values, diagonalize(..., measure=[...]) is "
                "much quicker, and for a few states, near=E."
            )
        vectors = plan.run().vectors
        assert vectors is not None
        return vectors

"""Eigenvectors that are formed only when something asks for them."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rydscar.errors import warn
from rydscar.hilbert.basis import Basis
from rydscar.linalg.dense.eigenvectors import Eigenvectors
from rydscar.linalg.moments.levels import Levels
from rydscar.operators.algebra import Operator
from rydscar.runtime.checkpoint import Checkpoint
from rydscar.runtime.storable import Storable
from rydscar.spectra.dense import plan_dense

_UNANNOUNCED_UP_TO = 60.0  # Seconds.


@dataclass(eq=False)
class LaterVectors(Storable):
    """After a run on moments, a few come from a second pass, and all of them from LAPACK.

    Attributes:
        hamiltonian: Without its constant.
        levels: What the second pass needs. A file does not hold it.
    """

    hamiltonian: Operator
    basis: Basis
    levels: Levels | None = field(default=None, init=False)

    nbytes = 0

    def able_to_sum(self, levels: np.ndarray) -> Levels | None:
        """None if a second pass cannot give these, or is not needed for them."""
        if self.levels is None or "formed" in vars(self) or self.levels.is_shared[levels].any():
            return None
        return self.levels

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

"""The result of an exact quench."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rydscar.dynamics.evolution import Evolution
from rydscar.hilbert.state import State
from rydscar.results.base import result
from rydscar.runtime.storable import Storable


@dataclass(frozen=True, eq=False)
class Snapshots(Storable):
    """What only a run that forms the state can record."""

    densities: np.ndarray
    domain_walls: np.ndarray
    final: State


@result
class ExactEvolution(Evolution):
    """An `Evolution` without truncation. After a run on moments, the state is formed on demand."""

    _recorded: Snapshots | None

    @property
    def densities(self) -> np.ndarray:
        return self._snapshots.densities

    @property
    def domain_walls(self) -> np.ndarray:
        return self._snapshots.domain_walls

    @property
    def final(self) -> State:
        return self._snapshots.final

    @cached_property
    def _snapshots(self) -> Snapshots:
        if self._recorded is not None:
            return self._recorded
        from rydscar.dynamics.exact import evolve

        return evolve(self.hamiltonian, self.initial, self.times, densities=True)._snapshots

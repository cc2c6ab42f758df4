"""The result of a quench with matrix product states."""

from typing import ClassVar

import numpy as np

from rydscar.dynamics.evolution import Evolution
from rydscar.lattices.structure import is_infinite
from rydscar.mps.limits import describe_cost
from rydscar.mps.state import MatrixProductState
from rydscar.results.base import result
from rydscar.results.export import Table

_ADDED = ("half_chain_entropy", "bond_dimension", "discarded_weight", "trusted")


@result
class MPSEvolution(Evolution):
    """A quench, with the record of what truncation cost.

    Attributes:
        half_chain_entropy: The entropy of the first half; on an infinite chain, across one cut.
        bond_dimension: The largest bond dimension at each time.
        discarded_weight: The weight dropped since t = 0, per site on an infinite chain.
        trusted_time: The |t| up to which that weight stayed within the error budget.
    """

    half_chain_entropy: np.ndarray
    bond_dimension: np.ndarray
    discarded_weight: np.ndarray
    trusted_time: float
    _densities: np.ndarray
    _domain_walls: np.ndarray
    _final: MatrixProductState

    _json_keys: ClassVar[tuple[str, ...]] = (*Evolution._json_keys, *_ADDED, "trusted_time")

    @property
    def densities(self) -> np.ndarray:
        """⟨Q_j⟩, as times × sites; on an infinite chain, over one period of the initial state."""
        return self._densities

    @property
    def domain_walls(self) -> np.ndarray:
        """The share of nearest-neighbour bonds whose two atoms are in the same state."""
        return self._domain_walls

    @property
    def final(self) -> MatrixProductState:
        """The state at the last of the times."""
        return self._final

    @property
    def trusted(self) -> np.ndarray:
        """Which of the times lie within `trusted_time`."""
        return np.abs(self.times) <= self.trusted_time

    def _headline(self) -> str:
        trusted_to = None if self.trusted.all() else f"t = {self.trusted_time:.4g}"
        per_site = is_infinite(self.initial.lattice)
        cost = describe_cost(self.bond_dimension, self.discarded_weight, per_site, trusted_to)
        return f"{super()._headline()}\n{cost}"

    def _table(self) -> Table:
        table = super()._table()
        for name in _ADDED:
            values = getattr(self, name)
            while name in table:
                name += " (MPS)"
            table[name] = values
        return table

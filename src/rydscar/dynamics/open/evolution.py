"""The result of a quench with jumps."""

from typing import ClassVar, NoReturn

import numpy as np

from rydscar.dynamics.evolution import EVOLUTION_KEYS, Evolution
from rydscar.dynamics.observed import columns_of
from rydscar.errors import unsupported
from rydscar.operators.drives import Hamiltonian
from rydscar.results.base import result
from rydscar.results.export import Table


@result
class NoisyEvolution(Evolution):
    """An `Evolution` under Lindblad's equation. The fidelity is ⟨ψ(0)|ρ(t)|ψ(0)⟩.

    The errors are the standard errors of means over trajectories, widened for outcomes too rare
    to have been drawn. They are 0 for a density matrix.

    Attributes:
        jumps: The jump operators.
        fidelity_error: One for each time.
        density_errors: Times × sites.
        observable_errors: By name. For a complex value, Re and Im add in quadrature.
        ideal: The same quench without the jumps.
    """

    jumps: list[Hamiltonian]
    fidelity_error: np.ndarray
    density_errors: np.ndarray
    observable_errors: dict[str, np.ndarray]
    ideal: Evolution
    _densities: np.ndarray
    _domain_walls: np.ndarray

    _json_keys: ClassVar[tuple[str, ...]] = (
        *EVOLUTION_KEYS, "fidelity_error", "density_errors", "observable_errors", "ideal",
    )  # fmt: skip

    @property
    def densities(self) -> np.ndarray:
        return self._densities

    @property
    def domain_walls(self) -> np.ndarray:
        return self._domain_walls

    @property
    def final(self) -> NoReturn:
        """Refused: a mixed state is no wave function."""
        raise unsupported(
            self,
            "final state",
            "With jumps the state is mixed, and no wave function. Measure what you need with "
            "observe=, and write a later stage of the quench as a drive.",
        )

    @property
    def _accuracy(self) -> float:
        return float(np.nanmax(self.fidelity_error, initial=super()._accuracy))

    def _errors_of(self, name: str, values: np.ndarray) -> np.ndarray:
        own = {"fidelity": self.fidelity_error, "densities": self.density_errors}
        # Each bond's part of the domain walls follows from the densities of its two sites.
        own["domain_walls"] = 2 * self.density_errors.max(axis=1)
        return (own | self.observable_errors)[name]

    def _headline(self) -> str:
        line = f"With {len(self.jumps):,} jump operators"
        if count := self.settings.get("trajectories"):
            noun = "trajectory" if count == 1 else "trajectories"
            line += f": {count:,} {noun}, seed {self.settings['seed']}"
        return f"{super()._headline()}\n{line}"

    def _table(self) -> Table:
        table = {"time": self.times, "fidelity": self.fidelity, "error": self.fidelity_error}
        table["ideal fidelity"] = self.ideal.fidelity
        for name, values in self.observables.items():
            errors = self.observable_errors[name]
            while name in table or f"{name} error" in table:
                name += " (observable)"
            spreads = columns_of(name, errors)
            for heading, column in columns_of(name, values).items():
                table |= {heading: column, f"{heading} error": spreads[heading]}
        return table

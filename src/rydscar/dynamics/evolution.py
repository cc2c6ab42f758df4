"""The result of a quench, whichever engine ran it."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from rydscar.dynamics.revivals import Revivals, Spline, prominent_peaks
from rydscar.hilbert.wave_function import WaveFunction
from rydscar.lattices.product_state import ProductState
from rydscar.operators.drives import Hamiltonian
from rydscar.results.base import Result, result
from rydscar.results.export import Table

EVOLUTION_KEYS = ("times", "fidelity", "observables", "entropy")


@result
class Evolution(Result):
    """|ψ(t)⟩ = U(t)|ψ(0)⟩, measured at the times asked for, in their order.

    Attributes:
        hamiltonian: The model.
        initial: The state at t = 0.
        times: The times.
        fidelity: |⟨ψ(0)|ψ(t)⟩|², per site on an infinite chain.
        observables: One array of expectation values for each name in `observe`.
        entropy: The entropy of the sites given as `entropy`, or None.
    """

    hamiltonian: Hamiltonian
    initial: WaveFunction | ProductState
    times: np.ndarray
    fidelity: np.ndarray
    observables: dict[str, np.ndarray]
    entropy: np.ndarray | None

    _drawing: ClassVar[str] = "evolution:draw"
    _json_keys: ClassVar[tuple[str, ...]] = EVOLUTION_KEYS

    @property
    @abstractmethod
    def densities(self) -> np.ndarray:
        """⟨Q_j⟩, as times × sites."""

    @property
    @abstractmethod
    def domain_walls(self) -> np.ndarray:
        """The share of nearest-neighbour bonds whose two atoms are in the same state."""

    @property
    @abstractmethod
    def final(self) -> WaveFunction:
        """The state at the last of the times."""

    @property
    def revivals(self) -> Revivals:
        """Peaks of the fidelity that stand 0.02 above their valleys, placed between samples."""
        times, first = np.unique(self.times, return_index=True)
        if len(times) < 3:
            return Revivals(np.empty(0), np.empty(0))
        return prominent_peaks(Spline(times, self.fidelity[first]))

    def to_dict(self) -> dict[str, Any]:
        revivals = {key: values.tolist() for key, values in self.revivals._asdict().items()}
        return super().to_dict() | {"revivals": revivals}

    def _headline(self) -> str:
        peaks = [f"{height:.3f} at t = {t:.2f}" for t, height in zip(*self.revivals, strict=True)]
        return f"Quench from {self.initial}\nRevivals: {', '.join(peaks[:4]) or 'none'}"

    def _table(self) -> Table:
        table = {"time": self.times, "fidelity": self.fidelity}
        if self.entropy is not None:
            table["entropy"] = self.entropy
        for name, values in self.observables.items():
            while name in table:
                name += " (observable)"
            table[name] = values
        return table


def density_table(run: Evolution) -> Table:
    sites = {f"site {site}": column for site, column in enumerate(run.densities.T)}
    return {"time": run.times, "domain_walls": run.domain_walls, **sites}

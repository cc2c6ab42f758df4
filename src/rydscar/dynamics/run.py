"""What every run gives: a quench of any kind, or the simulation of a hardware program."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from rydscar.dynamics.revivals import Revivals
from rydscar.hilbert.wave_function import WaveFunction


class Run(ABC):
    """A state that was followed through time. Its kinds are registered, since some hold fields.

    The call that makes a run takes `observe=` and `checkpoint=`, and has a `Plan` for a dry run.
    A kind of run that lacks any of these raises `Unsupported`, which says what to use instead.
    """

    @property
    @abstractmethod
    def times(self) -> np.ndarray:
        """The times, in the order in which they were asked for."""

    @property
    @abstractmethod
    def densities(self) -> np.ndarray:
        """⟨Q_j⟩, as times × sites."""

    @property
    @abstractmethod
    def observables(self) -> Mapping[str, Any]:
        """The values over the times, for each name in `observe`."""

    @property
    @abstractmethod
    def amplitude(self) -> np.ndarray:
        """The Loschmidt amplitude ⟨ψ(0)|ψ(t)⟩."""

    @abstractmethod
    def spectrum(self, name: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The frequencies, values and errors of the spectrum of something that was measured.

        Examples:
            >>> import numpy as np, rydscar as rs
            >>> run = rs.evolve(rs.X(0), rs.Chain(1, "open").state("0"), np.linspace(0, 30, 301))
            >>> frequencies, values, _ = run.spectrum("densities")
            >>> print(f"{abs(frequencies[values[:, 0].argmax()]):.1f}")
            2.0
        """

    @property
    @abstractmethod
    def revivals(self) -> Revivals:
        """The peaks of the fidelity."""

    @property
    @abstractmethod
    def final(self) -> WaveFunction:
        """The state at the last of the times."""

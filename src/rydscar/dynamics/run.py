"""What every run gives: a quench of any kind, or the simulation of a hardware program."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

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
    def observables(self) -> Mapping[str, np.ndarray]:
        """One array over the times for each name in `observe`."""

    @property
    @abstractmethod
    def revivals(self) -> Revivals:
        """The peaks of the fidelity."""

    @property
    @abstractmethod
    def final(self) -> WaveFunction:
        """The state at the last of the times."""

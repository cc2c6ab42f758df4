"""What every run gives: a quench of any kind, or the simulation of a hardware program."""

from collections.abc import Mapping
from typing import Protocol, runtime_checkable

import numpy as np

from rydscar.dynamics.revivals import Revivals
from rydscar.hilbert.wave_function import WaveFunction


@runtime_checkable
class Run(Protocol):
    """A state that was followed through time.

    The call that makes a run takes `observe=` and `checkpoint=`, and has a `Plan` for a dry run.
    A kind of run that lacks any of these raises `Unsupported`, which says what to use instead.
    """

    @property
    def times(self) -> np.ndarray:
        """The times, in the order in which they were asked for."""

    @property
    def densities(self) -> np.ndarray:
        """⟨Q_j⟩, as times × sites."""

    @property
    def observables(self) -> Mapping[str, np.ndarray]:
        """One array over the times for each name in `observe`."""

    @property
    def revivals(self) -> Revivals:
        """The peaks of the fidelity."""

    @property
    def final(self) -> WaveFunction:
        """The state at the last of the times."""

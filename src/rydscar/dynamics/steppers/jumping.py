"""One trajectory of driven atoms by the quantum-jump method, with the splitting method's steps.

See J. Dalibard, Y. Castin and K. Mølmer, Phys. Rev. Lett. 68, 580 (1992).
"""

import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rydscar.dynamics.averages import candidates
from rydscar.dynamics.driver import Interval
from rydscar.dynamics.refinement import TimeSteps
from rydscar.dynamics.steppers.splitting import SplitHamiltonian, Splitting


class JumpRates(NamedTuple):
    """γ for each atom, in the jumps √γ σ⁻, √γ Z, √γ X and √γ Y."""

    lowering: np.ndarray
    z: np.ndarray
    x: np.ndarray
    y: np.ndarray


class QuantumTrajectory(Splitting):
    """A stepper that yields normalised states, and stops at every candidate for a jump.

    Args:
        rate: The fewest steps in a unit of time.
        rates: The rates of the jumps, of which X and Y need the full space.
    """

    def __init__(
        self,
        H: SplitHamiltonian,
        rate: float,
        times: np.ndarray,
        rates: JumpRates,
        random: np.random.Generator,
    ) -> None:
        self.rates = np.concatenate(rates)
        instants, *rest = candidates(self.rates, times[-1], random)
        self._jumps = dict(zip(instants.tolist(), zip(*rest, strict=True), strict=True))
        steps = TimeSteps.at_rate(rate, times, [*H.atoms.breakpoints, *self._jumps])
        super().__init__(H, steps.grid(), threading.Event())
        self.breakpoints = [*self.breakpoints, *self._jumps]
        if rates.lowering.any():  # Only decay makes ½ Σ L†L differ between the states.
            self.losses = H.diagonal(np.diag(rates.lowering)) / 2

    def cross(self, interval: Interval) -> Iterator[np.ndarray]:
        for _ in super().cross(interval):
            yield self._normalised()
        if interval.stop in self._jumps:
            self._jump(*self._jumps.pop(interval.stop))

    def _normalised(self) -> np.ndarray:
        if len(self.losses):
            self.psi /= np.linalg.norm(self.psi)
        return self.psi

    def _jump(self, channel: int, threshold: float) -> None:
        kind, atom = divmod(int(channel), self.H.atoms.lattice.n_sites)
        psi, (ground, excited) = self._normalised(), self.H.pairs(atom).T
        name = JumpRates._fields[kind]
        image = psi.copy() if name == "z" else np.zeros_like(psi)
        if name != "z":
            image[:, ground] = psi[:, excited]
        if name != "lowering":  # Up to a phase, Z negates the excited states, and Y is ZX.
            sources = excited if name == "z" else ground
            image[:, excited] = (1 if name == "x" else -1) * psi[:, sources]
        if self.rates[channel] * (length := np.linalg.norm(image)) ** 2 > threshold:
            np.divide(image, length, out=psi)

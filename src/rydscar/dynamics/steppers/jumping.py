"""One quantum trajectory of driven atoms, by the splitting method."""

import threading
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from rydscar.dynamics.averages import candidates
from rydscar.dynamics.driver import Stretch
from rydscar.dynamics.steppers.splitting import Space, Splitting


class Rates(NamedTuple):
    """γ for each atom, in the jumps √γ σ⁻, √γ Z, √γ X and √γ Y."""

    lowering: np.ndarray
    z: np.ndarray
    x: np.ndarray
    y: np.ndarray

    def losses(self, space: Space) -> np.ndarray:
        """½ Σ L†L on each state, or nothing if that is constant. X and Y need the full space."""
        return space.diagonal(np.diag(self.lowering)) / 2 if self.lowering.any() else np.empty(0)


class Jumping(Splitting):
    """The states that it yields are normalised. Steps end at every candidate for a jump."""

    def __init__(
        self,
        space: Space,
        step_counts: Callable[[np.ndarray], np.ndarray],
        rates: Rates,
        random: np.random.Generator,
    ) -> None:
        super().__init__(space, step_counts, threading.Event())
        self.rates, self.random, self.losses = np.concatenate(rates), random, rates.losses(space)

    def begin(self, end: float) -> None:
        super().begin(end)
        times, *rest = candidates(self.rates, end, self.random)
        self._jumps = dict(zip(times.tolist(), zip(*rest, strict=True), strict=True))
        self.breakpoints = [*self.space.atoms.breakpoints, *self._jumps]

    def cross(self, stretch: Stretch) -> Iterator[np.ndarray]:
        for _ in super().cross(stretch):
            yield self._normalised()
        if stretch.stop in self._jumps:
            self._jump(*self._jumps.pop(stretch.stop))

    def _normalised(self) -> np.ndarray:
        if len(self.losses):
            self.psi /= np.linalg.norm(self.psi)
        return self.psi

    def _jump(self, channel: int, threshold: float) -> None:
        kind, atom = divmod(int(channel), self.space.atoms.lattice.n_sites)
        psi, (ground, excited) = self._normalised(), self.space.pairs(atom).T
        name = Rates._fields[kind]
        image = psi.copy() if name == "z" else np.zeros_like(psi)
        if name != "z":
            image[:, ground] = psi[:, excited]
        if name != "lowering":  # Up to a phase, Z negates the excited states, and Y is ZX.
            image[:, excited] = (1 if name == "x" else -1) * psi[
                :, excited if name == "z" else ground
            ]
        if self.rates[channel] * (length := np.linalg.norm(image)) ** 2 > threshold:
            np.divide(image, length, out=psi)

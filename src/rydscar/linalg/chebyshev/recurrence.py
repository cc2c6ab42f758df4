"""The Chebyshev recurrence of one state, and its moments μ_n = ⟨ψ|T_n|ψ⟩."""

import numpy as np

from rydscar.linalg.chebyshev.bounds import GROWTH, Bounds, OutOfBounds
from rydscar.linalg.maps.packed import Product
from rydscar.runtime import progress
from rydscar.runtime.checkpoint import Checkpoint


def sole_parity(product: Product, psi: np.ndarray) -> int | None:
    """The parity of ψ, if it has one and H is chiral. Each product then touches only one half."""
    occupied = [p for p, half in enumerate(product.basis.halves) if psi[half].any()]
    return occupied[0] if product.is_chiral and len(occupied) == 1 else None


class Recurrence:
    """T_n|ψ⟩ for n = 0, 1, 2, …, as amplitudes.

    Each product gives two moments: T_2n = 2T_n² − 1 and T_2n+1 = 2T_n+1 T_n − T_1.
    """

    def __init__(self, product: Product, bounds: Bounds, psi: np.ndarray) -> None:
        self.product, self.bounds = product, bounds
        self.parity = sole_parity(product, psi)
        self.current: np.ndarray = np.zeros(len(psi), product.kind_for(psi))
        self.previous = np.zeros(len(psi), self.current.dtype)
        occupied = np.flatnonzero(psi)  # Pages that are never written take no memory.
        self.current[occupied] = psi[occupied]
        self.moments = [float(product.basis.orbits[occupied] @ np.abs(psi[occupied]) ** 2)]

    @property
    def order(self) -> int:
        return len(self.moments) // 2

    def step(self) -> None:
        n, (centre, radius), moments = self.order, self.bounds, self.moments
        rows = None if self.parity is None else (self.parity + n + 1) % 2
        scale, out = (2 if n else 1) / radius, self.previous
        norm, dot = self.product.apply(self.current, out, scale, centre, out, -1, rows)
        if not norm <= GROWTH * moments[0]:
            raise OutOfBounds
        moments += [2 * dot - moments[1] if n else dot, 2 * norm - moments[0]]
        self.current, self.previous = out, self.current

    def moments_to(self, order: int, job: Checkpoint | None = None) -> np.ndarray:
        """μ_0 … μ_2·order, carrying on from where this recurrence or its checkpoint stands."""
        saved = Checkpoint(job, "moments", self.product.basis.sector, self.bounds)
        if not self.order and (state := saved.load()):
            self.resume(state)
        for _ in progress.track(range(self.order, order), "Chebyshev moments"):
            self.step()
            if saved.due or (self.order == order and saved.worthwhile):
                saved.save(self.state())
        return np.array(self.moments[: 2 * order + 1])

    def state(self) -> dict[str, np.ndarray]:
        moments = np.array(self.moments)
        return {"current": self.current, "previous": self.previous, "moments": moments}

    def resume(self, state: dict[str, np.ndarray]) -> None:
        self.current, self.previous = state["current"], state["previous"]
        self.moments = state["moments"].tolist()

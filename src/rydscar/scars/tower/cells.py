"""Which levels are special: the one rule that both ways of finding a tower follow."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from rydscar.hilbert.starts import is_configuration, likeliest
from rydscar.hilbert.state import State
from rydscar.lattices.product_state import ProductState
from rydscar.operators.algebra import Operator, terms_of
from rydscar.operators.letters import levels_moved
from rydscar.operators.reduction import energy_scale
from rydscar.scars.forward.scattering import forward_scattering
from rydscar.scars.tower.weight import peaks_of_weight

LEAST_OVERLAP = 1e-13
"""A fainter level is lost in the rounding of a Krylov space, and is never special."""
TIE = 1e-6
"""Overlaps within this fraction of each other are equal, as are those of ±E under a chiral H."""
FORWARD, WEIGHT = "forward scattering", "spectral weight"

_LEAST_ON_THE_LADDER = 0.25  # The part of the energy variance that single flips must carry.
_ON_THE_EDGE = 1e-7  # Of H's scale. Under a chiral H, E = 0 can lie just between two cells.


class Cells:
    """For each of some centres, the energies that are no nearer to any other.

    Attributes:
        forward: The centres, ascending.
        origin: Where the centres come from: `FORWARD` or `WEIGHT`.
    """

    def __init__(self, forward: np.ndarray, scale: float, origin: str = FORWARD) -> None:
        middles, slack = (forward[1:] + forward[:-1]) / 2, _ON_THE_EDGE * scale
        self.forward, self.origin = forward, origin
        self.lows, self.highs = np.r_[-np.inf, middles - slack], np.r_[middles + slack, np.inf]

    def special(
        self, energies: np.ndarray, overlaps: np.ndarray, rungs: Iterable[int]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The indices of the strongest of some ascending levels, and their forward energies.

        Levels that tie for a cell are all special. One that wins two cells stands once.
        """
        won: dict[int, list[int]] = defaultdict(list)
        for rung in rungs:
            inside = (self.lows[rung] <= energies) & (energies <= self.highs[rung])
            least = max((1 - TIE) * overlaps[inside].max(initial=0), LEAST_OVERLAP)
            for level in np.flatnonzero(inside & (overlaps >= least)).tolist():
                won[level].append(rung)
        levels = sorted(won)
        return np.array(levels, int), np.array([self.forward[won[n]].mean() for n in levels])


def cells_of(hamiltonian: Operator, state: State | ProductState) -> Cells:
    """Cells around the forward-scattering levels if they describe the state, else its peaks."""
    start, scale = likeliest(state), energy_scale(hamiltonian, state.lattice)
    if is_configuration(state):
        ladder = forward_scattering(hamiltonian, start)
        if _is_climbed(hamiltonian, start, ladder.betas):
            return Cells(ladder.energies, scale)
    return Cells(peaks_of_weight(hamiltonian, state), scale, WEIGHT)


def _is_climbed(hamiltonian: Operator, start: ProductState, betas: np.ndarray) -> bool:
    """Whether the state leaves by the single flips that make the ladder, and not by hopping."""
    steps = (sum(levels_moved(letter) for _, letter in word) for word in terms_of(hamiltonian))
    if max(steps, default=0) <= 1:
        return True
    variance = start.normalized().fisher_information(hamiltonian) / 4
    return bool(np.sum(betas[:1] ** 2) >= _LEAST_ON_THE_LADDER * variance)

"""Which levels are special: the one rule that both ways of finding a tower follow."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from rydscar.hilbert.starts import likeliest
from rydscar.hilbert.state import State
from rydscar.lattices.product_state import ProductState
from rydscar.operators.algebra import Operator
from rydscar.operators.reduction import energy_scale
from rydscar.scars.forward.scattering import forward_scattering

LEAST_OVERLAP = 1e-13
"""A fainter level is lost in the rounding of a Krylov space, and is never special."""
TIE = 1e-6
"""Overlaps that differ by less than this share are equal, as are those of ±E under a chiral H."""

_ON_THE_EDGE = 1e-7  # Of H's scale. Under a chiral H, E = 0 can lie just between two cells.


class Cells:
    """For each forward-scattering level, the energies that are no nearer to any other."""

    def __init__(self, forward: np.ndarray, scale: float) -> None:
        middles, slack = (forward[1:] + forward[:-1]) / 2, _ON_THE_EDGE * scale
        self.forward = forward
        self.lows, self.highs = np.r_[-np.inf, middles - slack], np.r_[middles + slack, np.inf]

    def special(
        self, energies: np.ndarray, overlaps: np.ndarray, rungs: Iterable[int]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The places of the strongest of some ascending levels, and their forward energies.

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
    forward = forward_scattering(hamiltonian, likeliest(state)).energies
    return Cells(forward, energy_scale(hamiltonian, state.lattice))

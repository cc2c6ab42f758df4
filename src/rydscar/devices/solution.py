"""What a solver finds for some atoms, and the solver for those without noise."""

from typing import NamedTuple

import numpy as np

from rydscar.devices.outcomes import ListedOutcomes
from rydscar.dynamics.refinement import refine
from rydscar.dynamics.steppers.splitting import DrivenAtoms, SplitHamiltonian
from rydscar.runtime.checkpoint import Checkpoint


class Solution(NamedTuple):
    """The densities as times × atoms, and the outcomes of each group at the last time.

    Attributes:
        step_error: The estimated error from the time steps.
        standard_errors: The densities' standard errors, which are 0 without random runs.
    """

    densities: np.ndarray
    standard_errors: np.ndarray
    outcomes: list[ListedOutcomes]
    step_error: float

    def distance(self, other: "Solution") -> float:
        """The largest difference of a density or probability. Both have the same states."""
        groups = zip(self.outcomes, other.outcomes, strict=True)
        pairs = [(self.densities, other.densities)]
        pairs += [(ours.probabilities, theirs.probabilities) for ours, theirs in groups]
        return float(max(np.abs(ours - theirs).max() for ours, theirs in pairs))


def solve_ideal(
    atoms: DrivenAtoms, times: np.ndarray, tolerance: float, job: Checkpoint | None = None
) -> Solution:
    """Evolve atoms from their ground states, as one group, to times that increase."""
    H = SplitHamiltonian(atoms)
    found = refine(H, atoms.first_steps(times, tolerance), times, tolerance, job)
    densities, everyone = found.series["densities"], np.arange(atoms.lattice.n_sites)
    outcomes = ListedOutcomes(everyone, H.states, found.final["probabilities"])
    return Solution(densities, np.zeros(densities.shape), [outcomes], found.error)

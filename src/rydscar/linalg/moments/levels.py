"""Block filter diagonalisation: every level of a matrix of order D, in time D² and memory D.

See Mandelshtam, J. Chem. Phys. 108, 9999 (1998).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee

from rydscar.errors import ConvergenceError
from rydscar.linalg.arrays import real_if_exact
from rydscar.linalg.chebyshev.bounds import Bounds, estimate, within_bounds
from rydscar.linalg.maps.sparse import SparseMap
from rydscar.linalg.moments.block import RandomBlock
from rydscar.linalg.moments.merged import MergedLevels, sum_rules
from rydscar.linalg.moments.probes import Probes
from rydscar.linalg.moments.search import Unresolved, find_windows
from rydscar.linalg.moments.second_pass import eigenvectors
from rydscar.linalg.moments.window import FAINTEST_LEVEL, LevelValues, WindowLevels
from rydscar.runtime.checkpoint import Checkpoint
from rydscar.runtime.threads import blas_threads

_LANCZOS_STEPS = 100  # The steps are in proportion to the bounds, so tight ones pay.
_LARGEST_RESIDUAL = 1e-6  # Of the radius. They are usually below 1e-8 of it.


class Accuracy(NamedTuple):
    """Errors of energies, of overlaps, and of expectation values over the observable's spread."""

    energies: float
    overlaps: float
    expectations: float

    def over(self, goal: "Accuracy") -> float:
        """The largest ratio."""
        return float(np.divide(self, goal).max())


@dataclass(eq=False)
class FilteredLevels:
    """Every level, ascending, with what a second pass needs to form its eigenvector.

    Attributes:
        merged: The levels of G = (H − centre)/radius, in the basis that `order` gives.
        errors: Estimates of the largest errors. They can exceed the goal for very close levels.
        checks: By how much the count and each sum rule are missed.
        steps: The products with the block.
        residual: The largest ‖(H − E)|E⟩‖ of the eigenvectors that have been formed.
    """

    merged: MergedLevels
    bounds: Bounds
    order: np.ndarray
    errors: Accuracy
    checks: dict[str, float]
    steps: int
    residual: float = 0.0

    @property
    def energies(self) -> np.ndarray:
        return self.bounds.centre + self.bounds.radius * self.merged.energies

    def columns(self, levels: np.ndarray, job: Checkpoint) -> np.ndarray:
        """Eigenvectors. A shared level gives the first vector's projection, not normalised."""
        vectors = eigenvectors(self.merged, levels, self.bounds, job)
        moved = self.merged.probes.matrix.matvec(vectors) - vectors * self.energies[levels]
        residual = float(np.linalg.norm(moved, axis=0).max())
        if not residual <= _LARGEST_RESIDUAL * self.bounds.radius:
            raise ConvergenceError(
                f"An eigenvector from the moments has a residual of {residual:.1e}. Use another "
                "method, such as 'dense' or 'streamed'."
            )
        self.residual = max(self.residual, residual)
        return real_if_exact(vectors[np.argsort(self.order)])


def filter_diagonalise(
    matrix: SparseMap,
    vectors: Sequence[np.ndarray],
    observables: Sequence[sp.csr_array],
    *,
    goal: Accuracy,
    most_steps: float,
    job: Checkpoint,
) -> FilteredLevels:
    """Find every level, and raise `Unresolved` if any may be missed or doubled."""
    order = _local_order(matrix)
    matrix = matrix.reordered(order)
    probes = Probes(matrix, [v[order] for v in vectors], [o[order][:, order] for o in observables])

    def find(bounds: Bounds) -> tuple[list[WindowLevels], Bounds, int, float]:
        def excess(found: WindowLevels) -> float:
            return _largest(found.truncation_errors, found.values, bounds).over(goal)

        block = RandomBlock(matrix, bounds, bras=probes.bras, perturbations=probes.perturbations)
        windows = find_windows(block, excess=excess, most_steps=most_steps, job=job)
        return windows, bounds, block.order, block.weight

    with blas_threads(most=1):
        windows, bounds, steps, weight = within_bounds(
            matrix, find, estimate(matrix, _LANCZOS_STEPS)
        )
    merged = MergedLevels(windows, probes)
    estimates = [
        _largest(errors, found.values, bounds)
        for found in windows
        for errors in (found.truncation_errors, found.rounding_errors)
    ]
    errors = Accuracy(*np.max(estimates, axis=0).tolist())
    checks = _checked(merged, bounds, weight, allowed=np.maximum(goal, errors))
    if merged.is_shared.any():  # That level inherits the errors of all the others.
        errors = errors._replace(overlaps=max(errors.overlaps, checks["state_weights"]))
    return FilteredLevels(merged, bounds, order, errors, checks, steps)


def _largest(errors: LevelValues, values: LevelValues, bounds: Bounds) -> Accuracy:
    overlaps = errors.amplitudes * (2 * np.abs(values.amplitudes) + errors.amplitudes)
    return Accuracy(
        energies=bounds.radius * errors.energies.max(initial=0),
        overlaps=overlaps.max(initial=0),
        expectations=errors.derivatives.max(initial=0),
    )


def _checked(
    merged: MergedLevels, bounds: Bounds, block_weight: float, allowed: np.ndarray
) -> dict[str, float]:
    """The miss of each sum rule, which the `allowed` error of each level must account for."""
    (centre, radius), matrix = bounds, merged.probes.matrix
    scaled = (matrix.matrix - centre * sp.eye_array(matrix.size, format="csr")) / radius
    energies, overlaps, derivatives = sum_rules(merged, scaled)
    energy, overlap, expectation = math.sqrt(matrix.size) * allowed
    rules = {
        "block_weight": (abs(merged.block_weight - block_weight), FAINTEST_LEVEL),
        "trace": (radius * energies[1], energy),
        "trace_of_square": (radius**2 * energies[2], 2 * radius * energy),
        "state_weights": (overlaps.max(initial=0), overlap),
        "observable_traces": (derivatives.max(initial=0), expectation),
    }
    for name, (miss, limit) in rules.items():
        if not miss <= limit:
            raise Unresolved(f"the check {name!r} fails, by {miss:.1e}")
    misses = {name: float(miss) for name, (miss, _) in rules.items()}
    return {"counted": matrix.size - merged.uncounted, **misses}


def _local_order(matrix: SparseMap) -> np.ndarray:
    """An order within each parity block in which neighbouring rows read the same columns."""
    order = reverse_cuthill_mckee(matrix.matrix, symmetric_mode=True)
    return order[np.argsort(order >= matrix.parity_blocks[0].stop, kind="stable")]

"""All the levels of a matrix with their overlaps and expectation values, and chosen vectors."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee

from rydscar.errors import ConvergenceError
from rydscar.linalg.arrays import real_if_exact, squared
from rydscar.linalg.chebyshev.bounds import Bounds, estimate, within_bounds
from rydscar.linalg.maps.sparse import SparseMap
from rydscar.linalg.moments.block import RandomBlock
from rydscar.linalg.moments.chosen import eigenvectors
from rydscar.linalg.moments.questions import Questions
from rydscar.linalg.moments.search import Unresolved, find_windows
from rydscar.linalg.moments.tally import Tally, sum_rules
from rydscar.linalg.moments.window import FAINTEST_LEVEL, Found, Values
from rydscar.runtime.checkpoint import Checkpoint
from rydscar.runtime.threads import blas_threads

_LANCZOS_STEPS = 100  # The steps are in proportion to the bounds, so tight ones pay.
_LARGEST_RESIDUAL = 1e-6  # Of the radius. They are usually below 1e-8 of it.


class Accuracy(NamedTuple):
    """Of energies, of overlaps, and of expectation values in units of the observable's spread."""

    energies: float
    overlaps: float
    expectations: float

    def over(self, goal: "Accuracy") -> float:
        """The largest ratio."""
        return float(np.divide(self, goal).max())


class Levels:
    """Every level, ascending. It raises `Unresolved` if any may be missed or doubled.

    Attributes:
        energies: E.
        overlaps: |⟨vector|E⟩|², as vectors × levels.
        expectations: ⟨E|O|E⟩, as observables × levels.
        spreads: The deviation of each observable at infinite temperature.
        errors: Estimates of the largest. They can exceed the goal where levels are very close.
        checks: By how much the count and each sum rule are missed.
        is_shared: True for the copies of a level that only shares of sums are known of.
        steps: The products with the block.
        residual: The largest ‖(H − E)|E⟩‖ of the eigenvectors that have been formed.
    """

    def __init__(
        self,
        matrix: SparseMap,
        vectors: Sequence[np.ndarray] = (),
        observables: Sequence[sp.csr_array] = (),
        *,
        goal: Accuracy,
        most_steps: float,
        job: Checkpoint,
    ) -> None:
        self._order = order = _local_order(matrix)
        self._matrix, self._goal = matrix.reordered(order), goal
        self._asked = asked = Questions(
            self._matrix, [v[order] for v in vectors], [o[order][:, order] for o in observables]
        )
        with blas_threads(most=1):
            find = partial(self._find, most_steps=most_steps, job=job)
            weight = within_bounds(self._matrix, find, estimate(self._matrix, _LANCZOS_STEPS))
        self._tally = tally = Tally(self._windows, asked)
        centre, radius = self._bounds
        self.energies, self.is_shared = centre + radius * tally.energies, tally.is_shared
        self.overlaps = squared(tally.amplitudes)
        self.spreads = np.linalg.norm(asked.mixing, axis=1)
        self.expectations = asked.means[:, None] + asked.mixing @ tally.slopes
        estimates = [self._largest(e, w.values) for w in self._windows for e in (w.errors, w.blurs)]
        self.errors = Accuracy(*np.max(estimates, axis=0).tolist())
        self.checks, self.residual = self._checked(weight), 0.0
        if self.is_shared.any():  # That level inherits the errors of all the others.
            overlaps = max(self.errors.overlaps, self.checks["state_weights"])
            self.errors = self.errors._replace(overlaps=overlaps)

    def columns(self, levels: np.ndarray, job: Checkpoint) -> np.ndarray:
        """Eigenvectors. A shared level gives the first vector's projection, not normalised."""
        vectors = eigenvectors(self._tally, levels, self._bounds, job)
        moved = self._matrix.matvec(vectors) - vectors * self.energies[levels]
        residual = float(np.linalg.norm(moved, axis=0).max())
        if not residual <= _LARGEST_RESIDUAL * self._bounds.radius:
            raise ConvergenceError(
                f"An eigenvector from the moments has a residual of {residual:.1e}. Use another "
                "method, such as 'dense' or 'streamed'."
            )
        self.residual = max(self.residual, residual)
        return real_if_exact(vectors[np.argsort(self._order)])

    def _find(self, bounds: Bounds, most_steps: float, job: Checkpoint) -> float:
        """Returns the block's weight."""
        asked, self._bounds = self._asked, bounds
        block = RandomBlock(self._matrix, bounds, probes=asked.probes, directions=asked.directions)
        self._windows = find_windows(block, excess=self._excess, most_steps=most_steps, job=job)
        self.steps = block.order
        return block.weight

    def _excess(self, found: Found) -> float:
        return self._largest(found.errors, found.values).over(self._goal)

    def _largest(self, errors: Values, values: Values) -> Accuracy:
        overlaps = errors.amplitudes * (2 * np.abs(values.amplitudes) + errors.amplitudes)
        return Accuracy(
            energies=self._bounds.radius * errors.energies.max(initial=0),
            overlaps=overlaps.max(initial=0),
            expectations=errors.slopes.max(initial=0),
        )

    def _checked(self, block_weight: float) -> dict[str, float]:
        (centre, radius), size = self._bounds, self._matrix.size
        scaled = (self._matrix.matrix - centre * sp.eye_array(size, format="csr")) / radius
        energies, overlaps, slopes = sum_rules(self._tally, scaled)
        energy, overlap, expectation = math.sqrt(size) * np.maximum(self._goal, self.errors)
        rules = {
            "block_weight": (abs(self._tally.block_weight - block_weight), FAINTEST_LEVEL),
            "trace": (radius * energies[1], energy),
            "trace_of_square": (radius**2 * energies[2], 2 * radius * energy),
            "state_weights": (overlaps.max(initial=0), overlap),
            "observable_traces": (slopes.max(initial=0), expectation),
        }
        for name, (miss, limit) in rules.items():
            if not miss <= limit:
                raise Unresolved(f"the check {name!r} fails, by {miss:.1e}")
        misses = {name: float(miss) for name, (miss, _) in rules.items()}
        return {"counted": size - self._tally.uncounted, **misses}


def _local_order(matrix: SparseMap) -> np.ndarray:
    """One in which neighbouring rows read the same columns, and which keeps the halves."""
    order = reverse_cuthill_mckee(matrix.matrix, symmetric_mode=True)
    return order[np.argsort(order >= matrix.parity_blocks[0].stop, kind="stable")]

"""The levels nearest an energy: block Lanczos on a filter, repeated until none can be missing.

Each round locks the eigenvectors that it has converged, and bounds the filter on all the others.
The search ends when the filter exceeds that bound across the whole range of the levels wanted.
One round sees only as many copies of a level as its block is wide, so after finding that many it
proves nothing about that level, and another follows.
"""

from functools import partial

import numpy as np
from scipy.linalg import eigh, orth
from threadpoolctl import threadpool_limits

from rydscar.errors import ConvergenceError
from rydscar.hilbert.basis import Basis
from rydscar.hilbert.matrix import frame_matrix
from rydscar.linalg.chebyshev.bounds import Bounds, within_bounds
from rydscar.linalg.dense.eigensystem import chiral_coupling
from rydscar.linalg.dense.eigenvectors import adjoint_times
from rydscar.linalg.lanczos.block import BlockLanczos
from rydscar.linalg.lanczos.density import reach_for
from rydscar.linalg.lanczos.filters import FLOOR, WIDTH, Filter, InverseFilter, PolynomialFilter
from rydscar.linalg.maps.packed import Product
from rydscar.operators.algebra import Operator, terms_of
from rydscar.operators.properties import is_chiral
from rydscar.runtime import progress
from rydscar.runtime.checkpoint import Checkpoint, Place
from rydscar.runtime.threads import thread_count

_RESIDUAL = 4e-12
"""Relative to half the width of the spectrum."""
_IDLE_ROUNDS = 12


def largest_span(count: int) -> int:
    """How many Lanczos vectors a round may hold."""
    return 4 * count + 400


def nearest_levels(
    hamiltonian: Operator, basis: Basis, near: float, count: int, invert: bool, place: Place
) -> tuple[np.ndarray, np.ndarray]:
    """Ascending energies and their vectors in the basis's frame: those wanted, and some around."""
    # A constant would only add its rounding to the residuals.
    constant = terms_of(hamiltonian).get((), 0).real
    hamiltonian, near = hamiltonian - constant, near - constant
    with Checkpoint(place, "interior", hamiltonian, basis.sector, near, count, invert) as saved:
        search = _Search(hamiltonian, basis, count, invert, saved)
        # The filter's threads and those of BLAS would spin against each other.
        with threadpool_limits(1, "blas"):
            found = within_bounds(Product(hamiltonian, basis), partial(search.run, near))
    return found[0] + constant, found[1]


class _Search:
    def __init__(
        self, hamiltonian: Operator, basis: Basis, count: int, invert: bool, saved: Checkpoint
    ) -> None:
        self.basis, self.count, self.invert, self.saved = basis, count, invert, saved
        self.matrix = frame_matrix(hamiltonian, basis)
        self.may_halve = is_chiral(hamiltonian) and not invert
        self.width = WIDTH * int(np.clip(count // 20, 1, thread_count()))

    def run(self, near: float, bounds: Bounds) -> tuple[np.ndarray, np.ndarray]:
        self.bounds = bounds
        self.near = float(np.clip(near, *bounds.centre + np.array([-1, 1]) * bounds.radius))
        # A window twice as wide as needed halves the filter's order, and adds few Lanczos steps.
        self.reach = reach_for(self.matrix, bounds, self.near, 2.3 * self.count + 8)
        self.locked = np.empty((len(self.basis), 0), self.matrix.dtype)
        resumed, first, idle = self.saved.load(), 0, 0
        if resumed and resumed["radius"] == bounds.radius:
            self.locked, self.reach = resumed["locked"], float(resumed["reach"])
            first = int(resumed["round"])
        else:
            resumed = None
        for number in range(first, len(self.basis)):
            known = self.locked.shape[1]
            if (energies := self._round(number, resumed)) is not None:
                return energies, self.locked
            resumed, idle = None, idle + (self.locked.shape[1] == known)
            if idle > _IDLE_ROUNDS:
                break
        raise ConvergenceError(
            f"The levels near {near:g} did not converge. Ask for another count, or use "
            "method='shift-invert' or 'dense'."
        )

    def _round(self, number: int, resumed: dict[str, np.ndarray] | None) -> np.ndarray | None:
        """Lock more eigenvectors. Returns their energies if the search is complete."""
        # Near E = 0 the halves cannot be rebuilt from each other.
        self.halved = self.may_halve and abs(self.near) > 3 * self.reach + 0.01 * self.bounds.radius
        function, excluded = self._filter(), self._restricted(self.locked)
        lanczos = BlockLanczos.start(function, excluded, self.width, number)
        if resumed:
            lanczos.span, lanczos.projected = resumed["span"], resumed["projected"]
        width = lanczos.span.shape[1] - lanczos.size
        limit = min(largest_span(self.count), len(excluded) - excluded.shape[1] - 2 * width)
        before = self._eigenpairs(self.locked)[0]
        with progress.task(f"Levels near {self.near:g}") as work:
            while True:
                lanczos.grow()
                work.advance()
                found, bound = lanczos.converged()
                exhausted = bound <= FLOOR
                last = exhausted or lanczos.size >= limit
                # Many equal values of the filter may be a level with further copies.
                if last or len(before) + found.shape[1] >= self.count or found.shape[1] >= width:
                    vectors = np.hstack([self.locked, self._lifted(found)])
                    energies, vectors, rejected = self._eigenpairs(vectors)
                    bound = function.at(rejected).max(initial=bound)
                    doubtful = self._saturated(energies, before, width)
                    if self._complete(energies, doubtful, function, bound):
                        self.locked = vectors
                        return energies
                    if last or self._covers(energies, function, bound):
                        self.locked = vectors
                        if not len(doubtful):
                            self.reach *= 1.7 if exhausted or not last else 0.6
                        return None
                if self.saved.due:
                    state = {"span": lanczos.span, "projected": lanczos.projected, "round": number}
                    window = {"reach": self.reach, "radius": self.bounds.radius}
                    self.saved.save(state | window | {"locked": self.locked})

    def _filter(self) -> Filter:
        window = self.near - self.reach, self.near + self.reach
        if self.invert:
            return InverseFilter(self.matrix, window)
        if self.halved:
            self.coupling, self.small_first = chiral_coupling(self.matrix, self.basis)
        matrix = self.coupling if self.halved else self.matrix
        return PolynomialFilter(matrix, self.bounds, window, self.halved)

    def _restricted(self, vectors: np.ndarray) -> np.ndarray:
        if not self.halved:
            return vectors
        half = vectors[self.basis.halves[not self.small_first]]
        return orth(half, 1e-6) if half.size else half

    def _lifted(self, vectors: np.ndarray) -> np.ndarray:
        """Vectors of the smaller half, and their partners in the other, as whole vectors."""
        if not self.halved:
            return vectors
        count = vectors.shape[1]
        whole = np.zeros((len(self.basis), 2 * count), vectors.dtype)
        whole[self.basis.halves[not self.small_first], :count] = vectors
        whole[self.basis.halves[self.small_first], count:] = self.coupling @ vectors
        return whole

    def _eigenpairs(self, span: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The eigenpairs of H that lie in a span, and the energies of those that nearly do."""
        if not span.size:
            return np.empty(0), span, np.empty(0)
        image = self.matrix @ span
        energies, rotation = eigh(adjoint_times(span, image), adjoint_times(span, span))
        vectors = span @ rotation
        residuals = np.linalg.norm(image @ rotation - vectors * energies, axis=0)
        good = residuals <= _RESIDUAL * self.bounds.radius
        return energies[good], vectors[:, good], energies[~good]

    def _saturated(self, energies: np.ndarray, before: np.ndarray, width: int) -> np.ndarray:
        """The levels of which this round has found as many copies as it can."""
        close = 1e-9 * self.bounds.radius
        now, earlier = ((abs(energies[:, None] - e) < close).sum(1) for e in (energies, before))
        return energies[now - earlier >= width]

    def _distance(self, energies: np.ndarray) -> float:
        """How far the levels wanted reach."""
        distances = np.sort(np.abs(energies - self.near))
        return distances[self.count - 1] if len(distances) >= self.count else np.inf

    def _covers(self, energies: np.ndarray, function: Filter, bound: float) -> bool:
        """Whether the Lanczos space has shown every distinct level in range."""
        distance = min(self._distance(energies), 2 * self.reach)
        return function.at(self.near + distance * np.linspace(-1, 1, 33)).min() > bound

    def _complete(
        self, energies: np.ndarray, doubtful: np.ndarray, function: Filter, bound: float
    ) -> bool:
        distance = self._distance(energies)
        nearer = np.abs(doubtful - self.near) < distance - 1e-11 * self.bounds.radius
        in_range = distance <= 2 * self.reach and self._covers(energies, function, bound)
        return in_range and not nearer.any()

"""Rayleigh–Ritz in one narrow window, among the filtered vectors that peak around it.

The folded spectrum (Wang and Zunger, J. Chem. Phys. 100, 2394, 1994) keeps ghost levels out, and
expectation values are Hellmann–Feynman derivatives (Feynman, Phys. Rev. 56, 340, 1939).
"""

from typing import NamedTuple

import numpy as np

from rydscar.linalg.arrays import DEGENERACY, squared
from rydscar.linalg.dense.lapack import pivoted_cholesky, solve_lower
from rydscar.linalg.maps.gram import WIDTH
from rydscar.linalg.moments.nodes import Nodes

FAINTEST_LEVEL = 0.05
"""A level has a weight of about WIDTH in the block, and less than this once in ten million."""

_KEPT_ABOVE = 40  # Times the rounding: a fainter direction could be noise.
# Levels are sought this many nodes beyond the core, where its bumps have died away.
_BEYOND = 3.5
_CUTS_TRIED = 6
_FARTHEST_UNRESOLVED = 14  # Nodes from the core to the levels that leak in, whatever the margin.
# Measured against LAPACK: the error of a derivative, over that of its energy in node spacings.
_DERIVATIVE_PER_SHIFT = 10


class Window(NamedTuple):
    """A core between two angles, the order of its nodes, and the nodes added on each side."""

    start: float
    stop: float
    order: int
    margin: int

    @property
    def core(self) -> np.ndarray:
        """The ends of the core, counted in nodes."""
        return np.array([self.start, self.stop]) * self.order / np.pi - 0.5

    @property
    def span(self) -> slice:
        first, last = np.rint(self.core).astype(int).tolist()
        return slice(max(first - self.margin, 0), min(last + self.margin + 1, self.order))


class LevelValues(NamedTuple):
    """What is known of the levels of G = (H − centre)/radius. The last axis is the level."""

    energies: np.ndarray
    amplitudes: np.ndarray
    """⟨bra|level⟩."""
    derivatives: np.ndarray
    """⟨level|O|level⟩ for each perturbation O."""


class WindowLevels(NamedTuple):
    """The levels of a window, from the highest down.

    Attributes:
        truncation_errors: Estimates of what more steps or a wider margin would mend.
        rounding_errors: Estimates of what rounding does to very close levels, which nothing mends.
        weights: |V†level|².
        coefficients: The level is Σ c_jα ℓ_j(G) V_α over the window's span.
    """

    window: Window
    values: LevelValues
    truncation_errors: LevelValues
    rounding_errors: LevelValues
    weights: np.ndarray
    coefficients: np.ndarray


def solve(nodes: Nodes, window: Window, n_perturbations: int) -> WindowLevels | None:
    """The levels of a window, or None if its vectors do not resolve them all."""
    space = _Space(nodes, window)
    energies, vectors = space.ritz_pairs()
    if space.weight_missed_by(vectors) > FAINTEST_LEVEL:
        return None
    top, bottom = nodes.distance(window.core, space.origin)
    inside = np.flatnonzero((bottom < energies) & (energies <= top))[::-1]
    coefficients = space.coefficients(vectors)
    bras = space.coordinates(nodes.amplitudes[..., window.span].transpose(2, 1, 0).conj())
    amplitudes = bras.conj().T @ vectors
    elements = np.zeros((n_perturbations, len(energies), len(inside)), vectors.dtype)
    for block, matrix in enumerate(elements, 1):
        matrix[:] = nodes.radius * space.derivative(block, coefficients, energies, inside)
    values = LevelValues(
        energies=np.cos(np.pi * (space.origin + 0.5) / nodes.order) + energies[inside],
        amplitudes=amplitudes[:, inside],
        derivatives=elements[:, inside, np.arange(len(inside))].real,
    )
    # Rounding in S shifts an element of G between two levels by the product of their `noises`.
    noises = np.sqrt(space.rounding * space.reach * squared(coefficients).sum(axis=0))
    gaps = np.abs(energies[:, None] - energies[inside])
    mixing = np.outer(noises, noises[inside]) / np.where(gaps > DEGENERACY, gaps, np.inf)
    unresolved = min(window.margin, _FARTHEST_UNRESOLVED) * space.spacing
    truncation = space.residuals(energies[inside], vectors[:, inside]) / unresolved
    shifts = noises[inside] ** 2 + truncation**2 * space.reach
    truncation_errors = LevelValues(
        energies=shifts,
        amplitudes=np.outer(np.sqrt(squared(bras).sum(axis=0) / max(len(bras), 1)), truncation),
        derivatives=np.tile(_DERIVATIVE_PER_SHIFT * shifts / space.spacing, (n_perturbations, 1)),
    )
    rounding_errors = LevelValues(
        energies=np.zeros(len(inside)),
        amplitudes=np.sqrt(squared(amplitudes) @ mixing**2),
        derivatives=2 * np.sqrt((squared(elements) * mixing**2).sum(axis=1)),
    )
    own = coefficients[:, inside]
    weights = squared(nodes.columns(nodes.filtered_grams, window.span).conj().T @ own).sum(axis=0)
    return WindowLevels(window, values, truncation_errors, rounding_errors, weights, own)


class _Space:
    """The vectors of a window in an orthonormal basis, with energies counted from its middle.

    G moves a vector z of it out only along T_N V, by `steps`†z. The Gram matrix of the part of
    T_N V that is not in it is `outside`.
    """

    def __init__(self, nodes: Nodes, window: Window) -> None:
        self.nodes, self.window, self.span = nodes, window, window.span
        self.origin = round(window.core.mean())
        self.offsets = np.repeat(
            nodes.distance(np.arange(self.span.start, self.span.stop), self.origin), WIDTH
        )
        self.reach = float(np.ptp(self.offsets)) / 2
        self.spacing = 2 * self.reach * WIDTH / len(self.offsets)
        overlaps = nodes.overlaps(self.span)
        self.rounding = nodes.rounding(self.span)
        self.factor, self.pivots = pivoted_cholesky(overlaps, _KEPT_ABOVE * self.rounding)
        self.steps = self.coordinates(nodes.steps(self.span))
        # G is L†XL⁻† + b s†, and since the first term is triangular, the second gives the rest.
        borders = self.coordinates(nodes.borders(self.span))
        lower = np.tril(borders @ self.steps.conj().T)
        self.outside = nodes.last - borders.conj().T @ borders
        self.matrix = lower + lower.conj().T
        kept = self.pivots[: len(lower)]
        np.fill_diagonal(self.matrix, lower.diagonal().real + self.offsets[kept])

    def coordinates(self, products: np.ndarray) -> np.ndarray:
        """The coordinates of some vectors' projections, from their products with each ℓ_j(G)V_α."""
        rank = self.factor.shape[1]
        rows = products.reshape(len(self.pivots), -1)[self.pivots[:rank]]
        return solve_lower(self.factor[:rank], rows)

    def coefficients(self, vectors: np.ndarray) -> np.ndarray:
        rank, whole = len(vectors), np.zeros((len(self.pivots), vectors.shape[1]), vectors.dtype)
        whole[self.pivots[:rank]] = solve_lower(self.factor[:rank], vectors, adjoint=True)
        return whole

    def ritz_pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """Ritz pairs among the vectors that (G − middle)² keeps near. The others include ghosts."""
        beyond = np.clip(
            self.window.core + np.array([-1, 1]) * _BEYOND, -0.5, self.nodes.order - 0.5
        )
        top, bottom = self.nodes.distance(beyond, self.origin)
        shifted = self.matrix - (top + bottom) / 2 * np.eye(len(self.matrix))
        folded = shifted @ shifted.conj().T + self.steps @ self.outside @ self.steps.conj().T
        squares, vectors = np.linalg.eigh(folded)
        # Levels on either side can share a square, so the cut must not fall between close ones.
        count = int(np.searchsorted(squares, ((top - bottom) / 2) ** 2))
        gaps = np.diff(np.r_[0, squares, np.inf])[max(count - _CUTS_TRIED, 0) : count + 1]
        fringe = ((top - bottom) / 2 - self.spacing) ** 2
        gaps[:-1] *= squares[count + 1 - len(gaps) : count] > fringe
        near = vectors[:, : count + 1 - len(gaps) + int(gaps.argmax())]
        energies, rotation = np.linalg.eigh(near.conj().T @ self.matrix @ near)
        return energies, near @ rotation

    def weight_missed_by(self, vectors: np.ndarray) -> float:
        """The most that a smooth bump at a node of the core has outside some vectors."""
        count, rank = len(self.pivots) // WIDTH, self.factor.shape[1]
        peaks = np.zeros((count + 2, WIDTH, rank), self.factor.dtype)
        peaks[1:-1].reshape(count * WIDTH, rank)[self.pivots] = self.factor
        first, last = np.rint(self.window.core).astype(int) - self.span.start
        bumps = (peaks[1:-1] + (peaks[2:] + peaks[:-2]) / 2)[max(first, 0) : last + 1]
        found = bumps.reshape(len(bumps) * WIDTH, rank) @ vectors
        inside = squared(found).sum(axis=1).reshape(-1, WIDTH).sum(axis=1)
        return float((squared(bumps).sum(axis=(1, 2)) - inside).max())

    def residuals(self, energies: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """‖(G − E)z‖, counting T_N V only as far as its levels are close enough to mix in."""
        within = squared(self.matrix @ vectors - vectors * energies).sum(axis=0)
        close = min(len(vectors), np.abs(self.outside).max())
        return np.sqrt(within + close * squared(self.steps.conj().T @ vectors).sum(axis=0))

    def derivative(
        self, block: int, coefficients: np.ndarray, energies: np.ndarray, chosen: np.ndarray
    ) -> np.ndarray:
        """The derivative of ⟨any level|G − E|a chosen level⟩, which for equal energies is O."""
        own = coefficients[:, chosen]
        moved = self.nodes.overlaps(self.span, block) @ (
            own * (self.offsets[:, None] - energies[chosen])
        )
        moved += self.nodes.borders(self.span, block) @ (self.nodes.steps(self.span).T @ own)
        return coefficients.conj().T @ moved

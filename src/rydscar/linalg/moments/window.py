"""The levels in one narrow window, from a small problem among the vectors that peak around it."""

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
# Measured against LAPACK: the error of a slope, over that of its energy in node spacings.
_SLOPE_PER_SHIFT = 10


class Window(NamedTuple):
    """The angles that it answers for, the order of its nodes, and how many it adds on each side."""

    start: float
    stop: float
    order: int
    margin: int

    @property
    def core(self) -> np.ndarray:
        """Its ends, counted in nodes."""
        return np.array([self.start, self.stop]) * self.order / np.pi - 0.5

    @property
    def span(self) -> slice:
        first, last = np.rint(self.core).astype(int).tolist()
        return slice(max(first - self.margin, 0), min(last + self.margin + 1, self.order))


class Values(NamedTuple):
    """Of G = (H − centre)/radius. The last axis is the level."""

    energies: np.ndarray
    amplitudes: np.ndarray
    """⟨probe|level⟩."""
    slopes: np.ndarray
    """⟨level|O|level⟩ for each direction O."""


class Found(NamedTuple):
    """The levels of a window, from the highest down.

    Attributes:
        errors: Estimates of what more steps or a wider margin would mend.
        blurs: Those of what rounding does to very close levels, which nothing mends.
        weights: |V†level|².
        coefficients: The level is Σ c_jα ℓ_j(G) V_α over the window's span.
    """

    window: Window
    values: Values
    errors: Values
    blurs: Values
    weights: np.ndarray
    coefficients: np.ndarray


def solve(nodes: Nodes, window: Window, n_directions: int) -> Found | None:
    """None if the window's vectors do not resolve all its levels."""
    space = _Space(nodes, window)
    energies, vectors = space.ritz_pairs()
    if space.weight_missed_by(vectors) > FAINTEST_LEVEL:
        return None
    top, bottom = nodes.distance(window.core, space.origin)
    inside = np.flatnonzero((bottom < energies) & (energies <= top))[::-1]
    coefficients = space.coefficients(vectors)
    probes = space.coordinates(nodes.amplitudes[..., window.span].transpose(2, 1, 0).conj())
    amplitudes = probes.conj().T @ vectors
    elements = np.zeros((n_directions, len(energies), len(inside)), vectors.dtype)
    for block, matrix in enumerate(elements, 1):
        matrix[:] = nodes.radius * space.derivative(block, coefficients, energies, inside)
    values = Values(
        energies=np.cos(np.pi * (space.origin + 0.5) / nodes.order) + energies[inside],
        amplitudes=amplitudes[:, inside],
        slopes=elements[:, inside, np.arange(len(inside))].real,
    )
    # Rounding in S shifts an element of G between two levels by the product of their `noises`.
    noises = np.sqrt(space.rounding * space.reach * squared(coefficients).sum(axis=0))
    gaps = np.abs(energies[:, None] - energies[inside])
    mixing = np.outer(noises, noises[inside]) / np.where(gaps > DEGENERACY, gaps, np.inf)
    unresolved = min(window.margin, _FARTHEST_UNRESOLVED) * space.spacing
    leaks = space.residuals(energies[inside], vectors[:, inside]) / unresolved
    shifts = noises[inside] ** 2 + leaks**2 * space.reach
    errors = Values(
        energies=shifts,
        amplitudes=np.outer(np.sqrt(squared(probes).sum(axis=0) / max(len(probes), 1)), leaks),
        slopes=np.tile(_SLOPE_PER_SHIFT * shifts / space.spacing, (n_directions, 1)),
    )
    blurs = Values(
        energies=np.zeros(len(inside)),
        amplitudes=np.sqrt(squared(amplitudes) @ mixing**2),
        slopes=2 * np.sqrt((squared(elements) * mixing**2).sum(axis=1)),
    )
    seen = nodes.columns(nodes.shares, window.span).conj().T @ coefficients[:, inside]
    return Found(window, values, errors, blurs, squared(seen).sum(axis=0), coefficients[:, inside])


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
        self.factor, self.places = pivoted_cholesky(overlaps, _KEPT_ABOVE * self.rounding)
        self.steps = self.coordinates(nodes.steps(self.span))
        # G is L†XL⁻† + b s†, and since the first term is triangular, the second gives the rest.
        borders = self.coordinates(nodes.borders(self.span))
        lower = np.tril(borders @ self.steps.conj().T)
        self.outside = nodes.last - borders.conj().T @ borders
        self.matrix = lower + lower.conj().T
        kept = self.places[: len(lower)]
        np.fill_diagonal(self.matrix, lower.diagonal().real + self.offsets[kept])

    def coordinates(self, products: np.ndarray) -> np.ndarray:
        """Of the projections of some vectors, from their products with each ℓ_j(G)V_α."""
        rank = self.factor.shape[1]
        rows = products.reshape(len(self.places), -1)[self.places[:rank]]
        return solve_lower(self.factor[:rank], rows)

    def coefficients(self, vectors: np.ndarray) -> np.ndarray:
        rank, whole = len(vectors), np.zeros((len(self.places), vectors.shape[1]), vectors.dtype)
        whole[self.places[:rank]] = solve_lower(self.factor[:rank], vectors, adjoint=True)
        return whole

    def ritz_pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """Those of the vectors that (G − middle)² keeps near, since plain ones include ghosts."""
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
        count, rank = len(self.places) // WIDTH, self.factor.shape[1]
        peaks = np.zeros((count + 2, WIDTH, rank), self.factor.dtype)
        peaks[1:-1].reshape(count * WIDTH, rank)[self.places] = self.factor
        first, last = np.rint(self.window.core).astype(int) - self.span.start
        bumps = (peaks[1:-1] + (peaks[2:] + peaks[:-2]) / 2)[max(first, 0) : last + 1]
        found = bumps.reshape(len(bumps) * WIDTH, rank) @ vectors
        missed = squared(bumps).sum(axis=(1, 2)) - squared(found).sum(axis=1).reshape(
            -1, WIDTH
        ).sum(1)
        return float(missed.max())

    def residuals(self, energies: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """‖(G − E)z‖, counting T_N V only as far as its levels are close enough to mix in."""
        within = squared(self.matrix @ vectors - vectors * energies).sum(axis=0)
        close = min(len(vectors), np.abs(self.outside).max())
        return np.sqrt(within + close * squared(self.steps.conj().T @ vectors).sum(axis=0))

    def derivative(
        self, block: int, coefficients: np.ndarray, energies: np.ndarray, chosen: np.ndarray
    ) -> np.ndarray:
        """Of ⟨any level|G − E|a chosen one⟩. For equal energies that is O (Hellmann–Feynman)."""
        own = coefficients[:, chosen]
        moved = self.nodes.overlaps(self.span, block) @ (
            own * (self.offsets[:, None] - energies[chosen])
        )
        moved += self.nodes.borders(self.span, block) @ (self.nodes.steps(self.span).T @ own)
        return coefficients.conj().T @ moved

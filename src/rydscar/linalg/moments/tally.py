"""The windows' levels as one whole spectrum, and the sum rules that it must obey."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from rydscar.linalg.arrays import DEGENERACY, level_labels, squared
from rydscar.linalg.maps.gram import WIDTH
from rydscar.linalg.moments.block import occupied_rows
from rydscar.linalg.moments.questions import Questions
from rydscar.linalg.moments.search import Unresolved
from rydscar.linalg.moments.window import Found, Values
from rydscar.runtime.threads import spans

_ROWS_AT_ONCE = 20_000
_LEAST_LEFT = 5e-8  # Of a state's weight. Less may be only the errors of the other levels.


class Tally:
    """The `Values` of every level, ascending.

    A block sees at most WIDTH copies of a level. One level may have more, as may the zero modes of
    a chiral H. Its copies share equally what the others leave of the count and of each sum.

    Attributes:
        sources: For each level, its place among those of all the windows; −1 if it shares.
        is_mirrored: Whether it is the image of that level under Γ.
        uncounted: How many levels the block did not see, or know of by symmetry.
        block_weight: Σ |V†level|².
    """

    def __init__(self, windows: Sequence[Found], asked: Questions) -> None:
        by_kind = zip(*(window.values for window in windows), strict=True)
        found = Values(*(np.concatenate(each, axis=-1) for each in by_kind))
        self.windows, self.asked = windows, asked
        weights = np.concatenate([window.weights for window in windows])
        arrange = self._pair_up if asked.matrix.is_chiral else self._line_up
        seen = arrange(found.energies)
        self.block_weight = weights[seen].sum() + weights[self.sources[self.is_mirrored]].sum()
        self.is_shared = self.sources < 0
        own, mirrored = self.sources[~self.is_shared], self.is_mirrored[~self.is_shared]
        direct, of_images = np.split(found.amplitudes[:, own], [asked.n_vectors])
        self.amplitudes = np.zeros((asked.n_vectors, len(self.sources)), direct.dtype)
        self.amplitudes[:, ~self.is_shared] = (
            np.where(mirrored, of_images, direct) if asked.matrix.is_chiral else direct
        )
        self.slopes = np.zeros((len(asked.directions), len(self.sources)))
        is_odd = np.array([direction.joins_halves for direction in asked.directions], bool)
        self.slopes[:, ~self.is_shared] = found.slopes[:, own] * (-1) ** np.outer(is_odd, mirrored)
        if copies := np.count_nonzero(self.is_shared):
            left = squared(asked.vectors).sum(axis=1) - squared(self.amplitudes).sum(axis=1)
            left[left < _LEAST_LEFT] = 0
            self.amplitudes[:, self.is_shared] = np.sqrt(left / copies)[:, None]
            self.slopes[:, self.is_shared] = -self.slopes.sum(axis=1, keepdims=True) / copies

    def _line_up(self, energies: np.ndarray) -> np.ndarray:
        """Returns the places of the levels that count towards the block's weight."""
        order = np.argsort(energies, kind="stable")
        labels, self.uncounted = (
            level_labels(energies[order], 1),
            self.asked.matrix.size - len(order),
        )
        self.sources, self.energies = order, energies[order]
        if self.uncounted:
            full = np.flatnonzero(np.bincount(labels) >= WIDTH)
            self._require_counted(can_share=len(full) == 1)
            members = labels == full[0]
            first, energy = int(members.argmax()), self.energies[members].mean()
            self.sources = np.insert(np.where(members, -1, order), first, [-1] * self.uncounted)
            self.energies = np.where(self.sources < 0, energy, energies[self.sources])
        self.is_mirrored = np.zeros(len(self.sources), bool)
        return order

    def _pair_up(self, energies: np.ndarray) -> np.ndarray:
        """Each state of the smaller half gives a pair ±E or a zero mode."""
        order, matrix = np.argsort(energies, kind="stable"), self.asked.matrix
        seen, positive = order[energies[order] >= -DEGENERACY], order[energies[order] > DEGENERACY]
        self.uncounted = len(range(matrix.size)[occupied_rows(matrix)]) - len(seen)
        if self.uncounted:
            most = np.bincount(level_labels(energies[positive], 1), minlength=1).max()
            self._require_counted(can_share=len(seen) - len(positive) >= WIDTH > most)
        zeros = np.zeros(matrix.size - 2 * len(positive), int)
        self.sources = np.r_[positive[::-1], zeros - 1, positive]
        self.energies = np.r_[-energies[positive[::-1]], zeros, energies[positive]]
        self.is_mirrored = np.arange(matrix.size) < len(positive)
        return seen

    def _require_counted(self, *, can_share: bool) -> None:
        if self.uncounted < 0:
            raise Unresolved(f"{-self.uncounted:,} levels too many were found")
        if not can_share:
            raise Unresolved(
                f"{self.uncounted:,} levels are hidden among others with the same energy, since a "
                f"block sees only {WIDTH} copies of a level"
            )


def sum_rules(tally: Tally, scaled: sp.csr_array) -> Values:
    """The most by which Σ E^k f(E) misses its exact value for k up to 2, given G itself.

    f is 1, an overlap, or a slope. Higher powers matter where a level shares what is left.
    """
    powers = tally.energies[:, None] ** np.arange(3)
    vectors, moved = tally.asked.vectors, (scaled @ tally.asked.vectors.T).T
    weights = [squared(vectors), (vectors.conj() * moved).real, squared(moved)]
    traces = [_traces(direction.matrix, scaled) for direction in tally.asked.directions]
    own = scaled.shape[0], scaled.trace().real, squared(scaled.data).sum()
    return Values(
        energies=np.abs(powers.sum(axis=0) - own),
        amplitudes=np.abs(squared(tally.amplitudes) @ powers - np.sum(weights, axis=2).T),
        slopes=np.abs(tally.slopes @ powers - np.reshape(traces, (-1, 3))),
    )


def _traces(observable: sp.csr_array, scaled: sp.csr_array) -> np.ndarray:
    """Tr O, Tr OG and Tr OG²."""
    traces = np.array([observable.trace(), 0, 0], complex)
    for span in spans(0, scaled.shape[0], _ROWS_AT_ONCE):
        own, rows = observable[span.start : span.stop], scaled[span.start : span.stop].conj()
        traces[1:] += own.multiply(rows).sum(), (own @ scaled).multiply(rows).sum()
    return traces.real

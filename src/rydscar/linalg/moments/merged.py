"""The windows' levels as one whole spectrum, and the sum rules that it must obey."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from rydscar.linalg.arrays import DEGENERACY, level_labels, squared
from rydscar.linalg.maps.gram import WIDTH
from rydscar.linalg.moments.block import occupied_rows
from rydscar.linalg.moments.probes import Probes
from rydscar.linalg.moments.search import Unresolved
from rydscar.linalg.moments.window import LevelValues, WindowLevels
from rydscar.runtime.threads import spans

_ROWS_AT_ONCE = 20_000
_LEAST_LEFT = 5e-8  # Of a state's weight. Less may be only the errors of the other levels.


class MergedLevels:
    """The `LevelValues` of every level, ascending.

    A block sees at most WIDTH copies of a level. One level may have more, as may the zero modes of
    a chiral H. Its copies share equally what the others leave of the count and of each sum.

    Attributes:
        sources: For each level, its index among the levels of all the windows; −1 if it shares.
        is_mirrored: Whether each level is the image of its source under Γ.
        uncounted: How many levels the block did not see, or know of by symmetry.
        block_weight: Σ |V†level|².
    """

    def __init__(self, windows: Sequence[WindowLevels], probes: Probes) -> None:
        by_kind = zip(*(window.values for window in windows), strict=True)
        found = LevelValues(*(np.concatenate(each, axis=-1) for each in by_kind))
        self.windows, self.probes = windows, probes
        weights = np.concatenate([window.weights for window in windows])
        arrange = self._pair_up if probes.matrix.is_chiral else self._line_up
        seen = arrange(found.energies)
        self.block_weight = weights[seen].sum() + weights[self.sources[self.is_mirrored]].sum()
        self.is_shared = self.sources < 0
        own, mirrored = self.sources[~self.is_shared], self.is_mirrored[~self.is_shared]
        direct, of_images = np.split(found.amplitudes[:, own], [probes.n_vectors])
        self.amplitudes = np.zeros((probes.n_vectors, len(self.sources)), direct.dtype)
        self.amplitudes[:, ~self.is_shared] = (
            np.where(mirrored, of_images, direct) if probes.matrix.is_chiral else direct
        )
        self.derivatives = np.zeros((len(probes.perturbations), len(self.sources)))
        is_odd = np.array([each.flips_parity for each in probes.perturbations], bool)
        signs = (-1) ** np.outer(is_odd, mirrored)
        self.derivatives[:, ~self.is_shared] = found.derivatives[:, own] * signs
        if copies := np.count_nonzero(self.is_shared):
            left = squared(probes.vectors).sum(axis=1) - squared(self.amplitudes).sum(axis=1)
            left[left < _LEAST_LEFT] = 0
            self.amplitudes[:, self.is_shared] = np.sqrt(left / copies)[:, None]
            traces = self.derivatives.sum(axis=1, keepdims=True)
            self.derivatives[:, self.is_shared] = -traces / copies

    def _line_up(self, energies: np.ndarray) -> np.ndarray:
        """Sort the levels, and return the indices of those that add to the block's weight."""
        order = np.argsort(energies, kind="stable")
        labels = level_labels(energies[order], 1)
        self.uncounted = self.probes.matrix.size - len(order)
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
        """Each state of the smaller parity block gives a pair ±E or a zero mode."""
        order, matrix = np.argsort(energies, kind="stable"), self.probes.matrix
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


def sum_rules(merged: MergedLevels, scaled: sp.csr_array) -> LevelValues:
    """The most by which Σ E^k f(E) misses its exact value for k up to 2, given G itself.

    f is 1, an overlap, or a derivative. Higher powers matter where a level shares what is left.
    """
    powers = merged.energies[:, None] ** np.arange(3)
    vectors, moved = merged.probes.vectors, (scaled @ merged.probes.vectors.T).T
    weights = [squared(vectors), (vectors.conj() * moved).real, squared(moved)]
    traces = [_traces(perturbation.matrix, scaled) for perturbation in merged.probes.perturbations]
    own = scaled.shape[0], scaled.trace().real, squared(scaled.data).sum()
    return LevelValues(
        energies=np.abs(powers.sum(axis=0) - own),
        amplitudes=np.abs(squared(merged.amplitudes) @ powers - np.sum(weights, axis=2).T),
        derivatives=np.abs(merged.derivatives @ powers - np.reshape(traces, (-1, 3))),
    )


def _traces(observable: sp.csr_array, scaled: sp.csr_array) -> np.ndarray:
    """Tr O, Tr OG and Tr OG²."""
    traces = np.array([observable.trace(), 0, 0], complex)
    for span in spans(0, scaled.shape[0], _ROWS_AT_ONCE):
        own, rows = observable[span.start : span.stop], scaled[span.start : span.stop].conj()
        traces[1:] += own.multiply(rows).sum(), (own @ scaled).multiply(rows).sum()
    return traces.real

"""Two ways to hold the eigenvectors of a spectrum."""

from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np
import scipy.sparse as sp

from rydscar.linalg.arrays import adjoint_times
from rydscar.runtime.storable import Storable
from rydscar.runtime.threads import map_threads, spans

_FORMED_AT_ONCE = 32


class Eigenvectors(Protocol):
    """The eigenvectors of some levels, however they are held."""

    def columns(self, levels: np.ndarray) -> np.ndarray: ...

    def amplitudes(self, vector: np.ndarray) -> np.ndarray:
        """⟨E|vector⟩ for every level."""

    @property
    def n_pairs(self) -> int:
        """How many of the highest levels are the lowest ones times ΠZ, up to a sign."""


@dataclass(frozen=True, eq=False)
class PlainVectors(Storable):
    """One column for each level."""

    matrix: np.ndarray
    n_pairs = 0

    def columns(self, levels: np.ndarray) -> np.ndarray:
        return self.matrix[:, levels]

    def amplitudes(self, vector: np.ndarray) -> np.ndarray:
        return adjoint_times(self.matrix, vector)


@dataclass(frozen=True, eq=False)
class ChiralVectors(Storable):
    """The vectors (v, ±u)/√2 at E = ±σ of H = [[0, C†], [C, 0]], in a quarter of the memory.

    Attributes:
        coupling: C, from the smaller parity block to the larger.
        small_first: Whether the smaller block comes first in the basis.
        sigmas: The singular values of C, ascending, with exact zeros.
        right: v for each σ.
        left: The null space of C†, then u for the least non-zero σ. Every other u is Cv/σ.
    """

    coupling: sp.csr_array
    small_first: bool
    sigmas: np.ndarray
    right: np.ndarray
    left: np.ndarray

    @property
    def n_pairs(self) -> int:
        return int(np.count_nonzero(self.sigmas))

    def columns(self, levels: np.ndarray) -> np.ndarray:
        vectors = np.empty((sum(self.coupling.shape), len(levels)), self.right.dtype)
        (small, large), layout = self._parity_blocks(vectors), self._layout()

        def form(span: range) -> None:
            part = slice(span.start, span.stop)
            v_index, u_index, v_factor, u_factor = (table[levels[part]] for table in layout)
            v = np.ascontiguousarray(self.right[:, v_index] if len(small) else small[:, part])
            u, stored = self.coupling @ v, u_index < self.left.shape[1]
            u[:, stored] = self.left[:, u_index[stored]]
            np.multiply(v, v_factor, small[:, part])
            np.multiply(u, u_factor, large[:, part])

        map_threads(form, spans(0, len(levels), _FORMED_AT_ONCE), None)
        return vectors

    def amplitudes(self, vector: np.ndarray) -> np.ndarray:
        (n_large, n_small), stored = self.coupling.shape, self.left.shape[1]
        small, large = self._parity_blocks(vector)
        through = adjoint_times(self.right, np.c_[small, adjoint_times(self.coupling, large)])
        on_left = np.r_[adjoint_times(self.left, large), through[stored - n_large + n_small :, 1]]
        v_index, u_index, v_factor, u_factor = self._layout()
        return np.r_[through[:, 0], 0][v_index] * v_factor + on_left[u_index] * u_factor

    def _layout(self) -> tuple[np.ndarray, ...]:
        """For each level, which v and which u (or Cv) it is made of, and their factors."""
        (n_large, n_small), pairs = self.coupling.shape, self.n_pairs
        v_zero, u_zero = np.arange(n_small - pairs), np.arange(n_large - pairs)
        v, u = np.arange(len(v_zero), n_small), np.arange(len(u_zero), n_large)
        half = np.full(pairs, np.sqrt(0.5))
        scale = half / np.where(u < self.left.shape[1], 1, self.sigmas[v])
        return (
            np.r_[v[::-1], v_zero, 0 * u_zero, v],
            np.r_[u[::-1], 0 * v_zero, u_zero, u],
            np.r_[half, np.ones(len(v_zero)), 0 * u_zero, half],
            np.r_[-scale[::-1], 0 * v_zero, np.ones(len(u_zero)), scale],
        )

    def _parity_blocks(self, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        n_large, n_small = self.coupling.shape
        if self.small_first:
            return vectors[:n_small], vectors[n_small:]
        return vectors[n_large:], vectors[:n_large]

    def _record(self) -> dict[str, Any]:
        coupling = self.coupling.data, self.coupling.indices, self.coupling.indptr
        return super()._record() | {"coupling": coupling}

    @classmethod
    def _restore(cls, record: dict[str, Any]) -> Self:
        coupling = sp.csr_array(record["coupling"], (len(record["left"]), len(record["right"])))
        coupling.check_format()
        return cls(**record | {"coupling": coupling})

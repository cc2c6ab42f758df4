"""A Hermitian matrix reduced in half its own memory, and its eigenvectors a block at a time.

This is Householder reduction, and then inverse iteration (Ipsen, SIAM Rev. 39, 254, 1997).
"""

import mmap
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
import scipy.sparse as sp
from scipy.linalg import eigh, eigvalsh_tridiagonal, qr
from scipy.linalg.lapack import zgtsv

from rydscar.errors import ConvergenceError, TooLargeError
from rydscar.linalg.arrays import adjoint_times
from rydscar.linalg.dense.lapack import Reflectors, reduce_panel
from rydscar.runtime import mappings, memory, progress
from rydscar.runtime.checkpoint import Checkpoint
from rydscar.runtime.threads import spans

BLOCK_COPIES = 6
"""How many arrays of a block's size are held at once."""
_SAVED_AT_ONCE = 128
_NO_RESERVE = getattr(mmap, "MAP_NORESERVE", 0x4000)

# These four are relative to the largest |eigenvalue|.
_FILTER_WIDTH = 1e-13
_CLUSTER_GAP = 1e-9
_ORTHOGONALISED_WITHIN = 1e-4
_LARGEST_RESIDUAL = 1e-11


def block_size(order: int) -> int:
    return min(max(order // 48, 16), 512)


def lazy_matrix(order: int, kind: np.dtype, file: int = -1) -> np.ndarray:
    """Zeros, or a file's contents, in Fortran order. Only pages that are written take memory."""
    if not (size := order * order * kind.itemsize):
        return np.empty((0, 0), kind)
    try:
        if sys.platform == "linux":
            pages = mmap.mmap(file, size, mmap.MAP_PRIVATE | _NO_RESERVE)
            with suppress(OSError):  # A huge page would span both triangles.
                pages.madvise(mmap.MADV_NOHUGEPAGE if file < 0 else mmap.MADV_NORMAL)
        else:
            pages = mmap.mmap(file, size, access=mmap.ACCESS_COPY)
    except OSError as error:
        raise TooLargeError(
            f"The system refused {memory.describe(size)} of address space ({error.strerror}). "
            "Lift the limit on virtual memory (ulimit -v), or use fewer sites."
        ) from error
    if file >= 0:
        mappings.watch(pages)
    return np.ndarray((order, order), kind, pages, order="F")


class Tridiagonal:
    """A = Q T Q†. The reflectors that make up Q overwrite the lower triangle of A.

    Attributes:
        values: All the eigenvalues, ascending.
    """

    def __init__(self, matrix: sp.csr_array, checkpoint: Checkpoint) -> None:
        order = matrix.shape[0]
        self.reflectors = lazy_matrix(order, matrix.dtype)
        self.beside, self.scales = np.zeros(order), np.zeros(order, matrix.dtype)
        done = np.zeros((), int)
        state = {"done": done, "beside": self.beside, "scales": self.scales} | {
            f"columns{first}": self.reflectors[first:, first : first + _SAVED_AT_ONCE]
            for first in range(0, order, _SAVED_AT_ONCE)
        }
        if not checkpoint.load_into(state, "reduction"):
            for array in state.values():
                array[...] = 0
            lower = sp.tril(matrix, format="coo")
            np.add.at(self.reflectors, (lower.row, lower.col), lower.data)
        with progress.task(f"Reducing a matrix of order {order:,}", order**3) as work:
            while done < order:
                done[...] = reduce_panel(self.reflectors, self.beside, self.scales, int(done))
                work.advance(order**3 - (order - int(done)) ** 3 - work.done)
                if checkpoint.due or (done == order and checkpoint.worthwhile):
                    checkpoint.save(state, "reduction")
        self.diagonal, self.beside = self.reflectors.diagonal().real.copy(), self.beside[:-1]
        self.values = self.diagonal
        if order > 1:
            self.values = eigvalsh_tridiagonal(self.diagonal, self.beside, lapack_driver="sterf")
        self.norm = np.abs(self.values).max(initial=0) or 1.0

    def blocks(
        self, earlier: Callable[[range], np.ndarray], start: int, stop: int
    ) -> Iterator[np.ndarray]:
        """Eigenvectors as columns, from `start` to the end of the cluster that `stop` falls in.

        No cluster is split. `earlier` must give back any columns that came before.
        """
        order, rotation = len(self.values), Reflectors(self.reflectors, self.scales)
        cuts = np.r_[1 + np.flatnonzero(np.diff(self.values) > _CLUSTER_GAP * self.norm), order]
        while start < stop:
            end = int(cuts[np.searchsorted(cuts, min(start + block_size(order), stop))])
            memory.require(
                (BLOCK_COPIES - 1) * (end - start) * order * self.reflectors.itemsize,
                f"Forming {end - start:,} eigenvectors at once, to keep degenerate ones together,",
                "Use more symmetry or fewer sites.",
            )
            block = np.asfortranarray(self._vectors_of_t(start, end), self.reflectors.dtype)
            block = rotation.rotate(block)
            # Rounding mixes in close levels from across the cut, by about 1e-16/gap.
            close = self.values[start] - _ORTHOGONALISED_WITHIN * self.norm
            for span in spans(int(np.searchsorted(self.values, close)), start, block_size(order)):
                before = earlier(span)
                block -= (adjoint_times(before, block).T @ before.T).T
            yield block
            start = end

    def _vectors_of_t(self, start: int, stop: int) -> np.ndarray:
        """Inverse iteration on a whole block, which makes degenerate levels no special case.

        Im 1/(T − λ − iδ) is a Lorentzian around λ: never singular, and flat across a degeneracy.
        """
        order = len(self.values)
        if order == 1:
            return np.ones((1, 1))
        diagonal, beside = self.diagonal / self.norm, self.beside / self.norm
        values, band = self.values[start:stop] / self.norm, beside.astype(complex)
        vectors = np.random.default_rng(start).standard_normal((len(values), order)).T
        for _ in range(2):
            for vector, shift in zip(vectors.T, values + 1j * _FILTER_WIDTH, strict=True):
                vector[:] = zgtsv(band, diagonal - shift, band, vector)[3].imag
            vectors = qr(vectors, overwrite_a=True, mode="economic", check_finite=False)[0]
        t = sp.diags([beside, diagonal, beside], [-1, 0, 1], format="csr")
        vectors = vectors @ eigh(vectors.T @ (t @ vectors), driver="evd")[1]
        residuals = t @ vectors
        residuals -= vectors * values
        if not (worst := np.einsum("ij,ij->j", residuals, residuals).max()) < _LARGEST_RESIDUAL**2:
            raise ConvergenceError(
                f"Eigenvectors {start} to {stop - 1} kept a residual of {np.sqrt(worst):.0e} ‖H‖. "
                "Use method='dense', if memory allows."
            )
        return vectors

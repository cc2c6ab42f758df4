"""A Hermitian matrix, as solvers see it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import scipy.sparse as sp
from scipy.linalg import get_blas_funcs

from rydscar.errors import unsupported
from rydscar.linalg.arrays import adjoint_times, aligned_zeros, real_if_exact
from rydscar.linalg.dense.lapack import add_terms
from rydscar.runtime import memory

T = TypeVar("T")


class LinearMap(ABC):
    """A matrix that is known by its products.

    Attributes:
        size: The order of the matrix.
        dtype: Real or complex.
        norm_limit: A rigorous bound on the norm of the matrix.
    """

    size: int
    dtype: np.dtype
    norm_limit: float

    @abstractmethod
    def matvec(self, vectors: np.ndarray) -> np.ndarray:
        """The product with a vector, or with each column."""

    # A map whose rows are shared among processes overrides the rest.

    @property
    def own_size(self) -> int:
        """How many rows of a vector this process holds."""
        return self.size

    def summed(self, partial_sum: np.ndarray) -> np.ndarray:
        """A sum over all rows, from the sum over the rows of this process."""
        return partial_sum

    def agreed(self, value: T) -> T:
        """A value that every process has worked out, made the same to the last bit."""
        return value


class Update(NamedTuple):
    """out = scale · (H − shift) x + add_factor · add, for packed vectors. `add` may be `out`.

    The scale is complex if the vectors are, and a float otherwise.
    """

    x: np.ndarray
    out: np.ndarray
    add: np.ndarray
    scale: Any
    shift: float
    add_factor: float

    @staticmethod
    def product(x: np.ndarray, out: np.ndarray) -> "Update":
        """out = H x."""
        return Update(x, out, x, x.dtype.type(1), shift=0.0, add_factor=0.0)

    def as_reals(self) -> "Update":
        """The same update, with complex vectors seen as they lie in memory: Re, Im, Re, …."""
        return Update(self.x.view(float), self.out.view(float), self.add.view(float), *self[3:])


class Sums(NamedTuple):
    """⟨out|out⟩ and Re⟨x|out⟩: numbers for one vector, and arrays for a block."""

    norm: Any
    dot: Any


class Perturbation(NamedTuple):
    """The Hermitian O of H + λO. If H is chiral, O either keeps the parity or flips it."""

    matrix: sp.csr_array
    flips_parity: bool = False


class FusedMap(LinearMap):
    """A map that takes a whole step of a three-term recurrence in one pass over memory.

    No layout suits every job. `EllpackMap` multiplies one long vector, where the matrix is what
    must be small. Without symmetry, `MatrixFreeMap` stores no matrix at all. `SparseMap` multiplies
    a block, where the vectors are most of the traffic, and each row of them fills a SIMD vector.

    Each map has its own form of a vector, which `pack` and `unpack` convert. The recurrences slice
    packed vectors and copy one into another, and leave allocation and arithmetic to the map. So the
    vectors may lie on another device, if the map also overrides the methods for the host below.

    Attributes:
        parity_blocks: The rows of parity 0 and 1.
        packed_parity_blocks: The same rows of a packed vector.
        is_chiral: Whether every element joins one parity block to the other.
    """

    parity_blocks: tuple[slice, slice]
    packed_parity_blocks: tuple[slice, slice]
    is_chiral: bool

    @abstractmethod
    def pack(self, vectors: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def unpack(self, packed: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def apply_update(self, update: Update, parity: int | None) -> Sums:
        """Carry out an update: with a parity only on its rows, for a chiral H and no shift."""

    def matvec(self, vectors: np.ndarray) -> np.ndarray:
        x = self.pack(vectors)
        self.apply_update(Update.product(x, out := self.zeros(x.shape, x.dtype)), None)
        return self.unpack(out)

    def clenshaw_steps(
        self, update: Update, coefficients: np.ndarray, source: np.ndarray, parity: int | None
    ) -> None:
        """For each coefficient c: update `out` in place, add c · source, and swap it with `x`."""
        for coefficient in coefficients.tolist():
            self.apply_update(update, parity)
            self.add_multiple(update.out, coefficient, source)
            update = update._replace(x=update.out, out=update.x, add=update.x)
            parity = None if parity is None else 1 - parity

    def block_map(self, perturbations: Sequence[Perturbation], probes: sp.csr_array) -> "BlockMap":
        """This matrix for block filter diagonalisation. The probes are rows, already conjugated."""
        raise unsupported(self, "block_map", "Use a SparseMap for a block of vectors.")

    def sole_parity(self, packed: np.ndarray) -> int | None:
        """The only parity that a vector has, if H is chiral. Products then skip the other rows."""
        parity_blocks = self.packed_parity_blocks if self.is_chiral else ()
        occupied = [parity for parity, rows in enumerate(parity_blocks) if packed[rows].any()]
        return occupied[0] if len(occupied) == 1 else None

    def smaller_block(self) -> slice:
        """The rows of the parity block that has fewer of them."""
        return min(self.parity_blocks, key=lambda rows: rows.stop - rows.start)

    # The rest is for vectors in the memory of the host.

    def zeros(self, shape: tuple[int, ...], dtype: np.dtype, purpose: str = "") -> np.ndarray:
        """Room for packed vectors. Given a purpose to name, it is refused if memory is short."""
        if purpose:
            memory.require(
                np.prod(shape, dtype=float) * dtype.itemsize, purpose, "Use fewer sites."
            )
        return aligned_zeros(shape, dtype)

    def to_host(self, packed: np.ndarray) -> np.ndarray:
        """Packed vectors as an array that a checkpoint can save."""
        return packed

    def from_host(self, saved: np.ndarray) -> np.ndarray:
        """The packed vectors that `to_host` gave an array for."""
        return saved

    def random_start(self, parity: int | None) -> np.ndarray:
        """A packed vector, which is the same in every run."""
        packed = self.pack(np.zeros(self.size))
        occupied = packed if parity is None else packed[self.packed_parity_blocks[parity]]
        occupied[:] = self.from_host(np.random.default_rng(0).random(len(occupied)) - 0.5)
        return packed

    def squared_norm(self, packed: np.ndarray) -> Any:
        return float(np.vdot(packed, packed).real)

    def add_multiple(self, total: np.ndarray, factor: float, packed: np.ndarray) -> None:
        """total += factor · packed, with no temporary vector."""
        get_blas_funcs("axpy", [total])(packed.ravel(), total.ravel(), a=factor)

    def add_terms(
        self, terms: np.ndarray, series: np.ndarray, totals: np.ndarray, kept: float
    ) -> None:
        """totals[k] = kept · totals[k] + Σ series[n, k] terms[n], for real series on the host."""
        add_terms(terms, series, totals, kept)


class BlockMap(FusedMap):
    """A map of a block V of 8 columns, and of its derivative along each `Perturbation`.

    Each of the `Sums` of two blocks a and b is a stack of upper triangles: the Hermitian part of
    a†b, and then its derivatives.
    """

    @abstractmethod
    def project(self, packed: np.ndarray) -> np.ndarray:
        """⟨probe|V, with a row for the real and one for the imaginary part of each probe."""

    @abstractmethod
    def add_mixed_terms(
        self, terms: np.ndarray, series: np.ndarray, totals: np.ndarray, parity: int | None
    ) -> None:
        """totals += Σ terms[n] @ series[n]. Any parity is that of terms[0], and alternates."""


class RotatedMap(LinearMap):
    """U†HU for a sparse unitary U, in real numbers if that matrix is real."""

    def __init__(self, matrix: LinearMap, unitary: sp.csr_array) -> None:
        self.matrix, self.unitary = matrix, unitary
        self.size, self.norm_limit = matrix.size, matrix.norm_limit
        probe = self._rotated(np.random.default_rng(0).standard_normal(self.size))
        self.dtype = real_if_exact(probe).dtype

    def matvec(self, vectors: np.ndarray) -> np.ndarray:
        product = self._rotated(vectors)
        return product if self.dtype.kind == "c" else product.real

    def _rotated(self, vectors: np.ndarray) -> np.ndarray:
        return adjoint_times(self.unitary, self.matrix.matvec(self.unitary @ vectors))

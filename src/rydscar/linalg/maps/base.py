"""A Hermitian matrix, as solvers see it."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, TypeVar

import numpy as np
import scipy.sparse as sp

from rydscar.linalg.arrays import adjoint_times, real_if_exact

T = TypeVar("T")


class LinearMap(ABC):
    """A matrix that is known by its products.

    Attributes:
        size: Its order.
        dtype: Real or complex.
        norm_limit: A rigorous bound on its norm.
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

    def summed(self, share: np.ndarray) -> np.ndarray:
        """A sum over all rows, from the sum over those of this process."""
        return share

    def agreed(self, value: T) -> T:
        """A value that every process has worked out, made the same to the last bit."""
        return value


class Sums(NamedTuple):
    """⟨out|out⟩ and Re⟨x|out⟩: numbers for one vector, and arrays for a block."""

    norm: Any
    dot: Any


class FusedMap(LinearMap):
    """A map that takes a whole step of a three-term recurrence in one pass over memory.

    No layout suits every job. `EllpackMap` multiplies one long vector, where the matrix is what
    must be small. Without symmetry, `MatrixFreeMap` stores no matrix at all. `SparseMap` multiplies
    a block, where the vectors are most of the traffic, and each row of them fills vector registers.
    Each has its own form of a vector, which `pack` and `unpack` convert.

    Attributes:
        parity_blocks: The rows of parity 0 and 1.
        packed_parity_blocks: The same rows of a packed vector.
        is_chiral: Whether every element joins one half to the other.
    """

    parity_blocks: tuple[slice, slice]
    packed_parity_blocks: tuple[slice, slice]
    is_chiral: bool

    @abstractmethod
    def pack(self, vectors: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def unpack(self, packed: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def squared_norm(self, packed: np.ndarray) -> Any: ...

    @abstractmethod
    def apply(
        self,
        x: np.ndarray,
        out: np.ndarray,
        *,
        scale: complex = 1.0,
        shift: float = 0.0,
        add: np.ndarray | None = None,
        add_factor: float = 0.0,
        parity: int | None = None,
    ) -> Sums:
        """out = scale · (H − shift) x + add_factor · add, for packed vectors. `add` may be `out`.

        With a parity, H is chiral, the shift is 0, and only the rows of that half are written.
        """

    def random_start(self, parity: int | None) -> np.ndarray:
        """A packed vector, which is the same in every run."""
        packed = self.pack(np.zeros(self.size))
        occupied = packed if parity is None else packed[self.packed_parity_blocks[parity]]
        occupied[:] = np.random.default_rng(0).random(len(occupied)) - 0.5
        return packed

    def sole_parity(self, packed: np.ndarray) -> int | None:
        """The one half that a vector occupies, if H is chiral. Products then skip the other."""
        parity_blocks = self.packed_parity_blocks if self.is_chiral else ()
        occupied = [parity for parity, half in enumerate(parity_blocks) if packed[half].any()]
        return occupied[0] if len(occupied) == 1 else None


class RotatedMap(LinearMap):
    """U†HU for a sparse unitary U, in real numbers if it is real."""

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

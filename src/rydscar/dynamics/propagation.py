"""exp(−iHt) on any number of vectors, by Chebyshev series, for work that is no single quench.

See Tal-Ezer and Kosloff, J. Chem. Phys. 81, 3967 (1984).
"""

from collections.abc import Iterator
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from rydscar.dynamics.costs import typical_terms
from rydscar.hilbert.basis import Basis
from rydscar.hilbert.blocks import BlockLayout
from rydscar.hilbert.maps import ellpack_map, product_cost
from rydscar.hilbert.matrix_free import matrix_free_cost, matrix_free_map, suits_matrix_free
from rydscar.hilbert.observables import Observable
from rydscar.lattices.sector import Sector
from rydscar.linalg.chebyshev.bounds import Bounds, estimate, within_bounds
from rydscar.linalg.chebyshev.exponential import (
    NEGLIGIBLE,
    bessel_series,
    imaginary_time_steps,
    in_imaginary_time,
)
from rydscar.linalg.chebyshev.measure import SpectralMeasure
from rydscar.linalg.chebyshev.recurrence import Recurrence
from rydscar.linalg.maps.base import FusedMap
from rydscar.operators.algebra import Operator, is_chiral, norm_limit
from rydscar.operators.properties import is_diagonal
from rydscar.runtime.cost import Cost

WINDOW = 8
"""How many times one series serves."""
VECTORS = 3 * WINDOW + 20
"""How many complex vectors are held while it does."""

_DEPTH = 16  # The terms that are summed at once.
_COSINE_AND_SINE = np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])  # Of (−i)ⁿ = cos − i sin.


def propagation_cost(
    hamiltonian: Operator, sector: Sector, *, series: float, time: float, vectors: float
) -> Cost:
    """The cost of so many series of a typical time, while so many complex vectors are held."""
    cost = matrix_free_cost if suits_matrix_free(hamiltonian, sector) else product_cost
    products = 2 * series * typical_terms(norm_limit(hamiltonian), time)
    return cost("Chebyshev", hamiltonian, sector, products=products, bytes_per_state=16 * vectors)


def outwards(times: np.ndarray) -> list[np.ndarray]:
    """The indices of the times from 0 onwards, and of those from 0 backwards, in that order."""
    order = np.argsort(np.abs(times), kind="stable")
    return [order[times[order] >= 0], order[times[order] < 0]]


class Moved(NamedTuple):
    """The vector at some times, and its spectral measure as any bra sees it."""

    vectors: list[np.ndarray]
    measure: SpectralMeasure | None


class Propagation:
    """Moves vectors of coordinates in a basis that H conserves. Several threads may share it."""

    def __init__(self, hamiltonian: Operator, basis: Basis, negligible: float = NEGLIGIBLE) -> None:
        self.hamiltonian, self.basis, self.negligible = hamiltonian, basis, negligible
        self._is_chiral = is_chiral(hamiltonian)
        self._series = lru_cache(maxsize=64)(self._cosine_and_sine_series)

    def __call__(self, vector: np.ndarray, time: float) -> np.ndarray:
        if not time:
            return vector
        if self._diagonal is not None:
            energies, levels = self._diagonal
            return np.exp(-1j * time * energies)[levels] * vector
        return self.move(vector, np.array([time])).vectors[0]

    def along(self, vector: np.ndarray, times: np.ndarray) -> Iterator[np.ndarray]:
        """The vector at each of some times, in their order."""
        for first in range(0, len(times), WINDOW):
            now = times[first - 1] if first else 0.0
            yield from (moved := self.move(vector, times[first : first + WINDOW] - now).vectors)
            vector = moved[-1]

    def move(self, vector: np.ndarray, times: np.ndarray, bra: np.ndarray | None = None) -> Moved:
        """One series. With a `bra`, its measure gives ⟨bra|exp(−iHt)|vector⟩ up to these times."""
        return within_bounds(self.matrix, partial(self._move, vector, times, bra), self.bounds)

    def cooled(self, vector: np.ndarray, duration: float) -> tuple[np.ndarray, float]:
        """exp(−H duration)|vector⟩, as a unit vector and the logarithm of its norm."""
        (count, step), logarithm = imaginary_time_steps(duration, self.bounds), 0.0
        for _ in range(count):
            cool = partial(in_imaginary_time, self.matrix, self.matrix.pack(vector), step)
            packed, gain = within_bounds(self.matrix, cool, self.bounds)
            vector = self.matrix.unpack(packed)
            vector /= (norm := np.linalg.norm(vector))
            logarithm += gain + np.log(norm)
        return vector, logarithm

    @cached_property
    def matrix(self) -> FusedMap:
        lattice = self.basis.sector.lattice
        if suits_matrix_free(self.hamiltonian, self.basis.sector):
            return matrix_free_map(self.hamiltonian, lattice, BlockLayout(lattice))
        return ellpack_map(self.hamiltonian, self.basis)

    @cached_property
    def bounds(self) -> Bounds:
        centre, radius = estimate(self.matrix)
        return Bounds(0.0, radius + abs(centre)) if self._is_chiral else Bounds(centre, radius)

    @cached_property
    def _diagonal(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The distinct energies of a diagonal H, and which of them each configuration has."""
        if not is_diagonal(self.hamiltonian):
            return None
        return np.unique(Observable(self.hamiltonian, self.basis).matrix.real, return_inverse=True)

    def _move(
        self, vector: np.ndarray, times: np.ndarray, bra: np.ndarray | None, bounds: Bounds
    ) -> Moved:
        vars(self)["bounds"], matrix = bounds, self.matrix
        parts = self._real_and_imaginary_rows(vector) if bra is None else None
        packed = matrix.pack(vector if parts is None else vector.real + vector.imag)
        series = self._series(bounds.radius, *times.tolist())
        recurrence = _Watched(matrix, bounds, packed, _DEPTH)
        if bra is not None:
            recurrence.watch(matrix.pack(bra * self.basis.orbits))
        totals = matrix.zeros((series.shape[1], len(packed)), packed.dtype)
        for _ in recurrence.sum_series(series, totals):
            pass
        vectors = []
        for cosine, sine, time in zip(totals[::2], totals[1::2], times, strict=True):
            if parts is None:
                moved = matrix.unpack(cosine - 1j * sine)
                moved *= np.exp(-1j * bounds.centre * time)
            else:
                moved, (real, imaginary) = np.zeros(len(vector), complex), parts
                moved.real[real] = matrix.unpack(cosine + sine)[real]
                moved.imag[imaginary] = matrix.unpack(cosine - sine)[imaginary]
            vectors.append(moved)
        moments = np.array(recurrence.moments)
        return Moved(vectors, SpectralMeasure.of(moments, bounds) if len(moments) else None)

    def _real_and_imaginary_rows(self, vector: np.ndarray) -> tuple[slice, slice] | None:
        """The two parity blocks, if a vector is real on one and imaginary on the other.

        A real chiral H keeps that form, and one real recurrence then moves both blocks.
        """
        if self._is_chiral and self.matrix.dtype.kind != "c":
            for real, imaginary in self.basis.parity_blocks, self.basis.parity_blocks[::-1]:
                if not (vector.imag[real].any() or vector.real[imaginary].any()):
                    return real, imaginary
        return None

    def _cosine_and_sine_series(self, radius: float, *times: float) -> np.ndarray:
        """A column for cos(Ht), and then one for sin(Ht), at each of the times."""
        series = bessel_series(radius * np.array(times), self.negligible)
        signs = np.resize(_COSINE_AND_SINE, (len(series), 2))
        return (series[:, :, None] * signs[:, None]).reshape(len(series), -1)


class _Watched(Recurrence):
    """A recurrence that can note the moments ⟨bra|T_n|v⟩ as they pass."""

    moments: Any = ()

    def watch(self, bra: np.ndarray) -> None:
        self._rows = np.flatnonzero(bra) if 4 * np.count_nonzero(bra) < len(bra) else slice(None)
        self._bra = bra[self._rows]
        self.moments = [np.vdot(self._bra, self.vectors[0, self._rows])]

    def step(self) -> None:
        super().step()
        if self.moments:
            self.moments.append(np.vdot(self._bra, self._around(self.order)[1][self._rows]))

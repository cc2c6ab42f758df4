"""How the meter reads state vectors: as coordinates in a basis, or as matrix-free H packs them."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from rydscar.dynamics.meter import Measurement, Reader
from rydscar.hilbert.basis import Basis
from rydscar.hilbert.blocks import BlockLayout
from rydscar.hilbert.entanglement import Cut
from rydscar.hilbert.matrix_free import can_be_matrix_free, matrix_free_map
from rydscar.hilbert.observables import Densities, Observable
from rydscar.hilbert.state import State, part_in
from rydscar.lattices.any_state import Ket
from rydscar.lattices.structure import Sites
from rydscar.linalg.arrays import squared
from rydscar.operators.algebra import Operator


class Amplitudes:
    """A state as its stepper holds it, with its coordinates and |coordinates|² on demand."""

    def __init__(
        self, held: np.ndarray, unpack: Callable[[np.ndarray], np.ndarray] = np.asarray
    ) -> None:
        self.held, self.unpack = held, unpack

    @cached_property
    def coordinates(self) -> np.ndarray:
        return self.unpack(self.held)

    @cached_property
    def probabilities(self) -> np.ndarray:
        return squared(self.coordinates)


class VectorReader(Reader):
    """Reads coordinates in a basis. The start is in the same form as the states."""

    observable: type[Observable] = Observable

    def __init__(self, basis: Basis, start: np.ndarray) -> None:
        self.basis, self.start, self.occupied = basis, start, np.flatnonzero(start)
        self.bytes_per_state = 16 * len(basis)

    def view(self, state: np.ndarray) -> Amplitudes:
        return Amplitudes(state)

    def amplitude(self, view: Amplitudes) -> Any:
        return np.vdot(self.start[self.occupied], view.held[self.occupied])

    def fidelity(self, view: Amplitudes) -> Any:
        return abs(self.amplitude(view)) ** 2

    def overlap(self, state: Ket) -> Measurement:
        rows = np.flatnonzero(ket := part_in(self.basis, state))
        bra = ket[rows].conj()
        return lambda view: squared(bra @ view.coordinates[rows])

    def wave_function(self, view: Amplitudes, phase: complex, until: float | None) -> State:
        vector = view.coordinates * (phase / np.linalg.norm(view.coordinates))
        return State(_basis=self.basis, _vector=vector, _driven_until=until)

    def densities(self, view: Amplitudes) -> np.ndarray:
        return self._densities.values(view.probabilities)

    def expectation(self, operator: Operator) -> Measurement:
        observable = self.observable(operator, self.basis)
        if observable.is_diagonal:
            return lambda view: observable.values(view.held, view.probabilities)
        return lambda view: observable.values(view.coordinates)

    def entropy(self, sites: Sites) -> Measurement:
        cut = Cut(self.basis, sites)
        return lambda view: cut.entropy(view.coordinates)

    @cached_property
    def _densities(self) -> Densities:
        return Densities(self.basis)


class MatrixFreeReader(VectorReader):
    """Reads packed vectors, for the most part without listing the configurations."""

    def __init__(self, basis: Basis, start: np.ndarray, blocks: BlockLayout) -> None:
        super().__init__(basis, start)
        self.blocks = blocks

    def view(self, state: np.ndarray) -> Amplitudes:
        return Amplitudes(state, self.blocks.unpack)

    def densities(self, view: Amplitudes) -> np.ndarray:
        return self.blocks.densities(view.held)

    def expectation(self, operator: Operator) -> Measurement:
        if not can_be_matrix_free(operator, lattice := self.basis.sector.lattice):
            return super().expectation(operator)
        matrix = matrix_free_map(operator, lattice, self.blocks)
        return lambda view: matrix.expectation(view.held)

"""What is measured in the eigenvectors of a spectrum, one value for each level."""

from typing import NamedTuple

import numpy as np

from rydscar.hilbert.basis import Basis
from rydscar.hilbert.entanglement import Cut
from rydscar.hilbert.observables import Observable
from rydscar.hilbert.state import State, coordinates
from rydscar.lattices.product_state import ProductState
from rydscar.lattices.structure import Sites
from rydscar.linalg.dense.eigenvectors import Eigenvectors
from rydscar.operators.algebra import Operator
from rydscar.runtime.threads import map_threads, spans


class Eigenstates(NamedTuple):
    basis: Basis
    in_frame: Eigenvectors
    n_levels: int

    def columns(self, levels: np.ndarray) -> np.ndarray:
        """Some of them, as columns of coordinates."""
        return self.basis.from_frame(self.in_frame.columns(levels))

    def amplitudes(self, state: State | ProductState) -> np.ndarray:
        """⟨E|state⟩ for each level."""
        return self.in_frame.amplitudes(self.basis.to_frame(coordinates(state, self.basis)))

    def expectations(self, operator: Operator) -> np.ndarray:
        observable = Observable(operator, self.basis)
        pairs = self.in_frame.n_pairs * observable.is_diagonal

        def measure(span: range) -> np.ndarray:
            return observable.values(self.columns(np.array(span)))

        parts = map_threads(measure, spans(pairs, self.n_levels, 32), "Expectation values")
        return _mirrored(np.concatenate([np.empty(0), *parts]), pairs)

    def entropies(self, sites: Sites | None) -> np.ndarray:
        pairs = self.in_frame.n_pairs
        if not len(levels := np.arange(pairs, self.n_levels)):
            return np.empty(0)
        return _mirrored(Cut(self.basis, sites).entropies(self.columns, levels), pairs)


def _mirrored(values: np.ndarray, pairs: int) -> np.ndarray:
    """Give the levels −E the values of their partners +E."""
    return np.r_[values[::-1][:pairs], values]

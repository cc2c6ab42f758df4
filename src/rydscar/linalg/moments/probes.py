"""The states and observables that are measured in every level, as a random block carries them."""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy.sparse as sp

from rydscar.linalg.arrays import real_if_exact, squared, traceless
from rydscar.linalg.maps.base import Perturbation
from rydscar.linalg.maps.sparse import SparseMap

_NEGLIGIBLE = 1e-14  # A part of an observable, beside its largest element.


class Probes:
    """Vectors to overlap with, and matrices to take expectation values of.

    Under a chiral H the level −E is Γ times the level E, where Γ is −1 on the odd parity block.

    Attributes:
        vectors: The vectors, as rows.
        bras: Their conjugates, and under a chiral H then the conjugates of Γ times each.
        perturbations: The Hermitian parts O of the observables, traceless and with Tr O² = D.
        mixing: An observable is its mean plus its row of these times the perturbations.
    """

    def __init__(
        self, matrix: SparseMap, vectors: Sequence[np.ndarray], observables: Sequence[sp.csr_array]
    ) -> None:
        self.signs = np.where(np.arange(matrix.size) < matrix.parity_blocks[0].stop, 1.0, -1.0)
        self.matrix, self.n_vectors = matrix, len(vectors)
        self.vectors = real_if_exact(np.reshape(vectors, (len(vectors), matrix.size)))
        images = [self.signs * self.vectors] if matrix.is_chiral else []
        self.bras = sp.csr_array(np.concatenate([self.vectors, *images]).conj())
        self.means = np.zeros(len(observables), complex)
        self.perturbations: list[Perturbation] = []
        factors = []
        for row, observable in enumerate(observables):
            self.means[row], varying = traceless(observable)
            for phase, (part, flips_parity) in self._parts(varying):
                if _largest(part) > _NEGLIGIBLE * _largest(observable):
                    spread = np.sqrt(squared(part.data).sum() / matrix.size)
                    self.perturbations.append(Perturbation(part / spread, flips_parity))
                    factors.append(phase * spread * np.eye(len(observables))[row])
        self.mixing = np.reshape(factors, (len(factors), len(observables))).T

    def _parts(self, observable: sp.csr_array) -> Iterator[tuple[complex, Perturbation]]:
        matrix, adjoint = self.matrix, observable.conj().T
        for phase, part in (1, (observable + adjoint) / 2), (1j, (observable - adjoint) / 2j):
            # An imaginary Hermitian matrix has no expectation value in a real vector.
            part = sp.csr_array(part if matrix.dtype.kind == "c" else part.real)
            if matrix.is_chiral:
                image = sp.csr_array(part * self.signs * self.signs[:, None])
                yield phase, Perturbation((part + image) / 2)
                yield phase, Perturbation((part - image) / 2, flips_parity=True)
            else:
                yield phase, Perturbation(part)


def _largest(matrix: sp.csr_array) -> float:
    return float(np.abs(matrix.data).max(initial=0))

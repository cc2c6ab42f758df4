"""Tr[exp(−βH) A(t) B], as a sum over the momentum k of a state and the q that B adds to it."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from rydscar.hilbert.basis import Basis
from rydscar.hilbert.momenta import Momenta, MomentumParts
from rydscar.lattices.sector import Sector, generators_of, symmetries_of
from rydscar.lattices.shared import symmetries_for
from rydscar.operators.algebra import Operator, terms_of
from rydscar.operators.properties import are_equal, is_hermitian, symmetry_test
from rydscar.operators.reduction import reduced
from rydscar.operators.symmetries import kept_symmetries


class Estimate(NamedTuple):
    """C at each time. The products of the rows of `deviations` add up to its covariance."""

    values: np.ndarray
    deviations: np.ndarray
    settings: dict[str, object]


class Problem:
    """The checked arguments of `correlation`, split by momenta.

    Attributes:
        sources: For each momentum in the Gibbs state, what `Momenta.embedding` takes.
        dimensions: The number of states of each of those momenta.
        transfers: For each q that must be worked out, how many it stands for.
        is_real: Whether C is real, so that any imaginary part is noise.
    """

    def __init__(
        self, H: Operator, sector: Sector, A: Operator, B: Operator, times: np.ndarray, beta: float
    ) -> None:
        lattice, self.sector, self.times, self.beta = sector.lattice, sector, times, beta
        self.operators = H, A, B = reduced(H, lattice).operator, varying(A), varying(B)
        is_whole, own = not generators_of(sector), dict(symmetries_of(sector))
        conserves = (
            kept_symmetries([H], lattice) if is_whole else symmetries_for(lattice, own.__contains__)
        )
        self.momenta = momenta = Momenta(conserves)
        self.H, self.A = MomentumParts(H, momenta), MomentumParts(A, momenta)
        self.B = self.A if terms_of(A) == terms_of(B) else MomentumParts(B, momenta)
        self.sources: dict[int, int | Basis]
        if is_whole:
            self.dimensions = {k: s.dimension for k, s in enumerate(momenta.sectors) if s.dimension}
            self.sources = {k: k for k in self.dimensions}
        else:
            self.dimensions = {momenta.of(sector): sector.dimension}
            self.sources = {momenta.of(sector): Basis(sector)}
        self.is_autocorrelation = are_equal(A.adjoint(), B, lattice)
        is_cyclic = not beta and all(map(symmetry_test([B], lattice), own))
        self.is_real = is_cyclic and is_hermitian(A, lattice) and is_hermitian(B, lattice)
        keeps_both = symmetry_test([A, B], lattice)
        mirrors = [g for g in conserves.candidates if conserves(g) and keeps_both(g)]
        returning = [q for q in self.B.transfers if momenta.reversed(q) in self.A.transfers]
        self.transfers = Counter(min(self._alike(q, mirrors) & set(returning)) for q in returning)

    def _alike(self, transfer: int, mirrors: list[tuple[int, ...]]) -> set[int]:
        """The transfers whose part of C is the same, or with a real C its conjugate."""
        images = {q for g in mirrors if (q := self.momenta.image(transfer, g)) is not None}
        return images | {self.momenta.reversed(q) for q in images if self.is_real}


def varying(operator: Operator) -> Operator:
    """The operator less its constant, which adds only rounding to a connected correlation."""
    return Operator((word, c) for word, c in terms_of(operator).items() if word)

"""Tr[exp(−βH) A(t) B], as a sum over the momentum k of a state and the q that B adds to it."""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rydscar.hilbert.basis import Basis, exact_sector
from rydscar.hilbert.momenta import Momenta, MomentumParts
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.sector import Sector, generators_of, symmetries_of
from rydscar.lattices.shared import symmetries_for
from rydscar.operators.algebra import Operator, terms_of
from rydscar.operators.properties import (
    are_equal,
    checked_hermitian,
    checked_operator,
    is_hermitian,
    require_conserved,
    symmetry_test,
)
from rydscar.operators.reduction import reduced
from rydscar.operators.symmetries import kept_symmetries
from rydscar.runtime.arguments import real_array, real_number
from rydscar.thermal.correlations.result import (
    Correlation,
    aliased_fraction,
    check_times,
    noting_aliasing,
)


class Problem:
    """The checked arguments of `correlation`, split by momenta.

    Attributes:
        times: The given times, and then the `check_times`.
        sources: For each momentum in the Gibbs state, what `Momenta.embedding` takes.
        dimensions: The number of states of each of those momenta.
        transfers: For each q that must be worked out, how many it stands for.
        is_real: Whether C is real, so that any imaginary part is noise.
    """

    def __init__(
        self,
        H: Operator,
        space: Lattice | Sector,
        A: Operator,
        B: Operator | None,
        times: ArrayLike,
        beta: float,
    ) -> None:
        self.sector = sector = exact_sector(space, "A correlation", "space")
        lattice = sector.lattice
        require_conserved(checked_hermitian(H, lattice), sector)
        A = checked_operator(A, lattice, "A")
        B = A if B is None else checked_operator(B, lattice, "B")
        times, self.beta = real_array(times, "times"), real_number(beta, "beta")
        self._given: dict[str, Any] = {"hamiltonian": H, "A": A, "B": B, "times": times}
        self.times = np.r_[times, check_times(times)]
        self.operators = H, A, B = reduced(H, lattice).operator, _varying(A), _varying(B)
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
        is_cyclic = not self.beta and all(map(symmetry_test([B], lattice), own))
        self.is_real = is_cyclic and is_hermitian(A, lattice) and is_hermitian(B, lattice)
        keeps_both = symmetry_test([A, B], lattice)
        mirrors = [g for g in conserves.candidates if conserves(g) and keeps_both(g)]
        returning = [q for q in self.B.transfers if momenta.reversed(q) in self.A.transfers]
        self.transfers = Counter(min(self._alike(q, mirrors) & set(returning)) for q in returning)

    def result(self, values: np.ndarray, deviations: np.ndarray, **settings: object) -> Correlation:
        """The result, from C at `times` and rows whose products add up to its covariance."""
        if self.is_real:
            values, deviations = values.real, deviations.real
        times = self._given["times"]
        found = Correlation(
            **self._given,
            sector=self.sector,
            beta=self.beta,
            values=values[: len(times)].copy(),
            _deviations=deviations[:, : len(times)].copy(),
            _folded=aliased_fraction(times, values, deviations),
            settings=settings,
        )
        return noting_aliasing(found)

    def _alike(self, transfer: int, mirrors: list[tuple[int, ...]]) -> set[int]:
        """The transfers whose part of C is the same, or with a real C its conjugate."""
        images = {q for g in mirrors if (q := self.momenta.image(transfer, g)) is not None}
        return images | {self.momenta.reversed(q) for q in images if self.is_real}


def _varying(operator: Operator) -> Operator:
    """The operator less its constant, which adds only rounding to a connected correlation."""
    return Operator((word, c) for word, c in terms_of(operator).items() if word)

"""All the levels of a sector: by which method they are found, and what happens if it fails."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from rydscar.errors import ConvergenceError, warn
from rydscar.hilbert.basis import Basis
from rydscar.linalg.arrays import degenerate_mask
from rydscar.linalg.moments.levels import FilteredLevels
from rydscar.linalg.moments.search import Unresolved
from rydscar.operators.algebra import Operator, largest_coefficient
from rydscar.operators.reduction import Reduced, reduced
from rydscar.runtime import memory
from rydscar.runtime.checkpoint import Checkpoint, Location
from rydscar.runtime.cost import Cost, Plan
from rydscar.spectra.dense import DENSE_METHODS, Diagonalised, plan_dense
from rydscar.spectra.later import LaterVectors
from rydscar.spectra.measured import NOTHING, Measure
from rydscar.spectra.moments import BlockFilterWork
from rydscar.spectra.spectrum import Spectrum, listed_errors, with_measured

WHOLE_METHODS = (*DENSE_METHODS, "moments")

Vectors = Literal["none", "later", "all"]
"""Which eigenvectors are wanted. Only LAPACK forms the "later" ones at once."""

_CLEARLY_QUICKER = 2
# Seconds of LAPACK that are not worth saving, and that are spent without being asked for.
_NEGLIGIBLE, _BEARABLE = 2.0, 600.0


def plan_whole(
    hamiltonian: Operator,
    basis: Basis,
    *,
    vectors: Vectors,
    measure: Measure = NOTHING,
    method: str | None = None,
    location: Location = None,
    n_chosen: int = 0,
) -> Plan[Spectrum]:
    """Filter diagonalisation if it is clearly quicker than LAPACK and not all vectors are wanted.

    The cost includes forming `n_chosen` vectors later.
    """
    work = _Whole(hamiltonian, basis, vectors, measure, method, location)
    by_moments = method == "moments"
    if method is None and vectors != "all":
        by_moments = is_quicker(work.moments.cost(n_chosen), work.dense.cost)
    if by_moments and len(basis):
        cost, solve = work.moments.cost(n_chosen), work.by_moments
    else:
        cost, solve = work.dense.cost, work.by_lapack

    def start() -> Spectrum:
        with work.job:
            return solve()

    return Plan(cost if vectors != "none" else replace(cost, kept=0), start)


def is_quicker(moments: Cost, other: Cost) -> bool:
    """Whether block filter diagonalisation is clearly quicker, or alone fits in memory."""
    if not memory.fits(max(moments.memory, other.memory)):
        return moments.memory < other.memory
    return other.seconds > max(_CLEARLY_QUICKER * moments.seconds, _NEGLIGIBLE)


@dataclass(frozen=True)
class _Whole:
    hamiltonian: Operator
    basis: Basis
    vectors: Vectors
    measure: Measure
    method: str | None
    location: Location

    @cached_property
    def core(self) -> Reduced:
        return reduced(self.hamiltonian, self.basis.sector.lattice)

    @cached_property
    def job(self) -> Checkpoint:
        return Checkpoint(self.location, "spectrum", self.core.operator, self.basis.sector)

    @cached_property
    def moments(self) -> BlockFilterWork:
        return BlockFilterWork(self.core.operator, self.basis, self.measure)

    @cached_property
    def dense(self) -> Plan[Diagonalised]:
        vectors = self.vectors != "none" or bool(self.measure)
        method = self.method if self.method in DENSE_METHODS else None
        return plan_dense(self.core.operator, self.basis, vectors, method, self.job)

    def by_lapack(self, **notes: str) -> Spectrum:
        energies, vectors, method = self.dense.run()
        found = self._spectrum(energies, _vectors=vectors, settings={"method": method, **notes})
        return with_measured(found, self.measure, keep_vectors=self.vectors != "none")

    def by_moments(self) -> Spectrum:
        cost = self.dense.cost
        is_possible = memory.fits(cost.memory) and cost.disk <= self.job.free_disk()
        is_bearable = is_possible and cost.seconds <= _BEARABLE
        may_change = is_bearable or (is_possible and self.method is None)
        try:
            levels = self.moments.levels(self.job, cost.seconds / 2 if may_change else math.inf)
        except Unresolved as failure:
            if not may_change:
                raise ConvergenceError(self._refusal(str(failure), is_possible)) from None
            reason = str(failure)
        else:
            if levels.errors.over(self.moments.goal) <= 1:
                return self._from(levels)
            if not is_bearable:
                return self._with_warning(self._from(levels))
            reason = "some levels are too close for its accuracy"
            del levels
        return self.by_lapack(instead_of_moments=reason)

    def _from(self, levels: FilteredLevels) -> Spectrum:
        later = None
        if self.vectors != "none":
            later = LaterVectors(self.core.operator, self.basis)
            later.levels = levels
        measured, settings = self.moments.measured(levels), self.moments.settings(levels)
        return self._spectrum(
            levels.energies, _vectors=later, _measured=measured, settings=settings
        )

    def _spectrum(self, energies: np.ndarray, **fields: Any) -> Spectrum:
        return Spectrum(
            hamiltonian=self.hamiltonian,
            energies=energies + self.core.constant,
            degenerate=degenerate_mask(energies, largest_coefficient(self.core.operator)),
            _basis=self.basis,
            **fields,
        )

    def _refusal(self, reason: str, is_possible: bool) -> str:
        minutes = self.dense.cost.seconds / 60
        return (
            f"The moment method cannot vouch for the levels of {self.basis.sector}: {reason}. "
            + f"Use method='streamed', which takes about {minutes:,.0f} minutes. " * is_possible
            + "A sector with all the model's symmetries, or fewer sites, may help."
        )

    @staticmethod
    def _with_warning(spectrum: Spectrum) -> Spectrum:
        listed = listed_errors(spectrum)
        warn(
            f"Some levels of {spectrum.sector} are so close that their errors may reach {listed}. "
            "If the model has a further symmetry, use it; method='streamed' is exact but slow."
        )
        return spectrum

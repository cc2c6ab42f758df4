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
from rydscar.operators.reduction import reduced
from rydscar.runtime import memory
from rydscar.runtime.checkpoint import Checkpoint, Location
from rydscar.runtime.cost import Plan
from rydscar.spectra.dense import DENSE_METHODS, plan_dense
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


def plan_whole(hamiltonian: Operator, basis: Basis, **options: Any) -> Plan[Spectrum]:
    """Filter diagonalisation if it is clearly quicker than LAPACK and not all vectors are wanted.

    The options are the fields of `_Whole`.
    """
    work = _Whole(hamiltonian, basis, **options)
    if work.prefers_moments() and len(basis):
        cost, solve = work.moments.cost(work.n_chosen), work.by_moments
    else:
        cost, solve = work.dense.cost, work.by_lapack

    def start() -> Spectrum:
        with work.job:
            return solve()

    return Plan(cost if work.vectors != "none" else replace(cost, kept=0), start)


@dataclass
class _Whole:
    hamiltonian: Operator
    basis: Basis
    vectors: Vectors
    measure: Measure = NOTHING
    method: str | None = None
    location: Location = None
    n_chosen: int = 0
    """The cost includes forming so many vectors later."""

    def __post_init__(self) -> None:
        self.core, self.constant = reduced(self.hamiltonian, self.basis.sector.lattice)
        self.job = Checkpoint(self.location, "spectrum", self.core, self.basis.sector)
        vectors = self.vectors != "none" or bool(self.measure)
        method = self.method if self.method in DENSE_METHODS else None
        self.dense = plan_dense(self.core, self.basis, vectors, method, self.job)

    @cached_property
    def moments(self) -> BlockFilterWork:
        return BlockFilterWork(self.core, self.basis, self.measure)

    def prefers_moments(self) -> bool:
        """Whether the moment method is asked for, is clearly quicker, or alone fits in memory."""
        if self.method is not None or self.vectors == "all":
            return self.method == "moments"
        moments, dense = self.moments.cost(self.n_chosen), self.dense.cost
        if not memory.fits(max(moments.memory, dense.memory)):
            return moments.memory < dense.memory
        return dense.seconds > max(_CLEARLY_QUICKER * moments.seconds, _NEGLIGIBLE)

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
                found = self._from(levels)
                warn(
                    f"Some levels of {found.sector} are so close that their errors may reach "
                    f"{listed_errors(found)}. If the model has a further symmetry, use it; "
                    "method='streamed' is exact but slow."
                )
                return found
            reason = "some levels are too close for its accuracy"
            del levels
        return self.by_lapack(instead_of_moments=reason)

    def _from(self, levels: FilteredLevels) -> Spectrum:
        later = None
        if self.vectors != "none":
            later = LaterVectors(self.core, self.basis)
            later.levels = levels
        measured, settings = self.moments.measured(levels), self.moments.settings(levels)
        return self._spectrum(
            levels.energies, _vectors=later, _measured=measured, settings=settings
        )

    def _spectrum(self, energies: np.ndarray, **fields: Any) -> Spectrum:
        return Spectrum(
            hamiltonian=self.hamiltonian,
            energies=energies + self.constant,
            degenerate=degenerate_mask(energies, largest_coefficient(self.core)),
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

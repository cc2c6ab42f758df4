"""The lowest levels, or those nearest an energy: what they cost, and how they are found."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from rydscar.errors import ConvergenceError
from rydscar.hilbert.basis import Basis, require_few_sites
from rydscar.hilbert.maps import ellpack_map, entries_per_row, product_cost, sparse_map
from rydscar.linalg.arrays import degenerate_mask
from rydscar.linalg.dense.eigenvectors import PlainVectors
from rydscar.linalg.lanczos.deflation import Locked, nearest
from rydscar.linalg.lanczos.density import mean_and_spread
from rydscar.linalg.lanczos.interior import interior_levels, largest_span
from rydscar.linalg.lanczos.lowest import lowest_levels
from rydscar.linalg.maps.base import RotatedMap
from rydscar.operators.algebra import Operator, is_chiral
from rydscar.operators.reduction import Reduced, reduced
from rydscar.runtime import memory, rates
from rydscar.runtime.checkpoint import Checkpoint, Location
from rydscar.runtime.cost import Cost, Plan
from rydscar.spectra.dense import frame_itemsize
from rydscar.spectra.measured import NOTHING, Measure, Measured
from rydscar.spectra.spectrum import Spectrum, with_measured
from rydscar.spectra.whole import WHOLE_METHODS, Vectors, plan_whole

NEAREST_METHODS = ("filter", "shift-invert", *WHOLE_METHODS)

# LAPACK is quicker below these sizes, or with fewer states than this for each level wanted.
_LOWEST_DENSE_UP_TO, _LOWEST_STATES_PER_LEVEL = 800, 10
_NEAREST_DENSE_BELOW, _NEAREST_STATES_PER_LEVEL = 3000, 15
_CACHED_UP_TO, _UNCACHED_SLOWDOWN = 15_000, 3
_FACTOR_BYTES = 5  # times dimension²: the sparse factors fill in to a good share of the matrix.


@dataclass(frozen=True)
class Wanted:
    """The `count` levels nearest to an energy, or without one the lowest."""

    hamiltonian: Operator
    basis: Basis
    near: float | None
    count: int
    vectors: bool
    measure: Measure = NOTHING

    @property
    def needs_vectors(self) -> bool:
        return self.vectors or bool(self.measure)

    @cached_property
    def core(self) -> Reduced:
        """What the iterative solvers work on. A constant would only add its rounding."""
        return reduced(self.hamiltonian, self.basis.sector.lattice)

    @property
    def core_near(self) -> float | None:
        return None if self.near is None else self.near - self.core.constant

    def among_locked(
        self, found: Locked, columns: Callable[[np.ndarray], np.ndarray], settings: dict[str, Any]
    ) -> Spectrum:
        """From levels of the core."""
        degenerate = degenerate_mask(found.energies, found.matrix.norm_limit / 2)
        energies = found.energies + self.core.constant
        return self.among(energies, columns, degenerate=degenerate, settings=settings)

    def places(self, energies: np.ndarray) -> np.ndarray:
        return nearest(energies, -np.inf if self.near is None else self.near, self.count)

    def among(
        self,
        energies: np.ndarray,
        columns: Callable[[np.ndarray], np.ndarray],
        *,
        degenerate: np.ndarray,
        settings: dict[str, Any],
        measured: Measured | None = None,
    ) -> Spectrum:
        """From more levels, whose vectors `columns` gives by place, in the basis's frame."""
        places, unmeasured = self.places(energies), NOTHING if measured else self.measure
        found = Spectrum(
            hamiltonian=self.hamiltonian,
            energies=energies[places],
            degenerate=degenerate[places],
            _basis=self.basis,
            _vectors=PlainVectors(columns(places)) if self.vectors or unmeasured else None,
            _measured=measured and measured.at(places),
            settings=settings,
        )
        return with_measured(found, unmeasured, keep_vectors=self.vectors)


def plan_some(
    wanted: Wanted, method: str | None = None, location: Location = None
) -> Plan[Spectrum]:
    """An iterative method, unless the sector is small or much of it is wanted."""
    require_few_sites(wanted.basis.sector.lattice)
    size, count = wanted.basis.sector.dimension, wanted.count
    if wanted.near is None:
        if size <= max(_LOWEST_DENSE_UP_TO, _LOWEST_STATES_PER_LEVEL * count):
            return _plan_from_whole(wanted, None, location)
        return Plan(_lowest_cost(wanted), partial(_lowest, wanted))
    if method in WHOLE_METHODS:
        return _plan_from_whole(wanted, method, location)
    smallest_possible = largest_span(count) + 2 * count + 100
    smallest_quicker = max(_NEAREST_DENSE_BELOW, _NEAREST_STATES_PER_LEVEL * count)
    if size < (smallest_possible if method else smallest_quicker):
        return _plan_from_whole(wanted, None, location)
    cost = _interior_cost(wanted, method or "filter")
    if method is not None:
        return Plan(cost, partial(_interior, wanted, method, location))
    moments = _plan_from_whole(wanted, "moments", location).cost
    if moments.seconds < cost.seconds and memory.fits(moments.memory):
        return Plan(moments, partial(_moments_or_filter, wanted, moments.seconds, location))
    return Plan(cost, partial(_filter_or_whole, wanted, location))


def _plan_from_whole(wanted: Wanted, method: str | None, location: Location) -> Plan[Spectrum]:
    by_moments = method == "moments"
    job = Checkpoint(location, "some", wanted.core.operator, wanted.basis.sector)
    vectors: Vectors = "later" if wanted.vectors else "none"
    whole = plan_whole(
        wanted.hamiltonian,
        wanted.basis,
        vectors=vectors if by_moments or not wanted.needs_vectors else "all",
        measure=wanted.measure if by_moments and not wanted.vectors else NOTHING,
        method=method,
        location=job,
        n_chosen=wanted.count * wanted.vectors,
    )

    def start() -> Spectrum:
        with job:
            found = whole.start()
            return wanted.among(
                found.energies,
                partial(found._few_columns, location=job),
                degenerate=found.degenerate,
                settings=found.settings,
                measured=found._measured,
            )

    return Plan(whole.cost, start)


def _lowest_cost(wanted: Wanted) -> Cost:
    sector, count = wanted.basis.sector, wanted.count
    steps, held = 300 + 30 * count, 4 * count + 30
    cost = product_cost(
        "Lanczos", wanted.core.operator, sector, products=steps, bytes_per_state=16 * held
    )
    orthogonalising = rates.ORTHOGONALISATION * steps * sector.dimension * max(count, 12)
    work = f"Finding the lowest {count:,} of the {sector.dimension:,} levels of {sector}"
    return replace(cost, seconds=cost.seconds + orthogonalising, work=work)


def _lowest(wanted: Wanted) -> Spectrum:
    matrix, frame = ellpack_map(wanted.core.operator, wanted.basis), wanted.basis.frame
    found = lowest_levels(matrix if frame is None else RotatedMap(matrix, frame), wanted.count)
    return wanted.among_locked(
        found, lambda places: found.vectors[:, places], {"method": "Lanczos"}
    )


def _interior_cost(wanted: Wanted, method: str, density: float = 1) -> Cost:
    """The density of levels is relative to that in the middle of the spectrum."""
    hamiltonian, sector, count = wanted.core.operator, wanted.basis.sector, wanted.count
    size = sector.dimension
    entries = size * (1 + entries_per_row(hamiltonian, sector.lattice))
    held = 2 * largest_span(count) + 8 * count
    slowdown = np.clip(math.sqrt(size / _CACHED_UP_TO), 1, _UNCACHED_SLOWDOWN)
    filtering = (
        rates.POLYNOMIAL_FILTER
        * slowdown
        * density
        * entries
        * (1 if is_chiral(hamiltonian) else 3)
    )
    cost = Cost(
        method=method,
        memory=50 * entries + frame_itemsize(hamiltonian, sector) * size * held,
        seconds=size * (filtering + rates.RAYLEIGH_RITZ * count**2),
        work=f"Finding {count:,} of the {size:,} levels of {sector}",
        way_out="Ask for fewer levels, or use more symmetry or fewer sites.",
    )
    if method == "filter":
        return cost
    return replace(
        cost,
        memory=cost.memory + _FACTOR_BYTES * size**2,
        seconds=rates.FACTORISATION * size**3,
        way_out="Leave method out, for the polynomial filter.",
    )


def _interior(
    wanted: Wanted, method: str, location: Location, seconds: float = math.inf
) -> Spectrum:
    """It gives up before a further round would take it beyond about so many seconds."""
    core, near = wanted.core.operator, wanted.core_near or 0.0
    with Checkpoint(
        location, "nearest", core, wanted.basis.sector, near, wanted.count, method
    ) as saved:
        found = interior_levels(
            sparse_map(core, wanted.basis, in_frame=True),
            near,
            wanted.count,
            invert=method == "shift-invert",
            most_entries=seconds / rates.BLOCK_ENTRY,
            saved=saved,
        )
    return wanted.among_locked(found, lambda places: found.vectors[:, places], {"method": method})


def _moments_or_filter(wanted: Wanted, seconds: float, location: Location) -> Spectrum:
    """The filter is quick where the levels are sparse, and a second pass gives no zero modes."""
    matrix, near = sparse_map(wanted.core.operator, wanted.basis), wanted.core_near or 0.0
    mean, spread = mean_and_spread(matrix)
    density = math.exp(-(((near - mean) / spread) ** 2) / 2) if spread else 1
    reach = math.sqrt(2 * math.pi) * spread * wanted.count / matrix.size
    meets_zero = wanted.vectors and matrix.is_chiral and abs(near) < reach
    del matrix
    with Checkpoint(location, "near", wanted.hamiltonian, wanted.basis.sector, wanted.near) as job:
        if seconds < _interior_cost(wanted, "filter", density).seconds and not meets_zero:
            with suppress(ConvergenceError):
                return _plan_from_whole(wanted, "moments", job).run()
        return _filter_or_whole(wanted, job)


def _filter_or_whole(wanted: Wanted, location: Location) -> Spectrum:
    """Narrow bands and huge degeneracies need such long filters that LAPACK can be quicker."""
    with Checkpoint(location, "near", wanted.hamiltonian, wanted.basis.sector, wanted.near) as job:
        whole = _plan_from_whole(wanted, None, job)
        if whole.cost.disk or not memory.fits(whole.cost.memory):
            return _interior(wanted, "filter", job)
        with suppress(ConvergenceError):
            return _interior(wanted, "filter", job, whole.cost.seconds)
        return whole.run()

"""The lowest levels, or those nearest an energy: what they cost, and how they are found."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from rydscar.errors import ConvergenceError, InputError
from rydscar.hilbert.basis import Basis, require_few_sites
from rydscar.hilbert.maps import ellpack_map, entries_per_row, product_cost, sparse_map
from rydscar.lattices.sector import Space, as_sector
from rydscar.linalg.arrays import degenerate_mask, traceless
from rydscar.linalg.dense.eigenvectors import PlainVectors
from rydscar.linalg.lanczos.deflation import Locked, nearest
from rydscar.linalg.lanczos.interior import InteriorRequest, interior_levels, largest_span
from rydscar.linalg.lanczos.lowest import lowest_levels
from rydscar.linalg.maps.base import RotatedMap
from rydscar.operators.algebra import Operator, is_chiral
from rydscar.operators.properties import checked_hermitian, require_conserved
from rydscar.operators.reduction import Reduced, reduced
from rydscar.runtime import memory, rates
from rydscar.runtime.arguments import real_number, whole_number
from rydscar.runtime.checkpoint import Checkpoint, Location
from rydscar.runtime.cost import Cost, Plan
from rydscar.spectra.dense import real_basis_itemsize
from rydscar.spectra.measured import NOTHING, Measure, Measured
from rydscar.spectra.spectrum import Spectrum, with_measured
from rydscar.spectra.whole import WHOLE_METHODS, Vectors, plan_whole

NEAREST_METHODS = ("filter", "shift-invert", *WHOLE_METHODS)

# LAPACK is quicker below these sizes, or with fewer states than this for each level wanted.
_LOWEST_DENSE_UP_TO, _LOWEST_STATES_PER_LEVEL = 800, 10
_NEAREST_DENSE_BELOW, _NEAREST_STATES_PER_LEVEL = 3000, 15
_CACHED_UP_TO, _UNCACHED_SLOWDOWN = 15_000, 3
_FACTOR_BYTES = 5  # times dimension²: the sparse factors fill in to much of the matrix.

_Columns = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class LevelRequest:
    """The `count` levels nearest to an energy, or without one the lowest. 0 levels means all."""

    hamiltonian: Operator
    basis: Basis
    near: float | None
    count: int
    vectors: bool
    measure: Measure = NOTHING

    @classmethod
    def checked(
        cls,
        H: Operator,
        space: Space,
        lowest: int | None = None,
        near: float | None = None,
        count: int | None = None,
        *,
        vectors: bool = True,
        measure: Any = None,
    ) -> Self:
        """The request that the arguments of `diagonalize` make."""
        sector = as_sector(space)
        require_conserved(checked_hermitian(H, sector.lattice), sector)
        if (near is None) != (count is None) or (lowest is not None and near is not None):
            raise InputError("Give lowest=n, or both near=E and count=n, or none of the three.")
        if near is not None:
            near, count = real_number(near, "near"), whole_number(count, "count", 1)
        else:
            count = 0 if lowest is None else whole_number(lowest, "lowest", 1)
        return cls(H, Basis(sector), near, count, vectors, Measure.of(measure, sector.lattice))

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
        self, found: Locked, settings: dict[str, Any], columns: _Columns | None = None
    ) -> Spectrum:
        """The requested spectrum, from levels of the core and by default from their own vectors."""
        degenerate = degenerate_mask(found.energies, found.matrix.norm_limit / 2)
        energies = found.energies + self.core.constant
        columns = columns or PlainVectors(found.vectors).columns
        return self.among(energies, columns, degenerate=degenerate, settings=settings)

    def among(
        self,
        energies: np.ndarray,
        columns: _Columns,
        *,
        degenerate: np.ndarray,
        settings: dict[str, Any],
        measured: Measured | None = None,
    ) -> Spectrum:
        """The requested spectrum, from more levels, whose vectors `columns` gives by index."""
        indices = nearest(energies, -np.inf if self.near is None else self.near, self.count)
        unmeasured = NOTHING if measured else self.measure
        found = Spectrum(
            hamiltonian=self.hamiltonian,
            energies=energies[indices],
            degenerate=degenerate[indices],
            _basis=self.basis,
            _vectors=PlainVectors(columns(indices)) if self.vectors or unmeasured else None,
            _measured=measured and measured.at(indices),
            settings=settings,
        )
        return with_measured(found, unmeasured, keep_vectors=self.vectors)


def plan_some(
    request: LevelRequest, method: str | None = None, location: Location = None
) -> Plan[Spectrum]:
    """An iterative method, unless the sector is small or many of its levels are wanted."""
    require_few_sites(request.basis.sector.lattice)
    size, count = request.basis.sector.dimension, request.count
    if request.near is None:
        if size <= max(_LOWEST_DENSE_UP_TO, _LOWEST_STATES_PER_LEVEL * count):
            return _plan_from_whole(request, None, location)
        return Plan(_lowest_cost(request), partial(_lowest, request))
    if method in WHOLE_METHODS:
        return _plan_from_whole(request, method, location)
    smallest_possible = largest_span(count) + 2 * count + 100
    smallest_quicker = max(_NEAREST_DENSE_BELOW, _NEAREST_STATES_PER_LEVEL * count)
    if size < (smallest_possible if method else smallest_quicker):
        return _plan_from_whole(request, None, location)
    cost = _interior_cost(request, method or "filter")
    if method is not None:
        return Plan(cost, partial(_interior, request, method, location))
    moments = _plan_from_whole(request, "moments", location).cost
    if moments.seconds < cost.seconds and memory.fits(moments.memory):
        return Plan(moments, partial(_by_quickest, request, location, moments))
    return Plan(cost, partial(_by_quickest, request, location))


def _plan_from_whole(
    request: LevelRequest, method: str | None, location: Location
) -> Plan[Spectrum]:
    by_moments = method == "moments"
    job = Checkpoint(location, "some", request.core.operator, request.basis.sector)
    vectors: Vectors = "later" if request.vectors else "none"
    whole = plan_whole(
        request.hamiltonian,
        request.basis,
        vectors=vectors if by_moments or not request.needs_vectors else "all",
        measure=request.measure if by_moments and not request.vectors else NOTHING,
        method=method,
        location=job,
        n_chosen=request.count * request.vectors,
    )

    def start() -> Spectrum:
        with job:
            found = whole.start()
            return request.among(
                found.energies,
                partial(found._few_columns, location=job),
                degenerate=found.degenerate,
                settings=found.settings,
                measured=found._measured,
            )

    return Plan(whole.cost, start)


def _lowest_cost(request: LevelRequest) -> Cost:
    sector, count = request.basis.sector, request.count
    steps, held = 300 + 30 * count, 4 * count + 30
    cost = product_cost(
        "Lanczos", request.core.operator, sector, products=steps, bytes_per_state=16 * held
    )
    orthogonalising = rates.ORTHOGONALISATION * steps * sector.dimension * max(count, 12)
    work = f"Finding the lowest {count:,} of the {sector.dimension:,} levels of {sector}"
    return replace(cost, seconds=cost.seconds + orthogonalising, work=work)


def _lowest(request: LevelRequest) -> Spectrum:
    matrix, rotation = ellpack_map(request.core.operator, request.basis), request.basis.real_basis
    real = matrix if rotation is None else RotatedMap(matrix, rotation)
    return request.among_locked(lowest_levels(real, request.count), {"method": "Lanczos"})


def _interior_cost(request: LevelRequest, method: str, density: float = 1) -> Cost:
    """The density of levels is relative to that in the middle of the spectrum."""
    hamiltonian, sector, count = request.core.operator, request.basis.sector, request.count
    size = sector.dimension
    entries = size * (1 + entries_per_row(hamiltonian, sector.lattice))
    held = 2 * largest_span(count) + 8 * count
    slowdown = np.clip(math.sqrt(size / _CACHED_UP_TO), 1, _UNCACHED_SLOWDOWN)
    slowdown *= 1 if is_chiral(hamiltonian) else 3
    filtering = rates.POLYNOMIAL_FILTER * slowdown * density * entries
    cost = Cost(
        method=method,
        memory=50 * entries + real_basis_itemsize(hamiltonian, sector) * size * held,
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
    request: LevelRequest, method: str, location: Location, seconds: float = math.inf
) -> Spectrum:
    """The search gives up before a further round would take it beyond about so many seconds."""
    core, near = request.core.operator, request.core_near or 0.0
    basis, count, most_entries = request.basis, request.count, seconds / rates.BLOCK_ENTRY
    interior = InteriorRequest(near, count, method == "shift-invert", most_entries)
    with Checkpoint(location, "nearest", core, basis.sector, near, count, method) as saved:
        found = interior_levels(sparse_map(core, basis, in_real_basis=True), interior, saved)
    return request.among_locked(found, {"method": method})


def _by_quickest(
    request: LevelRequest, location: Location, moments: Cost | None = None
) -> Spectrum:
    """The first to succeed of the moments, if their cost is given, the filter, and all levels."""
    sector = request.basis.sector
    with Checkpoint(location, "near", request.hamiltonian, sector, request.near) as job:
        if moments and _beats_filter(request, moments):
            with suppress(ConvergenceError):
                return _plan_from_whole(request, "moments", job).run()
        whole = _plan_from_whole(request, None, job)
        if whole.cost.disk or not memory.fits(whole.cost.memory):
            return _interior(request, "filter", job)
        # Narrow bands and huge degeneracies need such long filters that LAPACK can be quicker.
        with suppress(ConvergenceError):
            return _interior(request, "filter", job, whole.cost.seconds)
        return whole.run()


def _beats_filter(request: LevelRequest, moments: Cost) -> bool:
    """The filter is quick where the levels are sparse, and a second pass gives no zero modes."""
    matrix, near = sparse_map(request.core.operator, request.basis), request.core_near or 0.0
    mean, rest = traceless(matrix.matrix)
    spread = np.linalg.norm(rest.data) / math.sqrt(matrix.size)  # The levels' standard deviation.
    density = math.exp(-(((near - mean.real) / spread) ** 2) / 2) if spread else 1
    reach = math.sqrt(2 * math.pi) * spread * request.count / matrix.size
    meets_zero = request.vectors and matrix.is_chiral and abs(near) < reach
    return moments.seconds < _interior_cost(request, "filter", density).seconds and not meets_zero

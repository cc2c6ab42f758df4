"""The lowest levels of a space that has further symmetry, sector by sector.

In an ordered phase the lowest levels of different sectors agree to rounding, and a solver that
sees them together returns an arbitrary mixture of them.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from rydscar.hilbert.basis import BYTES_PER_STATE, Basis, require_few_sites
from rydscar.hilbert.flips import kept_flips
from rydscar.hilbert.maps import ellpack_map
from rydscar.lattices.conserved import smallest_parts
from rydscar.lattices.sector import Sector, has_phases
from rydscar.linalg.arrays import degenerate_mask, level_labels, real_if_exact
from rydscar.linalg.chebyshev.bounds import floor_of
from rydscar.operators.algebra import Operator, norm_limit
from rydscar.operators.symmetries import kept_symmetries
from rydscar.runtime import progress
from rydscar.runtime.cost import Plan
from rydscar.runtime.threads import blas_threads
from rydscar.spectra.measured import NOTHING
from rydscar.spectra.some_levels import LevelRequest
from rydscar.spectra.spectrum import Spectrum, basis_of, eigenstates_of

_TIE = 1e-14  # Of ‖H‖. Energies that are this close cannot be told apart.
_CLEAR = 1e-9  # Of ‖H‖. A sector that starts this much higher holds no copy of a wanted level.
_SCREENING = 0.1  # The time to screen a sector, as a fraction of the time to solve it.
_SPARE_VECTORS = 4  # While one is carried from its sector into the whole space.


def plan_lowest(
    request: LevelRequest, plan_one: Callable[[LevelRequest], Plan[Spectrum]], *, screens: bool
) -> Plan[Spectrum]:
    """`plan_one` finds the lowest levels of one sector.

    If it `screens`, a short Lanczos run first rules out the sectors that lie too high.
    """
    core, sector, count = request.core.operator, request.basis.sector, request.count
    require_few_sites(sector.lattice)
    parts = smallest_parts(sector, kept_symmetries([core], sector.lattice))
    sectors = [part for part in parts if part.dimension]
    if not sectors or (sectors == [sector] and not request.needs_vectors):
        return plan_one(request)
    each = replace(request, vectors=request.needs_vectors, measure=NOTHING)

    def plan_in(part: Sector) -> Plan[Spectrum]:
        return plan_one(replace(each, basis=Basis(part)))

    def floor(part: Sector) -> float:
        if not screens or len(sectors) == 1:
            return -np.inf
        return floor_of(ellpack_map(core, Basis(part))) + request.core.constant

    def start() -> Spectrum:
        with blas_threads(most=1):
            floors = [floor(part) for part in progress.track(sectors, "Screening sectors")]
        spectra: dict[int, Spectrum] = {}
        for index in np.argsort(floors, kind="stable").tolist():
            known = sorted(energy for found in spectra.values() for energy in found.energies)
            if len(known) >= count and floors[index] > known[count - 1] + _CLEAR * norm_limit(core):
                break
            spectra[index] = plan_in(sectors[index]).run()
        return _merged(request, [spectra[index] for index in sorted(spectra)])

    # The largest sector takes the most memory, unless a smaller one is complex.
    largest = max(sectors, key=lambda part: part.dimension * (1 + has_phases(part)))
    cost, n_solved = plan_in(largest).cost, min(count + 1, len(sectors))
    held = 2 * BYTES_PER_STATE + 16 * (2 * count + _SPARE_VECTORS)
    held *= request.needs_vectors and len(sectors) > 1
    cost = replace(
        cost,
        memory=cost.memory + held * sector.dimension,
        seconds=cost.seconds * (n_solved + _SCREENING * len(sectors)),
        work=f"Finding the lowest {count:,} of the {sector.dimension:,} levels of {sector}",
    )
    return Plan(cost, start)


def _merged(request: LevelRequest, spectra: list[Spectrum]) -> Spectrum:
    energies = np.concatenate([each.energies for each in spectra])
    origins = [(each, level) for each in spectra for level in range(len(each))]
    order, norm = np.argsort(energies, kind="stable"), norm_limit(request.core.operator)
    energies = energies[order]
    # Among levels that tie, the more symmetric sector comes first.
    ties = np.cumsum(np.diff(energies, prepend=energies[0]) > _TIE * norm)
    order = order[np.lexsort((order, ties))]
    degenerate = np.concatenate([each.degenerate for each in spectra])[order]

    def columns(indices: np.ndarray) -> np.ndarray:
        found, vectors = [], cache(partial(_with_parity, request.core.operator))
        for spectrum, level in (origins[n] for n in order[indices]):
            found.append(request.basis.project(vectors(spectrum)[:, level], basis_of(spectrum)))
        return real_if_exact(request.basis.to_real_basis(np.column_stack(found)))

    largest = max(spectra, key=lambda each: each.sector.dimension)
    return request.among(
        energies,
        columns,
        degenerate=degenerate | degenerate_mask(energies, norm / 2),
        settings=largest.settings | {"sectors": len(spectra)},
    )


def _with_parity(hamiltonian: Operator, spectrum: Spectrum) -> np.ndarray:
    """The eigenvectors as coordinates, each even or odd under the flips of all spins that H has."""
    basis, norm = basis_of(spectrum), norm_limit(hamiltonian)
    vectors = eigenstates_of(spectrum).columns(np.arange(len(spectrum)))
    matrices = kept_flips(hamiltonian, basis) if spectrum.degenerate.any() else []
    labels = level_labels(spectrum.energies, norm / 2)
    for label in np.unique(labels[spectrum.degenerate]) if matrices else ():
        parts = [vectors[:, labels == label]]
        for matrix in matrices:
            parts = [part + sign * (matrix @ part) for part in parts for sign in (1, -1)]
        # A level may have more states than were asked for, so the strongest parts are kept.
        bases, strengths, _ = zip(*(np.linalg.svd(part, False) for part in parts), strict=True)
        strongest = np.argsort(-np.concatenate(strengths).round(6), kind="stable")
        vectors = vectors.astype(np.result_type(vectors, *bases), copy=False)
        vectors[:, labels == label] = np.hstack(bases)[:, strongest[: parts[0].shape[1]]]
    return vectors

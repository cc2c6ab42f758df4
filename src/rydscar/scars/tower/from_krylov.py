"""The special states by filter diagonalisation of the state itself, without the full spectrum.

See Wall and Neuhauser, J. Chem. Phys. 102, 8011 (1995).
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rydscar.errors import ConvergenceError, InputError
from rydscar.hilbert.basis import Basis
from rydscar.hilbert.maps import ellpack_map, product_cost
from rydscar.hilbert.starts import touched_sectors
from rydscar.hilbert.state import coordinates
from rydscar.lattices.sector import Momentum, Sector, has_phases
from rydscar.lattices.structure import n_steps
from rydscar.linalg.arrays import DEGENERACY, real_if_exact
from rydscar.linalg.chebyshev.bounds import Bounds, within_bounds
from rydscar.linalg.chebyshev.recurrence import DEPTH, Recurrence, series_times
from rydscar.linalg.moments.one_vector import RIVAL, Level, LevelFinder
from rydscar.operators.reduction import energy_scale
from rydscar.operators.symmetries import kept_symmetries
from rydscar.runtime.cost import Cost, Plan, together
from rydscar.runtime.threads import blas_threads
from rydscar.scars.tower.cells import LEAST_OVERLAP, TIE, Cells, cells_of
from rydscar.scars.tower.request import TowerRequest

MAX_ORDER = 4_000_000
_FIRST_ORDER = 500
# The default tolerances, in units of H's scale. An entropy needs close levels told apart.
_WITH_VECTORS, _WITHOUT_VECTORS = 1e-6, 1e-4
_ROUNDING = 1e-10  # The least tolerance, relative to half the width of the tower.
_COARSEST = 0.05  # And the largest that tells its levels apart, relative to their spacing.
# Levels of two sectors are one if they are closer than this fraction of their residuals.
_SAME_LEVEL = 0.01
_NEGLIGIBLE_PART = 1e-7
# Smaller sectors are quickly resolved, and small lattices have symmetries that nobody lists.
_SHARING_UP_TO = 1000


class Special(NamedTuple):
    """One special state, as its parts in the sectors, the largest first."""

    parts: list[tuple["Branch", Level]]
    doubtful: list[tuple["Branch", Level]]
    """Levels of other sectors that may be further parts, but are not yet resolved."""

    @property
    def energy(self) -> float:
        return self.parts[0][1].energy

    @property
    def overlap(self) -> float:
        return _weight(self.parts)

    @property
    def error(self) -> float:
        """‖(H − E)|E⟩‖."""
        squares = (
            branch.copies * level.weight * (level.residual**2 + (level.energy - self.energy) ** 2)
            for branch, level in self.parts
        )
        return float(np.sqrt(sum(squares) / self.overlap))

    @property
    def momentum(self) -> Momentum | None:
        return self.parts[0][0].basis.sector.momentum

    def unfinished(self, tolerance: float) -> set["Branch"]:
        """The Krylov spaces that must grow before this state is known."""
        short = self.parts + self.doubtful if self.error > tolerance else self.doubtful
        return {branch for branch, _ in short}

    def mirrored(self) -> "Special":
        """The state at −E, if every branch `is_even`."""
        return Special([(branch, level.mirrored()) for branch, level in self.parts], [])


def _weight(parts: list[tuple["Branch", Level]]) -> float:
    return sum(branch.copies * level.weight for branch, level in parts)


class Branch:
    """The Krylov space of the state's part in one sector."""

    def __init__(self, request: TowerRequest, sector: Sector, copies: int) -> None:
        self.basis, self.copies, self.job = (
            Basis(sector),
            copies,
            request.job.part("sector", sector),
        )
        self.matrix = ellpack_map(request.hamiltonian, self.basis)
        self.start = self.matrix.pack(coordinates(request.state, self.basis))
        self.recurrence: Recurrence | None = None

    @property
    def is_even(self) -> bool:
        """Whether ±E have the same weight, as for a state of one parity under a chiral H."""
        return self.matrix.sole_parity(self.start) is not None

    def may_share(self, other: "Branch", *, at_zero: bool) -> bool:
        """Whether the two can have a level in common, other than by accident.

        Sectors that a symmetry of H joins, such as ±k, have one size. The zero modes of a state
        with one parity need no care: its levels come as ±E, so they show at exactly 0.
        """
        if at_zero and self.matrix.is_chiral and not self.is_even:
            return True
        return self.matrix.size == other.matrix.size or self.matrix.size <= _SHARING_UP_TO

    def measure(self, order: int) -> LevelFinder:
        def extend(bounds: Bounds) -> LevelFinder:
            if self.recurrence is None or self.recurrence.bounds != bounds:
                self.recurrence = Recurrence(self.matrix, bounds, self.start)
            return LevelFinder(self.recurrence.moments_to(order, self.job), bounds)

        known = self.recurrence.bounds if self.recurrence else None
        return within_bounds(self.matrix, extend, known)

    def projections(self, levels: Sequence[Level]) -> np.ndarray:
        """The state's part in each level, as rows of coordinates, by a second pass."""
        assert self.recurrence is not None
        bounds, series = self.recurrence.bounds, [level.series for level in levels]
        return self.matrix.unpack(series_times(self.matrix, bounds, self.start, series, self.job))


def plan_from_krylov(request: TowerRequest) -> Plan[dict[str, Any]]:
    """A plan for the fields of a `ScarTower`."""
    hamiltonian, state = request.hamiltonian, request.state
    sectors = touched_sectors(state, kept_symmetries([hamiltonian], state.lattice))

    def start() -> dict[str, Any]:
        return _fields(request, [Branch(request, *sector) for sector in sectors])

    return Plan(_cost(request, [sector for sector, _ in sectors]), start)


def _cost(request: TowerRequest, sectors: list[Sector]) -> Cost:
    """All sectors are held at once. Parting levels takes about as many steps as there are."""
    hamiltonian = request.hamiltonian
    count = min(request.central or math.inf, n_steps(request.state.lattice) + 1)
    cost = together(
        *(
            product_cost("krylov", hamiltonian, s, products=s.dimension, bytes_per_state=64)
            for s in sectors
        )
    )
    if not request.vectors:
        return cost
    summing = max((DEPTH + 2 * count) * s.dimension * (16 if has_phases(s) else 8) for s in sectors)
    states = 32 * count * len(request.basis)  # Complex, and normalised in a copy.
    way_out = "Use central=, or vectors=False (--central, --no-entropies)."
    return together(cost, Cost("krylov", summing + states, cost.seconds, way_out=way_out))


def _fields(request: TowerRequest, branches: list[Branch]) -> dict[str, Any]:
    cells, tolerance = cells_of(request.hamiltonian, request.state), request.tolerance
    if tolerance is None:
        fraction = _WITH_VECTORS if request.vectors else _WITHOUT_VECTORS
        natural = fraction * energy_scale(request.hamiltonian, request.state.lattice)
        tolerance = max(natural, _ROUNDING * np.ptp(cells.forward))
    tolerance, total = _reachable(tolerance, cells.forward), len(cells.forward)
    count = min(request.central or total, total)
    rungs = ((total - count + 1) // 2 + np.arange(count)).tolist()
    with blas_threads(most=1):
        found = _contenders(branches, cells, rungs, tolerance)
        energies = np.array([special.energy for special in found])
        overlaps = np.array([special.overlap for special in found])
        chosen, forward = cells.special(energies, overlaps, rungs)
        if not len(chosen):
            raise InputError(
                f"The state has no weight near the {count} central levels of its tower, so "
                "no special state lies there. Leave central out, for the whole tower."
            )
        specials = [found[n] for n in chosen]
        energies, overlaps = energies[chosen], overlaps[chosen]
        vectors = None
        if request.vectors:
            vectors = request.projections([special.parts for special in specials])
            vectors = real_if_exact(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))
    order = max(len(level.taper) for special in specials for _, level in special.parts)
    return {
        "energies": energies,
        "errors": np.array([special.error for special in specials]),
        "overlaps": overlaps,
        "momenta": [special.momentum for special in specials],
        "forward_energies": forward,
        "all_energies": energies,
        "all_overlaps": overlaps,
        "all_entropies": None,
        "_vectors": vectors,
        "settings": {
            "method": "krylov",
            "tolerance": tolerance,
            "order": order,
            "centres": cells.origin,
        },
    }


def _reachable(tolerance: float, forward: np.ndarray) -> float:
    """The tolerance, tightened if it could not tell the tower's levels apart."""
    half_width = np.ptp(forward) / 2
    if tolerance < _ROUNDING * half_width:
        raise InputError(
            f"tolerance={tolerance:g} is lost in rounding on a tower {2 * half_width:.3g} wide. "
            f"It has the units of H: give one such as {1e-5 * half_width:.0e}, or leave it out."
        )
    return min(tolerance, _COARSEST * float(np.diff(forward).max(initial=0)) or tolerance)


def _contenders(
    branches: list[Branch], cells: Cells, rungs: list[int], tolerance: float
) -> list[Special]:
    """Lengthen the Krylov spaces until the strongest levels of each cell meet the tolerance."""
    found: list[Special] = []
    measures: dict[Branch, LevelFinder] = {}
    waiting, lengthened, order = rungs, set(branches), _FIRST_ORDER
    while waiting:
        if order > MAX_ORDER:
            raise ConvergenceError(
                f"The special states near E = {cells.forward[waiting[0]]:.4g} do not reach the "
                f"tolerance {tolerance:g} within {MAX_ORDER:,} products. Loosen it."
            )
        measures |= {b: b.measure(order) for b in branches if b in lengthened}
        rungs, waiting, lengthened = waiting, [], set()
        for rung in rungs:
            best = _strongest(cells.lows[rung], cells.highs[rung], measures, tolerance)
            if short := {branch for special in best for branch in special.unfinished(tolerance)}:
                waiting.append(rung)
                # A level's weight only falls as it is resolved, so weaker sectors can wait.
                lengthened |= short
            else:
                found += best
        order += order // 2
    # Weights are less exact than energies, so a tie of ±E is taken from the symmetry.
    if all(branch.is_even for branch in branches):
        found += [special.mirrored() for special in found]
    return _distinct(found, tolerance)


def _strongest(
    low: float, high: float, measures: dict[Branch, LevelFinder], tolerance: float
) -> list[Special]:
    """The strongest level between two energies so far, with any that tie with it."""

    def leading(energies: list[float]) -> list[Special]:
        rivals = [_special_at(energy, measures, tolerance) for energy in energies]
        rivals = [rival for rival in rivals if rival.parts and low <= rival.energy <= high]
        least = max([LEAST_OVERLAP, *((1 - TIE) * rival.overlap for rival in rivals)])
        return [rival for rival in rivals if _weight(rival.parts + rival.doubtful) >= least]

    energies = [level.energy for m in measures.values() if (level := m.strongest(low, high))]
    # Zero modes can be the strongest level together without being so in any one sector.
    if low <= 0 <= high and next(iter(measures)).matrix.is_chiral:
        energies.append(0.0)
    best = leading(energies)
    if any(special.unfinished(tolerance) for special in best):
        return best

    def together(energies: np.ndarray) -> np.ndarray:
        return np.sum([b.copies * m.heights(energies) for b, m in measures.items()], axis=0)

    # Before it is accepted, look at every peak that could match it, with its parts elsewhere.
    least = max([LEAST_OVERLAP, *((1 - TIE) * special.overlap for special in best)])
    for branch, measure in measures.items():
        floor = least / len(measures) / branch.copies
        peaks = measure.peaks_above(low, high, floor)
        levels = measure.levels_at(peaks[together(peaks) > RIVAL * least], low, high)
        energies += [level.energy for level in levels if level.weight >= floor]
    return leading(energies)


def _distinct(found: list[Special], tolerance: float) -> list[Special]:
    """The states in ascending order, with the best of those that were found more than once."""
    kept: list[Special] = []
    for special in sorted(found, key=lambda special: special.error):
        if not any(_is_same(special, other, tolerance) for other in kept):
            kept.append(special)
    return sorted(kept, key=lambda special: special.energy)


def _is_same(first: Special, second: Special, tolerance: float) -> bool:
    shared = {branch for branch, _ in first.parts} & {branch for branch, _ in second.parts}
    within = max(first.error + second.error, _SAME_LEVEL * tolerance) if shared else 0
    return abs(first.energy - second.energy) <= within


def _special_at(energy: float, measures: dict[Branch, LevelFinder], tolerance: float) -> Special:
    """The sectors' levels at one energy, the strongest first."""
    parts, unresolved = [], []
    for branch, measure in measures.items():
        if level := measure.nearest(energy):
            uncertain = DEGENERACY * measure.bounds.radius + _SAME_LEVEL * level.residual
            distance = abs(level.energy - energy)
            if distance <= min(uncertain, _SAME_LEVEL * tolerance):
                parts.append((branch, level))
            elif level.residual > max(distance, tolerance):
                unresolved.append((branch, level))
    parts.sort(key=lambda part: -_weight([part]))
    if not parts:
        return Special([], [])
    main, least = parts[0][0], _NEGLIGIBLE_PART * parts[0][1].weight
    doubtful = [
        (branch, level)
        for branch, level in unresolved
        if level.weight > max(least, LEAST_OVERLAP)
        and branch.may_share(main, at_zero=abs(energy) <= tolerance)
    ]
    return Special([part for part in parts if part[1].weight > least], doubtful)

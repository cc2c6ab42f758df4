"""The special states from the Krylov space of the product state, without the full spectrum."""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from rydscar.errors import ConvergenceError, InputError
from rydscar.hilbert.basis import Basis
from rydscar.hilbert.maps import packed_map, product_cost
from rydscar.hilbert.state import State, coordinates, likeliest, touched_sectors
from rydscar.lattices.product_state import ProductState
from rydscar.lattices.sector import Momentum, Sector, has_phases
from rydscar.linalg.arrays import real_if_exact
from rydscar.linalg.chebyshev.bounds import Bounds, within_bounds
from rydscar.linalg.chebyshev.recurrence import Recurrence
from rydscar.linalg.chebyshev.strong_levels import Level, StrongLevels
from rydscar.operators.algebra import Operator
from rydscar.operators.properties import symmetry_test
from rydscar.runtime import progress
from rydscar.runtime.checkpoint import Checkpoint, Place
from rydscar.runtime.cost import Cost, Plan, together
from rydscar.scars.forward.scattering import forward_scattering

MAX_ORDER = 4_000_000
_FIRST_ORDER = 500
_LEAST_WEIGHT = 1e-13
_DEPTH = 32  # The Chebyshev vectors that are summed by one matrix product.
_ROUNDING = 1e-10


class Special(NamedTuple):
    """One special state, as its parts in the sectors, the largest first."""

    rung: int
    parts: list[tuple["Branch", Level]]

    @property
    def energy(self) -> float:
        return self.parts[0][1].energy

    @property
    def overlap(self) -> float:
        return sum(branch.copies * level.weight for branch, level in self.parts)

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


class Branch:
    """The Krylov space of the state's part in one sector."""

    def __init__(
        self,
        hamiltonian: Operator,
        state: State | ProductState,
        basis: Basis,
        copies: int,
        job: Checkpoint,
    ) -> None:
        self.basis, self.copies, self.job = basis, copies, job.part("sector", basis.sector)
        self.matrix = packed_map(hamiltonian, basis)
        self.start = self.matrix.pack(coordinates(state, basis))
        self.recurrence: Recurrence | None = None

    def measure(self, order: int) -> StrongLevels:
        def extend(bounds: Bounds) -> StrongLevels:
            if self.recurrence is None or self.recurrence.bounds != bounds:
                self.recurrence = Recurrence(self.matrix, bounds, self.start)
            return StrongLevels(self.recurrence.moments_to(order, self.job), bounds)

        known = self.recurrence.bounds if self.recurrence else None
        return within_bounds(self.matrix, extend, known)

    def projections(self, levels: list[Level]) -> np.ndarray:
        """The state's part in each level, as rows of coordinates, by a second pass."""
        assert self.recurrence is not None
        recurrence = Recurrence(self.matrix, self.recurrence.bounds, self.start, depth=_DEPTH)
        series = np.zeros((max(len(level.series) for level in levels), len(levels)))
        for column, level in zip(series.T, levels, strict=True):
            column[: len(level.series)] = level.series
        sums, first = np.empty((len(levels), len(self.start)), self.start.dtype), 0
        saved = self.job.part("sums", series)
        if state := saved.load():
            recurrence.resume(state)
            sums, first = state["totals"], int(state["done"])
        with progress.task("Special states", len(series)) as work:
            for done in recurrence.sum_series(series, sums, first):
                work.advance(done - work.done)
                if saved.due or (done == len(series) and saved.worthwhile):
                    saved.save(recurrence.state() | {"totals": sums, "done": done})
        return self.matrix.unpack(sums)


def plan_from_krylov(
    hamiltonian: Operator,
    state: State | ProductState,
    basis: Basis | None,
    *,
    central: int | None,
    tolerance: float,
    place: Place,
) -> Plan[dict[str, Any]]:
    """For the fields of a `ScarTower`, with its states in `basis` if that is given."""
    job = Checkpoint(place, "krylov", hamiltonian, state)
    sectors = touched_sectors(state, symmetry_test([hamiltonian], state.lattice))

    def start() -> dict[str, Any]:
        with job:
            branches = [Branch(hamiltonian, state, Basis(s), copies, job) for s, copies in sectors]
            return _fields(hamiltonian, state, basis, branches, central, tolerance)

    count = min(central or math.inf, state.lattice.n_sites + 1)
    return Plan(_cost(hamiltonian, [sector for sector, _ in sectors], basis, count), start)


def _cost(hamiltonian: Operator, sectors: list[Sector], basis: Basis | None, count: float) -> Cost:
    """All sectors are held at once. Parting levels takes about as many steps as there are."""
    cost = together(
        *(
            product_cost("krylov", hamiltonian, s, products=s.dimension, bytes_per_state=64)
            for s in sectors
        )
    )
    if basis is None:
        return cost
    summing = max(
        (_DEPTH + 2 * count) * s.dimension * (16 if has_phases(s) else 8) for s in sectors
    )
    states = 32 * count * len(basis)  # Complex, and normalised in a copy.
    way_out = "Use central=, or vectors=False (--central, --no-entropies)."
    return together(cost, Cost("krylov", summing + states, cost.seconds, way_out=way_out))


def _fields(
    hamiltonian: Operator,
    state: State | ProductState,
    basis: Basis | None,
    branches: list[Branch],
    central: int | None,
    tolerance: float,
) -> dict[str, Any]:
    forward = forward_scattering(hamiltonian, likeliest(state)).energies
    tolerance = _reachable(tolerance, forward)
    count = min(central or len(forward), len(forward))
    rungs = (len(forward) - count + 1) // 2 + np.arange(count)
    with threadpool_limits(1, "blas"):
        specials = _special_states(branches, forward, rungs, tolerance)
        vectors = None if basis is None else _special_vectors(specials, basis)
    energies = np.array([special.energy for special in specials])
    overlaps = np.array([special.overlap for special in specials])
    order = max(len(level.series) for special in specials for _, level in special.parts)
    return {
        "energies": energies,
        "errors": np.array([special.error for special in specials]),
        "overlaps": overlaps,
        "momenta": [special.momentum for special in specials],
        "forward_energies": forward[[special.rung for special in specials]],
        "all_energies": energies,
        "all_overlaps": overlaps,
        "all_entropies": None,
        "_vectors": vectors,
        "settings": {"method": "krylov", "tolerance": tolerance, "order": order},
    }


def _reachable(tolerance: float, forward: np.ndarray) -> float:
    """The tolerance, tightened in small units, where it could not tell the levels apart."""
    half_width = np.ptp(forward) / 2
    if tolerance < _ROUNDING * half_width:
        raise InputError(
            f"tolerance={tolerance:g} is lost in rounding on a tower {2 * half_width:.3g} wide. "
            f"It has the units of H: give one such as {1e-5 * half_width:.0e}."
        )
    return tolerance * min(1.0, float(np.diff(forward).max(initial=0)) or 1.0)


def _special_states(
    branches: list[Branch], forward: np.ndarray, rungs: np.ndarray, tolerance: float
) -> list[Special]:
    """Lengthen the Krylov spaces until the strongest level of each rung meets the tolerance."""
    cells = list(pairwise(np.r_[-np.inf, (forward[1:] + forward[:-1]) / 2, np.inf]))
    found, waiting, order = [], rungs.tolist(), _FIRST_ORDER
    measures: dict[Branch, StrongLevels] = {}
    lengthened = set(branches)
    while waiting:
        if order > MAX_ORDER:
            raise ConvergenceError(
                f"The special states near E = {forward[waiting[0]]:.3f} do not reach the "
                f"tolerance {tolerance:g} within {MAX_ORDER:,} products. Loosen it."
            )
        measures |= {b: b.measure(order) for b in branches if b in lengthened}
        candidates = [_strongest(rung, cells[rung], measures, tolerance) for rung in waiting]
        found += [c for c in candidates if c and c.error <= tolerance]
        unfinished = [c for c in candidates if c and c.error > tolerance]
        waiting = [c.rung for c in unfinished]
        # A level's weight only falls as it is resolved, so weaker sectors can wait.
        lengthened = {branch for c in unfinished for branch, _ in c.parts}
        order += order // 2
    return sorted(found, key=lambda special: special.rung)


def _special_vectors(specials: list[Special], basis: Basis) -> np.ndarray:
    """Normalised rows of coordinates in the sector that holds the whole product state."""
    vectors = np.zeros((len(specials), len(basis)), complex)
    for branch in dict.fromkeys(branch for s in specials for branch, _ in s.parts):
        mine = {i: level for i, s in enumerate(specials) for b, level in s.parts if b is branch}
        for i, part in zip(mine, branch.projections(list(mine.values())), strict=True):
            vectors[i] += branch.copies * basis.project(part, branch.basis)
    return real_if_exact(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def _strongest(
    rung: int, cell: tuple[float, float], measures: dict[Branch, StrongLevels], tolerance: float
) -> Special | None:
    leaders = [level for measure in measures.values() if (level := measure.strongest(*cell))]
    energies = [level.energy for level in leaders]
    # Zero modes can be the strongest level together without being so in any one sector.
    if cell[0] <= 0 < cell[1] and next(iter(measures)).matrix.is_chiral:
        energies.append(0.0)
    rivals = [Special(rung, _parts_at(energy, measures, tolerance)) for energy in energies]
    best = max(rivals, key=lambda rival: rival.overlap, default=None)
    return best if best and best.overlap > _LEAST_WEIGHT else None


def _parts_at(
    energy: float, measures: dict[Branch, StrongLevels], tolerance: float
) -> list[tuple[Branch, Level]]:
    """The sectors' levels at one energy, the strongest first."""
    nearest = [(branch, measure.nearest(energy)) for branch, measure in measures.items()]
    parts = [
        (b, level) for b, level in nearest if level and abs(level.energy - energy) < tolerance / 100
    ]
    parts.sort(key=lambda part: -part[0].copies * part[1].weight)
    return [part for part in parts if part[1].weight > 1e-6 * parts[0][1].weight]

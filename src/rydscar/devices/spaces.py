"""The most faithful space in which each group of atoms can be simulated in reasonable time."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from rydscar.devices import patches
from rydscar.devices.physics import couplings_of, distances_of, driven_atoms
from rydscar.devices.program_data import ProgramData, shape_of, subset
from rydscar.dynamics.steppers.splitting import DrivenAtoms, splitting_cost
from rydscar.errors import TooLargeError
from rydscar.lattices.geometry import with_rounding
from rydscar.operators.controls import peak
from rydscar.runtime import memory
from rydscar.runtime.cost import Cost

MAX_GROUP = 64  # A state is one machine word.
MAX_STATES = 2**32  # And its index is half of one.
QUICK, AFFORDABLE, BEARABLE = 3.0, 60.0, 1800.0  # Seconds.
FAR_APART = 0.25  # The phase in radians that a pair may gain over a program and count as apart.
TOLERANCES = (1e-6, 1e-5, 1e-4, 1e-3)
"""By default the time steps meet the first of these that is affordable."""
MOST_ERROR = 0.01
"""No approximations are chosen unasked whose errors add up to more."""

_NEGLIGIBLE = 0.01  # Of the tolerance.
_SAME_DISTANCE = 1.05
# A patch may take this fraction of the time of what it checks, and at least so many seconds.
_PATCH_FRACTION, _PATCH_SECONDS = 0.03, 0.02


class AtomGroup(NamedTuple):
    """Atoms that are simulated together, and how.

    Attributes:
        shape: A key that groups share if they are copies of each other.
        coupling_error: The estimated error of parting them from all other atoms.
    """

    atoms: np.ndarray
    shape: bytes
    driven: DrivenAtoms
    radius: float
    tolerance: float
    coupling_error: float
    cost: Cost


@dataclass(frozen=True)
class Planner:
    """Chooses for each group alone: longer steps first, then smaller groups, then a blockade.

    Attributes:
        radius: The user's blockade radius. It is used whatever its error, and groups may be parted.
        tolerance: The user's tolerance, which is never loosened.
        may_blockade: Whether a blockade may be chosen.
        shares_noise: Whether errors that all atoms share tie even the farthest together.
        patience: The seconds to spend on joining groups that could be parted.
    """

    program: ProgramData
    times: np.ndarray
    radius: float | None = None
    tolerance: float | None = None
    may_blockade: bool = True
    shares_noise: bool = False
    patience: float = AFFORDABLE
    # By the shape of a group, with its radius or with the bound on its couplings.
    _blockade_errors: dict[tuple[bytes, float], float] = field(default_factory=dict)
    _coupling_errors: dict[tuple[bytes, float], float] = field(default_factory=dict)

    def groups(self, atoms: np.ndarray) -> list[AtomGroup]:
        """The groups of some atoms. One may not fit in memory, and its cost then says so."""
        parts = self._far_apart(atoms)
        bounds = [self._bound(part) for part in parts]
        is_free = bool(parts) and max(bounds) <= _NEGLIGIBLE * self._tolerances[0]
        if not is_free or self.shares_noise:
            seconds = self.patience if parts else AFFORDABLE
            if group := self._within(atoms, self.radius or 0.0, seconds):
                return [group]
        # The most exposed come first, and so speak for their copies.
        parts = [parts[index] for index in np.argsort(bounds, kind="stable")[::-1]]
        is_fine = (self._allows(self._tolerances[0], self._cut(part)) for part in parts)
        if parts and all(is_fine):
            found = [group for part in parts for group in self.groups(part)]
            return sorted(found, key=lambda group: group.atoms[0])
        return [self._at_length(atoms, parts)]

    def blockade_error(self, group: AtomGroup) -> float:
        """The estimated error of a group's blockade. It takes time, so is found only on demand."""
        if not group.driven.lattice.blockaded_pairs:
            return 0.0
        if (key := (group.shape, group.radius)) not in self._blockade_errors:
            part = subset(self.program, group.atoms)
            seconds = max(_PATCH_FRACTION * group.cost.seconds, _PATCH_SECONDS)
            error = patches.blockade_error(part, group.radius, self.times, seconds)
            self._blockade_errors[key] = error
        return self._blockade_errors[key]

    @property
    def _tolerances(self) -> tuple[float, ...]:
        return TOLERANCES if self.tolerance is None else (self.tolerance,)

    def _allows(self, tolerance: float, error: float) -> bool:
        """Whether steps of this tolerance leave room for an approximation's error."""
        return self.radius is not None or min(tolerance, TOLERANCES[-1]) + error <= MOST_ERROR

    def _at_length(self, atoms: np.ndarray, parts: list[np.ndarray]) -> AtomGroup:
        """The group of atoms that can be neither parted nor quickly solved."""
        if self.radius is not None:
            return self._within(atoms, self.radius, np.inf) or self._refused(atoms, self.radius, {})
        radii = [*_sound_radii(subset(self.program, atoms))] if self.may_blockade else []
        ways = {0.0: self._cut(parts[0])} if parts else {}
        for seconds in (AFFORDABLE, BEARABLE):
            if group := self._within(atoms, 0.0, seconds):
                return group
            # A larger blockade only errs by more, so the first that is quick enough decides.
            groups = (self._within(atoms, radius, seconds) for radius in radii)
            if not (blockaded := next(filter(None, groups), None)):
                continue
            error = self.blockade_error(blockaded) + blockaded.coupling_error
            if self._allows(blockaded.tolerance, error):
                return blockaded
            if seconds == BEARABLE:
                ways[blockaded.radius] = error
        return self._refused(atoms, 0.0, ways)

    def _within(self, atoms: np.ndarray, radius: float, seconds: float) -> AtomGroup | None:
        """A group that runs in so many seconds, or None. Steps are lengthened until affordable."""
        if len(atoms) > MAX_GROUP:
            return None
        part = subset(self.program, atoms)
        if (driven := driven_atoms(part, radius)).lattice.dimension >= MAX_STATES:
            return None
        cut, (first, *looser) = self._cut(atoms), self._tolerances
        tolerances = [first, *(each for each in looser if self._allows(each, cut))]
        for tolerance in tolerances:
            cost = splitting_cost(driven, self.times, tolerance)
            is_last = tolerance == tolerances[-1]
            if cost.fits and cost.seconds <= (seconds if is_last else min(seconds, AFFORDABLE)):
                return AtomGroup(atoms, shape_of(part), driven, radius, tolerance, cut, cost)
        return None

    def _far_apart(self, atoms: np.ndarray) -> list[np.ndarray]:
        """The parts into which some atoms fall without their longest links, if those are weak."""
        part = subset(self.program, atoms)
        distances = np.nan_to_num(distances_of(part), posinf=0)
        longest = minimum_spanning_tree(distances).data.max(initial=0)
        reach = max(self.radius or 0, (abs(part.c6) * part.duration / FAR_APART) ** (1 / 6))
        reach = max(with_rounding(part.positions, reach), longest / _SAME_DISTANCE)
        count, labels = connected_components(distances <= reach)
        return [atoms[labels == label] for label in range(count)] if count > 1 else []

    def _bound(self, atoms: np.ndarray) -> float:
        """A bound on the error of dropping couplings, which spread the energy by half their sum."""
        return min(float(couplings_of(self.program, atoms).sum() * self.times[-1] / 2), 1.0)

    def _cut(self, atoms: np.ndarray) -> float:
        """The error of parting some atoms from all others. A more exposed copy's will do."""
        if (bound := self._bound(atoms)) <= 2 * patches.TOLERANCE:
            return bound
        shape = shape_of(subset(self.program, atoms))
        for (other, exposure), error in self._coupling_errors.items():
            if other == shape and exposure >= bound * (1 - 1e-9):
                return min(error, bound)
        error = patches.coupling_error(
            self.program, atoms, self.radius or 0.0, self.times, 5 * _PATCH_SECONDS
        )
        return self._coupling_errors.setdefault((shape, bound), min(error, bound))

    def _refused(self, atoms: np.ndarray, radius: float, errors: dict[float, float]) -> AtomGroup:
        """Refuse some atoms, or leave that to the cost of their group if memory is what they lack.

        `errors` are those of the radii that would run. Radius 0 parts far-apart groups.
        """
        ways = "".join(
            f"{'A blockade' if each else 'Parting its far-apart groups'} would err by about "
            f"{error:.2g}, past the {MOST_ERROR} that is allowed unasked: blockade_radius={each:g} "
            f"(--radius {each:g}) accepts that. "
            for each, error in errors.items()
        )
        if len(atoms) > MAX_GROUP:
            raise TooLargeError(
                f"This program has {len(atoms)} atoms that interact, and at most {MAX_GROUP} can "
                f"be simulated together, even under a blockade. {ways}Use fewer atoms."
            )
        part, tolerance = subset(self.program, atoms), self._tolerances[-1]
        cost = splitting_cost(driven := driven_atoms(part, radius), self.times, tolerance)
        if not cost.fits:
            cut, cost = self._cut(atoms), replace(cost, way_out=ways + cost.way_out)
            return AtomGroup(atoms, shape_of(part), driven, radius, tolerance, cut, cost)
        if self.radius is None and 0.0 not in errors:
            ways += "blockade_radius=0 (--radius 0) runs it in full. "
        raise TooLargeError(
            f"{cost.work} would take about {cost.seconds / 60:,.0f} minutes, and "
            f"{memory.describe(cost.memory)} of memory. {ways}{cost.way_out}"
        )


def _sound_radii(program: ProgramData) -> Iterator[float]:
    """Radii between shells of neighbours, within which the fields cannot excite a pair."""
    rabi = peak(program._drives)
    weakest = max(2 * rabi, rabi + peak(program._detunings, signed=True))
    distances = np.unique(distances_of(program))[:-1]
    blockaded = distances[program.c6 / distances**6 >= weakest]
    for distance, following in zip(blockaded, [*blockaded[1:], np.inf], strict=False):
        if following > _SAME_DISTANCE * distance:
            yield float(np.ceil(distance * 1000 + 1e-6) / 1000)

"""The most faithful space in which each group of atoms can be simulated in reasonable time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from rydscar.devices import patches
from rydscar.dynamics.refinement import splitting_cost
from rydscar.errors import TooLargeError
from rydscar.lattices.geometry import with_rounding
from rydscar.operators.controls import peak
from rydscar.runtime import memory

if TYPE_CHECKING:
    from rydscar.devices.program import Program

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
# A patch may take this share of the time of what it checks, and at least so many seconds.
_PATCH_SHARE, _PATCH_SECONDS = 0.03, 0.02


class Group(NamedTuple):
    """Atoms that are simulated together, how, and the estimated errors of that."""

    atoms: np.ndarray
    radius: float
    tolerance: float
    blockade_error: float
    coupling_error: float


@dataclass(frozen=True)
class Planner:
    """Chooses for each group alone: longer steps first, then smaller groups, then a blockade.

    Attributes:
        radius: The user's own. It is used whatever its error, and far-apart groups may be parted.
        tolerance: The user's own, which is never loosened.
        may_blockade: Whether a blockade may be chosen.
        shares_noise: Whether errors that all atoms share tie even the farthest together.
        patience: The seconds to spend on joining groups that could be parted.
    """

    program: Program
    times: np.ndarray
    radius: float | None = None
    tolerance: float | None = None
    may_blockade: bool = True
    shares_noise: bool = False
    patience: float = AFFORDABLE
    # By the shape of a group, with its radius or with the bound on its couplings.
    _blockade_errors: dict[tuple[bytes, float], float] = field(default_factory=dict)
    _coupling_errors: dict[tuple[bytes, float], float] = field(default_factory=dict)

    def groups(self, atoms: np.ndarray) -> list[Group]:
        parts = self._far_apart(atoms)
        bounds = [self._bound(part) for part in parts]
        is_free = bool(parts) and max(bounds) <= _NEGLIGIBLE * self._tolerances[0]
        if not is_free or self.shares_noise:
            seconds = self.patience if parts else AFFORDABLE
            if group := self._within(atoms, self.radius or 0.0, seconds):
                return [group]
        # The most exposed come first, and so speak for their copies.
        parts = [parts[place] for place in np.argsort(bounds, kind="stable")[::-1]]
        is_fine = (self._allows(self._tolerances[0], self._cut(part)) for part in parts)
        if parts and all(is_fine):
            found = [group for part in parts for group in self.groups(part)]
            return sorted(found, key=lambda group: group.atoms[0])
        return [self._at_length(atoms, parts)]

    @property
    def _tolerances(self) -> tuple[float, ...]:
        return TOLERANCES if self.tolerance is None else (self.tolerance,)

    def _allows(self, tolerance: float, error: float) -> bool:
        """Whether steps of this tolerance leave room for an approximation's error."""
        return self.radius is not None or min(tolerance, TOLERANCES[-1]) + error <= MOST_ERROR

    def _at_length(self, atoms: np.ndarray, parts: list[np.ndarray]) -> Group:
        """For atoms that can be neither parted nor quickly solved."""
        if self.radius is not None:
            if group := self._within(atoms, self.radius, np.inf):
                return group
            raise self._refusal(atoms, self.radius, {})
        radii = [*_sound_radii(self.program._part(atoms))] if self.may_blockade else []
        ways = {0.0: self._cut(parts[0])} if parts else {}
        for seconds in (AFFORDABLE, BEARABLE):
            if group := self._within(atoms, 0.0, seconds):
                return group
            # A larger blockade only errs by more, so the first that is quick enough decides.
            groups = (self._within(atoms, radius, seconds) for radius in radii)
            if not (blockaded := next(filter(None, groups), None)):
                continue
            error = blockaded.blockade_error + blockaded.coupling_error
            if self._allows(blockaded.tolerance, error):
                return blockaded
            if seconds == BEARABLE:
                ways[blockaded.radius] = error
        raise self._refusal(atoms, 0.0, ways)

    def _within(self, atoms: np.ndarray, radius: float, seconds: float) -> Group | None:
        """None if even the longest steps take longer. Shorter ones must be affordable too."""
        if len(atoms) > MAX_GROUP:
            return None
        part = self.program._part(atoms)
        if (driven := part._atoms(radius)).lattice.dimension >= MAX_STATES:
            return None
        cut, (first, *looser) = self._cut(atoms), self._tolerances
        tolerances = [first, *(each for each in looser if self._allows(each, cut))]
        for tolerance in tolerances:
            cost = splitting_cost(driven, self.times, tolerance)
            is_last = tolerance == tolerances[-1]
            if cost.fits and cost.seconds <= (seconds if is_last else min(seconds, AFFORDABLE)):
                break
        else:
            return None
        error = 0.0
        if driven.lattice.blockaded_pairs:
            if (key := (part._shape, radius)) not in self._blockade_errors:
                patience = max(_PATCH_SHARE * cost.seconds, _PATCH_SECONDS)
                self._blockade_errors[key] = patches.blockade_error(
                    part, radius, self.times, patience
                )
            error = self._blockade_errors[key]
        return Group(atoms, radius, tolerance, error, cut)

    def _far_apart(self, atoms: np.ndarray) -> list[np.ndarray]:
        """What is left of some atoms without their longest links, if those are weak."""
        part = self.program._part(atoms)
        distances = np.nan_to_num(part._distances(), posinf=0)
        longest = minimum_spanning_tree(distances).data.max(initial=0)
        reach = max(self.radius or 0, (abs(part.c6) * part.duration / FAR_APART) ** (1 / 6))
        reach = max(with_rounding(part.positions, reach), longest / _SAME_DISTANCE)
        count, labels = connected_components(distances <= reach)
        return [atoms[labels == label] for label in range(count)] if count > 1 else []

    def _bound(self, atoms: np.ndarray) -> float:
        return patches.coupling_bound(self.program._couplings(atoms), self.times[-1])

    def _cut(self, atoms: np.ndarray) -> float:
        """The error of parting some atoms from all others. A more exposed copy's will do."""
        if (bound := self._bound(atoms)) <= 2 * patches.TOLERANCE:
            return bound
        shape = self.program._part(atoms)._shape
        for (other, exposure), error in self._coupling_errors.items():
            if other == shape and exposure >= bound * (1 - 1e-9):
                return min(error, bound)
        error = patches.coupling_error(
            self.program, atoms, self.radius or 0.0, self.times, 5 * _PATCH_SECONDS
        )
        return self._coupling_errors.setdefault((shape, bound), min(error, bound))

    def _refusal(
        self, atoms: np.ndarray, radius: float, errors: dict[float, float]
    ) -> TooLargeError:
        """`errors` are those of the radii that would run. Radius 0 parts far-apart groups."""
        ways = "".join(
            f"{'A blockade' if each else 'Parting its far-apart groups'} would err by about "
            f"{error:.2g}, past the {MOST_ERROR} that is allowed unasked: blockade_radius={each:g} "
            f"(--radius {each:g}) accepts that. "
            for each, error in errors.items()
        )
        if len(atoms) > MAX_GROUP:
            return TooLargeError(
                f"This program has {len(atoms)} atoms that interact, and at most {MAX_GROUP} can "
                f"be simulated together, even under a blockade. {ways}Use fewer atoms."
            )
        driven = self.program._part(atoms)._atoms(radius)
        cost = splitting_cost(driven, self.times, self._tolerances[-1])
        if self.radius is None and cost.fits and 0.0 not in errors:
            ways += "blockade_radius=0 (--radius 0) runs it in full. "
        return TooLargeError(
            f"{cost.work} would take about {cost.seconds / 60:,.0f} minutes, and "
            f"{memory.describe(cost.memory)} of memory. {ways}{cost.way_out}"
        )


def _sound_radii(program: Program) -> Iterator[float]:
    """Radii between shells of neighbours, within which the fields cannot excite a pair."""
    rabi = peak(program._drives)
    weakest = max(2 * rabi, rabi + peak(program._detunings, signed=True))
    distances = np.unique(program._distances())[:-1]
    blockaded = distances[program.c6 / distances**6 >= weakest]
    for distance, following in zip(blockaded, [*blockaded[1:], np.inf], strict=False):
        if following > _SAME_DISTANCE * distance:
            yield float(np.ceil(distance * 1000 + 1e-6) / 1000)

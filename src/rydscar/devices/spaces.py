"""The most faithful space in which a program can be simulated in reasonable time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from rydscar.dynamics.refinement import splitting_cost
from rydscar.errors import TooLargeError
from rydscar.lattices.geometry import with_rounding
from rydscar.operators.controls import peak
from rydscar.runtime import memory
from rydscar.runtime.cost import in_turn

if TYPE_CHECKING:
    from rydscar.devices.program import Program

MAX_GROUP = 64  # A state is one machine word.
MAX_STATES = 2**32  # And its index is half of one.
QUICK, AFFORDABLE, BEARABLE = 3.0, 60.0, 1800.0  # Seconds.
FAR_APART = 0.25  # The phase in radians that a pair may gain over a program and count as apart.


class Grouping(NamedTuple):
    """The groups of atoms that are simulated separately, and the blockade radius in each."""

    groups: list[np.ndarray]
    radius: float


def choose(
    program: Program,
    radius: float | None,
    times: np.ndarray,
    tolerance: float,
    *,
    patient: bool = True,
) -> Grouping:
    """The first affordable of: everything; far-apart groups; those under a growing blockade.

    A caller who is not `patient` has something to fall back on. Far-apart groups are then joined
    only if that is quick, and what is not affordable is refused.
    """
    whole = [np.arange(program.n_atoms)]
    apart = _groups(program, radius or 0)
    if (largest := max(map(len, apart))) > MAX_GROUP:
        raise TooLargeError(
            f"This program has {largest} atoms that interact, and at most {MAX_GROUP} can be "
            "simulated together, even under a blockade. Use fewer atoms."
        )
    plans = (
        [Grouping(whole, radius or 0.0)] if len(apart) > 1 and len(whole[0]) <= MAX_GROUP else []
    )
    radii = [0.0, *_sound_radii(program)] if radius is None else [radius]
    for plan in plans + [Grouping(apart, candidate) for candidate in radii]:
        groups = [program._part(atoms)._atoms(plan.radius) for atoms in plan.groups]
        costs = [splitting_cost(group, times, tolerance) for group in groups]
        cost = replace(in_turn(costs), seconds=max(each.seconds for each in costs))
        limit = AFFORDABLE if patient or plan.groups is apart else QUICK
        if cost.seconds <= limit and memory.fits(cost.memory):
            return plan
    cost.require()
    states = max(group.lattice.dimension for group in groups)
    if states >= MAX_STATES or (radius is None and (cost.seconds > BEARABLE or not patient)):
        raise TooLargeError(
            f"{cost.work} would take about {cost.seconds / 60:.2g} minutes. {cost.way_out} To run "
            f"it all the same, ask for the radius {plan.radius:.4g}."
        )
    return plan


def _groups(program: Program, radius: float) -> list[np.ndarray]:
    reach = max(radius, (abs(program.c6) * program.duration / FAR_APART) ** (1 / 6))
    reach = with_rounding(program.positions, reach)
    count, labels = connected_components(program._distances() <= reach)
    return [np.flatnonzero(labels == label) for label in range(count)]


def _sound_radii(program: Program) -> Iterator[float]:
    """Radii between shells of neighbours, within which the fields cannot excite a pair."""
    rabi = peak(program._drives)
    weakest = max(2 * rabi, rabi + peak(program._detunings, signed=True))
    distances = np.unique(program._distances())[:-1]
    blockaded = distances[program.c6 / distances**6 >= weakest]
    for distance, following in zip(blockaded, [*blockaded[1:], np.inf], strict=False):
        if following > 1.05 * distance:
            yield float(np.ceil(distance * 1000 + 1e-6) / 1000)

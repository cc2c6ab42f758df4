"""The most faithful space in which a program can be simulated in reasonable time."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from rydscar.devices.controls import peak
from rydscar.dynamics.steppers import splitting
from rydscar.errors import TooLargeError
from rydscar.runtime import memory

if TYPE_CHECKING:
    from rydscar.devices.program import Program

MAX_GROUP = 64  # A state is one machine word.
MAX_STATES = 2**32  # And its index is half of one.
AFFORDABLE = 2.5e9  # States × atoms × steps: about a minute.
BEARABLE = 30 * AFFORDABLE
FAR_APART = 0.25  # The phase in radians that a pair may gain over a program and count as apart.


class Plan(NamedTuple):
    """The groups of atoms that are simulated separately, and the blockade radius in each."""

    groups: list[np.ndarray]
    radius: float


def choose(program: Program, radius: float | None, times: np.ndarray, tolerance: float) -> Plan:
    """The first affordable of: everything; far-apart groups; those under a growing blockade."""
    whole = [np.arange(program.n_atoms)]
    apart = _groups(program, radius or 0)
    if (largest := max(map(len, apart))) > MAX_GROUP:
        raise TooLargeError(
            f"This program has {largest} atoms that interact, and at most {MAX_GROUP} can be "
            "simulated together, even under a blockade. Use fewer atoms."
        )
    plans = [Plan(whole, radius or 0.0)] if len(apart) > 1 and len(whole[0]) <= MAX_GROUP else []
    radii = [0.0, *_sound_radii(program)] if radius is None else [radius]
    for plan in plans + [Plan(apart, candidate) for candidate in radii]:
        work, size, states = _cost(program, plan, times, tolerance)
        if work <= AFFORDABLE and size <= memory.available():
            return plan
    way_out = "Use fewer atoms, or a larger blockade radius (blockade_radius=, --radius)."
    task = f"Simulating {states:.3g} states of {largest} atoms"
    memory.require(size, task, way_out)
    if states >= MAX_STATES or (radius is None and work > BEARABLE):
        raise TooLargeError(
            f"{task} would take about {work / AFFORDABLE:.2g} minutes. {way_out} To run it all "
            f"the same, ask for the radius {plan.radius:.4g}."
        )
    return plan


def _groups(program: Program, radius: float) -> list[np.ndarray]:
    reach = max(radius, (abs(program.c6) * program.duration / FAR_APART) ** (1 / 6))
    count, labels = connected_components(program._distances() <= reach * (1 + 1e-9))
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


def _cost(
    program: Program, plan: Plan, times: np.ndarray, tolerance: float
) -> tuple[float, float, int]:
    """The work, the bytes and the number of states of the largest group."""
    edges = splitting.segment_edges(program, times)
    costs = []
    for atoms in plan.groups:
        part = program._part(atoms)
        lattice = part.lattice(plan.radius)
        steps = splitting.first_counts(part, lattice, edges, tolerance).sum()
        states = lattice.dimension if lattice.blockaded_pairs else 2 ** len(atoms)
        # A step of a small system costs what its bookkeeping does.
        work = max(states * len(atoms), 2000.0) * steps
        costs.append((work, splitting.memory_needed(part, lattice, states), states))
    work, size, states = map(max, zip(*costs, strict=True))
    return work, size, states

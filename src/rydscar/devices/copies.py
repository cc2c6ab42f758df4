"""The copies of a program that a machine ran side by side, which may be near enough to interact.

Their shots are pooled, so what a simulation must give is the average over the copies.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from rydscar.devices import spaces
from rydscar.devices.outcomes import Outcomes, marginal
from rydscar.errors import TooLargeError, warn

if TYPE_CHECKING:
    from rydscar.devices.program import Program


def groups_of(program: Program, planner: spaces.Planner) -> tuple[list[spaces.Group], bool]:
    """From a planner for the atoms of all copies, and whether the groups are those of them all.

    Otherwise they are those of one copy, with the errors of the worst.
    """
    first = np.arange(program.n_atoms)
    try:
        groups = planner.groups(np.arange(planner.program.n_atoms))
    except TooLargeError as error:
        if program.copies == 1:
            raise
        if planner.radius is None:
            raise TooLargeError(
                f"The {program.copies} copies interact too much to be simulated apart. {error} "
                "Where they are too many to join, blockade_radius=0 (--radius 0) simulates one "
                "alone, and reports its error."
            ) from None
        return planner.groups(first), False
    if any(np.ptp(group.atoms // program.n_atoms) for group in groups):
        return groups, True
    worst = max(group.coupling_error for group in groups) if program.copies > 1 else 0.0
    own = (group for group in groups if group.atoms[0] in first)
    return [each._replace(coupling_error=worst or each.coupling_error) for each in own], False


def pooled(outcomes: list[Outcomes], program: Program) -> Outcomes:
    """The bit strings of a copy that is picked at random, from those of all the atoms."""
    copies = np.arange(program.copies * program.n_atoms).reshape(program.copies, -1)
    masks, chances = zip(*(marginal(outcomes, atoms) for atoms in copies), strict=True)
    states, places = np.unique(np.concatenate(masks), return_inverse=True)
    return copies[0], states, np.bincount(places, np.concatenate(chances)) / program.copies


def notes_if_alone(program: Program) -> list[str]:
    """What the simulation of only one copy leaves out."""
    if program.copies == 1:
        return []
    return [
        f"Simulated one of the {program.copies} copies alone, without the interactions of up to "
        f"{_between(program).max():.2g} rad/µs between copies."
    ]


def warn_if_near(program: Program) -> None:
    """For the Hamiltonian of one copy."""
    if (strongest := _between(program).max(initial=0)) * program.duration > spaces.FAR_APART:
        warn(
            f"The {program.copies} copies interact with up to {strongest:.2g} rad/µs, but this "
            "Hamiltonian is that of one alone, so its densities are not those of the machine. Use "
            "simulate for them all."
        )


def _between(program: Program) -> np.ndarray:
    """The interactions of atoms in different copies, with every pair twice."""
    if program._layout is None:
        return np.zeros(0)
    copy = np.repeat(np.arange(program.copies), program.n_atoms)
    return np.abs(program._all_copies()._interactions()[copy[:, None] != copy])

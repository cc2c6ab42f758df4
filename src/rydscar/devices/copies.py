"""The copies of a program that a machine ran side by side, which may be near enough to interact.

Their shots are pooled, so what a simulation must give is the average over the copies.
"""

import numpy as np

from rydscar.devices.outcomes import ListedOutcomes, marginal
from rydscar.devices.physics import interactions_of
from rydscar.devices.program_data import ProgramData, all_copies
from rydscar.devices.solution import Solution
from rydscar.devices.spaces import FAR_APART, AtomGroup, Planner
from rydscar.errors import TooLargeError, warn


def groups_of(program: ProgramData, planner: Planner) -> tuple[list[AtomGroup], bool]:
    """The groups to simulate, and whether they hold the atoms of all copies, as the planner does.

    Otherwise they are those of one copy, with the errors of the worst.
    """
    first = np.arange(program.n_atoms)
    if program.copies == 1:
        return planner.groups(first), False
    try:
        groups = planner.groups(np.arange(planner.program.n_atoms))
        for group in groups:
            group.cost.require()
    except TooLargeError as error:
        if planner.radius is None:
            raise TooLargeError(
                f"The {program.copies} copies interact too much to be simulated apart. {error} "
                "Where they are too many to join, blockade_radius=0 (--radius 0) simulates one "
                "alone, and reports its error."
            ) from None
        return planner.groups(first), False
    if any(np.ptp(group.atoms // program.n_atoms) for group in groups):
        return groups, True
    worst = max(group.coupling_error for group in groups)
    own = (group for group in groups if group.atoms[0] in first)
    return [each._replace(coupling_error=worst) for each in own], False


def pooled(whole: Solution, program: ProgramData) -> Solution:
    """The solution of a copy that is picked at random, from that of all the atoms."""
    copies = np.arange(program.copies * program.n_atoms).reshape(program.copies, -1)
    masks, chances = zip(*(marginal(whole.outcomes, atoms) for atoms in copies), strict=True)
    states, index = np.unique(np.concatenate(masks), return_inverse=True)
    probabilities = np.bincount(index, np.concatenate(chances)) / program.copies
    # The copies' errors may all go the same way, so their mean bounds that of the average.
    densities, errors = (each.reshape(-1, *copies.shape).mean(axis=1) for each in whole[:2])
    outcomes = [ListedOutcomes(copies[0], states, probabilities)]
    return Solution(densities, errors, outcomes, whole.step_error)


def pooling_bytes(program: ProgramData, groups: list[AtomGroup]) -> float:
    """A bound on the memory of `pooled`, which lists the bit strings of each copy."""
    strings = np.ones(program.copies)
    for group in groups:
        n_atoms = np.bincount(group.atoms // program.n_atoms, minlength=program.copies)
        strings *= np.minimum(2.0**n_atoms, group.driven.lattice.dimension)
    return 80 * strings.sum()


def notes_if_alone(program: ProgramData) -> list[str]:
    """What the simulation of only one copy leaves out."""
    if program.copies == 1:
        return []
    return [
        f"Simulated one of the {program.copies} copies alone, without the interactions of up to "
        f"{_between(program).max():.2g} rad/µs between copies."
    ]


def warn_if_near(program: ProgramData) -> None:
    """Warn that the Hamiltonian of one copy leaves out the others, if they are near."""
    if (strongest := _between(program).max(initial=0)) * program.duration > FAR_APART:
        warn(
            f"The {program.copies} copies interact with up to {strongest:.2g} rad/µs, but this "
            "Hamiltonian is that of one alone, so its densities are not those of the machine. Use "
            "simulate for them all."
        )


def _between(program: ProgramData) -> np.ndarray:
    """The interactions of atoms in different copies, with every pair twice."""
    copy = np.repeat(np.arange(program.copies), program.n_atoms)
    return np.abs(interactions_of(all_copies(program))[copy[:, None] != copy])

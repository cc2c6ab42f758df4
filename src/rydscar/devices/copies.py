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


def plan_together(
    program: Program, radius: float | None, times: np.ndarray, tolerance: float
) -> spaces.Grouping | None:
    """How to simulate the atoms of all copies, unless that is needless or too large."""
    if _negligible(program, tolerance) or program.n_atoms > spaces.MAX_GROUP:
        return None
    try:
        plan = spaces.choose(program._all_copies(), radius, times, tolerance, patient=False)
    except TooLargeError:
        return None
    joins_copies = any(np.ptp(atoms // program.n_atoms) for atoms in plan.groups)
    return plan if joins_copies else None


def pooled(outcomes: list[Outcomes], program: Program) -> Outcomes:
    """The bit strings of a copy that is picked at random, from those of all the atoms."""
    copies = np.arange(program.copies * program.n_atoms).reshape(program.copies, -1)
    masks, chances = zip(*(marginal(outcomes, atoms) for atoms in copies), strict=True)
    states, places = np.unique(np.concatenate(masks), return_inverse=True)
    return copies[0], states, np.bincount(places, np.concatenate(chances)) / program.copies


def notes_if_alone(program: Program, tolerance: float) -> list[str]:
    """What the simulation of only one copy leaves out, with a warning if that is much."""
    if _negligible(program, tolerance):
        return []
    warn_if_near(
        program,
        "one was simulated alone, as all would take too long",
        "Lay them out farther apart, or insist on all with a blockade_radius (--radius, 0 for "
        "none), if they fit in memory.",
    )
    return [
        f"Simulated one of the {program.copies} copies alone, without the interactions of up to "
        f"{_between(program).max():.2g} rad/µs between copies."
    ]


def warn_if_near(program: Program, consequence: str, way_out: str) -> None:
    if (strongest := _between(program).max(initial=0)) * program.duration > spaces.FAR_APART:
        warn(
            f"The {program.copies} copies interact with up to {strongest:.2g} rad/µs, but "
            f"{consequence}, so its densities are not those of the machine. {way_out}"
        )


def _negligible(program: Program, tolerance: float) -> bool:
    """No probability of a copy moves by more than twice the phase it gains with the others."""
    phase = _between(program).sum() / program.copies * program.duration
    return bool(2 * phase <= tolerance)


def _between(program: Program) -> np.ndarray:
    """The interactions of atoms in different copies, with every pair twice."""
    if program._layout is None:
        return np.zeros(0)
    copy = np.repeat(np.arange(program.copies), program.n_atoms)
    return np.abs(program._all_copies()._interactions()[copy[:, None] != copy])

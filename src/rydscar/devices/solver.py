"""Simulating a program: its space, its groups of atoms, and any noise."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rydscar.devices import copies, phase_sign, spaces
from rydscar.devices.noise import Noise, is_random
from rydscar.devices.noisy import TRAJECTORIES, NoisyRuns
from rydscar.devices.outcomes import Outcomes
from rydscar.devices.readout import Readout
from rydscar.devices.simulation import Simulation
from rydscar.dynamics.averages import checked_runs
from rydscar.dynamics.refinement import Solution, refine
from rydscar.errors import InputError, warn
from rydscar.lattices.geometry import pairs_within
from rydscar.lattices.radius import warn_of_close_cut
from rydscar.operators.controls import TIME_DIGITS, peak
from rydscar.results.base import keeps_warnings
from rydscar.runtime import memory
from rydscar.runtime.arguments import instance, real_array, real_number
from rydscar.runtime.checkpoint import Checkpoint, Place

if TYPE_CHECKING:
    from rydscar.devices.program import Program

DEFAULT_TIMES = 101
MAX_TIMES = 100_000
MIN_TOLERANCE = 1e-11

Method = Callable[["Program", float, np.ndarray, float], Solution]
"""Solves one group of atoms, given the radius, the times and the tolerance."""


class Answers(NamedTuple):
    """Densities and their noise as times × atoms, the last outcomes, and how they were found."""

    densities: np.ndarray
    errors: np.ndarray
    outcomes: list[Outcomes]
    error: float
    dimension: int

    def distance(self, other: Answers) -> float:
        """The largest difference of a density or probability. Both have the same states."""
        pairs = [(self.densities, other.densities)]
        pairs += [(a[-1], b[-1]) for a, b in zip(self.outcomes, other.outcomes, strict=True)]
        return float(max(np.abs(ours - theirs).max() for ours, theirs in pairs))


def noisy_runs(
    program: Program, noise: Any, trajectories: Any, seed: Any, place: Place
) -> NoisyRuns | None:
    trajectories, seed = checked_runs(trajectories, seed)
    if noise is None:
        if trajectories is not None:
            raise InputError("trajectories needs noise (--noise). Give some, or leave it out.")
        return None
    noise = instance(noise, Noise, "noise", "rs.Noise.aquila() or rs.Noise.from_pulser(model)")
    count = trajectories or TRAJECTORIES
    return NoisyRuns(noise, count, seed, Checkpoint(place, "noise", program, noise, count, seed))


@keeps_warnings
def simulate(
    program: Program, times: Any, radius: float | None, tolerance: float, runs: NoisyRuns | None
) -> Simulation:
    asked = _checked_times(program, times)
    if not MIN_TOLERANCE <= (tolerance := real_number(tolerance, "tolerance")) <= 0.01:
        raise InputError(f"tolerance must be from {MIN_TOLERANCE:g} to 0.01, not {tolerance:g}.")
    if radius is not None and real_number(radius, "blockade_radius") < 0:
        raise InputError(f"blockade_radius must be 0 or more, not {radius}.")
    if radius:
        warn_of_close_cut(program.positions, radius)
    n_values = len(asked) * program.n_atoms * program.copies
    memory.require(32 * n_values, "The densities", "Ask for fewer times.")
    ordered, rows = np.unique(np.round(asked, TIME_DIGITS), return_inverse=True)
    if plan := copies.plan_together(program, radius, ordered, tolerance):
        solve = partial(_solve_copies, plan, ordered)
        notes = _approximations(program._all_copies(), *plan)
    else:
        plan = spaces.choose(program, radius, ordered, tolerance)
        solve = partial(_solve, plan, ordered)
        notes = _approximations(program, *plan) + copies.notes_if_alone(program, tolerance)
    found = solve(program, tolerance)
    if effect := phase_sign.effect(program, found, solve, tolerance):
        warn(phase_sign.WARNING)
    ideal = Simulation(
        program=program,
        times=asked,
        densities=found.densities[rows],
        blockade_radius=float(plan.radius),
        approximations=notes,
        phase_sign_effect=effect,
        _outcomes=found.outcomes,
        settings={
            "method": "splitting",
            "tolerance": tolerance,
            "error": found.error,
            "dimension": found.dimension,
        },
    )
    if runs is None:
        return ideal
    noise, settings = runs.noise, ideal.settings
    if is_random(noise):
        with runs.job:
            found = solve(program, tolerance, runs)
        settings = settings | {"error": found.error, "trajectories": runs.count, "seed": runs.seed}
    readout = Readout(noise.false_excited, noise.false_ground)
    return replace(
        ideal,
        densities=readout.densities(found.densities[rows]),
        noise=noise,
        ideal=ideal,
        _errors=abs(readout.contrast) * found.errors[rows],
        _outcomes=found.outcomes,
        settings=settings,
    )


def _without_noise(part: Program, radius: float, times: np.ndarray, tolerance: float) -> Solution:
    return refine(part._atoms(radius), times, tolerance)


def _solve(
    plan: spaces.Grouping,
    times: np.ndarray,
    program: Program,
    tolerance: float,
    method: Method = _without_noise,
) -> Answers:
    densities, errors = np.empty((2, len(times), program.n_atoms))
    solved: dict[bytes, Solution] = {}
    outcomes = []
    for atoms in plan.groups:
        part = program._part(atoms)
        if (key := _fingerprint(part)) not in solved:
            solved[key] = method(part, plan.radius, times, tolerance)
        densities[:, atoms], errors[:, atoms] = solved[key].densities, solved[key].errors
        outcomes.append((atoms, solved[key].states, solved[key].probabilities))
    error = max(solution.error for solution in solved.values())
    dimension = max(len(solution.states) for solution in solved.values())
    return Answers(densities, errors, outcomes, error, dimension)


def _solve_copies(
    plan: spaces.Grouping,
    times: np.ndarray,
    program: Program,
    tolerance: float,
    method: Method = _without_noise,
) -> Answers:
    """All the copies together, then the average over them."""
    whole = _solve(plan, times, program._all_copies(), tolerance, method)
    # The copies' errors may all go the same way, so their mean bounds that of the average.
    densities, errors = (
        each.reshape(len(times), program.copies, -1).mean(axis=1) for each in whole[:2]
    )
    outcomes = [copies.pooled(whole.outcomes, program)]
    return whole._replace(densities=densities, errors=errors, outcomes=outcomes)


def _checked_times(program: Program, times: Any) -> np.ndarray:
    if times is None:
        return np.linspace(0, program.duration, DEFAULT_TIMES)
    if len(asked := real_array(times, "times")) > MAX_TIMES:
        raise InputError(f"times may have {MAX_TIMES:,} entries, not {len(asked):,}.")
    rounded = np.round(asked, TIME_DIGITS)
    if len(outside := asked[(rounded < 0) | (rounded > program.duration)]):
        raise InputError(
            f"times must lie within the program, from 0 to {program.duration:g} µs, and "
            f"{outside[0]:g} does not."
        )
    return asked


def _fingerprint(part: Program) -> bytes:
    """The same for groups of one program that are copies of each other."""
    shape = np.round(part.positions - part.positions[0], 9) + 0.0
    weights = [control.weights for control in (*part._drives, *part._detunings)]
    return np.column_stack([shape, *weights]).tobytes()


def _approximations(program: Program, groups: list[np.ndarray], radius: float) -> list[str]:
    notes, interactions = [], np.abs(program._interactions())
    if pairs := pairs_within(program.positions, radius):
        notes.append(
            f"Used a blockade instead of the full space: {len(pairs)} pairs within {radius:g} µm "
            f"are never both excited. They interact with {min(interactions[p] for p in pairs):.3g} "
            f"rad/µs or more, and Ω reaches {peak(program._drives):.3g} rad/µs."
        )
    if len(groups) > 1:
        for atoms in groups:
            interactions[np.ix_(atoms, atoms)] = 0
        notes.append(
            f"Simulated {len(groups)} far-apart groups of atoms separately, without the "
            f"interactions of up to {interactions.max():.2g} rad/µs between them."
        )
    return notes

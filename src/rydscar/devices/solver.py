"""Simulating a program: its space, its groups of atoms, and any noise."""

from __future__ import annotations

import math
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
from rydscar.runtime.checkpoint import Checkpoint, Location

if TYPE_CHECKING:
    from rydscar.devices.program import Program

DEFAULT_STEPS = 100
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
    program: Program, noise: Any, trajectories: Any, seed: Any, location: Location
) -> NoisyRuns | None:
    trajectories, seed = checked_runs(trajectories, seed)
    if noise is None:
        if trajectories is not None:
            raise InputError("trajectories needs noise (--noise). Give some, or leave it out.")
        return None
    noise = instance(noise, Noise, "noise", "rs.Noise.aquila() or rs.Noise.from_pulser(model)")
    count = trajectories or TRAJECTORIES
    return NoisyRuns(noise, count, seed, Checkpoint(location, "noise", program, noise, count, seed))


@keeps_warnings
def simulate(
    program: Program,
    times: Any,
    radius: float | None,
    tolerance: float | None,
    runs: NoisyRuns | None,
) -> Simulation:
    asked = _checked_times(program, times)
    n_values = len(asked) * program.n_atoms * program.copies
    memory.require(32 * n_values, "The densities", "Ask for fewer times.")
    ordered, rows = np.unique(np.round(asked, TIME_DIGITS), return_inverse=True)
    planner = _planner(program, ordered, radius, tolerance, runs.noise if runs else Noise())
    groups, joins_copies = copies.groups_of(program, planner)
    dropped = max(group.coupling_error for group in groups)
    if joins_copies:
        solve = partial(_solve_copies, groups, ordered)
        notes = _approximations(planner.program, groups)
    else:
        solve = partial(_solve, groups, ordered)
        notes = _approximations(program, groups)
        notes += copies.notes_if_alone(program) if dropped > groups[0].tolerance else []
    if dropped > spaces.MOST_ERROR:
        warn(
            f"The interactions between far-apart groups or copies are left out, which errs by "
            f"about {dropped:.2g}. Lay them out farther apart, or leave blockade_radius (--radius) "
            "out, to join them if that takes under half an hour."
        )
    found, tolerance = solve(program, 0.0), max(group.tolerance for group in groups)
    effect = 0.0 if program._is_pulser else phase_sign.effect(program, found, solve, tolerance)
    if effect:
        warn(phase_sign.WARNING)
    ideal = Simulation(
        program=program,
        times=asked,
        densities=found.densities[rows],
        blockade_radius=float(max(group.radius for group in groups)),
        approximations=notes,
        phase_sign_effect=effect,
        _outcomes=found.outcomes,
        warnings=[*program.shots.warnings] if program.shots else [],
        settings={
            "method": "splitting",
            "tolerance": tolerance,
            **_errors(groups, found),
            "dimension": found.dimension,
        },
    )
    if runs is None:
        return ideal
    noise, settings = runs.noise, ideal.settings
    if is_random(noise):
        with runs.job:
            found = solve(program, 0.0, runs)
        settings = (
            settings | _errors(groups, found) | {"trajectories": runs.count, "seed": runs.seed}
        )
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


def _planner(
    program: Program, times: np.ndarray, radius: float | None, tolerance: float | None, noise: Noise
) -> spaces.Planner:
    if tolerance is not None and not MIN_TOLERANCE <= real_number(tolerance, "tolerance") <= 0.01:
        raise InputError(f"tolerance must be from {MIN_TOLERANCE:g} to 0.01, not {tolerance:g}.")
    if radius is not None and real_number(radius, "blockade_radius") < 0:
        raise InputError(f"blockade_radius must be 0 or more, not {radius}.")
    if radius:
        warn_of_close_cut(program.positions, radius)
    if radius and noise.depolarizing and pairs_within(program._all_copies().positions, radius):
        raise InputError(
            f"Depolarising excites an atom whatever its neighbours do, which blockade_radius="
            f"{radius:g} forbids. Leave the radius (--radius) out, or set depolarizing=0."
        )
    return spaces.Planner(
        program._all_copies(),
        times,
        radius=radius,
        tolerance=tolerance,
        may_blockade=not noise.depolarizing,
        # The shots of copies are pooled, so their correlations are never seen.
        shares_noise=program.copies == 1 and bool(noise.global_detuning or noise.global_rabi),
        patience=spaces.AFFORDABLE if program.copies == 1 or radius is not None else spaces.QUICK,
    )


def _errors(groups: list[spaces.Group], found: Answers) -> dict[str, Any]:
    """The settings that give the estimated error of each approximation, and their sum."""
    parts = {
        "time steps": found.error,
        "blockade": max(group.blockade_error for group in groups),
        "dropped couplings": max(group.coupling_error for group in groups),
    }
    worst = max(group.blockade_error + group.coupling_error for group in groups)
    return {"error": min(found.error + worst, 1.0), "errors": parts}


def _without_noise(part: Program, radius: float, times: np.ndarray, tolerance: float) -> Solution:
    return refine(part._atoms(radius), times, tolerance)


def _solve(
    groups: list[spaces.Group],
    times: np.ndarray,
    program: Program,
    tolerance: float,
    method: Method = _without_noise,
) -> Answers:
    """Each group to its own tolerance, or to this one if that is looser."""
    densities, errors = np.empty((2, len(times), program.n_atoms))
    solved: dict[bytes, Solution] = {}
    outcomes = []
    for group in groups:
        atoms, part = group.atoms, program._part(group.atoms)
        if (key := part._shape + repr(group.radius).encode()) not in solved:
            solved[key] = method(part, group.radius, times, max(tolerance, group.tolerance))
        densities[:, atoms], errors[:, atoms] = solved[key].densities, solved[key].errors
        outcomes.append((atoms, solved[key].states, solved[key].probabilities))
    error = max(solution.error for solution in solved.values())
    dimension = max(len(solution.states) for solution in solved.values())
    return Answers(densities, errors, outcomes, error, dimension)


def _solve_copies(
    groups: list[spaces.Group],
    times: np.ndarray,
    program: Program,
    tolerance: float,
    method: Method = _without_noise,
) -> Answers:
    """All the copies together, then the average over them."""
    whole = _solve(groups, times, program._all_copies(), tolerance, method)
    # The copies' errors may all go the same way, so their mean bounds that of the average.
    densities, errors = (
        each.reshape(len(times), program.copies, -1).mean(axis=1) for each in whole[:2]
    )
    outcomes = [copies.pooled(whole.outcomes, program)]
    return whole._replace(densities=densities, errors=errors, outcomes=outcomes)


def _checked_times(program: Program, times: Any) -> np.ndarray:
    if times is None:
        # Whole multiples keep the usual times, and no step is longer than a radian of the drive.
        multiple = math.ceil(peak(program._drives) * program.duration / DEFAULT_STEPS)
        steps = DEFAULT_STEPS * int(np.clip(multiple, 1, MAX_TIMES // DEFAULT_STEPS))
        return np.linspace(0, program.duration, steps + 1)
    if len(asked := real_array(times, "times")) > MAX_TIMES:
        raise InputError(f"times may have {MAX_TIMES:,} entries, not {len(asked):,}.")
    rounded = np.round(asked, TIME_DIGITS)
    if len(outside := asked[(rounded < 0) | (rounded > program.duration)]):
        raise InputError(
            f"times must lie within the program, from 0 to {program.duration:g} µs, and "
            f"{outside[0]:g} does not."
        )
    return asked


def _approximations(program: Program, groups: list[spaces.Group]) -> list[str]:
    notes, interactions = [], np.abs(program._interactions())
    radius = max(group.radius for group in groups)
    pairs = [
        (group.atoms[i], group.atoms[j])
        for group in groups
        for i, j in pairs_within(program.positions[group.atoms], group.radius)
    ]
    if pairs:
        notes.append(
            f"Used a blockade instead of the full space: {len(pairs)} pairs within {radius:g} µm "
            f"are never both excited. They interact with {min(interactions[p] for p in pairs):.3g} "
            f"rad/µs or more, and Ω reaches {peak(program._drives):.3g} rad/µs."
        )
    if len(groups) > 1:
        for group in groups:
            interactions[np.ix_(group.atoms, group.atoms)] = 0
        notes.append(
            f"Simulated {len(groups)} far-apart groups of atoms separately, without the "
            f"interactions of up to {interactions.max():.2g} rad/µs between them."
        )
    return notes

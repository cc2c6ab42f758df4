"""The plan of a simulation: its groups of atoms, what they cost, and how they are put together."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Generic

import numpy as np
from numpy.typing import ArrayLike

from rydscar.devices import copies, noisy, phase_sign, spaces
from rydscar.devices.noise import Noise, is_random, readout_of
from rydscar.devices.physics import driven_atoms, interactions_of
from rydscar.devices.program_data import (
    AnyProgram,
    ProgramData,
    all_copies,
    subset,
    with_other_sign,
)
from rydscar.devices.simulation import Simulation
from rydscar.devices.solution import Solution, solve_ideal
from rydscar.dynamics.averages import checked_runs
from rydscar.errors import InputError, warn
from rydscar.lattices.geometry import pairs_within
from rydscar.lattices.radius import warn_of_close_cut
from rydscar.operators.controls import TIME_DIGITS, peak
from rydscar.results.base import keeps_warnings
from rydscar.runtime.arguments import instance, real_array, real_number
from rydscar.runtime.checkpoint import Checkpoint, Location
from rydscar.runtime.cost import Cost, Plan, in_turn

DEFAULT_STEPS = 100
MAX_TIMES = 100_000
MIN_TOLERANCE = 1e-11
_SCRATCH = 8e6  # Bytes for what does not grow with the states: pulses, and ranked bit strings.


def plan_simulation(
    program: AnyProgram,
    times: ArrayLike | None = None,
    *,
    blockade_radius: float | None = None,
    tolerance: float | None = None,
    noise: Noise | None = None,
    trajectories: int | None = None,
    seed: int | None = None,
    checkpoint: Location = None,
) -> Plan[Simulation[AnyProgram]]:
    """Check the arguments of `Program.simulate`, and choose the space of each group of atoms."""
    trajectories, seed = checked_runs(trajectories, seed)
    runs = None
    if noise is not None:
        instance(noise, Noise, "noise", "rs.Noise.aquila() or rs.Noise.from_pulser(model)")
        if is_random(noise):
            runs = noisy.NoisyRuns(noise, trajectories or noisy.TRAJECTORIES, seed)
    elif trajectories is not None:
        raise InputError("trajectories needs noise (--noise). Give some, or leave it out.")
    asked = _checked_times(program, times)
    ordered = np.unique(np.round(asked, TIME_DIGITS))
    planner = _planner(program, ordered, blockade_radius, tolerance, noise or Noise())
    identity = program, ordered, blockade_radius, tolerance, noise, trajectories, seed
    job = Checkpoint(checkpoint, "simulation", identity)
    groups, joins_copies = copies.groups_of(program, planner)
    simulator = _Simulator(program, asked, planner, groups, joins_copies, noise, runs, job)
    return Plan(simulator.cost, simulator.start)


@dataclass(frozen=True)
class _Simulator(Generic[AnyProgram]):
    """A checked simulation.

    Attributes:
        asked: The times as they were given. The planner has the distinct ones, ascending.
        joins_copies: Whether the groups hold the atoms of all copies, or only those of the first.
        runs: The trajectories, if the noise needs any.
    """

    program: AnyProgram
    asked: np.ndarray
    planner: spaces.Planner
    groups: list[spaces.AtomGroup]
    joins_copies: bool
    noise: Noise | None
    runs: noisy.NoisyRuns | None
    job: Checkpoint

    @cached_property
    def cost(self) -> Cost:
        whole, times, runs = self.planner.program, self.planner.times, self.runs
        distinct = {(group.shape, group.radius): group for group in self.groups}.values()
        passes = [group.cost for group in distinct] * (1 + phase_sign.may_matter(self.program))
        if runs:
            passes += [runs.cost(group.driven, times, group.tolerance) for group in distinct]
        cost = in_turn(passes)
        tables: float = 32 * (1 + bool(self.noise)) * len(self.asked) * whole.n_atoms
        tables += copies.pooling_bytes(self.program, self.groups) if self.joins_copies else 0
        return replace(
            cost,
            method=noisy.METHOD if runs else cost.method,
            memory=cost.memory + tables + 64 * whole.n_atoms**2 + _SCRATCH,
            kept=cost.kept + tables,
            disk=cost.disk if self.job.folder else 0,
            way_out=cost.way_out if cost.memory > tables else "Ask for fewer times or atoms.",
        )

    @keeps_warnings
    def start(self) -> Simulation[AnyProgram]:
        self.job.require_disk(self.cost.disk, self.cost.work)
        if self.planner.radius:
            warn_of_close_cut(self.program.positions, self.planner.radius)
        rows = np.searchsorted(self.planner.times, np.round(self.asked, TIME_DIGITS))
        with self.job:
            ideal, found = self._ideal(rows)
            if self.noise is None:
                return ideal
            settings = ideal.settings
            if runs := self.runs:
                found = self._solve(self.program, runs=runs)
                drawn = {"method": noisy.METHOD, "trajectories": runs.count, "seed": runs.seed}
                settings = settings | self._errors(found) | drawn
        readout = readout_of(self.noise)
        return replace(
            ideal,
            densities=readout.densities(found.densities[rows]),
            noise=self.noise,
            ideal=ideal,
            _errors=abs(readout.contrast) * found.standard_errors[rows],
            _outcomes=found.outcomes,
            settings=settings,
        )

    def _ideal(self, rows: np.ndarray) -> tuple[Simulation[AnyProgram], Solution]:
        program, groups = self.program, self.groups
        notes = _approximations(self.planner.program if self.joins_copies else program, groups)
        dropped = max(group.coupling_error for group in groups)
        if not self.joins_copies and dropped > groups[0].tolerance:
            notes += copies.notes_if_alone(program)
        if dropped > spaces.MOST_ERROR:
            warn(
                f"The interactions between far-apart groups or copies are left out, which errs by "
                f"about {dropped:.2g}. Lay them out farther apart, or leave blockade_radius "
                "(--radius) out, to join them if that takes under half an hour."
            )
        found, tolerance = self._solve(program), max(group.tolerance for group in groups)

        def change(accuracy: float) -> float:
            return found.distance(self._solve(with_other_sign(program), accuracy))

        effect = phase_sign.effect(change, tolerance) if phase_sign.may_matter(program) else 0.0
        simulation = Simulation(
            program=program,
            times=self.asked,
            densities=found.densities[rows],
            blockade_radius=float(max(group.radius for group in groups)),
            approximations=notes,
            phase_sign_effect=effect,
            _outcomes=found.outcomes,
            warnings=[*program.shots.warnings] if program.shots else [],
            settings={
                "method": groups[0].cost.method,
                "tolerance": tolerance,
                **self._errors(found),
                "dimension": max(group.driven.lattice.dimension for group in groups),
            },
        )
        return simulation, found

    def _solve(
        self, program: ProgramData, tolerance: float = 0.0, runs: noisy.NoisyRuns | None = None
    ) -> Solution:
        """Solve each group to its own tolerance, or to this one if that is looser."""
        whole, times = all_copies(program) if self.joins_copies else program, self.planner.times
        densities, errors = np.empty((2, len(times), whole.n_atoms))
        solved: dict[tuple[bytes, float], Solution] = {}
        outcomes = []
        for group in self.groups:
            atoms, radius, own = group.atoms, group.radius, max(tolerance, group.tolerance)
            if (key := (group.shape, radius)) not in solved:
                part = subset(whole, atoms)
                job = self.job.part("noisy" if runs else "ideal", part, radius, times, own)
                if runs:
                    solved[key] = runs.solve(part, radius, times, own, job)
                else:
                    solved[key] = solve_ideal(driven_atoms(part, radius), times, own, job)
            densities[:, atoms], errors[:, atoms], (listed,), _ = solved[key]
            outcomes.append(listed._replace(atoms=atoms))
        found = Solution(densities, errors, outcomes, max(s.step_error for s in solved.values()))
        return copies.pooled(found, program) if self.joins_copies else found

    def _errors(self, found: Solution) -> dict[str, Any]:
        """The settings that give the estimated error of each approximation, and their sum."""
        blockades = np.array([self.planner.blockade_error(group) for group in self.groups])
        couplings = np.array([group.coupling_error for group in self.groups])
        parts = {
            "time steps": found.step_error,
            "blockade": float(blockades.max()),
            "dropped couplings": float(couplings.max()),
        }
        worst = float((blockades + couplings).max())
        return {"error": min(found.step_error + worst, 1.0), "errors": parts}


def _planner(
    program: ProgramData,
    times: np.ndarray,
    radius: float | None,
    tolerance: float | None,
    noise: Noise,
) -> spaces.Planner:
    if tolerance is not None and not MIN_TOLERANCE <= real_number(tolerance, "tolerance") <= 0.01:
        raise InputError(f"tolerance must be from {MIN_TOLERANCE:g} to 0.01, not {tolerance:g}.")
    if radius is not None and real_number(radius, "blockade_radius") < 0:
        raise InputError(f"blockade_radius must be 0 or more, not {radius}.")
    if radius and noise.depolarizing and pairs_within(all_copies(program).positions, radius):
        raise InputError(
            f"Depolarising excites an atom whatever its neighbours do, which blockade_radius="
            f"{radius:g} forbids. Leave the radius (--radius) out, or set depolarizing=0."
        )
    return spaces.Planner(
        all_copies(program),
        times,
        radius=radius,
        tolerance=tolerance,
        may_blockade=not noise.depolarizing,
        # The shots of copies are pooled, so their correlations are never seen.
        shares_noise=program.copies == 1 and bool(noise.global_detuning or noise.global_rabi),
        patience=spaces.AFFORDABLE if program.copies == 1 or radius is not None else spaces.QUICK,
    )


def _checked_times(program: ProgramData, times: Any) -> np.ndarray:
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


def _approximations(program: ProgramData, groups: list[spaces.AtomGroup]) -> list[str]:
    notes, interactions = [], np.abs(interactions_of(program))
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

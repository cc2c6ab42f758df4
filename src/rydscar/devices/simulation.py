"""What a machine without noise would do with a program."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from rydscar.devices import copies, phase_sign, spaces
from rydscar.devices.outcomes import Outcomes, excited_in
from rydscar.devices.shots import Shots
from rydscar.dynamics.refinement import Solution, refine
from rydscar.errors import InputError, warn
from rydscar.lattices.geometry import pairs_within
from rydscar.lattices.product_state import bit_strings, bits_to_mask, read_bits
from rydscar.lattices.radius import warn_of_close_cut
from rydscar.operators.controls import TIME_DIGITS, peak
from rydscar.results.base import Result, headline_of, result
from rydscar.results.export import Table, as_text
from rydscar.runtime import memory
from rydscar.runtime.arguments import real_array, real_number, whole_number

if TYPE_CHECKING:
    from rydscar.devices.program import Program

DEFAULT_TIMES = 101
MAX_TIMES = 100_000
MIN_TOLERANCE = 1e-11


@result
class Simulation(Result):
    """A simulated program. Bit strings have atom 0 first and 1 for excited. See `Program.simulate`.

    Attributes:
        program: The program.
        times: The times in µs, as asked for.
        densities: ⟨Q_j⟩, as times × atoms.
        blockade_radius: The radius that was used, in µm; 0 for the full space.
        approximations: In words, whatever was left out of the program's Hamiltonian.
        phase_sign_effect: The largest change of a density or probability under the other sign of
            the laser phase. It is 0 if none shows at the tolerance, and None in older files.
        samples: The shots that `rydscar run` drew, or None. See `sample`.
    """

    program: Program
    times: np.ndarray
    densities: np.ndarray
    blockade_radius: float
    approximations: list[str]
    phase_sign_effect: float | None = None
    samples: Shots | None = None
    _outcomes: list[Outcomes]

    _drawing: ClassVar[str] = "devices:draw_simulation"
    _json_keys: ClassVar[tuple[str, ...]] = (
        "program", "times", "densities", "blockade_radius", "approximations", "shots",
        "phase_sign_effect",
    )  # fmt: skip
    _summary_rows: ClassVar[int] = 32

    @property
    def shots(self) -> Shots | None:
        """What the machine measured, if the file holds it."""
        return self.program.shots

    def likeliest(self, count: int = 10) -> dict[str, float]:
        """The likeliest bit strings at the latest time, with their probabilities."""
        count = whole_number(count, "count", 1)
        excited, chances = np.zeros((1, self.program.n_atoms), bool), np.ones(1)
        for atoms, states, probabilities in self._outcomes:
            best = _largest(probabilities, count)
            memory.require(16 * len(chances) * len(best), "Ranking bit strings", "Ask for fewer.")
            joint = np.outer(chances, probabilities[best])
            earlier, own = np.unravel_index(_largest(joint.ravel(), count), joint.shape)
            excited, chances = excited[earlier], joint[earlier, own]
            excited[:, atoms] = excited_in(states[best[own]], len(atoms))
        return dict(zip(bit_strings(excited), chances.tolist(), strict=True))

    def probability(self, bits: str) -> float:
        """The probability of one bit string at the latest time."""
        if len(plain := read_bits(bits)) != self.program.n_atoms:
            raise InputError(
                f"bits has {len(plain)} characters for {self.program.n_atoms} atoms. Give one for "
                "each atom, and none for empty sites."
            )
        chance = 1.0
        for atoms, states, probabilities in self._outcomes:
            mask = np.uint64(bits_to_mask("".join(plain[atom] for atom in atoms)))
            chance *= probabilities[states == mask].sum()
        return float(chance)

    def sample(self, shots: int = 100, seed: int | None = None) -> Shots:
        """Random measurements at the latest time, in the same form as a machine's."""
        shots, n_atoms = whole_number(shots, "shots", 1), self.program.n_atoms
        memory.require(shots * (18 * n_atoms + 100), f"Drawing {shots:,} shots", "Draw fewer.")
        random = np.random.default_rng(None if seed is None else whole_number(seed, "seed", 0))
        excited = np.zeros((shots, n_atoms), bool)
        for atoms, states, probabilities in self._outcomes:
            drawn = random.choice(states, shots, p=probabilities / probabilities.sum())
            excited[:, atoms] = excited_in(drawn, len(atoms))
        return Shots(excited=excited, sites=self.program.sites, total=shots)

    def to_dict(self) -> dict[str, Any]:
        data = super().to_dict() | {"likeliest": self.likeliest()}
        return data | {"samples": self.samples and self.samples.counts}

    @property
    def _space_notes(self) -> list[str]:
        return self.approximations or ["Simulated in the full space."]

    def _headline(self) -> str:
        likeliest = self.likeliest(5)
        ranking: Table = {"likeliest": list(likeliest), "probability": list(likeliest.values())}
        lines = [repr(self.program), *self._space_notes]
        if self.phase_sign_effect:
            lines.append(phase_sign.note(self.phase_sign_effect))
        if shots := final_shots(self):
            lines.append(f"Measured: {headline_of(shots)}.")
            counts = shots.counts
            ranking["measured"] = [counts.get(bits, 0) / shots.count for bits in likeliest]
        if self.samples:
            counts = self.samples.counts
            ranking[f"in {self.samples.count} samples"] = [counts.get(b, 0) for b in likeliest]
        return "\n".join([*lines, f"At {self.times.max():g} µs:", as_text(ranking, 5), ""])

    def _table(self) -> Table:
        table: Table = {"site": self.program.sites, "density": last_densities(self)}
        if shots := final_shots(self):
            table |= {"measured": shots.densities, "error": shots.errors}
        return table


def last_densities(run: Simulation) -> np.ndarray:
    return run.densities[run.times.argmax()]


def final_shots(run: Simulation) -> Shots | None:
    """The machine's shots, if there are any to set beside the latest time."""
    ended = np.round(run.times.max(), TIME_DIGITS) == run.program.duration
    return run.shots if ended and run.shots and run.shots.count else None


class Answers(NamedTuple):
    """The densities as times × atoms, the last outcomes, and how they were found."""

    densities: np.ndarray
    outcomes: list[Outcomes]
    error: float
    dimension: int

    def distance(self, other: Answers) -> float:
        """The largest difference of a density or probability. Both have the same states."""
        pairs = [(self.densities, other.densities)]
        pairs += [(a[-1], b[-1]) for a, b in zip(self.outcomes, other.outcomes, strict=True)]
        return float(max(np.abs(ours - theirs).max() for ours, theirs in pairs))


def simulate(program: Program, times: Any, radius: float | None, tolerance: float) -> Simulation:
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
    return Simulation(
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


def _solve(plan: spaces.Grouping, times: np.ndarray, program: Program, tolerance: float) -> Answers:
    densities = np.empty((len(times), program.n_atoms))
    solved: dict[bytes, Solution] = {}
    outcomes = []
    for atoms in plan.groups:
        part = program._part(atoms)
        if (key := _fingerprint(part)) not in solved:
            solved[key] = refine(part._atoms(plan.radius), times, tolerance)
        densities[:, atoms] = solved[key].densities
        outcomes.append((atoms, solved[key].states, solved[key].probabilities))
    error = max(solution.error for solution in solved.values())
    dimension = max(len(solution.states) for solution in solved.values())
    return Answers(densities, outcomes, error, dimension)


def _solve_copies(
    plan: spaces.Grouping, times: np.ndarray, program: Program, tolerance: float
) -> Answers:
    """All the copies together, then the average over them."""
    whole = _solve(plan, times, program._all_copies(), tolerance)
    densities = whole.densities.reshape(len(times), program.copies, -1).mean(axis=1)
    return whole._replace(densities=densities, outcomes=[copies.pooled(whole.outcomes, program)])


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


def _largest(values: np.ndarray, count: int) -> np.ndarray:
    best = np.argpartition(-values, min(count, len(values)) - 1)[:count]
    return best[np.argsort(-values[best], kind="stable")]

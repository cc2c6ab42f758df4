"""What a machine would do with a program."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, ClassVar, Generic, NoReturn, Self

import numpy as np

from rydscar.devices import phase_sign
from rydscar.devices.noise import Noise, readout_of
from rydscar.devices.outcomes import ListedOutcomes, Outcomes, largest
from rydscar.devices.program_data import AnyProgram
from rydscar.devices.shots import SAMPLED, Shots
from rydscar.dynamics.fourier import spectrum_of_run
from rydscar.dynamics.run import Run
from rydscar.errors import InputError, unsupported
from rydscar.lattices.product_state import bit_strings, read_bits
from rydscar.operators.controls import TIME_DIGITS
from rydscar.results.base import Result, headline_of, result
from rydscar.results.export import Table
from rydscar.results.summary import as_text
from rydscar.runtime import memory
from rydscar.runtime.arguments import choice, whole_number


@Run.register
@result
class Simulation(Result, Generic[AnyProgram]):
    """A simulated program. Bit strings have atom 0 first and 1 for excited. See `Program.simulate`.

    With noise, the densities, probabilities and samples are all as the machine would read them.

    Attributes:
        program: The `Program`.
        times: The times in µs, as asked for.
        densities: ⟨Q_j⟩, as times × atoms.
        blockade_radius: The largest radius that was used, in µm; 0 for the full space.
        approximations: In words, whatever was left out of the program's Hamiltonian.
        phase_sign_effect: The largest change of a density or probability under the other sign of
            the laser phase. It is 0 if none shows at the tolerance, and None in older files.
        samples: The shots that `rydscar run` drew, or None. See `sample`.
        noise: The noise, or None.
        ideal: With noise, the simulation without it. Otherwise None.
    """

    program: AnyProgram
    times: np.ndarray
    densities: np.ndarray
    blockade_radius: float
    approximations: list[str]
    phase_sign_effect: float | None = None
    samples: Shots | None = None
    noise: Noise | None = None
    ideal: Simulation[AnyProgram] | None = None
    _outcomes: Sequence[Outcomes]  # One for each group of atoms that was simulated separately.
    _errors: np.ndarray | None = None

    _drawing: ClassVar[str] = "devices:draw_simulation"
    _json_keys: ClassVar[tuple[str, ...]] = (
        "program", "times", "densities", "blockade_radius", "approximations", "shots",
        "phase_sign_effect", "density_errors", "distance", "noise", "ideal",
    )  # fmt: skip
    _summary_rows: ClassVar[int] = 32

    @classmethod
    def _restore(cls, record: dict[str, Any]) -> Self:
        groups = [ListedOutcomes(*g) if isinstance(g, tuple) else g for g in record["_outcomes"]]
        return super()._restore(record | {"_outcomes": groups})

    @property
    def observables(self) -> dict[str, np.ndarray]:
        """Always empty, since a simulation takes no `observe`."""
        return {}

    @property
    def revivals(self) -> NoReturn:
        """Refused: a simulation does not follow the fidelity. `evolve` does."""
        raise unsupported(self, "revivals", by_evolve(self.blockade_radius, ").revivals"))

    @property
    def amplitude(self) -> NoReturn:
        """Refused: a simulation keeps probabilities, not amplitudes. `evolve` keeps them."""
        raise unsupported(self, "amplitude", by_evolve(self.blockade_radius, ").amplitude"))

    def spectrum(self, name: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The spectrum of the "densities" of each atom, as `Evolution.spectrum` gives it.

        Examples:
            >>> import numpy as np, rydscar as rs
            >>> (program,) = rs.load_program("task.json")  # From the example of load_program.
            >>> run = program.simulate(np.linspace(0, 1, 51))
            >>> frequencies, values, _ = run.spectrum("densities")
            >>> values.shape == (len(frequencies), 1)
            True
        """
        choice(name, "name", ("densities",))
        return spectrum_of_run(self.times, self.densities, self.density_errors)

    @property
    def final(self) -> NoReturn:
        """Refused: a simulation keeps probabilities, not amplitudes. `evolve` keeps the state."""
        raise unsupported(self, "final", by_evolve(self.blockade_radius, ").final"))

    @property
    def shots(self) -> Shots | None:
        """What the machine measured, if the file holds it."""
        return self.program.shots

    @property
    def density_errors(self) -> np.ndarray:
        """The standard errors of the densities, from the trajectories; 0 without any."""
        return np.zeros(self.densities.shape) if self._errors is None else self._errors

    @property
    def distance(self) -> float | None:
        """The mean over the atoms of |simulated − measured density|; None without shots."""
        shots = final_shots(self)
        return float(np.abs(last_densities(self) - shots.densities).mean()) if shots else None

    def likeliest(self, count: int = 10) -> dict[str, float]:
        """The likeliest bit strings at the latest time, with their probabilities.

        Examples:
            >>> import rydscar as rs
            >>> (program,) = rs.load_program("task.json")  # From the example of load_program.
            >>> list(program.simulate().likeliest(2))
            ['1', '0']
        """
        count = whole_number(count, "count", 1)
        excited, chances = np.zeros((1, self.program.n_atoms), bool), np.ones(1)
        for group in self._outcomes:
            strings, probabilities = group.likeliest(count, readout_of(self.noise))
            memory.require(
                16 * len(chances) * len(strings), "Ranking bit strings", "Ask for fewer."
            )
            joint = np.outer(chances, probabilities)
            earlier, own = np.unravel_index(largest(joint.ravel(), count), joint.shape)
            excited, chances = excited[earlier], joint[earlier, own]
            excited[:, group.atoms] = strings[own]
        return dict(zip(bit_strings(excited), chances.tolist(), strict=True))

    def probability(self, bits: str) -> float:
        """The probability of one bit string at the latest time.

        Examples:
            >>> import rydscar as rs
            >>> (program,) = rs.load_program("task.json")  # From the example of load_program.
            >>> print(f"{program.simulate().probability('1'):.3f}")
            0.995
        """
        if len(plain := read_bits(bits)) != self.program.n_atoms:
            raise InputError(
                f"bits has {len(plain)} characters for {self.program.n_atoms} atoms. Give one for "
                "each atom, and none for empty sites."
            )
        seen, readout = np.array([*plain]) == "1", readout_of(self.noise)
        return math.prod(group.probability(seen[group.atoms], readout) for group in self._outcomes)

    def sample(self, shots: int = 100, seed: int | None = None) -> Shots:
        """Random measurements at the latest time, in the same form as a machine's.

        Examples:
            >>> import rydscar as rs
            >>> (program,) = rs.load_program("task.json")  # From the example of load_program.
            >>> program.simulate().sample(50, seed=0).excited.shape
            (50, 1)
        """
        shots, n_atoms = whole_number(shots, "shots", 1), self.program.n_atoms
        memory.require(shots * (26 * n_atoms + 100), f"Drawing {shots:,} shots", "Draw fewer.")
        random = np.random.default_rng(None if seed is None else whole_number(seed, "seed", 0))
        seen = np.zeros((shots, n_atoms), bool)
        for group in self._outcomes:
            seen[:, group.atoms] = group.sample(shots, random)
        if any(readout := readout_of(self.noise)):
            seen = random.random(seen.shape) < readout.densities(seen)
        return Shots(excited=seen, sites=self.program.sites, total=shots, settings={SAMPLED: True})

    def to_dict(self) -> dict[str, Any]:
        data = super().to_dict() | {"likeliest": self.likeliest()}
        return data | {"samples": self.samples and self.samples.counts}

    @property
    def _notes(self) -> list[str]:
        notes = self.approximations or ["Simulated in the full space."]
        count = self.settings.get("trajectories")
        runs = f", over {count:,} trajectories" if count else ""
        noise = [f"With {self.noise}{runs}."] if self.noise else []
        return [*notes, *noise, f"Method: {self.settings['method']}."]

    def _headline(self) -> str:
        likeliest = self.likeliest(5)
        ranking: Table = {"likeliest": list(likeliest), "probability": list(likeliest.values())}
        lines = [repr(self.program), *self._notes, *error_note([self])]
        if self.ideal:
            ranking["ideal"] = [self.ideal.probability(bits) for bits in likeliest]
        if self.phase_sign_effect:
            lines.append(phase_sign.note(self.phase_sign_effect))
        if shots := final_shots(self):
            lines.append(f"Measured: {headline_of(shots)}.")
            lines.append(distance_note([self]))
            counts = shots.counts
            ranking["measured"] = [counts.get(bits, 0) / shots.count for bits in likeliest]
        if self.samples:
            counts = self.samples.counts
            ranking[f"in {self.samples.count} samples"] = [counts.get(b, 0) for b in likeliest]
        return "\n".join([*lines, f"At {self.times.max():g} µs:", as_text(ranking, 5), ""])

    def _table(self) -> Table:
        table: Table = {"site": self.program.sites, "density": last_densities(self)}
        if self.ideal:
            table |= {"density error": last_errors(self), "ideal": last_densities(self.ideal)}
        if shots := final_shots(self):
            table |= {"measured": shots.densities, "error": shots.errors}
        return table


def by_evolve(radius: float, ending: str) -> str:
    """The way to what a simulation lacks, as a call of `evolve` with this ending."""
    return (
        f"For the run without noise, use rs.evolve(program.hamiltonian({radius}), "
        f"program.lattice({radius}).state('vacuum'), times{ending}"
    )


def last_densities(run: Simulation) -> np.ndarray:
    return run.densities[run.times.argmax()]


def last_errors(run: Simulation) -> np.ndarray:
    return run.density_errors[run.times.argmax()]


def error_note(runs: list[Simulation]) -> list[str]:
    """The line on the least accurate of some runs. Older files have none."""
    worst = max((run.settings for run in runs), key=lambda settings: settings["error"])
    if "errors" not in worst:
        return []
    parts = [f"{error:.1g} from the {name}" for name, error in worst["errors"].items() if error]
    details = f" ({', '.join(parts)})" * (len(parts) > 1)
    return [f"Estimated error{', at most' * (len(runs) > 1)}: {worst['error']:.2g}{details}."]


def distance_note(runs: list[Simulation]) -> str:
    """The line on the distance from the measured shots, which at least one run must have."""
    compared = [(run, shots) for run in runs if (shots := final_shots(run))]
    floor = math.sqrt(2 / math.pi) * np.mean([shots.errors.mean() for _, shots in compared])
    found = f"{np.mean([run.distance or 0 for run, _ in compared]):.3f}"
    if ideals := [run.ideal.distance or 0 for run, _ in compared if run.ideal]:
        found = f"{found} with noise, {np.mean(ideals):.3f} without"
    return (
        f"Mean distance from the measured densities: {found}. Their own errors explain {floor:.3f}."
    )


def final_shots(run: Simulation) -> Shots | None:
    """The machine's shots, if there are any to set beside the latest time."""
    ended = np.round(run.times.max(), TIME_DIGITS) == run.program.duration
    return run.shots if ended and run.shots and run.shots.count else None

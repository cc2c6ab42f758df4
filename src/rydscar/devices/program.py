"""A program for a machine: where the atoms are, and what the lasers do."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from rydscar.devices.copies import warn_if_near
from rydscar.devices.matching import difference
from rydscar.devices.noise import Noise
from rydscar.devices.shots import DIGITS, SAMPLED, Shots
from rydscar.devices.simulation import Simulation
from rydscar.devices.solver import noisy_runs, simulate
from rydscar.dynamics.steppers.splitting import DrivenAtoms
from rydscar.errors import InputError, warn
from rydscar.lattices.geometry import pairs_within
from rydscar.lattices.lattice import Lattice
from rydscar.operators.controls import Control
from rydscar.operators.drives import Hamiltonian, Waveform, driven
from rydscar.operators.rydberg import rydberg
from rydscar.results.copies import GivesCopies
from rydscar.results.export import as_json
from rydscar.runtime.arguments import instance
from rydscar.runtime.checkpoint import Location
from rydscar.runtime.storable import Storable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_ATOMS = 2000
MAX_DURATION = 1000.0  # µs
PULSER = "Pulser sequence"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Program(Storable, GivesCopies):
    """Atoms that start in their ground states, and the fields on them. See `load_program`.

    Attributes:
        source: The format that it was read from.
        positions: Atoms × coordinates in µm, without the empty sites.
        sites: For each atom, its site in the file, where empty sites count too.
        duration: In µs.
        c6: C₆ in rad µm⁶/µs.
        shots: What the machine measured, or None.
        copies: The number of copies of these atoms that the machine ran at once. Their shots are
            pooled, and a simulation gives their average.
        parameters: The values of the variables of a Bloqade batch or a Pulser sequence.
        modulation: Whether the fields have passed through Pulser's model of the channels'
            bandwidth, which rounds the pulses and makes the program a little longer.
    """

    source: str
    positions: np.ndarray
    sites: np.ndarray
    duration: float
    c6: float
    shots: Shots | None = None
    copies: int = 1
    parameters: dict[str, Any] = field(default_factory=dict)
    modulation: bool = False
    _drives: tuple[Control, ...]  # Each adds (f/2) σ⁺ + h.c.
    _detunings: tuple[Control, ...]  # Each adds −f Q.
    _layout: np.ndarray | None = None  # Copies × atoms × coordinates, if there are several.
    _names: tuple[str, ...] = ()  # Of the atoms, in a Pulser sequence.
    _twin: Program | None = None  # The same with the other `modulation`, if that differs.
    _is_modulation_chosen: bool = False

    @property
    def n_atoms(self) -> int:
        """The number of filled sites."""
        return len(self.positions)

    def simulate(
        self,
        times: ArrayLike | None = None,
        *,
        blockade_radius: float | None = None,
        tolerance: float | None = None,
        noise: Noise | None = None,
        trajectories: int | None = None,
        seed: int | None = None,
        checkpoint: Location = None,
    ) -> Simulation:
        """Evolve the atoms from their ground states.

        The result's `settings["error"]` covers the time steps and every approximation. Unless you
        give a radius it stays below 0.01, and a program for which that would take over half an
        hour is refused.

        If the phase of a program for Aquila varies, the other sign of it is simulated too, and a
        warning says when that changes the result.

        Args:
            times: When to record the densities, in µs. By default, 101 times from start to end,
                or more if the drive is too fast for those.
            blockade_radius: Atoms up to this many µm apart exclude each other; 0 keeps the full
                space. By default a blockade is used only where it is needed, and accurate.
            tolerance: The error that the time steps may add to a density or to the probability of
                a bit string. By default 1e-6, or up to 1e-3 where that would take over a minute.
                Trajectories take longer steps, whose error stays far below their noise.
            noise: The machine's errors. The result then holds the `ideal` one too.
            trajectories: How many noisy runs to average over: 100 by default.
            seed: The same seed gives the same runs, on any number of threads.
            checkpoint: A folder in which the noisy runs are saved, so that the same call resumes.

        Examples:
            >>> import rydscar as rs
            >>> (program,) = rs.load_program("task.json")  # From the example of load_program.
            >>> print(program.simulate([0.5, 1]).densities[:, 0].round(3))  # sin²(3t/2)
            [0.465 0.995]
        """
        runs = noisy_runs(self, noise, trajectories, seed, checkpoint)
        return simulate(self, times, blockade_radius, tolerance, runs)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the atoms and the pulses, or only the pulses on `ax`. Returns the pulses' panel.

        Examples:
            >>> import rydscar as rs
            >>> (program,) = rs.load_program("task.json")  # From the example of load_program.
            >>> program.plot().figure.savefig("program.png")
        """
        return resolve_name("rydscar.plots.program:draw")(self, ax)

    def with_shots(self, shots: Shots) -> Program:
        """This program with shots from another file, to be set beside its simulation.

        The shots that were loaded as this program asks are kept, and atoms with names are put in
        its order. If that file repeats its own program, a warning says when it is not this one.
        Beside measured shots a Pulser sequence gets its modulation, unless you chose otherwise.

        Examples:
            >>> import rydscar as rs
            >>> (program,) = rs.load_program("task.json")  # From the example of load_program.
            >>> program.with_shots(program.simulate().sample(50, seed=0)).shots.count
            50
        """
        shots = instance(shots, Shots, "shots", "rs.load_shots(path)[0]")
        if shots.settings.get(DIGITS) and not self._is_pulser:
            raise InputError(
                "The shots are digits, and do not say which is the excited atom: Pasqal writes 1, "
                "but Bloqade and Braket write 0. Read them with excited=0 or excited=1 (--excited)."
            )
        is_measured = not self._is_modulation_chosen and not shots.settings.get(SAMPLED)
        return (self._with_modulation(True) if is_measured else self)._beside(shots)

    def lattice(self, blockade_radius: float = 0.0) -> Lattice:
        """The atoms as a lattice, for use with `hamiltonian`.

        Examples:
            >>> import rydscar as rs
            >>> (program,) = rs.load_program("task.json")  # From the example of load_program.
            >>> program.lattice().dimension
            2
        """
        return Lattice.from_positions(
            dict(zip("xyz", self.positions.T, strict=False)), blockade_radius
        )

    def hamiltonian(self, blockade_radius: float = 0.0) -> Hamiltonian:
        """H(t) in rad/µs, for `evolve`; its `.at(t)` is an operator for any other solver.

        Examples:
            >>> import rydscar as rs
            >>> (program,) = rs.load_program("task.json")  # From the example of load_program.
            >>> program.hamiltonian().at(0.5)
            1.5*X(0)
        """
        warn_if_near(self)
        lattice = self.lattice(blockade_radius)
        parts: list[tuple[Control, str, float, Callable[[Any], Any]]]
        parts = [(detuning, "Q", -1.0, np.real) for detuning in self._detunings]
        for drive in self._drives:
            parts += [(drive, "X", 0.5, np.real), (drive, "Y", -0.5, np.imag)]
        hamiltonian = rydberg(lattice, 0, 0, self.c6)
        for control, letter, factor, part in parts:
            if part(control.coefficients).any():
                operator = lattice.sum(letter, factor * control.weights)
                waveform = _waveform(control, part)
                hamiltonian += driven(operator, waveform, breakpoints=control.breakpoints)
        return hamiltonian

    def to_dict(self) -> dict[str, Any]:
        """The atoms and settings as plain data, without the fields and the shots.

        Examples:
            >>> import rydscar as rs
            >>> (program,) = rs.load_program("task.json")  # From the example of load_program.
            >>> program.to_dict()["duration"]
            1.0
        """
        keys = (
            "source",
            "positions",
            "sites",
            "duration",
            "c6",
            "copies",
            "parameters",
            "modulation",
        )
        return {key: as_json(getattr(self, key)) for key in keys}

    def __repr__(self) -> str:
        atoms = f"{self.n_atoms} atom{'s' * (self.n_atoms > 1)}"
        copies = f" in {self.copies} copies" if self.copies > 1 else ""
        modulated = ", with modulation" * self.modulation
        return f"{self.source}: {atoms}{copies} for {self.duration:g} µs{modulated}"

    def _part(self, atoms: np.ndarray) -> Program:
        """Some of the atoms, as if the others were not there."""
        return replace(
            self,
            positions=self.positions[atoms],
            sites=self.sites[atoms],
            shots=None,
            copies=1,
            _layout=None,
            _names=(),
            _twin=None,
            _drives=tuple(drive.on(atoms) for drive in self._drives),
            _detunings=tuple(detuning.on(atoms) for detuning in self._detunings),
        )

    def _all_copies(self) -> Program:
        """The atoms of every copy, one copy after another."""
        if self._layout is None:
            return self
        repeated = self._part(np.tile(np.arange(self.n_atoms), self.copies))
        return replace(repeated, positions=np.concatenate(self._layout))

    def _with_other_sign(self) -> Program:
        drives = tuple(drive.conjugate() for drive in self._drives)
        return replace(self, _drives=drives, _twin=self._twin and self._twin._with_other_sign())

    def _with_modulation(self, modulation: bool) -> Program:
        if not (twin := self._twin) or modulation == self.modulation:
            return self
        return replace(
            self,
            duration=twin.duration,
            modulation=modulation,
            _drives=twin._drives,
            _detunings=twin._detunings,
            _twin=replace(self, shots=None, _twin=None),
        )

    def _beside(self, shots: Shots) -> Program:
        """With shots that are checked to be its own."""
        shots = shots._for_sites(self.sites)._in_order(self._names)
        if other := difference(self, shots):
            message = (
                f"The shots come from another program, which {other}. Give the result of this "
                "program, or read both from the result's file."
            )
            shots = replace(shots, warnings=[*shots.warnings, message])
            warn(message)
        return replace(self, shots=replace(shots, _program=None, _pictures=None))

    @property
    def _is_pulser(self) -> bool:
        return self.source == PULSER

    @property
    def _shape(self) -> bytes:
        """The same for groups of one program that are copies of each other."""
        shape = np.round(self.positions - self.positions[0], 9) + 0.0
        weights = [control.weights for control in (*self._drives, *self._detunings)]
        return np.column_stack([shape, *weights]).tobytes()

    def _atoms(self, blockade_radius: float) -> DrivenAtoms:
        # Radii are tried in turn, so this must not warn of each as `lattice` would.
        pairs, interactions = pairs_within(self.positions, blockade_radius), self._interactions()
        lattice = Lattice(self.n_atoms, pairs, positions=self.positions)
        for first, second in lattice.blockaded_pairs:
            interactions[first, second] = interactions[second, first] = 0
        return DrivenAtoms(lattice, interactions, self._drives, self._detunings)

    def _distances(self) -> np.ndarray:
        """Atoms × atoms, with infinity from an atom to itself."""
        distances = np.linalg.norm(self.positions[:, None] - self.positions, axis=-1)
        np.fill_diagonal(distances, np.inf)
        return distances

    def _interactions(self) -> np.ndarray:
        return self.c6 / self._distances() ** 6

    def _couplings(self, atoms: np.ndarray) -> np.ndarray:
        """|V| between some atoms and all the others."""
        others = np.delete(self.positions, atoms, axis=0)
        return abs(self.c6) / cdist(self.positions[atoms], others) ** 6


def fields_of(program: Program) -> tuple[tuple[Control, ...], tuple[Control, ...]]:
    """The drives and the detunings."""
    return program._drives, program._detunings


def _waveform(control: Control, part: Callable[[Any], Any]) -> Waveform:
    def waveform(time: ArrayLike) -> Any:
        """At one time or at an array of them. The lasers are off outside the program."""
        inside = np.clip(time, 0, control.knots[-1])
        values = np.where(inside == time, part(control.curve(inside)), 0.0)
        return values if values.ndim else float(values)

    return waveform

"""A program as users hold it: its data, with a method for each thing that can be done with it."""

from dataclasses import fields
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, Self

from numpy.typing import ArrayLike

from rydscar.devices import matching
from rydscar.devices.copies import warn_if_near
from rydscar.devices.noise import Noise
from rydscar.devices.physics import hamiltonian_of
from rydscar.devices.program_data import ProgramData
from rydscar.devices.shots import Shots
from rydscar.devices.simulation import Simulation, by_evolve
from rydscar.devices.solver import plan_simulation
from rydscar.errors import unsupported
from rydscar.lattices.lattice import Lattice
from rydscar.operators.drives import Hamiltonian
from rydscar.results.export import as_json
from rydscar.runtime.arguments import instance
from rydscar.runtime.checkpoint import Location

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Program(ProgramData):
    """Atoms that start in their ground states, and the fields on them. See `load_program`.

    Attributes:
        source: The format that it was read from.
        positions: Atoms × coordinates in µm, without the empty sites.
        n_atoms: The number of filled sites.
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
        observe: None = None,
    ) -> Simulation[Self]:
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
            checkpoint: A folder in which a long run is saved, so that the same call resumes.
            observe: Refused. To measure operators, give the program's `hamiltonian` to `evolve`.

        Examples:
            >>> import rydscar as rs
            >>> (program,) = rs.load_program("task.json")  # From the example of load_program.
            >>> print(program.simulate([0.5, 1]).densities[:, 0].round(3))  # sin²(3t/2)
            [0.465 0.995]
        """
        if observe is not None:
            instead = by_evolve(blockade_radius or 0, ", observe=observe)")
            raise unsupported(self, "observe= in simulate", instead)
        return plan_simulation(
            self,
            times,
            blockade_radius=blockade_radius,
            tolerance=tolerance,
            noise=noise,
            trajectories=trajectories,
            seed=seed,
            checkpoint=checkpoint,
        ).run()

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the atoms and the pulses, or only the pulses on `ax`. Returns the pulses' panel.

        Examples:
            >>> import rydscar as rs
            >>> (program,) = rs.load_program("task.json")  # From the example of load_program.
            >>> program.plot().figure.savefig("program.png")
        """
        return resolve_name("rydscar.plots.program:draw")(self, ax)

    def with_shots(self, shots: Shots) -> Self:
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
        return matching.with_shots(self, instance(shots, Shots, "shots", "rs.load_shots(path)[0]"))

    def lattice(self, blockade_radius: float = 0.0) -> Lattice:
        """The atoms as a lattice, for use with `hamiltonian`.

        Examples:
            >>> import rydscar as rs
            >>> (program,) = rs.load_program("task.json")  # From the example of load_program.
            >>> program.lattice().dimension
            2
        """
        columns = dict(zip("xyz", self.positions.T, strict=False))
        return Lattice.from_positions(columns, blockade_radius)

    def hamiltonian(self, blockade_radius: float = 0.0) -> Hamiltonian:
        """H(t) in rad/µs, for `evolve`; its `.at(t)` is an operator for any other solver.

        Examples:
            >>> import rydscar as rs
            >>> (program,) = rs.load_program("task.json")  # From the example of load_program.
            >>> program.hamiltonian().at(0.5)
            1.5*X(0)
        """
        warn_if_near(self)
        return hamiltonian_of(self, self.lattice(blockade_radius))

    def to_dict(self) -> dict[str, Any]:
        """The atoms and settings as plain data, without the fields and the shots.

        Examples:
            >>> import rydscar as rs
            >>> (program,) = rs.load_program("task.json")  # From the example of load_program.
            >>> program.to_dict()["duration"]
            1.0
        """
        public = (each.name for each in fields(self) if each.name[0] != "_")
        return {key: as_json(getattr(self, key)) for key in public if key != "shots"}

    def __repr__(self) -> str:
        atoms = f"{self.n_atoms} atom{'s' * (self.n_atoms > 1)}"
        copies = f" in {self.copies} copies" if self.copies > 1 else ""
        modulated = ", with modulation" * self.modulation
        return f"{self.source}: {atoms}{copies} for {self.duration:g} µs{modulated}"

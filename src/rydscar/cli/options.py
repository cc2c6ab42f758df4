"""The flags that commands share, in groups, and the objects that they describe."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from typer import Argument, Option

import rydscar as rs
from rydscar.cli.output import Output as Output
from rydscar.errors import InputError

if TYPE_CHECKING:
    from rydscar.sweeps.model import ModelSpec

T = TypeVar("T")
STATE_HELP = (
    "A product state: Z2, Z2', Z3, any Zk, vacuum, or each site's level, as in 100100. By default "
    "Z2, or the ordered state of a lattice that has no Z2."
)
StateName = Annotated[str | None, Option(metavar="NAME", help=STATE_HELP, show_default=False)]


def flag(metavar: str, text: str, *spellings: str) -> Any:
    """An option whose help shows no default, because it has none or explains it."""
    return Option(*spellings, metavar=metavar, help=text, show_default=False)


# The flags for the fields of a `ModelSpec`, which is too slow to import for --help.
Boundary = Annotated[
    str | None,
    flag("KIND", "periodic (the default), open or infinite; for a cylinder, periodic,open."),
]
Blockade = Annotated[
    int | None, flag("RANGE", "Sites this far apart exclude each other: 1 by default, 0 for none.")
]
Added = Annotated[
    list[str] | None, flag("TERMS", 'Add to the model, as in "0.2*Q - 0.02*(PXPZ + ZPXP)".')
]
SpinName = Annotated[str | None, flag("S", "The spin of each site: 1/2 (the default), 1, 3/2, …")]
_MODELS = (
    "pxp (the default), su2, integrable:v=1.2, frustration-free:z=0.6, "
    "schrieffer-wolff:epsilon=0.1, rydberg:rabi=12,detuning=0, paramagnet or none."
)
ModelName = Annotated[str | None, flag("NAME[:KEY=X,…]", _MODELS)]


@dataclass(frozen=True)
class ModelFlags:
    """The atoms and their Hamiltonian: PXP or another model, with whatever is added to it."""

    length: Annotated[
        int | None,
        Argument(help="The number of atoms in a chain; if it is infinite, in its unit cell."),
    ] = None
    boundary: Boundary = None
    blockade: Blockade = None
    add: Added = None
    lattice: Annotated[
        str | None,
        flag(
            "KIND:NXxNY",
            "In place of a chain: square:6x6, or likewise honeycomb, triangular, kagome, ruby or "
            "cylinder; or ladder:12.",
        ),
    ] = None
    atoms: Annotated[
        Path | None, flag("FILE", "A table of positions in µm, in place of a chain.")
    ] = None
    radius: Annotated[float | None, flag("R", "The blockade radius for --atoms, in µm.")] = None
    spin: SpinName = "1/2"
    model: ModelName = "pxp"

    @cached_property
    def spec(self) -> "ModelSpec":
        from rydscar.sweeps.model import ModelSpec

        shape = given(boundary=self.boundary, blockade=self.blockade, spin=self.spin)
        return ModelSpec(**shape, model=str(self.model), add=tuple(self.add or ()))

    @cached_property
    def geometry(self) -> "rs.Lattice":
        if [self.length, self.lattice, self.atoms].count(None) != 2:
            raise InputError(
                "Give exactly one of a length (such as 24), --lattice (such as square:4x4) and "
                "--atoms FILE."
            )
        if self.atoms is not None:
            if self.radius is None or (self.boundary, self.blockade) != (None, None):
                raise InputError(
                    "--atoms needs --radius, the blockade radius in µm, and takes neither "
                    "--boundary nor --blockade."
                )
            # By name, so that what the file's header has settled is not doubted again.
            columns = dict(zip("xyz", rs.load_positions(self.atoms).T, strict=False))
            return rs.Lattice.from_positions(columns, self.radius, spin=self.spec.spin)
        if self.radius is not None:
            raise InputError("--radius goes with --atoms. On a chain or a lattice use --blockade.")
        size = str(self.lattice) if self.length is None else self.length
        return self.spec.lattice_of(size, "--lattice")

    @cached_property
    def hamiltonian(self) -> "rs.Operator":
        return self.spec.hamiltonian_on(self.geometry, {}, "--")

    def state(self, name: str | None) -> "rs.ProductState":
        from rydscar.lattices.structure import ordered_names

        return self.geometry.state(ordered_names(self.geometry)[0] if name is None else name)

    def operator(self, text: str, source: str, weights: Any = 1) -> "rs.Operator":
        from rydscar.sweeps.model import typed_operator

        return typed_operator(text, self.geometry, source, weights)


@dataclass(frozen=True)
class Symmetry:
    """One symmetry sector."""

    momentum: Annotated[
        str | None,
        flag(
            "K",
            "The momentum in units of 2π/L, or pi; on a torus a pair, as in pi,0. With no sector "
            "given, momentum is 0 and inversion +1, wherever the model conserves them.",
        ),
    ] = None
    inversion: Annotated[int | None, flag("SIGN", "The inversion parity, +1 or -1.")] = None
    whole_space: Annotated[bool, Option("--whole-space", help="Use no symmetry.")] = False
    sector: Annotated[
        str | None,
        flag(
            "N|symmetric",
            "One of the model's finest sectors, from 0; or the one that is even under all its "
            "symmetries.",
        ),
    ] = None

    @property
    def chosen(self) -> bool:
        """Whether the user named a sector."""
        return self.whole_space or (self.momentum, self.inversion, self.sector) != (None,) * 3

    def of(self, model: ModelFlags, hamiltonian: "rs.Operator | None" = None) -> "rs.Sector":
        """The chosen sector, or the default one for the model, or for another `hamiltonian`."""
        hamiltonian = model.hamiltonian if hamiltonian is None else hamiltonian
        if not self.chosen:
            from rydscar.operators.symmetries import most_symmetric_sector

            return most_symmetric_sector(hamiltonian, model.geometry)
        if self.sector is not None:
            if self != Symmetry(sector=self.sector):
                raise InputError("--sector goes without --momentum, --inversion and --whole-space.")
            return _found_sector(self.sector, model.geometry, hamiltonian)
        if self.whole_space and (self.momentum, self.inversion) != (None, None):
            raise InputError("--whole-space goes with neither --momentum nor --inversion.")
        return model.geometry.sector(self.components(model), self.inversion)

    def components(self, model: ModelFlags) -> tuple[int, ...] | None:
        """The components of the momentum, in units of 2π/L."""
        from rydscar.lattices.sector import momentum_from_words

        if self.momentum is None:
            return None
        try:
            return momentum_from_words(self.momentum.split(","), model.geometry)
        except InputError:
            raise
        except ValueError:
            raise InputError(
                "--momentum takes whole numbers or pi, with commas between them, not "
                f"{self.momentum!r}."
            ) from None


@dataclass(frozen=True)
class MethodFlags:
    """The exact engine or matrix product states."""

    method: Annotated[
        str | None,
        flag("NAME", "exact or mps. An infinite chain, --max-bond and --step imply mps."),
    ] = None
    max_bond: Annotated[int | None, flag("N", "The largest bond dimension: 256 by default.")] = None
    step: Annotated[float | None, flag("DT", "The longest step of mps: 0.05 for PXP.")] = None

    def choice(self, model: ModelFlags) -> "rs.MPS | None":
        """What solvers take as `method`."""
        settings = given(max_bond=self.max_bond, step=self.step)
        if self.method not in (None, "exact", "mps"):
            raise InputError(f"--method must be exact or mps, not {self.method!r}.")
        if self.method == "exact":
            if settings:
                raise InputError("--max-bond and --step go with --method mps, not exact.")
            from rydscar.lattices.structure import require_finite

            require_finite(model.geometry, "--method exact")
            return None
        is_implied = settings or model.boundary == "infinite"
        return rs.MPS(**settings) if self.method or is_implied else None


@dataclass(frozen=True)
class Jumps:
    """Noise on every atom of a quench."""

    decay: Annotated[float | None, flag("RATE", "The jump √RATE σ⁻ on each atom.")] = None
    dephasing: Annotated[float | None, flag("RATE", "The jump √RATE Z on each atom.")] = None
    trajectories: Annotated[
        int | None, flag("N", "Average over N trajectories, in place of the density matrix.")
    ] = None
    seed: Annotated[int, Option(metavar="N", min=0, help="The seed of the trajectories.")] = 0

    def on(self, model: ModelFlags) -> "list[rs.Operator] | None":
        """The jump operators, or None if no rate is given."""
        jumps, channels = [], (("decay", self.decay, rs.Minus), ("dephasing", self.dephasing, rs.Z))
        for name, rate, letter in channels:
            if rate is not None and not 0 <= rate < math.inf:
                raise InputError(
                    f"--{name} is a rate, so must be finite and 0 or more, not {rate:g}."
                )
            sites = range(model.geometry.n_sites) if rate else ()
            jumps += [(rate or 0) ** 0.5 * letter(j, spin=model.spec.spin) for j in sites]
        return None if (self.decay, self.dephasing) == (None, None) else jumps


@dataclass(frozen=True)
class Engine:
    """One machine, or the ranks of an MPI job."""

    engine: Annotated[
        str, flag("NAME", "local (the default), or slepc to share the work under mpiexec.")
    ] = "local"

    def __post_init__(self) -> None:
        if self.engine == "slepc":  # MPI starts first, so that only one rank reports a mistake.
            import rydscar.distributed.libraries  # noqa: F401


def _found_sector(name: str, lattice: "rs.Lattice", hamiltonian: "rs.Operator") -> "rs.Sector":
    if name == "symmetric":
        return lattice.symmetric_sector(hamiltonian)
    sectors = {str(number): sector for number, sector in enumerate(lattice.sectors(hamiltonian))}
    if name not in sectors:
        raise InputError(
            f"--sector must be symmetric, or for this model from 0 to {len(sectors) - 1}, not "
            f"{name!r}."
        )
    return sectors[name]


def given(**values: Any) -> dict[str, Any]:
    """The keyword arguments that are not None."""
    return {name: value for name, value in values.items() if value is not None}


def numbers(text: str, kind: Callable[[str], T], rule: str) -> list[T]:
    """The numbers between the commas. The `rule` names the flag, and says what it takes."""
    try:
        return [kind(word) for word in text.split(",")]
    except ValueError:
        raise InputError(f"{rule}, not {text!r}.") from None

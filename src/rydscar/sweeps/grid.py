"""A sweep's settings, checked, and the grid of points that they span."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, fields, replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple, Self

from rydscar.dynamics.revivals import T_MAX
from rydscar.errors import InputError, RydscarError
from rydscar.lattices.coding import Coding
from rydscar.operators.named import NamedModel
from rydscar.operators.properties import checked_hermitian
from rydscar.operators.reduction import energy_scale
from rydscar.operators.symmetries import most_symmetric_sector
from rydscar.runtime.arguments import as_number, choice, instance, real_number, whole_number
from rydscar.sweeps import axes, quantities
from rydscar.sweeps.jobs import Job, Outcome
from rydscar.sweeps.model import NAME, ModelSpec

MAX_LEVELS = MAX_TIME = 1_000
_HEADINGS = ("size", "sector", "state", "warning", "error")


class GridPoint(NamedTuple):
    """One row of the table: where it lies, and the jobs that fill it."""

    coordinates: dict[str, Any]
    jobs: list[Job]


class Row(NamedTuple):
    """What was measured at a point, and what the table must say of it beside its jobs' warnings."""

    values: dict[str, Any]
    warnings: list[str]
    errors: list[str]


@dataclass(frozen=True)
class Grid(ModelSpec):
    """See `sweep` for the fields."""

    sizes: tuple[int | str, ...]
    measure: tuple[str, ...]
    sectors: tuple[str, ...] | None
    states: tuple[str, ...]
    couplings: dict[str, tuple[float, ...]]
    levels: int
    time: float | None
    """None if the wait follows the scale of each point's model."""

    @classmethod
    def checked(cls, given: Mapping[str, Any]) -> Self:
        """The grid that the arguments of `sweep` span, given by name."""
        sectors, add, couplings = given["sectors"], _terms(given["add"]), given["couplings"]
        levels = as_number(given["levels"], "levels")
        if whole_number(levels, "levels", 1) > MAX_LEVELS:
            raise InputError(f"levels may be at most {MAX_LEVELS:,}. Use diagonalize for more.")
        model = NamedModel.read(given["model"], "model")
        free = [key for key in model.parameters if key not in model.values]
        time = None
        if given["time"] is not None:
            time = real_number(as_number(given["time"], "time"), "time", positive=True)
        grid = cls(
            **checked_lattices(given),
            measure=axes.listed(given["measure"], "measure", quantities.named),
            sectors=None if sectors is None else axes.listed(sectors, "sectors", axes.sectors),
            states=axes.listed(given["states"], "states", _state),
            add=add,
            couplings=_couplings({} if couplings is None else couplings, " ".join(add), free),
            levels=int(levels),
            time=time,
            model=_folded(given["model"]),
        )
        for name, is_set in (("sector", sectors is not None), ("state", grid.states != ("Z2",))):
            if is_set and not grid.needs(name):
                raise InputError(
                    f"{name}s has no effect on {' or '.join(grid.measure)}. Leave it out, or "
                    "measure something else."
                )
        if clash := set(grid.couplings) & {*_HEADINGS, *grid.columns}:
            raise InputError(f"The coupling {clash.pop()} has the name of a column. Rename it.")
        return grid

    @property
    def columns(self) -> list[str]:
        return [c for name in self.measure for c in quantities.columns_of(name, self.levels)]

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments of `sweep` that span this grid, with all of `add` in one text."""
        terms = self.add if len(self.add) == 1 else [f"({text})" for text in self.add]
        return asdict(self) | {"add": " + ".join(terms)}

    def row(self, outcomes: list[Outcome]) -> Row:
        """The columns of one point, from the outcomes of its jobs."""
        values = {name: value for outcome in outcomes for name, value in outcome.values.items()}
        errors = [outcome.error for outcome in outcomes if outcome.error is not None]
        return Row(dict.fromkeys(self.columns) | values, [], errors)

    def needs(self, field: str) -> bool:
        return any(field in quantities.QUANTITIES[quantity].needs for quantity in self.measure)

    def points(self) -> list[GridPoint]:
        count = len(self.states) * math.prod(map(len, self.couplings.values()))
        axes.require_few(count * len(self.sizes), "The sweep")
        pairs = [(size, sector) for size in self.sizes for sector in self._sectors(size)]
        axes.require_few(count * len(pairs), "The sweep")
        return [
            self._point(size, sector, state, dict(zip(self.couplings, values, strict=True)))
            for size, sector in pairs
            for state in self.states
            for values in product(*self.couplings.values())
        ]

    def _point(
        self, size: int | str, sectors: dict[str, str], state: str, values: dict[str, float]
    ) -> GridPoint:
        own: dict[str, Any] = {"sector": ", ".join(dict.fromkeys(sectors.values())), "state": state}
        coordinates = (
            {"size": size} | {name: own[name] for name in own if self.needs(name)} | values
        )
        spec = {field.name: getattr(self, field.name) for field in fields(ModelSpec)}
        model = Job(size, values, **spec)
        own |= {"levels": self.levels, "time": self._time(model)}
        jobs = []
        for name in self.measure:
            own["sector"], needs = sectors.get(name), quantities.QUANTITIES[name].needs
            jobs.append(replace(model, quantity=name, **{field: own[field] for field in needs}))
        return GridPoint(coordinates, jobs)

    def _time(self, model: Job) -> float | None:
        """The wait for a revival in the user's units, so that no other wait reuses the point."""
        if self.time is None:
            return T_MAX / _scale(model) if self.needs("time") else None
        if self.time > MAX_TIME and self.time > (longest := MAX_TIME / min(_scale(model), 1)):
            raise InputError(
                f"time may be at most {longest:,.10g} for this model, not {self.time:,.10g}. "
                "Use evolve for longer ones."
            )
        return self.time

    def _sectors(self, size: int | str) -> Iterator[dict[str, str]]:
        """For each row, the sector of each quantity that needs one.

        A named default suits every value of the couplings, so that one curve keeps to one sector.
        """
        generic = {
            name: math.log(3 + n) / math.pi if any(values) and len(values) > 1 else values[0]
            for n, (name, values) in enumerate(self.couplings.items())
        }
        lattice = self.lattice_of(size)
        try:
            hamiltonian = checked_hermitian(self.hamiltonian_on(lattice, generic), lattice)
        except InputError as error:
            raise InputError(f"In the model of size {size} (add, couplings): {error}") from None
        kinds = {name: quantities.QUANTITIES[name] for name in self.measure}
        defaults = {name: kind.sector for name, kind in kinds.items() if "sector" in kind.needs}
        if self.sectors is None:
            usual = axes.name_of(most_symmetric_sector(hamiltonian, lattice))
            yield {name: sector or usual for name, sector in defaults.items()}
            return
        names = map(axes.name_of, lattice.sectors()) if "all" in self.sectors else self.sectors
        yield from (dict.fromkeys(defaults, name) for name in names)


def checked_lattices(given: Mapping[str, Any], *boundaries: str) -> dict[str, Any]:
    """The arguments of `sweep` that decide its lattices, which may have further `boundaries`."""
    return {
        "sizes": axes.listed(given["sizes"], "sizes", axes.sizes),
        "boundary": _boundary(given["boundary"], ("periodic", "open", *boundaries)),
        "blockade": whole_number(as_number(given["blockade"], "blockade"), "blockade", 0),
        "spin": Coding.of(given["spin"]).width / 2,
    }


def _scale(model: Job) -> float:
    try:
        return energy_scale(model.hamiltonian, model.lattice)
    except RydscarError:  # The point's job will report it, and spare the other points.
        return 1.0


def _folded(word: Any) -> Any:
    return word.strip().lower() if isinstance(word, str) else word


def _boundary(given: Any, options: tuple[str, ...]) -> str:
    words = given.split(",") if isinstance(given, str) else given
    words = words if isinstance(words, list | tuple) and len(words) in (1, 2) else [given]
    return ",".join(choice(_folded(word), "boundary", options) for word in words)


def _state(item: Any) -> list[str]:
    """Names are in lower case but for the Z of "Z2", whose prime an editor may have curled."""
    name = instance(item, str, "Each of states", '"Z2" or "100100"')
    return [name.lower().replace("z", "Z").replace("’", "'").replace("′", "'")]


def _terms(add: Any) -> tuple[str, ...]:
    items = add if isinstance(add, list | tuple) else [add]
    texts = [" ".join(instance(item, str, "add", '"g*Q"').split()) for item in items]
    return tuple(filter(None, texts))


def _couplings(given: Any, add: str, arguments: list[str]) -> dict[str, tuple[float, ...]]:
    if not isinstance(given, Mapping):
        raise InputError(f"couplings must give values by name, as g = [0, 0.5], not {given!r:.60}.")
    named = NAME.findall(add)
    if len(folded := {_folded(name): values for name, values in given.items()}) < len(given):
        raise InputError(f"couplings gives a name twice, among {list(given)!s:.80}. Keep one.")
    given = folded
    for name in given:
        if name not in (*named, *arguments):
            raise InputError(
                f"The coupling {name!r:.60} is neither a lower-case name used in add (as g is in "
                f'"g*Q") nor one of the model\'s: {", ".join(arguments) or "it has none left"}.'
            )
    for name in named:
        if name not in given:
            raise InputError(
                f"add uses {name!r:.60}, which has no values. Give them among the couplings "
                "(--vary), or write a word such as PXP in capitals."
            )
    return {
        name: axes.listed(values, f"The coupling {name}", partial(axes.couplings, name))
        for name, values in given.items()
    }

"""What every result can do: print a summary, plot, export and save itself."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import wraps
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, ClassVar, ParamSpec, TypeVar, dataclass_transform

from rydscar.errors import heard, listening
from rydscar.results import export
from rydscar.results.copies import GivesCopies
from rydscar.results.export import Table
from rydscar.results.summary import Summary, as_frame, both_ends
from rydscar.runtime.files import PathLike
from rydscar.runtime.storable import Storable
from rydscar.version import __version__

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

T = TypeVar("T")
R = TypeVar("R", bound="Result")
Arguments = ParamSpec("Arguments")

_SYMBOLS = {"hamiltonian": "H", "observable": "O"}


@dataclass_transform(kw_only_default=True, frozen_default=True, field_specifiers=(field,))
def result(cls: type[T]) -> type[T]:
    """Declare a result: a frozen dataclass that keeps the summary as its `repr`."""
    return dataclass(frozen=True, kw_only=True, eq=False, repr=False)(cls)


@result
class Result(Storable, GivesCopies, ABC):
    """The base of all results. Each reading of an array gives a copy, which is yours to edit.

    Attributes:
        settings: The method that was used, and its parameters.
        version: The version of the package that computed the result.
        warnings: The text of each `RydscarWarning` that was given while it was computed.
    """

    settings: dict[str, Any] = field(default_factory=dict)
    version: str = __version__
    warnings: list[str] = field(default_factory=list)

    _drawing: ClassVar[str]
    """A function `(result, ax or None) -> Axes` in `rydscar.plots`, as "module:function"."""
    _json_keys: ClassVar[tuple[str, ...]]
    _summary_rows: ClassVar[int] = 12

    @abstractmethod
    def _headline(self) -> str:
        """The lines of the summary that stand above the table."""

    @abstractmethod
    def _table(self) -> Table:
        """The main numbers, for the summary and for CSV."""

    def _labels(self) -> dict[str, str]:
        """The operators that the result was computed from, in words, by their keys in JSON."""
        return {}

    def _summary(self) -> Summary:
        table, lines = self._table(), [self._headline(), *label_lines(self)]
        return Summary("\n".join(lines), table, both_ends(table, self._summary_rows))

    def __repr__(self) -> str:
        return self._summary().warning_of(self.warnings).text()

    def _repr_html_(self) -> str:
        return self._summary().warning_of(self.warnings).html()

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw a new figure, or only its main panel on `ax`. Returns the main panel.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> levels = rs.diagonalize(rs.models.pxp(ring), ring.sector(0, +1))
            >>> levels.plot().figure.savefig("levels.png")
        """
        return self._drawn(ax)

    def _drawn(self, ax: "Axes | None", *details: Any) -> "Axes":
        main = resolve_name(f"rydscar.plots.{self._drawing}")(self, ax, *details)
        if ax is None:
            resolve_name("rydscar.plots.style:caption")(main, label_lines(self))
        return main

    def to_pandas(self) -> "DataFrame":
        """The whole of the summary's table, with the columns of `to_csv`.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> levels = rs.diagonalize(rs.models.pxp(ring), ring.sector(0, +1))
            >>> len(levels.to_pandas())
            5
        """
        return as_frame(self._table())

    def save(self, path: PathLike) -> None:
        """Write an HDF5 file that `load` reads. An old file is replaced whole or not at all.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> levels = rs.diagonalize(rs.models.pxp(ring), ring.sector(0, +1))
            >>> levels.save("levels.h5")
            >>> len(rs.load("levels.h5"))
            5
        """
        from rydscar.results import store  # HDF5 is slow to import.

        store.write(self, path)

    def to_csv(self, path: PathLike) -> None:
        """Write the result's table. Configurations are in r and g, lest they be read as numbers.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> levels = rs.diagonalize(rs.models.pxp(ring), ring.sector(0, +1))
            >>> levels.to_csv("levels.csv")
        """
        export.write_csv(self._table(), path)

    def to_dict(self) -> dict[str, Any]:
        """The main attributes as plain data: what `--json` prints.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> levels = rs.diagonalize(rs.models.pxp(ring), ring.sector(0, +1))
            >>> len(levels.to_dict()["energies"])
            5
        """
        keys = (*self._json_keys, "settings", "version", "warnings")
        return {key: export.as_json(getattr(self, key)) for key in keys} | self._labels()


def keeps_warnings(solver: Callable[Arguments, R]) -> Callable[Arguments, R]:
    """Let a solver's result keep the warnings that are given while it runs."""

    @wraps(solver)
    def listened_to(*arguments: Arguments.args, **named: Arguments.kwargs) -> R:
        with listening() as messages:
            found = solver(*arguments, **named)
        heard().extend(messages)  # They concern any result that is made from this one, too.
        return with_warnings(found, messages)

    return listened_to


def with_warnings(item: R, messages: Iterable[str]) -> R:
    """The same result, which from now on lists these messages among its warnings."""
    vars(item)["warnings"] = list(dict.fromkeys([*item.warnings, *messages]))
    return item


def label_lines(item: Result) -> list[str]:
    return [f"{_SYMBOLS.get(key, key)} = {text}" for key, text in item._labels().items()]


def headline_of(item: Result) -> str:
    return item._headline()


def table_of(item: Result) -> Table:
    return item._table()

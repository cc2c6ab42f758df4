"""The result of a sweep."""

from typing import Any, ClassVar

from rydscar.results.base import Result, result
from rydscar.results.export import Table, configurations
from rydscar.results.summary import Summary

_REMARKS_SHOWN = 5


@result
class Sweep(Result):
    """One row for each point of a grid.

    Attributes:
        table: Columns by heading, as `pandas.DataFrame` takes them: where the point lies, what was
            measured (None where there is no value), and its `warning` and `error`, or "".
        reused: How many points were finished already.
    """

    table: dict[str, list[Any]]
    reused: int
    _axes: tuple[str, ...]

    _drawing: ClassVar[str] = "sweep:draw"
    _json_keys: ClassVar[tuple[str, ...]] = ("table", "failures", "reused")
    _summary_rows: ClassVar[int] = 40

    @property
    def failures(self) -> list[dict[str, Any]]:
        """The coordinates and the `error` of each point where something failed."""
        return self._remarks("error")

    def _summary(self) -> Summary:
        numbers = {name: self.table[name] for name in (*self._axes, *measured_columns(self))}
        lines = []
        for kind, title in (("warning", "Warning"), ("error", "Failed")):
            remarks = self._remarks(kind)
            for remark in remarks[:_REMARKS_SHOWN]:
                point = ", ".join(f"{name} {remark[name]}" for name in self._axes)
                lines.append(f"{title} at {point}: {remark[kind]}")
            if (more := len(remarks) - _REMARKS_SHOWN) > 0:
                lines.append(f"... and {more:,} more in the table's column {kind}.")
        return super()._summary()._replace(table=numbers, footer="\n".join(lines))

    def _remarks(self, kind: str) -> list[dict[str, Any]]:
        return [
            {name: self.table[name][row] for name in (*self._axes, kind)}
            for row, text in enumerate(self.table[kind])
            if text
        ]

    def _labels(self) -> dict[str, str]:
        if "function" in self.settings:
            return {"function": self.settings["function"]}
        model, added = self.settings.get("model", "pxp"), self.settings["add"]
        parts = [{"pxp": "PXP", "none": ""}.get(model, model), added]
        return {"hamiltonian": " + ".join(filter(None, parts)).replace("+ -", "- ")}

    def _headline(self) -> str:
        count = len(self.table["size"])
        n, seed = self.settings.get("realisations"), self.settings.get("seed")
        each = f", each with {n:,} realisation{'s' * (n > 1)} from seed {seed}" if n else ""
        return (
            f"Sweep of {count:,} point{'s' * (count != 1)}{each}: {self.reused:,} finished "
            f"earlier, {len(self.failures):,} failed"
        )

    def _table(self) -> Table:
        if "state" not in self._axes or "function" in self.settings:
            return self.table
        spin, names = self.settings.get("spin", 0.5), self.table["state"]
        states = [configurations([name], spin)[0] if name[:1].isdigit() else name for name in names]
        return self.table | {"state": states}


def axis_columns(sweep: Sweep) -> tuple[str, ...]:
    return sweep._axes


def measured_columns(sweep: Sweep) -> list[str]:
    return [name for name in sweep.table if name not in (*sweep._axes, "warning", "error")]

"""What a result prints: a few lines and a few rows, as text or for a notebook as HTML."""

from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rydscar.results.export import ConfigurationText, Table

if TYPE_CHECKING:
    from pandas import DataFrame

Rows = Sequence[int | None]
"""The rows of a table that are shown. None stands for some that are left out."""
_TIMES_SHOWN = 21


class Summary(NamedTuple):
    headline: str
    table: Table
    rows: Rows
    footer: str = ""

    def over_time(self) -> "Summary":
        """The summary with rows from all along a curve, whose two ends would say little."""
        rows, count = _evenly_spread(self.table, _TIMES_SHOWN), length_of(self.table)
        footer = f"{len(rows)} of {count:,} times" * (len(rows) < count)
        return self._replace(rows=rows, footer=footer)

    def warning_of(self, warnings: Sequence[str]) -> "Summary":
        lines = [self.footer, *(f"Warning: {text}" for text in warnings)]
        return self._replace(footer="\n".join(filter(None, lines)))

    def text(self) -> str:
        padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in self._cells]
        lines = ["  ".join(row) for row in zip(*padded, strict=True)]
        return "\n".join(filter(None, [self.headline, *lines, self.footer])).rstrip()

    def html(self) -> str:
        title, _, details = self.headline.partition("\n")
        parts = [f"<p><strong>{escape(title)}</strong></p>" * bool(title), _lines(details)]
        if self.table:
            headings, *rows = zip(*self._cells, strict=True)
            body = "".join(_row("td", row) for row in rows)
            parts.append(
                f"<table><thead>{_row('th', headings)}</thead><tbody>{body}</tbody></table>"
            )
        return f"<div>{''.join(parts)}{_lines(self.footer)}</div>"

    @property
    def _cells(self) -> list[list[str]]:
        return [
            [heading, *("..." if row is None else _cell(values[row]) for row in self.rows)]
            for heading, values in self.table.items()
        ]


def length_of(table: Table) -> int:
    return max(map(len, table.values()), default=0)


def both_ends(table: Table, most: int) -> Rows:
    """The first and last rows of a long table, or all of a short one."""
    if (length := length_of(table)) <= most:
        return range(length)
    return [*range(most // 2), None, *range(length - most // 2, length)]


def _evenly_spread(table: Table, most: int) -> Rows:
    """At most so many rows from the first to the last, in equal steps where those fit."""
    if (length := length_of(table)) <= most:
        return range(length)
    steps = (count for count in range(most - 1, most // 2, -1) if (length - 1) % count == 0)
    return np.linspace(0, length - 1, next(steps, most - 1) + 1).round().astype(int).tolist()


def as_text(table: Table, most: int) -> str:
    return Summary("", table, both_ends(table, most)).text()


def as_frame(table: Table) -> "DataFrame":
    import pandas  # Slow to import.

    return pandas.DataFrame({heading: _column(values) for heading, values in table.items()})


def _column(values: Any) -> Any:
    """A copy, so that changing the frame leaves the result as it is."""
    if isinstance(values, np.ndarray):
        return values.copy()
    return [str(value) if isinstance(value, ConfigurationText) else value for value in values]


def _lines(text: str) -> str:
    style = "white-space: pre-wrap; font-family: monospace"
    return f'<p style="{style}">{_inert(text.rstrip())}</p>' if text else ""


def _row(tag: str, cells: Sequence[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{_inert(cell)}</{tag}>" for cell in cells) + "</tr>"


def _inert(text: str) -> str:
    """A notebook would typeset what stands between two dollar signs of one element."""
    return escape(text).replace("$", "<span>$</span>")


def _cell(value: Any) -> str:
    if isinstance(value, float | np.floating):
        number = float(value) + 0.0  # No negative zero.
        return f"{number:.6f}" if number == 0 or 1e-3 <= abs(number) < 1e6 else f"{number:.3e}"
    if isinstance(value, complex):
        return f"{value:.6g}"
    return "-" if value is None else str(value)

"""The page that holds the claims, the figures and the misprints. It needs no network."""

from collections import Counter
from html import escape
from importlib.resources import files
from string import Template
from typing import NamedTuple

from rydscar.paper.claims.claim import FIT_TOLERANCE
from rydscar.paper.figures import figure
from rydscar.paper.files import Files
from rydscar.paper.misprints import MISPRINTS
from rydscar.results.names import RECORD_KEY, record_text
from rydscar.version import __version__

Rows = list[dict[str, str]]
SHOWN = ("place", "claim", "tolerance", "size", "verdict")
"""The columns of a claim that the page shows. Its sentence holds the two values."""
_PIXELS_PER_INCH = 100


class FigureFiles(NamedTuple):
    """A drawn figure. Its paths start from the page's folder."""

    number: int
    png: str
    pdf: str
    data: dict[str, str]


def render(names: Files, figures: list[FigureFiles], claims: Rows, n_figures: int) -> str:
    template = Template(files("rydscar.paper").joinpath("page.html").read_text(encoding="utf-8"))
    partial = (
        "<p><b>This page holds only what has been computed at this size so far.</b> "
        "Leave out <code>--figure</code> for the rest.</p>"
    )
    return template.substitute(
        version=__version__,
        size=names.size,
        record_key=RECORD_KEY,
        record=record_text(names.job),
        partial=partial if len(figures) < n_figures else "",
        links=" ".join(_link(f"#figure-{f.number}", f"Fig. {f.number}") for f in figures),
        tally=f"{verdict_counts(claims)}. {_link(names.claims, 'As CSV') if claims else ''}",
        fit_tolerance=f"{FIT_TOLERANCE:.0%}",
        claims=_table([{key: row[key] for key in SHOWN} for row in claims]),
        figures="\n".join(map(_figure, figures)),
        misprints=_table([misprint._asdict() for misprint in MISPRINTS]),
    )


def verdict_counts(claims: Rows) -> str:
    counts = Counter(row["verdict"] for row in claims)
    verdicts = "; ".join(f"{verdict}: {count}" for verdict, count in sorted(counts.items()))
    return f"Claims checked: {len(claims)}" + (f" ({verdicts})" if claims else "")


def _link(target: str, text: str) -> str:
    return f'<a href="{escape(target)}">{escape(text)}</a>'


def _table(rows: Rows) -> str:
    if not rows:
        return ""
    lines = ["<tr>" + "".join(f"<th>{heading}</th>" for heading in rows[0]) + "</tr>"]
    for row in rows:
        cells = "".join(f'<td class="{key}">{escape(text)}</td>' for key, text in row.items())
        mark = f' data-verdict="{row["verdict"]}"' if "verdict" in row else ""
        lines.append(f"<tr{mark}>{cells}</tr>")
    return "\n".join(['<div class="wide"><table>', *lines, "</table></div>"])


def _figure(made: FigureFiles) -> str:
    module = figure(made.number)
    width, height = (round(_PIXELS_PER_INCH * side) for side in module.PANELS["size"])
    data = ", ".join(_link(path, name) for name, path in made.data.items())
    return (
        f'<figure id="figure-{made.number}"><h3>Fig. {made.number}. {escape(module.TITLE)}</h3>\n'
        f'<img src="{made.png}" width="{width}" height="{height}" alt="{escape(module.TITLE)}">\n'
        f"<figcaption>{escape(module.CAPTION)}<br>{_link(made.png, 'PNG')}, "
        f"{_link(made.pdf, 'PDF')}. Data as CSV: {data}.</figcaption></figure>"
    )

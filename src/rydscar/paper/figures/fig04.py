"""Fig. 4."""

import numpy as np
from matplotlib.axes import Axes

import rydscar as rs
from rydscar.paper.eigenstates import neel_problem
from rydscar.paper.sizes import even
from rydscar.paper.study import Study, kept
from rydscar.paper.tables import Data, Table, grouped, lengths_in, stacked, table, where
from rydscar.plots import style

TITLE = "The gaps between the central special states"
_LINEAR_FROM = 40
CAPTION = (
    "ΔE₁ is the gap from E = 0 to the first special state, and ΔE₂ and ΔE₃ are the next two. "
    "Solid lines fit a + c/L² to the exact gaps, and dashed ones a + c/L to those of forward "
    f"scattering from L = {_LINEAR_FROM} on."
)
PANELS = {"size": (7, 4.6)}
# A bound on the residual. Where a special state mixes with close levels, its energy can be off by
# as much, and the fit is of differences of 1e-3.
_TOLERANCE = 1e-4


def compute(study: Study) -> Data:
    return {
        "exact": stacked([exact_gaps(study, length)["gaps"] for length in study.size.gaps]),
        "forward": forward_gaps(study, 48)["gaps"],
    }


@kept
def exact_gaps(study: Study, length: int) -> Data:
    tower = rs.scar_tower(
        *neel_problem(length),
        central=7,
        vectors=False,
        tolerance=_TOLERANCE,
        checkpoint=study.folder,
    )
    return {"gaps": table(L=length, number=[1, 2, 3], gap=np.diff(tower.energies[3:]))}


@kept
def forward_gaps(study: Study, longest: int) -> Data:
    rows = []
    for length in even(10, longest):
        upper = rs.forward_scattering(*neel_problem(length)).energies[length // 2 :]
        rows.append(table(L=length, number=[1, 2], gap=np.diff(upper[:3])))
    return {"gaps": stacked(rows)}


def exact_fit(gaps: Table) -> np.ndarray:
    """The polynomial a + c/L² in 1/L."""
    c, a = np.polyfit(1 / gaps["L"] ** 2, gaps["gap"], 1)
    return np.array([c, 0, a])


def forward_fit(gaps: Table) -> np.ndarray:
    """The polynomial a + c/L in 1/L."""
    linear = where(gaps, gaps["L"] >= _LINEAR_FROM)
    return np.polyfit(1 / linear["L"], linear["gap"], 1)


def draw(data: Data, ax: Axes) -> None:
    x = np.linspace(0, 0.104, 100)
    kinds = (
        ("exact", "Exact", exact_fit, "o", "-"),
        ("forward", "Forward scattering", forward_fit, "x", "--"),
    )
    for name, label, fit, marker, dashes in kinds:
        for number, rows in grouped(data[name], "number").items():
            colour, line = style.COLOURS[number - 1], fit(rows)
            text = rf"{label} $\Delta E_{number} \to$ {line[-1]:.4f}"
            ax.plot(1 / rows["L"], rows["gap"], marker, color=colour, label=text)
            ax.plot(x, np.polyval(line, x), dashes, color=colour, linewidth=0.9)
    exact, forward = lengths_in(data["exact"]), lengths_in(data["forward"])
    ax.set(xlabel="$1/L$", ylabel=r"Gap $\Delta E$", xlim=(0, x[-1]))
    ax.set_title(f"Exact: {exact}. Forward scattering: {forward}")
    ax.legend(loc="lower left")

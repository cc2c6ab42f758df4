"""The picture of a sweep."""

from collections import defaultdict
from typing import TYPE_CHECKING, Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from rydscar.plots import style
from rydscar.sweeps.result import axis_columns, measured_columns

if TYPE_CHECKING:
    from rydscar.sweeps.result import Sweep

MAX_LEGEND = 16
MAX_MARKERS = 40
_LABELS = {
    "size": "Size $L$",
    "sector": "Sector",
    "state": "Initial state",
    "energy": "Lowest levels $E$",
    "gap": "Gap $E_1 - E_0$",
    "revival_fidelity": "Fidelity of the first revival",
    "revival_time": "Time of the first revival",
    "tower_overlap": "Weight in the tower",
    "gap_ratio": r"Gap ratio $\langle r \rangle$",
    "zero_modes": "Zero modes",
    "zero_mode_bound": "Bound on the zero modes",
}


def draw(sweep: "Sweep", ax: Axes | None) -> Axes:
    """A panel for each quantity, against the longest coupling or else the size."""
    table, groups = sweep.table, defaultdict(list)
    for column in measured_columns(sweep):
        groups["energy" if column.startswith("energy_") else column].append(column)
    across, curves = _curves(sweep)
    places = table[across] if _is_numeric(table[across]) else [*map(style.literal, table[across])]
    colours: Any = style.COLOURS
    if len(curves) > len(colours):
        colours = mpl.colormaps[style.COLOUR_MAP](np.linspace(0, 0.9, len(curves)))
    columns = len(groups) if len(groups) <= 3 else 2 if len(groups) == 4 else 3
    rows = -(-len(groups) // columns)
    size = 2.6 + 3.2 * columns, 0.9 + 2.7 * rows
    with style.panels(ax, rows, columns, size) as panels:
        for panel, (name, members) in zip(panels, groups.items(), strict=False):
            for (label, points), colour in zip(curves.items(), colours, strict=False):
                x = [places[row] for row in points]
                y = np.array([[table[column][row] for column in members] for row in points], float)
                marks = "o" if across in ("sector", "state") else "o-"
                lines = panel.plot(x, y, marks if len(x) <= MAX_MARKERS else "-", color=colour)
                lines[0].set_label(style.literal(label))
            panel.set(xlabel=_LABELS.get(across, style.literal(across)), ylabel=_LABELS[name])
            for axis, column in ((panel.xaxis, across), (panel.yaxis, members[0])):
                if all(isinstance(value, int | None) for value in table[column]):
                    axis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
        for spare in panels[len(groups) :]:
            spare.remove()
        shown = panels[0].get_legend_handles_labels()[0][:: -(-len(curves) // MAX_LEGEND)]
        if ax is None:
            style.figure_of(panels[0]).suptitle(_title(sweep), wrap=True)
        if shown and ax is None:
            style.figure_of(panels[0]).legend(handles=shown, loc="outside right center")
        elif shown:
            panels[0].legend(handles=shown)
    return panels[0]


def _curves(sweep: "Sweep") -> tuple[str, dict[str, list[int]]]:
    """The axis to draw across, and the rows of each curve by its label."""
    table = sweep.table
    counts = {name: len(set(table[name])) for name in axis_columns(sweep)}
    varied = [name for name, count in counts.items() if count > 1]
    couplings = [name for name in varied if name in sweep.settings["couplings"]]
    across = max(couplings, key=counts.__getitem__) if couplings else [*varied, "size"][0]
    curves = defaultdict(list)
    for row in range(len(table[across])):
        parts = (_named(name, table[name][row]) for name in varied if name != across)
        curves[", ".join(parts)].append(row)
    for points in curves.values() if _is_numeric(table[across]) else ():
        points.sort(key=table[across].__getitem__)
    return across, curves


def _is_numeric(values: list[Any]) -> bool:
    return not any(isinstance(value, str) for value in values)


def _named(name: str, value: Any) -> str:
    if isinstance(value, str):
        return f"sector {value.replace('pi', 'π')}" if name == "sector" else value
    return f"{'L' if name == 'size' else name} = {value:g}"


def _title(sweep: "Sweep") -> str:
    fixed = [
        _named(name, sweep.table[name][0])
        for name in axis_columns(sweep)
        if len(set(sweep.table[name])) == 1
    ]
    added = sweep.settings["add"][:100]
    failed = [f"{len(sweep.failures)} failed"] if sweep.failures else []
    model = f"PXP + {added}".replace("+ -", "- ") if added else "PXP"
    return style.literal(", ".join([model, sweep.settings["boundary"], *fixed, *failed]))

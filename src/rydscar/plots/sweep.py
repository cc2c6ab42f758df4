"""The picture of a sweep."""

from collections import defaultdict
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes

from rydscar.plots import style
from rydscar.sweeps.result import Sweep, axis_columns, measured_columns

MAX_LEGEND = 16
MAX_MARKERS = 40
_FEWEST_ROWS = 5  # Of a map.
_DASHES, _MARKS = ("-", "--", ":", "-."), "os^Dv"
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


def draw(sweep: Sweep, ax: Axes | None) -> Axes:
    """A panel for each quantity, against the longest coupling or else the size.

    A function's values on a grid of two couplings come as maps.
    """
    groups, (across, curves), plane = _groups(sweep), _curves(sweep), _plane(sweep)
    columns = max(len(groups), 1) if len(groups) <= 3 else 2 if len(groups) == 4 else 3
    rows = -(-len(groups) // columns) or 1
    size = 2.6 + 3.2 * columns, 0.9 + 2.7 * rows
    with style.panels(ax, rows, columns, size) as panels:
        for panel, (name, members) in zip(panels, groups.items(), strict=False):
            if plane:
                _map(panel, sweep, name, *plane)
            else:
                _lines(panel, sweep, members, across, curves)
                panel.set(xlabel=_label(sweep, across), ylabel=_label(sweep, name))
        for spare in panels[max(len(groups), 1) :]:
            spare.remove()
        shown = panels[0].get_legend_handles_labels()[0][:: -(-len(curves) // MAX_LEGEND)]
        if ax is None:
            style.figure_of(panels[0]).suptitle(_title(sweep), wrap=True)
        if shown and ax is None:
            style.figure_of(panels[0]).legend(
                handles=shown, loc="outside right center", handlelength=3
            )
        elif shown:
            panels[0].legend(handles=shown)
    return panels[0]


def _groups(sweep: Sweep) -> dict[str, list[str]]:
    """The columns of each panel. Standard errors have none of their own."""
    measured = measured_columns(sweep)
    if "function" in sweep.settings:
        return {name: [name] for name in measured[:: 2 if sweep.settings["realisations"] else 1]}
    groups = defaultdict(list)
    for column in measured:
        groups["energy" if column.startswith("energy_") else column].append(column)
    return groups


def _label(sweep: Sweep, name: str) -> str:
    is_users = "function" in sweep.settings and name != "size"
    return style.literal(name) if is_users else _LABELS.get(name, style.literal(name))


def _lines(
    ax: Axes,
    sweep: Sweep,
    members: list[str],
    across: str,
    curves: dict[tuple[str, ...], list[int]],
) -> None:
    table, is_numeric = sweep.table, _is_numeric(sweep.table[across])
    for (label, points), look in zip(curves.items(), _looks(list(curves)), strict=True):
        x = [
            table[across][row] if is_numeric else style.literal(table[across][row])
            for row in points
        ]
        y = np.array([[table[column][row] for column in members] for row in points], float)
        if len(x) > MAX_MARKERS:
            look = look | {"marker": ""}
        elif across in ("sector", "state"):
            look = look | {"linestyle": "none"}
        ax.plot(x, y, **look)[0].set_label(style.literal(", ".join(label)))
        if sweep.settings.get("realisations"):
            errors = np.array([table[f"{members[0]}_error"][row] for row in points], float)
            ax.errorbar(
                x, y[:, 0], np.nan_to_num(errors), fmt="none", ecolor=look["color"], capsize=3
            )
    for axis, column in ((ax.xaxis, across), (ax.yaxis, members[0])):
        if all(isinstance(value, int | None) for value in table[column]):
            style.whole_ticks(axis, 6)


def _plane(sweep: Sweep) -> list[str]:
    """The two axes of a function's sweep, if it has only those and curves would be too many."""
    counts = {name: len(set(sweep.table[name])) for name in axis_columns(sweep)}
    varied = [name for name, count in counts.items() if count > 1]
    suits = all(counts[name] >= _FEWEST_ROWS and _is_numeric(sweep.table[name]) for name in varied)
    is_plane = "function" in sweep.settings and len(varied) == 2 and "size" not in varied
    return varied if is_plane and suits else []


def _map(ax: Axes, sweep: Sweep, name: str, across: str, up: str) -> None:
    (x, columns), (y, rows) = (np.unique(sweep.table[k], return_inverse=True) for k in (across, up))
    values = np.empty((len(y), len(x)))
    values[rows, columns] = np.array(sweep.table[name], float)
    mesh = ax.pcolormesh(x, y, values, shading="nearest", rasterized=True)
    style.figure_of(ax).colorbar(mesh, ax=ax, label=_label(sweep, name))
    ax.set(xlabel=_label(sweep, across), ylabel=_label(sweep, up))


def _curves(sweep: Sweep) -> tuple[str, dict[tuple[str, ...], list[int]]]:
    """The axis to draw across, and the rows of each curve by its other values."""
    table = sweep.table
    counts = {name: len(set(table[name])) for name in axis_columns(sweep)}
    varied = [name for name, count in counts.items() if count > 1]
    couplings = [name for name in varied if name in sweep.settings["couplings"]]
    across = max(couplings, key=counts.__getitem__) if couplings else [*varied, "size"][0]
    curves = defaultdict(list)
    for row in range(len(table[across])):
        parts = (_named(name, table[name][row]) for name in varied if name != across)
        curves[tuple(parts)].append(row)
    for points in curves.values() if _is_numeric(table[across]) else ():
        points.sort(key=table[across].__getitem__)
    return across, curves


def _looks(labels: list[tuple[str, ...]]) -> list[dict[str, Any]]:
    """The axis with the most values gives the colour, and the others the dashes and the marks."""
    counts = [len(set(values)) for values in zip(*labels, strict=True)]
    main = int(np.argmax(counts)) if counts else 0
    by_colour = [label[main : main + 1] for label in labels]
    by_dashes = [label[:main] + label[main + 1 :] for label in labels]
    hues, kinds = list(dict.fromkeys(by_colour)), list(dict.fromkeys(by_dashes))
    colours: Any = style.COLOURS
    if len(hues) > len(colours):
        colours = mpl.colormaps[style.COLOUR_MAP](np.linspace(0, 0.9, len(hues)))
    return [
        {
            "color": colours[hues.index(hue)],
            "linestyle": _DASHES[kinds.index(kind) % len(_DASHES)],
            "marker": _MARKS[kinds.index(kind) % len(_MARKS)],
            "fillstyle": "none" if kinds.index(kind) % 2 else "full",
        }
        for hue, kind in zip(by_colour, by_dashes, strict=True)
    ]


def _is_numeric(values: list[Any]) -> bool:
    return not any(isinstance(value, str) for value in values)


def _named(name: str, value: Any) -> str:
    if isinstance(value, str):
        return f"sector {value.replace('pi', 'π')}" if name == "sector" else value
    return f"{'L' if name == 'size' else name} = {value:g}"


def _title(sweep: Sweep) -> str:
    fixed = [
        _named(name, sweep.table[name][0])
        for name in axis_columns(sweep)
        if len(set(sweep.table[name])) == 1
    ]
    failed = [f"{len(sweep.failures)} failed"] if sweep.failures else []
    return style.literal(", ".join([f"Sweep, {sweep.settings['boundary']}", *fixed, *failed]))

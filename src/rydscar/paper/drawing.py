"""What several figures draw alike."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection

from rydscar.paper.eigenstates import SPACING, STRENGTHS
from rydscar.paper.tables import Data, Table, grouped, lengths_in, where
from rydscar.plots import style

MODEL_LABELS = {
    "pxp": "PXP",
    "chemical_potential": f"$g_0$ = {STRENGTHS['chemical_potential']}",
    "hopping": rf"$g_\mathrm{{nn}}$ = {STRENGTHS['hopping']}",
    "correlated_flips": rf"$g_\mathrm{{nnn}}$ = {STRENGTHS['correlated_flips']}",
}
ENERGY, TIME = "Energy $E$", "Time $t$"
LEAST_OVERLAP = 1e-14
_LEAST_PAIRS = 20  # Of levels in a bin. Fewer have no meaningful mean.

Box = tuple[float, float, float, float]


def ket(period: int) -> str:
    return rf"$|\mathbb{{Z}}_{period}\rangle$"


def inset(ax: Axes, box: Box, title: str, x: str, y: str) -> Axes:
    small = ax.inset_axes(box)
    small.tick_params(which="both", labelsize=7, pad=1.5)
    small.set_title(title, fontsize=8, pad=3)
    small.set_xlabel(x, fontsize=8, labelpad=1)
    small.set_ylabel(y, fontsize=8, labelpad=1)
    return small


def spectral_functions(ax: Axes, data: Data, column: str, box: Box, **look: Any) -> None:
    """f² for each length or model in a column, and in an inset against ω/Δ."""
    curves, scaled = data["spectral"], data["scaled"]
    for key, rows in grouped(curves, column).items():
        label = f"L = {key}" if column == "L" else MODEL_LABELS[key]
        style.with_band(ax, rows["omega"], rows["f2"], rows["error"], label=label, **look)
    ax.set(xlabel=r"Frequency $\omega$", ylabel=r"$f^2(\omega)$", xlim=(0, 8))
    small = inset(ax, box, lengths_in(scaled), r"$\omega/\Delta$", "$f^2$")
    for rows in grouped(where(scaled, scaled["pairs"] >= _LEAST_PAIRS), column).values():
        small.loglog(rows["omega"], rows["f2"], linewidth=1)
    small.minorticks_off()
    small.set_ylim(0.05, None)


def mark_spacings(ax: Axes, *multiples: int, bottom: float = 0) -> None:
    """Dashed lines at multiples of the spacing of the special states in one sector."""
    for multiple in multiples:
        ax.axvline(2 * SPACING * multiple, bottom, color=style.GREY, linestyle="--", linewidth=0.9)


def overlap_cloud(ax: Axes, levels: Table) -> PathCollection:
    shown = where(levels, levels["overlap"] > LEAST_OVERLAP)
    return style.scatter_by_density(ax, shown["energy"], np.log10(shown["overlap"]))


def graph_edges(ax: Axes, vertices: Table, edges: Table, width: float) -> None:
    points = np.column_stack([vertices["distance"], vertices["height"]])
    lines = list(points[np.column_stack([edges["first"], edges["second"]])])
    ax.add_collection(LineCollection(lines, colors="#BBBBBB", linewidths=width, zorder=1))
    ax.set(xlabel=f"Hamming distance from {ket(2)}", xticks=np.unique(points[:, 0]), yticks=[])
    ax.spines[["left", "top", "right"]].set_visible(False)

"""What several figures draw alike."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection

from rydscar.paper.eigenstates import SPACING, STRENGTHS
from rydscar.paper.tables import Table, grouped, where
from rydscar.plots import style

MODEL_LABELS = {
    "pxp": "PXP",
    "chemical_potential": f"$g_0$ = {STRENGTHS['chemical_potential']}",
    "hopping": rf"$g_\mathrm{{nn}}$ = {STRENGTHS['hopping']}",
    "correlated_flips": rf"$g_\mathrm{{nnn}}$ = {STRENGTHS['correlated_flips']}",
}
ENERGY, TIME, FREQUENCY, F2 = "Energy $E$", "Time $t$", r"Frequency $\omega$", r"$f^2(\omega)$"
LEAST_OVERLAP = 1e-14
_LEAST_PAIRS = 20


def ket(period: int) -> str:
    return rf"$|\mathbb{{Z}}_{period}\rangle$"


def log_overlap(period: int) -> str:
    return rf"$\log_{{10}}|\langle \mathbb{{Z}}_{period}|E\rangle|^2$"


def inset(ax: Axes, box: tuple[float, float, float, float], title: str, x: str, y: str) -> Axes:
    small = ax.inset_axes(box)
    small.tick_params(which="both", labelsize=7, pad=1.5)
    small.set_title(title, fontsize=8, pad=3)
    small.set_xlabel(x, fontsize=8, labelpad=1)
    small.set_ylabel(y, fontsize=8, labelpad=1)
    return small


def mark_spacings(ax: Axes, *multiples: int, bottom: float = 0) -> None:
    """Dashed lines at multiples of the spacing of the special states in one sector."""
    for multiple in multiples:
        ax.axvline(2 * SPACING * multiple, bottom, color=style.GREY, linestyle="--", linewidth=0.9)


def plateaus(ax: Axes, scaled: Table, column: str) -> None:
    """f² against ω/Δ, less the bins with too few pairs of levels to have a meaningful mean."""
    for rows in grouped(where(scaled, scaled["pairs"] >= _LEAST_PAIRS), column).values():
        ax.loglog(rows["omega"], rows["f2"], linewidth=1)
    ax.minorticks_off()


def overlap_cloud(ax: Axes, levels: Table) -> PathCollection:
    shown = where(levels, levels["overlap"] > LEAST_OVERLAP)
    return style.scatter_by_density(ax, shown["energy"], np.log10(shown["overlap"]))


def graph_edges(ax: Axes, vertices: Table, edges: Table, width: float) -> None:
    points = np.column_stack([vertices["distance"], vertices["height"]])
    lines = list(points[np.column_stack([edges["first"], edges["second"]])])
    ax.add_collection(LineCollection(lines, colors="#BBBBBB", linewidths=width, zorder=1))
    ax.set(xlabel=f"Hamming distance from {ket(2)}", xticks=np.unique(points[:, 0]), yticks=[])
    ax.spines[["left", "top", "right"]].set_visible(False)

"""Beyond the paper: the fluctuations and the level statistics on longer rings, and on odd ones."""

import numpy as np
from matplotlib.axes import Axes

import rydscar as rs
from rydscar.paper import drawing
from rydscar.paper.eigenstates import SPACING, levels, mean_z
from rydscar.paper.study import Study, kept
from rydscar.paper.tables import Data, Table, grouped, stacked, table, where
from rydscar.plots import style

TITLE = "Beyond the paper: does PXP thermalise fully on longer rings?"
CAPTION = (
    "Momentum 0 and even inversion, in three windows of energy; the first is that of Fig. 2b. Top: "
    "the mean |ΔZ| between neighbouring levels. Middle: its local slope against the dimension D, "
    "from each ring and the one 4 sites shorter, whose special states lie at the same energies. "
    "Bottom: the gap ratio. Open marks are odd rings, and bars are standard errors."
)
WINDOWS = {
    f"0 < E < {SPACING}": (0, SPACING),
    f"{SPACING} < E < {2 * SPACING}": (SPACING, 2 * SPACING),
    "middle two thirds": None,
}
PANELS = {"rows": 3, "columns": len(WINDOWS), "size": (11, 8.4), "sharey": "row"}
_STEPS = (2, 4)


def compute(study: Study) -> Data:
    lengths = {"pxp": study.size.beyond, "correlated_flips": study.size.beyond_flipped}
    found = (in_windows(study, length, model) for model in lengths for length in lengths[model])
    windows = stacked([each["windows"] for each in found])
    return {"windows": windows, "slopes": local_slopes(windows)}


@kept
def in_windows(study: Study, length: int, model: str) -> Data:
    spectrum, rows = levels(study, length, model), []
    for name, window in WINDOWS.items():
        steps = rs.thermal.fluctuations(spectrum, mean_z(length), window=window)
        ratio = rs.thermal.gap_ratio(spectrum, window=window)
        own = {"model": model, "window": name, "L": length, "dimension": len(spectrum)}
        means = {"levels": ratio.n_levels, "mean": steps.mean, "mean_error": steps.error}
        rows.append(table(**own, **means, r=ratio.mean, r_error=ratio.error))
    return {"windows": stacked(rows)}


def local_slopes(windows: Table) -> Table:
    """Δ ln(mean) / Δ ln(dimension), between each ring and shorter ones of the same parity."""
    parts = []
    for of_model in grouped(windows, "model").values():
        for rows in grouped(of_model, "window").values():
            for step in _STEPS:
                _, *indices = np.intersect1d(rows["L"] + step, rows["L"], return_indices=True)
                short, long = (where(rows, own) for own in indices)
                run = np.log(long["dimension"] / short["dimension"])
                spread = np.hypot(*(each["mean_error"] / each["mean"] for each in (short, long)))
                own = {name: long[name] for name in ("model", "window", "L")}
                slope = np.log(long["mean"] / short["mean"]) / run
                parts.append(table(**own, shorter=short["L"], slope=slope, error=spread / run))
    return stacked(parts)


def draw(data: Data, *panels: Axes) -> None:
    slopes = where(data["slopes"], data["slopes"]["L"] - data["slopes"]["shorter"] == _STEPS[-1])
    for column, (name, rows) in enumerate(grouped(data["windows"], "window").items()):
        top, middle, bottom = panels[column :: len(WINDOWS)]
        _points(top, rows, "dimension", "mean", "mean_error")
        top.set(xscale="log", yscale="log", xlabel="Dimension $D$")
        top.set_title(name.capitalize() if WINDOWS[name] is None else name)
        _points(middle, grouped(slopes, "window")[name], "L", "slope", "error")
        _guides(middle, {"$-1/3$": -1 / 3, "$-1/2$": -1 / 2})
        _points(bottom, rows, "L", "r", "r_error")
        _guides(bottom, {"Semi-Poisson": 0.5, "Wigner–Dyson": 0.531})
    labels = r"$\overline{|\Delta Z|}$", "Slope from $L - 4$ to $L$", r"$\langle r\rangle$"
    for ax, label in zip(panels[:: len(WINDOWS)], labels, strict=True):
        ax.set_ylabel(label)
    panels[0].legend(loc="lower left")


def _points(ax: Axes, rows: Table, x: str, y: str, error: str) -> None:
    for colour, (model, own) in zip(style.COLOURS, grouped(rows, "model").items(), strict=False):
        for parity, fill, label in ((0, colour, drawing.MODEL_LABELS[model]), (1, "white", None)):
            some = where(own, own["L"] % 2 == parity)
            ax.errorbar(some[x], some[y], some[error], fmt="o", c=colour, mfc=fill, label=label)


def _guides(ax: Axes, heights: dict[str, float]) -> None:
    for name, height in heights.items():
        ax.axhline(height, color=style.GREY, linestyle="--", linewidth=0.9)
        transform = ax.get_yaxis_transform()
        ax.text(1.0, height, f"{name} ", transform=transform, ha="right", va="bottom", size=8)
    ax.set_xlabel("$L$")
    ax.set_xlim(right=ax.get_xlim()[1] + 2)
    style.whole_ticks(ax.xaxis)

"""The one look of every picture, safe for colour-blind readers."""

import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import PathCollection, QuadMesh
from matplotlib.figure import Figure

from rydscar.results.names import RECORD_KEY, record_text
from rydscar.runtime.arguments import instance
from rydscar.runtime.files import PathLike, atomic

# The palette of Okabe and Ito.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY = (
    "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9",
)  # fmt: skip
GREY = "#8C8C8C"
COLOURS = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY, "black")
COLOUR_MAP = "viridis"
_LETTERS_PER_INCH = 14

_STYLE: Any = {
    "axes.prop_cycle": mpl.rcsetup.cycler(color=COLOURS),
    "axes.titlesize": 10,
    "figure.constrained_layout.use": True,
    "figure.titlesize": 11,
    "font.size": 10,
    "image.cmap": COLOUR_MAP,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 4.5,
}


@contextmanager
def panels(
    ax: Axes | None = None,
    rows: int = 1,
    columns: int = 1,
    size: tuple[float, float] = (6.4, 4.0),
    cells: Any = None,
    **options: Any,
) -> Iterator[list[Axes]]:
    """The panels of a new figure in the house style, or only `ax` if the user gave one.

    For panels of several sizes, rows of `cells` name the panel that covers each.
    """
    # `rc_context` would put back all settings, and so undo the interactive mode that a notebook's
    # backend turns on with the first figure.
    before = {key: mpl.rcParams[key] for key in _STYLE}
    mpl.rcParams.update(_STYLE)
    try:
        if ax is not None:
            yield [instance(ax, Axes, "ax", "the one panel plt.subplots()[1]")]
        elif cells:
            yield list(plt.subplot_mosaic(cells, figsize=size, **options)[1].values())
        else:
            yield list(plt.subplots(rows, columns, figsize=size, squeeze=False, **options)[1].flat)
    finally:
        mpl.rcParams.update(before)


def literal(text: object) -> str:
    """Users' text as a label that is neither read as mathematics nor hidden from the legend."""
    escaped = str(text).replace("$", r"\$")
    return " " + escaped if escaped.startswith("_") else escaped


def caption(ax: Axes, lines: list[str]) -> None:
    """Name the model below a figure."""
    if lines:
        figure = figure_of(ax)
        width = int(_LETTERS_PER_INCH * figure.get_figwidth())
        wrapped = textwrap.fill(";   ".join(lines), width, max_lines=3, placeholder=" …")
        figure.supxlabel(literal(wrapped), size=9)


def legend_above(ax: Axes, columns: int) -> None:
    """A legend that is clear of the curves."""
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, ncols=columns)


def whole_ticks(axis: Axis, most: int | Literal["auto"] = 10) -> None:
    axis.set_major_locator(mpl.ticker.MaxNLocator(most, integer=True, min_n_ticks=1))


def note(ax: Axes, text: str, height: float = 0.5) -> None:
    """Say what a panel cannot show."""
    ax.text(0.5, height, text, ha="center", va="center", color=GREY, transform=ax.transAxes)


def with_band(ax: Axes, x: np.ndarray, y: np.ndarray, errors: np.ndarray, **options: Any) -> None:
    """A curve within a band of its errors, if it has any."""
    (line,) = ax.plot(x, y, **options)
    if errors.any():
        ax.fill_between(x, y - errors, y + errors, color=line.get_color(), alpha=0.3, linewidth=0)


def time_map(
    ax: Axes, times: np.ndarray, values: np.ndarray, ticks: int = 10, **options: Any
) -> QuadMesh:
    """Values given as times × items, in a cell around each time."""
    times, first = np.unique(times, return_index=True)
    ends = (times[0], times[-1]) if len(times) > 1 else (times[0] - 0.5, times[0] + 0.5)
    edges = np.r_[ends[0], (times[1:] + times[:-1]) / 2, ends[1]]
    whole_ticks(ax.yaxis, ticks)
    items = np.arange(values.shape[1] + 1) - 0.5
    return ax.pcolormesh(edges, items, values[first].T, rasterized=True, **options)


def scatter_by_density(ax: Axes, x: np.ndarray, y: np.ndarray) -> PathCollection:
    """Points coloured by how crowded their surroundings are, from 0 to 1."""
    from scipy.ndimage import gaussian_filter, map_coordinates  # Slow to import.

    bins, crowding = 120, np.zeros(len(x))
    if len(x):
        cells = [(v - v.min()) / (np.ptp(v) or 1) * (bins - 1) for v in (x, y)]
        counts = np.histogram2d(cells[0], cells[1], bins, [(-0.5, bins - 0.5)] * 2)[0]
        crowding = map_coordinates(gaussian_filter(counts, 2.5, mode="constant"), cells, order=1)
        crowding /= crowding.max()
    order = np.argsort(crowding)
    size = float(np.clip(500 / np.sqrt(len(x) + 1), 2, 16))
    look: Any = {"s": size, "linewidths": 0, "rasterized": True, "vmin": 0, "vmax": 1}
    return ax.scatter(x[order], y[order], c=crowding[order], **look)


def density_bar(cloud: PathCollection, beside: list[Axes]) -> None:
    """The key to the colours of `scatter_by_density`."""
    bar = figure_of(beside[0]).colorbar(cloud, ax=beside, pad=0.015, aspect=22 * len(beside))
    bar.set_ticks([0, 1], labels=["low", "high"])
    bar.set_label("Density of points", labelpad=-16)


def state_name(state: Any) -> str:
    """What a product state was asked for as; "a state" for any other."""
    return getattr(state, "name", "a state")


def figure_of(ax: Axes) -> Figure:
    figure = ax.figure.figure
    assert isinstance(figure, Figure)
    return figure


def save_figure(figure: Figure, *paths: PathLike, job: str | None = None) -> None:
    """Write the figure to each path, in the format of its suffix, and close it.

    A PNG file records the `job`, so that another never replaces it.
    """
    try:
        for path in paths:
            kind = Path(path).suffix[1:]
            record = {RECORD_KEY: record_text(job)} if job and kind == "png" else None
            with atomic(path) as scratch:
                figure.savefig(scratch, format=kind, dpi=200, metadata=record)
    finally:
        plt.close(figure)

"""The picture of the Hilbert-space graph."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from rydscar.plots import style
from rydscar.scars.forward.graph import HilbertGraph

MAX_LABELS = 50
_DOTS = str.maketrans("01", "○●")


def draw(graph: HilbertGraph, ax: Axes | None) -> Axes:
    """Configurations in columns by Hamming distance, spelled out if there are few."""
    count = len(graph.states)
    with style.panels(ax, size=(7.2, 4.6)) as (main,):
        width = float(np.clip(8 / np.sqrt(count), 0.1, 1))
        lines = list(graph.positions[graph.edges])
        main.add_collection(LineCollection(lines, colors="#BBBBBB", linewidths=width, zorder=1))
        _vertices(main, graph, size=float(np.clip(5000 / count, 3, 70)))
        if count <= MAX_LABELS:
            _labels(main, graph)
        main.set(xlabel=style.literal(f"Hamming distance from {graph.initial.name}"), yticks=[])
        style.whole_ticks(main.xaxis, 17)
        main.spines[["left", "top", "right"]].set_visible(False)
        main.margins(0.07)
    return main


def _vertices(ax: Axes, graph: HilbertGraph, size: float) -> None:
    x, y = graph.positions.T
    if graph.weights is None:
        ax.scatter(x, y, size, color=style.BLUE, linewidths=0, zorder=2)
        return
    order = np.argsort(graph.weights)
    fractions = graph.weights[order] / graph.weights.max()
    dots = ax.scatter(x[order], y[order], size, fractions, vmin=0, vmax=1, linewidths=0, zorder=2)
    style.figure_of(ax).colorbar(dots, ax=ax, label="Weight, relative to the largest")


def _labels(ax: Axes, graph: HilbertGraph) -> None:
    backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 0.8}
    size = min(8, 44 / max(graph.distances.max(), 1) * 6 / len(graph.states[0]))
    for bits, position in zip(graph.states, graph.positions, strict=True):
        ax.annotate(
            bits.translate(_DOTS) if graph.initial.lattice.spin == 0.5 else bits,
            position,
            xytext=(0, 6),
            textcoords="offset points",
            ha="center",
            va="bottom",
            fontsize=size,
            bbox=backing,
        )

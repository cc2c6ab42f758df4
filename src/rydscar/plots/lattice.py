"""The picture of a lattice: its atoms, the pairs that exclude each other, and perhaps a state."""

from itertools import product
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from scipy.spatial import KDTree

from rydscar.errors import InputError
from rydscar.hilbert.wave_function import WaveFunction, require_on
from rydscar.lattices.chain import Chain
from rydscar.lattices.coding import DIGITS
from rydscar.lattices.geometry import shortest_distance
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.product_state import ProductState
from rydscar.lattices.structure import Pair, coding_of, periods_of
from rydscar.plots import style

DENSITY = r"Density $\langle Q_j\rangle$"
MAX_LABELS = 100
MAX_WITHOUT_POSITIONS = 1000
_POINTS_ACROSS = 280  # About the width of a panel.
_BEND = 0.7
_STUB = 0.5  # Of a pair that wraps round, this much is drawn at each end.


def draw(lattice: Lattice, state: Any, ax: Axes | None) -> Axes:
    state = lattice.state(state) if isinstance(state, str) else state
    if state is not None:
        require_on(lattice, state)
    points, periods = _layout(lattice)
    with style.panels(ax, size=(6.4, 4.8)) as (main,):
        dots = atoms(main, points, lattice.blockaded_pairs, periods)
        if isinstance(state, WaveFunction):
            shade(dots, state.densities[: len(points)])
        elif state is not None:
            _mark_levels(dots, state)
        _number(main, points, dots)
        named = "" if state is None else f"{style.state_name(state)} on "
        title = f"{named}{lattice}"
        main.set_title(style.literal(title[0].upper() + title[1:]), wrap=True)
        if isinstance(lattice, Chain) or lattice.positions is None:
            main.set_axis_off()
    return main


def atoms(
    ax: Axes, points: np.ndarray, pairs: tuple[Pair, ...], periods: np.ndarray
) -> PathCollection:
    """Open circles, with a line for each pair. One that wraps round is dashed at both its ends."""
    starts, ends = points[np.reshape(pairs, (-1, 2)).astype(int).T]
    windings = np.array(list(product((0, -1, 1), repeat=len(periods))))
    shifts = windings @ periods if len(periods) else np.zeros((1, 2))
    ways = ends - starts + shifts[:, None]
    shortest = np.linalg.norm(ways, axis=2).round(9).argmin(axis=0)
    wraps, way = shortest > 0, _STUB * ways[shortest, np.arange(len(pairs))]
    stubs = np.r_[
        np.stack([starts, starts + way], 1)[wraps], np.stack([ends, ends - way], 1)[wraps]
    ]
    look: dict[str, Any] = {"colors": style.GREY, "linewidths": 0.9, "zorder": 1}
    ax.add_collection(LineCollection(list(_curves(starts[~wraps], ends[~wraps], points)), **look))
    ax.add_collection(LineCollection(list(stubs), linestyles="dashed", **look))
    spacing = min(shortest_distance(points), extent := np.ptp(points, axis=0).max()) or extent or 1
    diameter = np.clip(0.55 * _POINTS_ACROSS * spacing / (extent + 2 * spacing), 2, 20)
    x, y = points[:, 0], points[:, 1]
    dots = ax.scatter(x, y, diameter**2, "white", edgecolors="black", linewidths=0.7, zorder=2)
    ax.update_datalim([points.min(axis=0) - spacing / 2, points.max(axis=0) + spacing / 2])
    ax.set(aspect="equal", xlabel="$x$", ylabel="$y$")
    ax.autoscale_view()
    return dots


def _curves(starts: np.ndarray, ends: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Lines between atoms, bent if they would pass through a third and hide behind shorter ones."""
    way, fractions = ends - starts, np.linspace(0, 1, 13)[:, None]
    lines = starts[:, None] + fractions * way[:, None]
    clearance = KDTree(points).query(lines[:, 3:-3])[0].min(axis=1)
    is_hidden = clearance < 1e-3 * np.linalg.norm(way, axis=1)
    aside = is_hidden[:, None] * way[:, ::-1] * [-1, 1]
    return lines + _BEND * fractions * (1 - fractions) * aside[:, None]


def shade(dots: PathCollection, densities: np.ndarray) -> None:
    dots.set(array=densities, clim=(0, 1), facecolor=None)
    ax: Any = dots.axes
    style.figure_of(ax).colorbar(dots, ax=ax, label=DENSITY, shrink=0.8)


def _mark_levels(dots: PathCollection, state: ProductState) -> None:
    levels = [DIGITS.index(digit) for digit in state.bits[: state.lattice.n_sites]]
    count = coding_of(state.lattice).width + 1
    colours = mpl.colors.LinearSegmentedColormap.from_list("levels", ["white", style.BLUE], count)
    dots.set(array=levels, cmap=colours, clim=(-0.5, count - 0.5), facecolor=None)
    if count > 2:
        ax: Any = dots.axes
        ticks = mpl.ticker.MaxNLocator(integer=True)
        style.figure_of(ax).colorbar(dots, ax=ax, label="Level", ticks=ticks, shrink=0.6)


def _number(ax: Axes, points: np.ndarray, dots: PathCollection) -> None:
    """Number the sites inside their circles, if there is room."""
    if len(points) > MAX_LABELS or (size := 0.55 * dots.get_sizes()[0] ** 0.5) < 5:
        return
    dots.update_scalarmappable()
    fills = np.broadcast_to(np.asarray(dots.get_facecolor()), (len(points), 4))
    for site, ((x, y), fill) in enumerate(zip(points, fills, strict=True)):
        ink = "black" if fill[:3] @ (0.3, 0.6, 0.1) > 0.5 else "white"
        ax.text(x, y, str(site), color=ink, size=min(size, 9), ha="center", va="center_baseline")


def _layout(lattice: Lattice) -> tuple[np.ndarray, np.ndarray]:
    """Positions in the plane, and the displacements that go once round the lattice."""
    positions, count, none = lattice.positions, lattice.n_sites, np.empty((0, 2))
    if isinstance(lattice, Chain) and lattice.boundary == "periodic":
        angles = 2 * np.pi * np.arange(count) / count
        return np.column_stack([np.sin(angles), np.cos(angles)]), none
    if isinstance(lattice, Chain):
        # In a zigzag, the lines of a longer blockade do not hide each other.
        sites = np.arange(count, dtype=float)
        return np.column_stack([sites, sites % max(lattice.blockade, 1)]), none
    if positions is None:
        return _spread_out(lattice), none
    # A third coordinate is seen from a little to the side.
    view = np.array([[1, 0], [0, 1], [0.35, 0.25]])[: positions.shape[1]]
    return positions @ view, periods_of(lattice)


def _spread_out(lattice: Lattice) -> np.ndarray:
    if lattice.n_sites > MAX_WITHOUT_POSITIONS:
        raise InputError(
            f"A graph without positions is drawn for at most {MAX_WITHOUT_POSITIONS:,} sites, not "
            f"{lattice.n_sites:,}. Give it positions."
        )
    import igraph  # Slow to import.

    graph = igraph.Graph(lattice.n_sites, lattice.blockaded_pairs)
    return np.array(graph.layout_kamada_kawai().coords)

"""The picture of a tower of scars among all eigenstates."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.ticker import MaxNLocator

from rydscar.plots import style
from rydscar.plots.overlaps import log_overlaps, overlap_label
from rydscar.scars.tower.cells import WEIGHT
from rydscar.scars.tower.special_states import ScarTower


def draw(tower: ScarTower, ax: Axes | None) -> Axes:
    """The overlap and the entropy of every eigenstate against energy, with the tower ringed."""
    rows = 1 if tower.entropies is None else 2
    with style.panels(ax, rows, size=(6.4, 1.2 + 2.7 * rows), sharex=True) as panels:
        main, *below = panels
        cloud = _overlaps(main, tower)
        main.set_title(style.literal(f"Scars of {tower.initial}"), wrap=True, pad=20)
        above: Any = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "borderaxespad": 0}
        main.legend(ncols=2, handletextpad=0.4, **above)
        for panel in below:
            _entropies(panel, tower)
            for letter, lettered in zip("ab", panels, strict=True):
                lettered.text(0.015, 0.95, f"({letter})", va="top", transform=lettered.transAxes)
        panels[-1].set_xlabel("Energy $E$")
        if ax is None:
            style.density_bar(cloud, panels)
            style.figure_of(main).align_ylabels(panels)
    return main


def _overlaps(ax: Axes, tower: ScarTower) -> PathCollection:
    special = np.log10(np.maximum(tower.overlaps, 1e-300))
    cloud = log_overlaps(ax, tower.all_energies, tower.all_overlaps, reach=special.min())
    if tower.forward_energies is not None:
        lines: Any = {"colors": style.GREEN, "linestyles": "dashed", "linewidths": 0.7, "zorder": 0}
        transform, label = ax.get_xaxis_transform(), "Forward-scattering levels"
        if tower.settings.get("centres") == WEIGHT:
            label = "Peaks of the spectral weight"
        ax.vlines(tower.forward_energies, 0, 1, transform=transform, label=label, **lines)
    _ring(ax, tower.energies, special, label="Special states")
    ax.set_ylabel(overlap_label(style.state_name(tower.initial)))
    ax.yaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5], min_n_ticks=1))
    return cloud


def _entropies(ax: Axes, tower: ScarTower) -> None:
    if tower.all_entropies is not None:
        style.scatter_by_density(ax, tower.all_energies, tower.all_entropies)
    else:
        style.note(ax, "The other levels' entropies need their eigenvectors", 0.05)
    assert tower.entropies is not None
    _ring(ax, tower.energies, tower.entropies)
    ax.set_ylabel("Half-system entropy $S$")
    ax.set_ylim(bottom=min(0, ax.get_ylim()[0]))


def _ring(ax: Axes, x: np.ndarray, y: np.ndarray, **options: Any) -> None:
    ax.scatter(x, y, 17, color=style.RED, linewidths=0, zorder=3)
    ax.scatter(x, y, 56, facecolors="none", edgecolors=style.RED, linewidths=1, zorder=3, **options)

"""The picture of the variational orbit."""

import numpy as np
from matplotlib.axes import Axes

from rydscar.plots import style
from rydscar.scars.orbit import VariationalOrbit, flow, orbit_angles


def draw(orbit: VariationalOrbit, ax: Axes | None) -> Axes:
    """The flow diagram with the orbit in it; beside it, the densities."""
    with style.panels(ax, columns=2, size=(9.6, 4.0), width_ratios=(2, 3)) as (main, *others):
        _flow_diagram(main, orbit.period)
        if others:
            _densities(others[0], orbit)
    return main


def _flow_diagram(ax: Axes, period: float) -> None:
    grid = np.linspace(-0.995, 0.995, 200)  # The flow is singular on the border.
    u, v = flow(np.pi * np.array(np.meshgrid(grid, grid)))
    ax.streamplot(grid, grid, u, v, color=style.GREY, linewidth=0.6, arrowsize=0.8)
    there = orbit_angles(np.linspace(0, period / 2, 200, endpoint=False)).T / np.pi
    for even, odd in (there, there[::-1]):
        ax.plot(even, odd, color=style.RED, linewidth=2.2, zorder=3)
    corners = {(-1, 0): "Z2", (1, 0): "Z2", (0, 1): "Z2′", (0, -1): "Z2′"}
    for corner, name in corners.items():
        box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": style.RED}
        ax.text(*corner, name, ha="center", va="center", fontsize=8, bbox=box, zorder=4)
    ax.set(xlabel=r"$\theta_e/\pi$", ylabel=r"$\theta_o/\pi$")
    ax.set(xlim=(-1.12, 1.12), ylim=(-1.12, 1.12), xticks=(-1, 0, 1), yticks=(-1, 0, 1))
    ax.set_title(f"Variational orbit, period {period:.4f}")


def _densities(ax: Axes, orbit: VariationalOrbit) -> None:
    order = np.argsort(orbit.times)
    curves = [("variational", orbit.densities, "-")]
    if orbit.exact_densities is not None:
        curves.append(("exact", orbit.exact_densities, "--"))
        ax.set_title(f"Beside the exact quench on {orbit.chain}")
    for kind, densities, dashes in curves:
        for sites, values, colour in zip(("Even", "Odd"), densities.T, style.COLOURS, strict=False):
            label = f"{sites} sites, {kind}"
            ax.plot(orbit.times[order], values[order], dashes, color=colour, label=label)
    ax.set(xlabel="Time $t$", ylabel=r"Density $\langle Q \rangle$", ylim=(-0.03, 1.2))
    ax.set_yticks(np.linspace(0, 1, 6))
    ax.legend(ncols=2, loc="upper center")

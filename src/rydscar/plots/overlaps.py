"""Pictures of how a state overlaps the eigenstates."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection

from rydscar.plots import style

if TYPE_CHECKING:
    from rydscar.scars.tower.overlaps import OverlapSpectrum

ROUNDING = 1e-24  # A smaller overlap is zero by symmetry.


def draw(result: "OverlapSpectrum", ax: Axes | None) -> Axes:
    """Every overlap against energy, and below it their sum with Gaussian smoothing."""
    with style.panels(ax, 2, size=(6.4, 5.6), sharex=True, height_ratios=(3, 2)) as panels:
        main, *below = panels
        name, lattice = style.state_name(result.initial), result.initial.lattice
        cloud = log_overlaps(main, result.energies, result.overlaps)
        main.set_ylabel(overlap_label(name))
        main.set_title(style.literal(f"Overlaps of {name} on {lattice}"), wrap=True)
        for panel in below:
            width = float(f"{(np.ptp(result.energies) or 1) / 250:.1g}")
            grid = np.linspace(*main.get_xlim(), 2000)
            panel.plot(grid, result.smoothed(grid, width), linewidth=1)
            panel.set(ylabel=f"Smoothed over {width:g}", xlim=grid[[0, -1]], ylim=(0, None))
            style.density_bar(cloud, [main])
        panels[-1].set_xlabel("Energy $E$")
    return main


def log_overlaps(
    ax: Axes, energies: np.ndarray, overlaps: np.ndarray, reach: float = 0
) -> PathCollection:
    """log₁₀ of the overlaps, on an axis that ends at `reach` or below all but a few stragglers."""
    present = overlaps > ROUNDING
    energies, logs = energies[present], np.log10(overlaps[present])
    lowest = np.quantile(logs, 0.002, method="lower") if len(logs) else -1
    bottom = max(min(lowest, reach), np.log10(ROUNDING)) - 0.5
    ax.set_ylim(bottom, 0.04 * -bottom)
    return style.scatter_by_density(ax, energies[logs > bottom], logs[logs > bottom])


def overlap_label(name: str) -> str:
    period = name.rstrip("'")[1:]
    ket = rf"\mathbb{{Z}}{name[1 + len(period) :][:3]}_{{{period}}}" if name[0] == "Z" else r"\psi"
    return rf"$\log_{{10}}|\langle {ket}|E\rangle|^2$"

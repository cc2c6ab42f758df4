"""The picture of a Floquet spectrum."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from rydscar.dynamics.periodic.spectrum import FloquetSpectrum
from rydscar.plots import style
from rydscar.plots.overlaps import log_overlaps, overlap_label

_LEAST_OVERLAP = 1e-16  # Smaller ones may be the error of the time steps.
_TICKS = r"$-\pi$", r"$-\pi/2$", "0", r"$\pi/2$", r"$\pi$"


def draw(spectrum: FloquetSpectrum, ax: Axes | None, state: Any = None) -> Axes:
    """The entropies across the zone, below the overlaps with a state if one is given."""
    phases = spectrum.quasienergies * spectrum.period
    overlaps = None if state is None else spectrum.overlaps(state)
    rows = 1 if state is None else 2
    with style.panels(ax, rows, size=(6.4, 2.2 + 1.8 * rows), sharex=True) as panels:
        main, last = panels[0], panels[-1]
        if overlaps is not None:
            cloud = log_overlaps(main, phases, np.where(overlaps > _LEAST_OVERLAP, overlaps, 0))
            main.set_ylabel(overlap_label(style.state_name(state)).replace("|E", r"|\varepsilon"))
        if overlaps is None or last is not main:
            cloud = style.scatter_by_density(last, phases, spectrum.entropies())
            last.set(ylabel="Half-system entropy $S$", ylim=(0, None))
        last.set_xticks(np.linspace(-np.pi, np.pi, len(_TICKS)), _TICKS)
        last.set(xlabel=r"Quasi-energy times period, $\varepsilon T$", xlim=(-3.3, 3.3))
        if ax is None:
            title = f"Floquet states on {spectrum.sector}, T = {spectrum.period:.4g}"
            main.set_title(style.literal(title), wrap=True)
            style.density_bar(cloud, panels)
    return main

"""The picture of a spectrum."""

import numpy as np
from matplotlib.axes import Axes

from rydscar.plots import style
from rydscar.spectra.spectrum import Spectrum

MAX_MARKERS = 200


def draw(spectrum: Spectrum, ax: Axes | None) -> Axes:
    """The levels in order and, if there are many, their distribution beside them."""
    energies = spectrum.energies
    widths = (3, 1) if len(energies) > MAX_MARKERS else (1,)
    with style.panels(ax, columns=len(widths), sharey=True, width_ratios=widths) as (main, *beside):
        main.plot(energies, "-" if len(energies) > MAX_MARKERS else "o")
        main.set(xlabel="Level", ylabel="Energy $E$")
        main.set_title(style.literal(f"Spectrum on {spectrum.sector}"), wrap=True)
        style.whole_ticks(main.xaxis, 6)
        for panel in beside:
            bins = min(int(np.sqrt(len(energies))), 100) | 1  # Odd, to keep E = 0 in one bin.
            panel.hist(energies, bins, density=True, orientation="horizontal", color=style.SKY)
            panel.set_xlabel("Density of states")
    return main

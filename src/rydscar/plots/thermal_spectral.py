"""Pictures of the spectral function. Several curves can share one panel."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatter

from rydscar.plots import style
from rydscar.thermal import SpectralFunction

MIN_PAIRS = 10


def draw(spectral: SpectralFunction, ax: Axes | None) -> Axes:
    """f² against ω and, beside it, against ω/Δ."""
    with style.panels(ax, columns=2, size=(9, 3.8)) as (main, *beside):
        _curve(main, spectral)
        main.set_xlabel(r"Frequency $\omega$")
        for panel in beside:
            draw_scaled(spectral, panel)
            style.figure_of(main).suptitle(style.literal(f"Spectral function on {spectral.sector}"))
    return main


def draw_scaled(spectral: SpectralFunction, ax: Axes | None) -> Axes:
    with style.panels(ax) as (main,):
        _curve(main, spectral, prefix="scaled_")
        if spectral.errors.any():
            style.note(main, "Lower frequencies\nneed the eigenvectors", 0.1)
        main.set(xscale="log", xlabel=r"$\omega / \Delta$")
        main.xaxis.set_minor_formatter(LogFormatter(minor_thresholds=(0.9, 0.3)))
    return main


def _curve(ax: Axes, spectral: SpectralFunction, prefix: str = "") -> None:
    """Bins with few pairs are noise, and are shown only if nearly all are like that."""
    names = "frequencies", "values", "errors", "pairs"
    x, values, errors, pairs = (getattr(spectral, prefix + name) for name in names)
    shown = pairs >= min(MIN_PAIRS, np.median(pairs) if len(pairs) else 0)
    label = f"$L = {spectral.sector.lattice.n_sites}$"
    style.with_band(ax, x[shown], values[shown], errors[shown], marker=".", ms=3, label=label)
    ax.set_ylabel(r"$f^2(\omega)$")
    if shown.any() and values[shown].min() > 0:
        ax.set_yscale("log")
    if len(ax.get_legend_handles_labels()[0]) > 1:
        ax.legend()

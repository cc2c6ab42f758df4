"""The picture of a forward-scattering ladder."""

import numpy as np
from matplotlib.axes import Axes

from rydscar.plots import style
from rydscar.scars.forward.result import ForwardScattering

MAX_MARKERS = 64


def draw(result: ForwardScattering, ax: Axes | None) -> Axes:
    """The couplings along the ladder; below them, the step errors and the level spacings."""
    look = {"marker": "o" if len(result.alphas) <= MAX_MARKERS else None}
    with style.panels(ax, rows=3, size=(6.4, 7.0), height_ratios=(3, 2, 2)) as (main, *others):
        _couplings(main, result, look)
        if others:
            _errors(others[0], result, look)
            others[0].sharex(main)
            _spacings(others[1], result, look)
    return main


def _couplings(ax: Axes, result: ForwardScattering, look: dict) -> None:
    rungs = np.arange(len(result.alphas))
    ax.plot(rungs[1:], result.betas, color=style.BLUE, label=r"$\beta_j$", **look)
    ax.set(xlabel="Hamming distance $j$", ylabel=r"$\beta_j$")
    ax.set_title(style.literal(f"Forward scattering from {result.initial}"), wrap=True)
    style.whole_ticks(ax.xaxis)
    if result.alphas.any() or not len(result.betas):
        ax.plot(rungs, result.alphas, color=style.ORANGE, label=r"$\alpha_j$", **look)
        ax.set_ylabel("Matrix element")
        ax.legend()


def _errors(ax: Axes, result: ForwardScattering, look: dict) -> None:
    ax.plot(np.arange(2, len(result.alphas)), result.errors, color=style.RED, **look)
    ax.set(xlabel="Hamming distance $j$", ylabel=r"Step error $\|\delta v_j\|$")


def _spacings(ax: Axes, result: ForwardScattering, look: dict) -> None:
    spacings = np.diff(result.energies)
    ax.plot(result.energies[:-1] + spacings / 2, spacings, color=style.GREEN, **look)
    ax.set(xlabel="Energy $E$", ylabel="Level spacing")
    if len(spacings) and np.ptp(spacings) < 1e-6 * spacings.max():
        ax.set_ylim(0, 2 * spacings.max())  # Equal spacings: do not magnify their rounding.

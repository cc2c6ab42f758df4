"""The picture of a count of zero modes."""

import math

import numpy as np
from matplotlib.axes import Axes

from rydscar.plots import style
from rydscar.spectra.zero_modes import ZeroModes, next_levels


def draw(modes: ZeroModes, ax: Axes | None) -> Axes:
    """The levels nearest zero with the gap above the zero modes, or else the size of the bound."""
    levels = next_levels(modes)
    with style.panels(ax, size=(6.4, 2.2 if levels is None else 4)) as (main,):
        if levels is None:
            _bound_alone(main, modes)
        else:
            _levels(main, modes, levels)
        main.set_title(style.literal(f"Zero modes on {modes.sector}"), wrap=True)
    return main


def _levels(ax: Axes, modes: ZeroModes, others: np.ndarray) -> None:
    count, threshold = modes.count, modes.settings["threshold"] or 1
    zeros = np.arange(1, count + 1)
    ax.plot(zeros, 0 * zeros, "o", color=style.RED, label=f"{count:,} zero modes")
    ax.plot(count + 1 + np.arange(len(others)), others, "o", color=style.BLUE, label="Next levels")
    ax.axvline(modes.bound + 0.5, color="black", linewidth=1, label=f"Bound: {modes.bound:,}")
    ax.axhline(threshold, color=style.GREY, linestyle=":", label="Limit of rounding")
    ax.set_yscale("symlog", linthresh=10 ** math.floor(math.log10(threshold)))
    ax.set_ylim(-threshold / 10, 10 * others.max(initial=threshold))
    ax.set(xlabel="Level, in order of $|E|$", ylabel="$|E|$")
    style.whole_ticks(ax.xaxis, 6)
    ax.legend(loc="center right")


def _bound_alone(ax: Axes, modes: ZeroModes) -> None:
    numbers = modes.bound, modes.sector.dimension
    logs = [math.log10(max(number, 1)) for number in numbers]
    bars = ax.barh(["Zero modes, at least", "States"], logs, color=[style.RED, style.SKY])
    labels = [
        f"{number:,}" if log < 9 else rf"${10 ** (log % 1):.2f} \times 10^{{{int(log)}}}$"
        for number, log in zip(numbers, logs, strict=True)
    ]
    ax.bar_label(bars, labels, padding=4)
    ax.set(xlabel=r"$\log_{10}$ of the number", xlim=(0, 1.4 * max(*logs, 1)))

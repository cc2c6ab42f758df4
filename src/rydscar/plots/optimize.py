"""The picture of an optimised revival."""

import numpy as np
from matplotlib.axes import Axes

from rydscar.plots import style
from rydscar.scars.optimize.optimum import RevivalOptimum, curves_of


def draw(best: RevivalOptimum, ax: Axes | None) -> Axes:
    """The fidelity before and after; beside it, the way there."""
    with style.panels(ax, columns=2, size=(9.6, 4.0), width_ratios=(3, 2)) as (main, *others):
        labels = "At the start", "Optimised" if best.converged else "Last step (not converged)"
        colours = style.GREY, style.BLUE
        for (times, curve), label, colour in zip(curves_of(best), labels, colours, strict=True):
            main.plot(times, curve, color=colour, label=label)
        main.plot(best.period, best.fidelity, "o", color=style.RED)
        main.set(xlabel="Time $t$", ylabel="Fidelity", xlim=(0, times[-1]), ylim=(-0.02, 1.16))
        main.set_title(style.literal(f"First revival of {best.initial}"), wrap=True)
        main.legend(ncols=2, loc="upper center")
        for panel in others:
            panel.semilogy(np.maximum(1 - best.history, 1e-16), "o-", color=style.BLUE)
            panel.set(xlabel="Iteration", ylabel="$1 - F$ at the first revival")
            style.whole_ticks(panel.xaxis)
    return main

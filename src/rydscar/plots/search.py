"""The picture of a search for revivals."""

import numpy as np
from matplotlib.axes import Axes

from rydscar.plots import style
from rydscar.scars.search.ranking import RevivalSearch, leading_curves, state_names


def draw(found: RevivalSearch, ax: Axes | None) -> Axes:
    """Every state's best peak; beside it, the fidelities of the leading states."""
    t_max, names = found.settings["t_max"], state_names(found.lattice)
    with style.panels(ax, columns=2, size=(9.6, 4.0), sharey=True) as (main, *others):
        main.plot(found.periods, found.fidelities, ".", color=style.GREY, rasterized=True)
        for rank, (curve, colour) in enumerate(
            zip(leading_curves(found), style.COLOURS, strict=False)
        ):
            bits, peak = found.states[rank], (found.periods[rank], found.fidelities[rank])
            main.plot(*peak, "o", color=colour, markersize=7, label=names.get(bits, bits))
            for panel in others:
                panel.plot(np.linspace(0, t_max, len(curve)), curve, color=colour)
                panel.plot(*peak, "o", color=colour)
        main.set(xlabel="Time of the highest peak", ylabel="Fidelity")
        main.set(xlim=(0, t_max), ylim=(-0.02, 1.05))
        frozen = f" ({len(found.frozen):,} frozen, not shown)" if found.frozen else ""
        main.set_title(f"Product states on {found.lattice}{frozen}", wrap=True)
        if found.states:
            main.legend(frameon=True)
        for panel in others:
            panel.set(xlabel="Time $t$", xlim=(0, t_max), title="The leading states")
    return main

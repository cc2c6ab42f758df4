"""The picture of a correlation in time."""

import numpy as np
from matplotlib.axes import Axes

from rydscar.plots import style
from rydscar.thermal import Correlation
from rydscar.thermal.correlations.otoc import OutOfTimeOrder
from rydscar.thermal.correlations.result import (
    ensemble_in_words,
    is_aliased,
    transformed,
    why_no_spectrum,
)

_SHOWN_ABOVE = 2e-3  # Of the spectrum's peak.
_MOST_MARKERS = 30


def draw(found: Correlation, ax: Axes | None) -> Axes:
    """C(t) and, if it has one, its spectrum. The bands are one standard error."""
    columns = 1 if why_no_spectrum(found) else 2
    with style.panels(ax, columns=columns, size=(2.8 + 3.6 * columns, 3.8)) as (main, *beside):
        order, is_complex = np.argsort(found.times), np.iscomplexobj(found.values)
        times, values, errors = found.times[order], found.values[order], found.errors[order]
        marker = "o" if len(times) <= _MOST_MARKERS else None
        for label, part in [("Re", values.real), ("Im", values.imag)][: 1 + is_complex]:
            style.with_band(main, times, part, errors, label=label, marker=marker)
        main.set(
            xlabel="Time $t$", ylabel=r"$\langle A(t) B\rangle - \langle A\rangle\langle B\rangle$"
        )
        main.axhline(0, color=style.GREY, linewidth=0.6, zorder=0)
        if is_complex:
            main.legend()
        for panel in beside:
            _spectrum(panel, found, one_sided=not is_complex)
        if ax is None:
            title = f"Correlation {ensemble_in_words(found)}"
            style.figure_of(main).suptitle(style.literal(title), wrap=True)
    return main


def _spectrum(ax: Axes, found: Correlation, *, one_sided: bool) -> None:
    frequencies, values, errors = lines = transformed(found)
    if is_aliased(found, lines):
        style.note(ax, "The times lie too far apart\nto resolve this spectrum", 0.85)
    reach = np.abs(frequencies[values >= _SHOWN_ABOVE * values.max()]).max(
        initial=frequencies[-1] / 20
    )
    shown = (np.abs(frequencies) <= 1.2 * reach) & ((frequencies >= 0) | (not one_sided))
    style.with_band(ax, frequencies[shown], values[shown], errors[shown])
    ax.set(xlabel=r"Frequency $\omega$", ylabel=r"Spectrum $S(\omega)$", ylim=(0, None))
    ax.margins(x=0)


def draw_otoc(found: OutOfTimeOrder, ax: Axes | None) -> Axes:
    """Re F(t): a curve with its band of one standard error, or for lists of operators a map."""
    order, label = np.argsort(found.times), r"Re $\langle W(t)^\dagger V^\dagger W(t) V\rangle$"
    with style.panels(ax) as (main,):
        if found.values.ndim == 1:
            marker = "o" if len(order) <= _MOST_MARKERS else None
            curve = found.times[order], found.values.real[order], found.errors[order]
            style.with_band(main, *curve, marker=marker)
            main.set_ylabel(label)
        else:
            mesh = style.time_map(main, found.times, found.values.real.reshape(len(order), -1))
            style.figure_of(main).colorbar(mesh, ax=main, label=label)
            main.set_ylabel("Place in the list of operators")
        main.set_xlabel("Time $t$")
        title = f"Out-of-time-order correlator {ensemble_in_words(found)}"
        main.set_title(style.literal(title), wrap=True)
    return main

"""The picture of a quench."""

from collections.abc import Mapping
from contextlib import suppress
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh

from rydscar.dynamics.evolution import Evolution
from rydscar.dynamics.open.evolution import NoisyEvolution
from rydscar.errors import InputError
from rydscar.lattices.structure import is_infinite
from rydscar.plots import style

MAX_MARKERS = 30
_LEGEND_ROW = 13  # Points.


def draw(result: Evolution, ax: Axes | None) -> Axes:
    """The fidelity; below it whatever else was measured, and the density on each site."""
    return compare({style.state_name(result.initial): result}, ax)


def compare(runs: Mapping[str, Evolution], ax: Axes | None = None, *, maps: bool = True) -> Axes:
    """Quenches that measured the same things, by name, on one time axis."""
    first = next(iter(runs.values()))
    densities = _densities(runs) if maps and ax is None else {}
    lines, lists = _arrays(first, wide=False), _arrays(first, wide=True) if ax is None else {}
    curves = bool(lines) + (first.entropy is not None)
    heights = [2.2] + [1.4] * curves + [1.3] * (len(lists) + len(densities))
    size = (6.8, 0.8 + sum(heights))
    with style.panels(ax, len(heights), size=size, sharex=True, height_ratios=heights) as panels:
        main, *below = panels
        _fidelities(main, runs)
        if below and lines:
            _observables(below.pop(0), runs)
        if below and first.entropy is not None:
            panel = below.pop(0)
            for run in runs.values():
                _curve(panel, run, np.asarray(run.entropy))
            panel.set_ylabel("Entropy $S$")
        for name, values in lists.items():
            panel = below.pop(0)
            mesh = style.time_map(panel, first.times, values.real.reshape(len(values), -1), ticks=4)
            style.figure_of(main).colorbar(
                mesh, ax=panel, label=style.literal(name), pad=0.015, aspect=9
            )
            panel.set_ylabel("Item")
        for panel, (name, values) in zip(below, densities.items(), strict=True):
            mesh = density_map(panel, runs[name].times, values, ticks=4)
            if len(runs) > 1:
                panel.set_ylabel(f"Site, from {style.literal(name)}")
        if below:
            style.figure_of(main).colorbar(
                mesh, ax=below, label=r"$\langle Q_j\rangle$", pad=0.015, aspect=9 * len(below)
            )
        _shade_untrusted(panels, runs)
        panels[-1].set_xlabel("Time $t$")
    return main


def density_map(ax: Axes, times: np.ndarray, densities: np.ndarray, ticks: int = 10) -> QuadMesh:
    ax.set_ylabel("Site")
    return style.time_map(ax, times, densities, ticks, vmin=0, vmax=1)


def _arrays(run: Evolution, *, wide: bool) -> dict[str, np.ndarray]:
    """The observables that have one number at each time, or those that have many."""
    arrays = {name: own for name, own in run.observables.items() if isinstance(own, np.ndarray)}
    return {name: own for name, own in arrays.items() if own.size and (own.ndim > 1) == wide}


def _shade_untrusted(panels: list[Axes], runs: Mapping[str, Evolution]) -> None:
    """Veil the times at which matrix product states had passed their error budget."""
    times = np.concatenate([run.times for run in runs.values()])
    start = next(iter(runs.values())).start_time
    limit = min(getattr(run, "trusted_time", np.inf) for run in runs.values())
    for end in (end for end in (times.min(), times.max()) if abs(end - start) > limit):
        edge = start + np.sign(end - start) * limit
        for panel in panels:
            panel.axvspan(edge, end, color="0.8", alpha=0.6, linewidth=0, zorder=2)
    if np.abs(times - start).max() > limit:
        note = f"Trusted only up to $t$ = {start + limit:.4g}"
        panels[0].title.set_text(f"{panels[0].get_title()}\n{note}")


def _densities(runs: Mapping[str, Evolution]) -> dict[str, np.ndarray]:
    with suppress(InputError):  # A loaded file holds no drive to run the quench again with.
        return {name: run.densities for name, run in runs.items()}
    return {}


def _curve(
    ax: Axes, run: Evolution, values: np.ndarray, errors: np.ndarray | None = None, **look: Any
) -> None:
    order = np.argsort(run.times)
    marker = "o" if len(order) <= MAX_MARKERS else None
    errors = np.zeros(len(order)) if errors is None else errors[order]
    style.with_band(ax, run.times[order], values[order], errors, marker=marker, **look)
    ax.margins(x=0.02 if marker else 0)


def _ideal_beside(ax: Axes, run: Evolution, values: np.ndarray, label: str | None = None) -> None:
    """The curve without jumps, in the colour of the one that was drawn last."""
    colour = ax.lines[-1].get_color()
    _curve(ax, run, values, label=label, color=colour, linestyle=":", linewidth=1, fillstyle="none")


def _fidelities(ax: Axes, runs: Mapping[str, Evolution]) -> None:
    for name, run in runs.items():
        if isinstance(run, NoisyEvolution):
            label = style.literal(f"{name}, " if len(runs) > 1 else "") + "with jumps"
            _curve(ax, run, run.fidelity, run.fidelity_error, label=label)
            _ideal_beside(ax, run, run.ideal.fidelity, label.replace("with jumps", "ideal"))
        else:
            _curve(ax, run, run.fidelity, label=style.literal(name))
    lattice = run.initial.lattice
    per_site = " per site" if is_infinite(lattice) else ""
    is_noisy = isinstance(run, NoisyEvolution)
    pure, mixed = r"|\langle\psi(0)|\psi(t)\rangle|^2", r"\langle\psi(0)|\rho(t)|\psi(0)\rangle"
    ax.set(ylabel=f"${mixed if is_noisy else pure}${per_site}", ylim=(-0.02, 1.04))
    start = f" from {name}" if len(runs) == 1 else ""
    entries, columns = len(ax.get_legend_handles_labels()[0]), 3 + is_noisy
    legend_rows = -(-entries // columns) if entries > 1 else 0
    title = style.literal(f"Quench{start} on {lattice}")
    ax.set_title(title, wrap=True, pad=6 + _LEGEND_ROW * legend_rows)
    if legend_rows:
        style.legend_above(ax, min(entries, columns))


def _observables(ax: Axes, runs: Mapping[str, Evolution]) -> None:
    """One colour for each observable, or with several states one colour for each state."""
    for (state, run), colour in zip(runs.items(), cycle(style.COLOURS)):
        curves = _arrays(run, wide=False)
        for (name, values), dashes in zip(curves.items(), cycle(("-", "--", ":", "-."))):
            look: dict[str, Any] = {"color": colour, "linestyle": dashes} if len(runs) > 1 else {}
            label = style.literal(name) if state == next(iter(runs)) else None
            if isinstance(run, NoisyEvolution):
                _curve(ax, run, values.real, run.observable_errors[name], label=label, **look)
                _ideal_beside(ax, run, run.ideal.observables[name].real)
            else:
                _curve(ax, run, values.real, label=label, **look)
    is_complex = any(map(np.iscomplexobj, curves.values()))
    ax.set_ylabel("Real part" if is_complex else "Expectation")
    style.legend_above(ax, min(len(curves), 4))

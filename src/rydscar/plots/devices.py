"""Simulated programs, beside what a machine measured."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from rydscar.devices.batch import Batch, swept_parameter
from rydscar.devices.shots import Shots
from rydscar.devices.simulation import Simulation, final_shots, last_densities
from rydscar.plots import style
from rydscar.results.base import headline_of

MAX_PANELS = 36
DENSITY = "Rydberg density"


def draw_shots(shots: Shots, ax: Axes | None) -> Axes:
    with style.panels(ax) as (main,):
        _measured(main, shots.sites, shots.densities, shots.errors)
        _label_sites(main)
        main.set(title=headline_of(shots), ylabel=DENSITY)
    return main


def draw_simulation(run: Simulation, ax: Axes | None) -> Axes:
    """The last densities, then all of them in time, and the likeliest bit strings."""
    with style.panels(ax, 1, 3, (12.5, 3.9)) as (main, *others):
        _compare(main, run)
        main.set(title=f"At {run.times.max():g} µs", ylabel=DENSITY)
        _legend(main)
        if others:
            _history(others[0], run)
            _likeliest(others[1], run)
            style.figure_of(main).suptitle(f"{run.program}, {_space([run])}")
    return main


def draw_batch(batch: Batch, ax: Axes | None) -> Axes:
    """The mean density of every program, then each program's densities site by site."""
    runs, swept = batch.simulations, swept_parameter(batch)
    name, values = swept or ("program", np.arange(len(runs)))
    name = style.literal(f"{name:.30}")
    shown = np.unique(np.linspace(0, len(runs) - 1, MAX_PANELS - 1).round().astype(int))
    columns = math.ceil(math.sqrt(len(shown) + 1))
    rows = math.ceil((len(shown) + 1) / columns)
    size = (max(2.7 * columns, 8), 2.1 * rows + 0.8)
    with style.panels(ax, rows, columns, size) as (main, *others):
        _means(main, runs, values)
        main.set(xlabel=name, ylabel="Mean density")
        if not swept:
            main.xaxis.set_major_locator(MaxNLocator(integer=True))
        if not others:
            main.legend()
            return main
        for place, (panel, number) in enumerate(zip(others, shown, strict=False), 1):
            _compare(panel, runs[number])
            panel.set(title=f"{name} = {values[number]:g}", ylabel=DENSITY * (place % columns == 0))
        for panel in others[len(shown) :]:
            panel.remove()
        figure = style.figure_of(main)
        count = len(runs) if len(shown) == len(runs) else f"{len(shown)} of {len(runs)}"
        figure.suptitle(f"{runs[0].program.source}: {count} programs, {_space(runs)}")
        figure.legend(*main.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return main


def _space(runs: list[Simulation]) -> str:
    if radius := max(run.blockade_radius for run in runs):
        return f"under a blockade of radius {radius:g} µm"
    return "in separate groups" if any(run.approximations for run in runs) else "in the full space"


def _simulated(ax: Axes, x: np.ndarray, densities: np.ndarray) -> None:
    ax.plot(x, densities, "s-", color=style.BLUE, markersize=3.5, linewidth=1, label="Simulated")


def _measured(ax: Axes, x: np.ndarray, densities: np.ndarray, errors: np.ndarray) -> None:
    look = {"fmt": "o", "color": style.RED, "markersize": 3, "capsize": 2, "elinewidth": 1}
    ax.errorbar(x, densities, errors, label="Measured ± 1σ", **look)  # type: ignore[arg-type]


def _label_sites(ax: Axes) -> None:
    ax.set(xlabel="Site", ylim=(-0.04, 1.04))
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))


def _legend(ax: Axes) -> None:
    """In a strip of its own, above the densities."""
    ax.set(ylim=(-0.04, 1.16), yticks=np.linspace(0, 1, 6))
    ax.legend(loc="upper center", ncols=2)


def _compare(ax: Axes, run: Simulation) -> None:
    _simulated(ax, run.program.sites, last_densities(run))
    if shots := final_shots(run):
        _measured(ax, shots.sites, shots.densities, shots.errors)
    _label_sites(ax)


def _means(ax: Axes, runs: list[Simulation], values: np.ndarray) -> None:
    order = np.argsort(values)
    _simulated(ax, values[order], np.array([last_densities(runs[i]).mean() for i in order]))
    # The atoms of one shot are correlated, so the error comes from the spread of whole shots.
    means = {i: shots.excited.mean(axis=1) for i in order if (shots := final_shots(runs[i]))}
    if means:
        points = np.array([(m.mean(), m.std() / math.sqrt(len(m))) for m in means.values()])
        _measured(ax, values[list(means)], points[:, 0], points[:, 1])


def _history(ax: Axes, run: Simulation) -> None:
    times, rows = np.unique(run.times, return_index=True)
    edges = np.concatenate([times[:1], (times[1:] + times[:-1]) / 2, times[-1:]])
    if len(times) == 1:
        edges = edges + np.array([-0.01, 0.01]) * run.program.duration
    sites = run.program.sites
    densities = np.full((sites[-1] + 1, len(times)), np.nan)
    densities[sites] = run.densities[rows].T
    places = np.arange(len(densities) + 1) - 0.5
    mesh = ax.pcolormesh(edges, places, densities, vmin=0, vmax=1, rasterized=True)
    style.figure_of(ax).colorbar(mesh, ax=ax, label=DENSITY)
    ax.set(xlabel="Time (µs)", ylabel="Site", title="Simulated densities")
    ax.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _likeliest(ax: Axes, run: Simulation) -> None:
    likeliest = run.likeliest(8)
    places = np.arange(len(likeliest))
    ax.barh(places, list(likeliest.values()), 0.6, color=style.BLUE, alpha=0.75)
    if shots := final_shots(run):
        counts = shots.counts
        shares = np.array([counts.get(bits, 0) / shots.count for bits in likeliest])
        errors = np.sqrt(shares * (1 - shares) / shots.count)
        ax.errorbar(shares, places, xerr=errors, fmt="o", color=style.RED, markersize=3, capsize=2)
    labels = [bits if len(bits) <= 32 else f"{bits[:31]}…" for bits in likeliest]
    ax.set_yticks(places, labels, family="monospace", fontsize=8)
    ax.set(xlabel="Probability", title="Likeliest bit strings", ylim=(len(places) - 0.5, -0.5))

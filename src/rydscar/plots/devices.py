"""A simulated program, beside what a machine measured."""

import numpy as np
from matplotlib.axes import Axes

from rydscar.devices.shots import Shots
from rydscar.devices.simulation import Simulation, final_shots, last_densities, last_errors
from rydscar.plots import program, style
from rydscar.plots.evolution import density_map
from rydscar.results.base import headline_of

DENSITY = "Rydberg density"
_LONGEST_BITS = 64
_COLOURS = {"Simulated": style.BLUE, "Ideal": style.BLUE, "Noisy": style.GREEN}


def draw_shots(shots: Shots, ax: Axes | None) -> Axes:
    with style.panels(ax) as (main,):
        measured(main, shots.sites, shots.densities, shots.errors)
        main.set(title=headline_of(shots), xlabel="Site", ylabel=DENSITY, ylim=(-0.04, 1.04))
        style.whole_ticks(main.xaxis, "auto")
    return main


def draw_simulation(run: Simulation, ax: Axes | None) -> Axes:
    """The last densities, all of them in time, and the likeliest bit strings, above the program."""
    cells = [["last", "history", "likeliest"], ["atoms", "pulses", "pulses"]]
    with style.panels(ax, size=(12.5, 6.8), cells=cells, height_ratios=(4, 3)) as (main, *others):
        _compare(main, run)
        if others:
            _history(others[0], run)
            _likeliest(others[1], run)
            program.atoms(others[2], run.program)
            program.pulses(others[3], run.program)
            style.figure_of(main).suptitle(f"{run.program}, {space_of([run])}")
    return main


def variants(run: Simulation) -> dict[str, Simulation]:
    return {"Simulated": run} if run.ideal is None else {"Ideal": run.ideal, "Noisy": run}


def space_of(runs: list[Simulation]) -> str:
    if radius := max(run.blockade_radius for run in runs):
        return f"under a blockade of radius {radius:g} µm"
    return "in separate groups" if any(run.approximations for run in runs) else "in the full space"


def simulated(
    ax: Axes, title: str, x: np.ndarray, densities: np.ndarray, errors: np.ndarray
) -> None:
    look = {"marker": "s", "color": _COLOURS[title], "markersize": 3.5, "linewidth": 1}
    style.with_band(ax, x, densities, errors, label=title, **look)


def measured(ax: Axes, x: np.ndarray, densities: np.ndarray, errors: np.ndarray) -> None:
    look = {"fmt": "o", "color": style.RED, "markersize": 3, "capsize": 2, "elinewidth": 1}
    ax.errorbar(x, densities, errors, label="Measured ± 1σ", **look)  # type: ignore[arg-type]


def _compare(ax: Axes, run: Simulation) -> None:
    for title, each in variants(run).items():
        simulated(ax, title, run.program.sites, last_densities(each), last_errors(each))
    if shots := final_shots(run):
        measured(ax, shots.sites, shots.densities, shots.errors)
    style.whole_ticks(ax.xaxis, "auto")
    # The legend has a strip of its own, above the densities.
    ax.set(title=f"At {run.times.max():g} µs", xlabel="Site", ylabel=DENSITY, ylim=(-0.04, 1.16))
    ax.set_yticks(np.linspace(0, 1, 6))
    ax.legend(loc="upper center", ncols=3, columnspacing=1)


def _history(ax: Axes, run: Simulation) -> None:
    densities = np.full((len(run.times), run.program.sites[-1] + 1), np.nan)
    densities[:, run.program.sites] = run.densities
    style.figure_of(ax).colorbar(density_map(ax, run.times, densities), ax=ax, label=DENSITY)
    ax.set(xlabel="Time (µs)", title=f"{[*variants(run)][-1]} densities")


def _likeliest(ax: Axes, run: Simulation) -> None:
    likeliest, shown = run.likeliest(8), variants(run)
    rows, height = np.arange(len(likeliest)), 0.7 / len(shown)
    for number, (title, each) in enumerate(shown.items()):
        chances = [each.probability(bits) for bits in likeliest]
        middles = rows + (number - (len(shown) - 1) / 2) * height
        ax.barh(middles, chances, height, color=_COLOURS[title], alpha=0.75)
    if shots := final_shots(run):
        counts = shots.counts
        fractions = np.array([counts.get(bits, 0) / shots.count for bits in likeliest])
        errors = np.sqrt(fractions * (1 - fractions) / shots.count)
        ax.errorbar(fractions, rows, xerr=errors, fmt="o", color=style.RED, markersize=3, capsize=2)
    labels = [
        bits if len(bits) <= _LONGEST_BITS else f"{bits[: _LONGEST_BITS - 1]}…"
        for bits in likeliest
    ]
    ax.set_yticks(rows, labels, family="monospace", fontsize=min(8, 270 / len(labels[0])))
    ax.set(xlabel="Probability", title="Likeliest bit strings", ylim=(len(rows) - 0.5, -0.5))

"""The picture of a batch of programs."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from rydscar.devices.batch import Batch, swept_parameter
from rydscar.devices.simulation import Simulation, final_shots, last_densities, last_errors
from rydscar.plots import devices, program, style


def draw(batch: Batch, ax: Axes | None) -> Axes:
    """The mean densities, and maps of site against what the batch varies: often the time."""
    name, values = _axis(batch)
    runs = [batch.simulations[number] for number in np.argsort(values)]
    values, maps = np.sort(values), _maps(runs)
    if ax is not None:
        with style.panels(ax):
            _means(ax, runs, values, name)
        return ax
    layout = [["means"] * 2 * len(maps) + ["atoms"] * len(maps) * 2 + ["pulses"] * 2 * len(maps)]
    layout += [[title for title in maps for _ in range(6)]]
    with style.mosaic(layout, (12.5, 7.2)) as panels:
        _means(panels["means"], runs, values, name)
        program.atoms(panels["atoms"], runs[-1].program)
        program.pulses(panels["pulses"], runs[-1].program)
        panels["pulses"].set_title(f"Pulses at {name} = {values[-1]:g}")
        for title, densities in maps.items():
            mesh = devices.site_map(panels[title], values, densities)
            panels[title].set(xlabel=name, title=title)
        figure = style.figure_of(panels["means"])
        figure.colorbar(mesh, ax=[panels[title] for title in maps], label=devices.DENSITY, pad=0.01)
        figure.suptitle(f"{runs[0].program.source}: {len(runs)} programs, {devices.space_of(runs)}")
    return panels["means"]


def _axis(batch: Batch) -> tuple[str, np.ndarray]:
    """What tells the programs apart: a parameter, their durations, or else their numbers."""
    if swept := swept_parameter(batch):
        return style.literal(f"{swept[0]:.30}"), swept[1]
    durations = np.array([run.program.duration for run in batch.simulations])
    if len(set(durations)) == len(durations):
        return "Duration (µs)", durations
    return "Program", np.arange(len(durations))


def _maps(runs: list[Simulation]) -> dict[str, np.ndarray]:
    """The densities by title, as programs × sites. Empty sites and missing shots are NaN."""
    n_sites = 1 + max(run.program.sites.max() for run in runs)
    maps: dict[str, np.ndarray] = {}
    for number, run in enumerate(runs):
        shots = final_shots(run)
        found = {"Measured": shots.densities} if shots else {}
        found |= {title: last_densities(each) for title, each in devices.variants(run).items()}
        for title, densities in found.items():
            rows = maps.setdefault(title, np.full((len(runs), n_sites), np.nan))
            rows[number, run.program.sites] = densities
    return dict(sorted(maps.items(), key=lambda item: item[0] != "Measured"))


def _means(ax: Axes, runs: list[Simulation], values: np.ndarray, name: str) -> None:
    for title in devices.variants(runs[0]):
        own = [devices.variants(run).get(title, run) for run in runs]
        # The atoms' errors may all go the same way, so their mean bounds that of the mean density.
        means = np.array([(last_densities(run).mean(), last_errors(run).mean()) for run in own])
        devices.simulated(ax, title, values, *means.T)
    # The atoms of one shot are correlated, so the error comes from the spread of whole shots.
    shots = {
        n: found.excited.mean(axis=1) for n, run in enumerate(runs) if (found := final_shots(run))
    }
    if shots:
        points = np.array([(m.mean(), m.std() / math.sqrt(len(m))) for m in shots.values()])
        devices.measured(ax, values[list(shots)], *points.T)
    ax.set(xlabel=name, ylabel="Mean density")
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.15 * (high - low))
    ax.legend(loc="upper center", ncols=3, columnspacing=1)
    if values.dtype.kind == "i":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))

"""The picture of a batch of programs."""

import math

import numpy as np
from matplotlib.axes import Axes

from rydscar.devices.batch import Batch, swept_parameter
from rydscar.devices.simulation import Simulation, final_shots, last_densities, last_errors
from rydscar.plots import devices, program, style
from rydscar.plots.evolution import density_map


def draw(batch: Batch, ax: Axes | None) -> Axes:
    """The mean densities, and maps of site against what the batch varies: often the time."""
    name, values = _axis(batch)
    runs = [batch.simulations[number] for number in np.argsort(values)]
    values, maps = np.sort(values), _maps(runs)
    top = [panel for panel in ("means", "atoms", "pulses") for _ in range(2 * len(maps))]
    cells = [top, [title for title in maps for _ in range(6)]]
    with style.panels(ax, size=(12.5, 7.2), cells=cells) as (main, *others):
        _means(main, runs, values, name)
        if others:
            atoms, pulses, *below = others
            program.atoms(atoms, runs[-1].program)
            program.pulses(pulses, runs[-1].program)
            pulses.set_title(f"Pulses at {name} = {values[-1]:g}")
            for panel, (title, densities) in zip(below, maps.items(), strict=True):
                mesh = density_map(panel, values, densities)
                panel.set(xlabel=name, title=title)
            figure, source = style.figure_of(main), runs[0].program.source
            figure.colorbar(mesh, ax=below, label=devices.DENSITY, pad=0.01)
            figure.suptitle(f"{source}: {len(runs)} programs, {devices.space_of(runs)}")
    return main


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
        style.whole_ticks(ax.xaxis)

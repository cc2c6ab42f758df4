"""The picture of a program: where its atoms are, and what its lasers do."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from rydscar.devices.program_data import ProgramData, fields_of
from rydscar.operators.controls import Control
from rydscar.plots import style

_MOST_NUMBERED, _MOST_IN_A_ROW = 40, 20
_DASHES = ("-", "--", ":")
_FLATTEST = 4  # A row of atoms that is longer than this times its height lies across the panel.

Curve = tuple[np.ndarray, np.ndarray]


def draw(program: ProgramData, ax: Axes | None) -> Axes:
    """The pulses, beside the atoms."""
    with style.panels(ax, 1, 2, (10, 3.6), width_ratios=(2, 3)) as panels:
        pulses(panels[-1], program)
        if ax is None:
            atoms(panels[0], program)
            style.figure_of(panels[0]).suptitle(style.literal(program))
    return panels[-1]


def atoms(ax: Axes, program: ProgramData) -> None:
    """Draw the atoms with their sites' numbers, shaded by any local detuning."""
    points, names = np.pad(program.positions, ((0, 0), (0, 1)))[:, :2], "xy"
    if np.ptp(points[:, 1]) > _FLATTEST * np.ptp(points[:, 0]):
        points, names = points[:, ::-1], "yx"
    size = min(140, 1800 / len(points))
    local = [detuning for detuning in fields_of(program)[1] if np.ptp(detuning.weights)]
    pattern = np.sum([np.abs(c.weights) * np.abs(c.extremes).max() for c in local], axis=0)
    shades = pattern / pattern.max() if local and pattern.any() else np.zeros(len(points))
    look: dict[str, Any] = {"cmap": "Oranges", "vmin": 0, "vmax": 1.4, "edgecolors": "black"}
    ax.scatter(points[:, 0], points[:, 1], size, shades, linewidths=0.7, **look)
    is_row = np.ptp(points[:, 0]) > _FLATTEST * np.ptp(points[:, 1])
    if len(points) <= (_MOST_IN_A_ROW if is_row else _MOST_NUMBERED):
        above = 0, 2 + size**0.5 / 2
        for site, point in zip(program.sites, points, strict=True):
            ax.annotate(str(site), point, above, textcoords="offset points", ha="center", size=7)
    title = "Atoms, shaded by their local detuning" if local else "Atoms"
    ax.set(xlabel=f"${names[0]}$ (µm)", ylabel=f"${names[1]}$ (µm)", title=title)
    # Margins would be lost to the equal aspect.
    border = 0.1 * (np.ptp(points, axis=0).max() or 10)
    ax.update_datalim([points.min(axis=0) - border, points.max(axis=0) + border])
    ax.margins(0)
    ax.set_aspect("equal", adjustable="datalim")


def pulses(ax: Axes, program: ProgramData) -> None:
    """Each field on the atom where it is strongest. A phase that varies has its own axis."""
    drives, detunings = fields_of(program)
    for symbol, controls, colours in (
        (r"\Omega", drives, (style.BLUE, style.SKY)),
        (r"\Delta", detunings, (style.RED, style.ORANGE)),
    ):
        shared, local = _curves(controls)
        size = np.abs if controls is drives else np.real
        for times, values in shared:
            ax.plot(times, size(values), color=colours[0], label=f"${symbol}$")
        for number, (control, (times, values)) in enumerate(local):
            reached = program.sites[control.weights != 0].tolist()
            label = None if number else f"Local ${symbol}$"
            if max(len(local), len(reached)) <= len(_DASHES):
                label = f"${symbol}$ on {str(reached)[1:-1]}"
            dashes = _DASHES[number % len(_DASHES)]
            ax.plot(times, size(values), color=colours[1], linestyle=dashes, label=label)
    ax.axhline(0, color=style.GREY, linewidth=0.6, zorder=0)
    ax.set(xlabel="Time (µs)", ylabel="rad/µs", title="Pulses", xlim=(0, program.duration))
    handles = ax.get_legend_handles_labels()[0] + _phases(ax, drives)
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.2 * (high - low))
    if handles:
        ax.legend(handles=handles, loc="upper center", ncols=min(len(handles), 5))


def _phases(ax: Axes, drives: tuple[Control, ...]) -> list:
    curves = []
    shared, local = _curves(drives)
    for times, values in [*shared, *(curve for _, curve in local)]:
        is_on = np.abs(values) > 1e-3 * np.abs(values).max()
        if np.abs(np.angle(values[is_on])).max(initial=0) > 1e-9:
            curves.append((times, np.where(is_on, np.angle(values), np.nan)))
    if not curves:
        return []
    twin = ax.twinx()
    lines = [twin.plot(*curve, "--", color=style.GREEN, label="Phase")[0] for curve in curves]
    twin.set(ylabel=r"Phase of $\sigma^+$", ylim=(-3.4, 4.8))
    twin.set_yticks([-np.pi, 0, np.pi], [r"$-\pi$", "0", r"$\pi$"])
    return lines[:1]


def _curves(controls: tuple[Control, ...]) -> tuple[list[Curve], list[tuple[Control, Curve]]]:
    """The sum of the fields that all atoms share, if there are any, and each of the others."""
    shared = [control for control in controls if not np.ptp(control.weights)]
    local = [(control, _summed([control])) for control in controls if np.ptp(control.weights)]
    return [_summed(shared)] if shared else [], local


def _summed(controls: list[Control]) -> Curve:
    times = np.unique(np.concatenate([_times(control) for control in controls]))
    values = (each.curve(times) * max(each.weights, key=abs) for each in controls)
    return times, np.sum([*values], axis=0)


def _times(control: Control) -> np.ndarray:
    """The times to draw: both sides of each jump, or the knots of a spline, which overshoots."""
    if len(control.coefficients) > 2:
        return control.knots
    return np.r_[
        np.linspace(0, control.knots[-1], 500), control.knots, np.nextafter(control.breakpoints, 0)
    ]

"""Fig. 2."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

import rydscar as rs
from rydscar.paper import drawing
from rydscar.paper.eigenstates import (
    EXACT_UP_TO,
    SIZES_IN_FIT,
    eigenstates,
    levels,
    mean_z,
    neel_problem,
    over_lengths,
    power_law,
    spectral,
    statistics,
)
from rydscar.paper.study import Study, kept
from rydscar.paper.tables import Data, Table, grouped, lengths_in, table, where
from rydscar.plots import style

TITLE = "Eigenstate thermalisation, and the states that escape it"
CAPTION = (
    "Rings at momentum 0 and even inversion, without the degenerate levels at E = 0. "
    "(a) ⟨Z⟩ per site in each eigenstate, with the canonical curve and the forward-scattering "
    "states of this sector. (b) Its differences between neighbouring levels in 0 < E < 1.33; the "
    "inset fits their mean over the three largest sizes. (c) The spectral function of the middle "
    "two thirds of the levels, with dashed lines at 2.66 and 5.32. Beyond "
    f"L = {EXACT_UP_TO} it comes from correlations of random vectors, with bands of one error. The "
    "inset counts frequency in level spacings Δ. It needs eigenvectors, and names its own sizes."
)
PANELS = {"columns": 3, "size": (13.5, 4.3)}
_CURVES = 4


def compute(study: Study) -> Data:
    size = study.size
    return {
        **diagonal_values(study, size.diagonal),
        **ladder_values(study, size.diagonal),
        "differences": over_lengths(statistics, "differences", study, size.thermal[-_CURVES:]),
        "means": over_lengths(statistics, "means", study, size.thermal),
        "spectral": over_lengths(spectral, "spectral", study, size.spectral),
        "scaled": over_lengths(eigenstates, "scaled", study, size.plateaus),
    }


@kept
def diagonal_values(study: Study, length: int) -> Data:
    spectrum = levels(study, length, "pxp")
    canonical = rs.thermal.canonical(spectrum, mean_z(length))
    own = {"energy": spectrum.energies, "degenerate": spectrum.degenerate}
    return {
        "levels": table(L=length, **own, Z=canonical.level_values),
        "canonical": table(model="pxp", L=length, energy=canonical.energies, Z=canonical.values),
    }


@kept
def ladder_values(study: Study, length: int) -> Data:
    ladder: Any = rs.forward_scattering(*neel_problem(length))
    values = ladder.expectations(mean_z(length))
    # From the ground state on, every other level has momentum 0.
    return {"forward": table(L=length, energy=ladder.energies[::2], Z=values[::2])}


def draw(data: Data, left: Axes, middle: Axes, right: Axes) -> None:
    _diagonal(left, data)
    _differences(middle, data["differences"], data["means"])
    drawing.spectral_functions(right, data, "L", (0.17, 0.12, 0.45, 0.3), linewidth=1.1)
    drawing.mark_spacings(right, 1, 2, bottom=0.48)
    right.set(yscale="log", ylim=(1e-6, 10), title=f"(c) {lengths_in(data['spectral'])}")
    right.legend(loc="upper right")


def _diagonal(ax: Axes, data: Data) -> None:
    shown = where(data["levels"], ~data["levels"]["degenerate"])
    style.density_bar(style.scatter_by_density(ax, shown["energy"], shown["Z"]), [ax])
    ax.plot("energy", "Z", data=data["canonical"], color="black", label="Canonical")
    ax.plot("energy", "Z", "x", data=data["forward"], c=style.RED, ms=7, label="Forward scattering")
    ax.set(xlabel=drawing.ENERGY, ylabel=r"$\langle Z \rangle$", title=f"(a) {lengths_in(shown)}")
    ax.legend(loc="lower center")


def _differences(ax: Axes, differences: Table, means: Table) -> None:
    edges = np.linspace(0, np.quantile(differences["difference"], 0.99), 13)
    for length, rows in grouped(differences, "L").items():
        counts = np.histogram(rows["difference"], edges)[0]
        density = counts / len(rows["L"]) / np.diff(edges)
        ax.plot((edges[1:] + edges[:-1]) / 2, density, ".-", label=f"L = {length}")
    ax.set(
        xlabel=r"$|\Delta Z|$", ylabel="Probability density", title=f"(b) {lengths_in(differences)}"
    )
    ax.set(xlim=(0, None), ylim=(0, 1.25 * ax.get_ylim()[1]))
    ax.legend(loc="center right", bbox_to_anchor=(1, 0.28))

    line, logs = power_law(means), np.log(means["dimension"])
    labels = r"$\ln D$", r"$\ln\,\overline{|\Delta Z|}$"
    small = drawing.inset(
        ax, (0.52, 0.6, 0.45, 0.32), f"{lengths_in(means)}, slope ${line[0]:.2f}$", *labels
    )
    small.errorbar(logs, np.log(means["mean"]), means["error"] / means["mean"], fmt="ko", ms=3)
    small.plot(logs[-SIZES_IN_FIT:], np.polyval(line, logs[-SIZES_IN_FIT:]), color=style.GREY)

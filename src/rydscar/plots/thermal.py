"""Pictures of an observable in the eigenstates, and of all the tests of thermalisation together."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatter

from rydscar.plots import style, thermal_levels, thermal_spectral
from rydscar.thermal import Canonical, Fluctuations, FluctuationScaling, ThermalReport


def draw_canonical(curve: Canonical, ax: Axes | None) -> Axes:
    """The value in each eigenstate that is not degenerate, under the canonical curve."""
    with style.panels(ax) as (main,):
        shown, order = ~curve.degenerate, np.argsort(curve.betas)
        energies, values = curve.level_energies[shown], curve.level_values[shown]
        cloud = style.scatter_by_density(main, energies, values)
        main.plot(curve.energies[order], curve.values[order], color=style.RED, label="Canonical")
        main.set(xlabel="Energy $E$", ylabel=r"$\langle O \rangle$")
        main.legend(loc="upper right", handlelength=1.2)
        if ax is None:
            main.set_title(style.literal(f"Eigenstates on {curve.sector}"), wrap=True)
            style.density_bar(cloud, [main])
    return main


def draw_fluctuations(found: Fluctuations, ax: Axes | None) -> Axes:
    """The distribution of the differences. Several sizes can share one panel."""
    with style.panels(ax) as (main,):
        bins = int(np.clip(np.sqrt(len(found.differences)), 4, 50))
        span = 0, found.differences.max() or 1
        density, edges = np.histogram(found.differences, bins, span, density=True)
        filled = density > 0
        label = f"$L = {found.sector.lattice.n_sites}$, mean {found.mean:.3g}"
        main.semilogy(((edges[1:] + edges[:-1]) / 2)[filled], density[filled], ".-", label=label)
        main.set(xlabel=r"$|\Delta O|$ between neighbours", ylabel="Probability density")
        main.legend()
        if ax is None:
            main.set_title(style.literal(f"Neighbouring eigenstates on {found.sector}"), wrap=True)
    return main


def draw_scaling(fit: FluctuationScaling, ax: Axes | None) -> Axes:
    """The mean difference against the dimension, with the fit and the thermal slope."""
    with style.panels(ax) as (main,):
        main.errorbar(fit.dimensions, fit.means, fit.errors, fmt="o", capsize=2)
        ends = fit.dimensions[[-fit.n_fitted, -1]].astype(float)
        line = fit.prefactor * ends**fit.exponent
        main.loglog(ends, line, color=style.RED, label=f"$D^{{{fit.exponent:.2f}}}$")
        thermal = line[0] * np.sqrt(ends[0] / ends)
        main.loglog(ends, thermal, "--", color=style.GREY, label="$D^{-1/2}$")
        main.xaxis.set_major_formatter("{x:,.0f}")
        main.xaxis.set_minor_formatter(LogFormatter(minor_thresholds=(1, 0.3)))
        main.set(xlabel="Dimension $D$", ylabel=r"Mean $|\Delta O|$")
        main.legend()
    return main


def draw_report(report: ThermalReport, ax: Axes | None) -> Axes:
    """Two panels each for the diagonal elements, the off-diagonal ones and the levels."""
    if ax is not None:
        return draw_canonical(report.canonical, ax)
    with style.panels(None, 2, 3, size=(12, 7)) as panels:
        main, linear, spacings, differences, scaled, variance = panels
        draw_canonical(report.canonical, main)
        draw_fluctuations(report.fluctuations, differences)
        thermal_spectral.draw(report.spectral_function, linear)
        thermal_spectral.draw_scaled(report.spectral_function, scaled)
        thermal_levels.draw(report.gap_ratio, spacings)
        thermal_levels.draw_variance(report.gap_ratio, variance)
        for panel, title in (
            (main, "(a) Eigenstates and the canonical curve"),
            (differences, "(b) Differences between neighbours"),
            (linear, "(c) Spectral function"),
            (scaled, "(d) The same at low frequencies"),
            (spacings, "(e) Level spacings"),
            (variance, "(f) Number variance"),
        ):
            panel.set_title(title, loc="left")
        style.figure_of(main).suptitle(style.literal(f"Thermalisation on {report.sector}"))
    return main

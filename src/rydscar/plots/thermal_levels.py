"""Pictures of level statistics, beside the three standard ensembles."""

import numpy as np
from matplotlib.axes import Axes
from scipy.special import sici

from rydscar.plots import style
from rydscar.thermal import LevelStatistics

MAX_SPACING = 4
_ENSEMBLES = (
    ("Poisson", style.GREY, ":"),
    ("Semi-Poisson", style.GREEN, "--"),
    ("Wigner–Dyson", style.RED, "-"),
)


def spacing_laws(s: np.ndarray) -> list[np.ndarray]:
    """P(s) in each ensemble; for the orthogonal one, Wigner's surmise."""
    return [np.exp(-s), 4 * s * np.exp(-2 * s), np.pi / 2 * s * np.exp(-np.pi * s**2 / 4)]


def variance_laws(length: np.ndarray) -> list[np.ndarray]:
    """Σ²(ℓ) in each ensemble."""
    x = 2 * np.pi * length
    (sine, cosine), (half_sine, _) = sici(x), sici(x / 2)
    unitary = (np.log(x) + np.euler_gamma + 1 - np.cos(x) - cosine) / np.pi**2
    unitary += length * (1 - 2 * sine / np.pi)
    orthogonal = 2 * unitary + (half_sine / np.pi) ** 2 - half_sine / np.pi
    return [length, length / 2 + (1 - np.exp(-4 * length)) / 8, orthogonal]


def draw(statistics: LevelStatistics, ax: Axes | None) -> Axes:
    """The distribution of unfolded spacings and, beside it, the number variance."""
    with style.panels(ax, columns=2, size=(9, 3.8)) as (main, *beside):
        spacings = statistics.spacings
        bins = int(np.clip(np.sqrt(len(spacings)), 6, 40))
        counts, edges = np.histogram(spacings, bins, (0, MAX_SPACING))
        label = rf"$\langle r \rangle = {statistics.mean:.3f} \pm {statistics.error:.3f}$"
        density = counts / (len(spacings) * edges[1])
        main.stairs(density, edges, fill=True, color=style.SKY, alpha=0.6, label=label)
        grid = np.linspace(0, MAX_SPACING, 200)
        _ensembles(main, grid, spacing_laws(grid))
        main.set(xlabel="Unfolded spacing $s$", ylabel="$P(s)$", xlim=(0, MAX_SPACING))
        for panel in beside:
            draw_variance(statistics, panel)
            title = style.literal(f"Level statistics on {statistics.sector}")
            style.figure_of(main).suptitle(title)
    return main


def draw_variance(statistics: LevelStatistics, ax: Axes) -> None:
    longest, variance = statistics.lengths[-1], statistics.number_variance
    ax.plot(statistics.lengths, variance, "o", markersize=3, label="These levels")
    grid = np.linspace(0, longest, 200)[1:]
    _ensembles(ax, grid, variance_laws(grid))
    ax.set(xlabel=r"Interval $\ell$, in mean spacings", ylabel=r"$\Sigma^2(\ell)$")
    ax.set(xlim=(0, longest), ylim=(0, 1.1 * max(longest / 2, variance.max())))


def _ensembles(ax: Axes, x: np.ndarray, curves: list[np.ndarray]) -> None:
    for (name, colour, line), curve in zip(_ENSEMBLES, curves, strict=True):
        ax.plot(x, curve, line, color=colour, label=name)
    ax.legend()

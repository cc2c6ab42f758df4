"""The whole spectra behind Figs. 2, 3 and 9. Each is found once, and all is read from it then."""

from collections.abc import Iterable

import numpy as np

import rydscar as rs
from rydscar.paper.study import Study, kept
from rydscar.paper.tables import Data, Table, stacked, table

STRENGTHS = {"chemical_potential": 1, "hopping": 0.5, "correlated_flips": 0.25}
MODELS = ("pxp", *STRENGTHS)
SPACING = 1.33
"""Between special states in the middle of the spectrum, as the paper prints it."""
SIZES_IN_FIT = 3

_FREQUENCY_EDGES = np.linspace(0, 10, 101)


def hamiltonian(chain: rs.Chain, model: str) -> rs.Operator:
    return rs.models.pxp(chain, **({} if model == "pxp" else {model: STRENGTHS[model]}))


def neel_problem(length: int, boundary: str = "periodic") -> tuple[rs.Operator, rs.ProductState]:
    chain = rs.Chain(length, boundary)
    return rs.models.pxp(chain), chain.state("Z2")


def eigenstates(study: Study, length: int, model: str = "pxp") -> Data:
    """The tests of thermalisation at momentum 0 and even inversion; for Fig. 3, entropies too."""
    return _eigenstates(study, length, model, (length, model) == (study.size.scatter, "pxp"))


def over_lengths(study: Study, name: str, lengths: Iterable[int], model: str = "pxp") -> Table:
    return stacked([eigenstates(study, length, model)[name] for length in lengths])


def power_law(means: Table) -> np.ndarray:
    """The line through ln(mean) against ln(dimension), over the largest sizes as in the paper."""
    x, y = (np.log(means[name][-SIZES_IN_FIT:]) for name in ("dimension", "mean"))
    return np.polyfit(x, y, 1)


@kept
def _eigenstates(study: Study, length: int, model: str, with_entropies: bool) -> Data:
    chain = rs.Chain(length)
    sector, z = chain.sector(momentum=0, inversion=+1), chain.sum("Z") / length
    spectrum = rs.diagonalize(hamiltonian(chain, model), sector, checkpoint=study.folder)
    canonical = rs.thermal.canonical(spectrum, z)
    steps = rs.thermal.fluctuations(spectrum, z, window=(0, SPACING))
    f2 = rs.thermal.spectral_function(spectrum, z, bins=_FREQUENCY_EDGES)
    ratio = rs.thermal.gap_ratio(spectrum)
    levels = {
        "energy": spectrum.energies,
        "degenerate": spectrum.degenerate,
        "Z": canonical.level_values,
        "overlap": spectrum.overlaps(chain.state("Z2")),
    }
    if with_entropies:
        levels["entropy"] = spectrum.entropies()
    own = {"model": model, "L": length}
    return {
        "levels": table(**own, **levels),
        "canonical": table(**own, energy=canonical.energies, Z=canonical.values),
        "differences": table(**own, difference=steps.differences),
        "means": table(**own, dimension=sector.dimension, mean=steps.mean, error=steps.error),
        "spectral": table(**own, omega=f2.frequencies, f2=f2.values),
        "scaled": table(
            **own, omega=f2.scaled_frequencies, f2=f2.scaled_values, pairs=f2.scaled_pairs
        ),
        "ratio": table(**own, mean=ratio.mean, error=ratio.error),
    }


def tower_tops(energies: np.ndarray, overlaps: np.ndarray) -> np.ndarray:
    """The levels of one sector that have a larger overlap than all others within 1 of them."""
    starts, ends = np.searchsorted(energies, [energies - 1, energies + 1])
    highest = [overlaps[start:end].max() for start, end in zip(starts, ends, strict=True)]
    return np.flatnonzero(overlaps == highest)

"""The spectra behind Figs. 2, 3 and 9, at momentum 0 and even inversion. Each is found once."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np

import rydscar as rs
from rydscar.paper.study import Study, kept
from rydscar.paper.tables import Data, Table, stacked, table
from rydscar.runtime.checkpoint import Store

STRENGTHS = {"chemical_potential": 1, "hopping": 0.5, "correlated_flips": 0.25}
MODELS = ("pxp", *STRENGTHS)
SPACING = 1.33
"""The gap between special states in the middle of the spectrum, as the paper prints it."""
SIZES_IN_FIT = 3
EXACT_UP_TO = 24
"""On longer rings, f² comes from dynamical typicality."""

_FREQUENCY_EDGES = np.linspace(0, 10, 101)


def hamiltonian(chain: rs.Chain, model: str) -> rs.Operator:
    return rs.models.pxp(chain, **({} if model == "pxp" else {model: STRENGTHS[model]}))


def neel_problem(length: int, boundary: str = "periodic") -> tuple[rs.Operator, rs.ProductState]:
    chain = rs.Chain(length, boundary)
    return rs.models.pxp(chain), chain.state("Z2")


def mean_z(length: int) -> rs.Operator:
    return rs.Chain(length).sum("Z") / length


def levels(study: Study, length: int, model: str) -> Any:
    """The spectrum with ⟨Z⟩ in place of its vectors, kept in a file that `rydscar.load` reads."""
    path = Store(study.folder).path(f"levels-{length}-{model}.h5")
    with suppress(rs.FileError):
        return rs.load(path)
    spectrum = _diagonalized(study, length, model, vectors=False, measure=[mean_z(length)])
    spectrum.save(path)
    return spectrum


@kept
def statistics(study: Study, length: int, model: str) -> Data:
    """The differences of ⟨Z⟩ between neighbours, and the gap ratio, in the paper's windows."""
    spectrum, own = levels(study, length, model), {"model": model, "L": length}
    steps = rs.thermal.fluctuations(spectrum, mean_z(length), window=(0, SPACING))
    ratio = rs.thermal.gap_ratio(spectrum)
    return {
        "differences": table(**own, difference=steps.differences),
        "means": table(**own, dimension=len(spectrum), mean=steps.mean, error=steps.error),
        "ratio": table(**own, mean=ratio.mean, error=ratio.error),
    }


@kept
def spectral(study: Study, length: int, model: str) -> Data:
    if length <= EXACT_UP_TO:
        return {"spectral": eigenstates(study, length, model)["spectral"]}
    spectrum = levels(study, length, model)
    f2 = rs.thermal.spectral_function(spectrum, mean_z(length), bins=_FREQUENCY_EDGES)
    return {"spectral": _spectral_table(f2, model=model, L=length)}


@kept
def eigenstates(study: Study, length: int, model: str) -> Data:
    """What needs the vectors: f² at the lowest frequencies, and for Fig. 3 the entropies."""
    spectrum, own = _diagonalized(study, length, model), {"model": model, "L": length}
    f2 = rs.thermal.spectral_function(spectrum, mean_z(length), bins=_FREQUENCY_EDGES)
    scaled = {"omega": f2.scaled_frequencies, "f2": f2.scaled_values, "pairs": f2.scaled_pairs}
    data = {"spectral": _spectral_table(f2, **own), "scaled": table(**own, **scaled)}
    if (length, model) == (study.size.scatter, "pxp"):
        data["levels"] = table(
            **own,
            energy=spectrum.energies,
            degenerate=spectrum.degenerate,
            overlap=spectrum.overlaps(rs.Chain(length).state("Z2")),
            entropy=spectrum.entropies(),
        )
    return data


def over_lengths(
    measure: Callable[[Study, int, str], Data],
    name: str,
    study: Study,
    lengths: Iterable[int],
    model: str = "pxp",
) -> Table:
    """One table of a measurement, for several rings."""
    return stacked([measure(study, length, model)[name] for length in lengths])


def power_law(means: Table) -> np.ndarray:
    """The line through ln(mean) against ln(dimension), over the largest sizes as in the paper."""
    x, y = (np.log(means[name][-SIZES_IN_FIT:]) for name in ("dimension", "mean"))
    return np.polyfit(x, y, 1)


def tower_tops(energies: np.ndarray, overlaps: np.ndarray) -> np.ndarray:
    """The levels of one sector that have a larger overlap than all others within 1 of them."""
    starts, ends = np.searchsorted(energies, [energies - 1, energies + 1])
    highest = [overlaps[start:end].max() for start, end in zip(starts, ends, strict=True)]
    return np.flatnonzero(overlaps == highest)


def _diagonalized(study: Study, length: int, model: str, **options: Any) -> rs.Spectrum:
    chain = rs.Chain(length)
    sector = chain.sector(momentum=0, inversion=+1)
    return rs.diagonalize(hamiltonian(chain, model), sector, checkpoint=study.folder, **options)


def _spectral_table(f2: rs.thermal.SpectralFunction, **own: Any) -> Table:
    return table(**own, omega=f2.frequencies, f2=f2.values, error=f2.errors)

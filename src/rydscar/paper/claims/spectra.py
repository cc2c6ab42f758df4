"""Claims about levels and eigenstates."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import rydscar as rs
from rydscar.paper.claims.claim import Claim, at_least, claim, exactly, measuring, roughly, within
from rydscar.paper.eigenstates import (
    SIZES_IN_FIT,
    neel_problem,
    over_lengths,
    power_law,
    spectral,
    statistics,
    tower_tops,
)
from rydscar.paper.figures import fig04, fig08
from rydscar.paper.sizes import PAPER
from rydscar.paper.study import Study
from rydscar.paper.tables import grouped, lengths_in, where

_SEMI_POISSON, _WIGNER_DYSON = 0.5, 0.531


def neel_sectors(length: int) -> list[rs.Sector]:
    return [rs.Chain(length).sector(0, +1), rs.Chain(length).sector(length // 2, -1)]


@measuring
def special_states(study: Study) -> Iterator[Claim]:
    """The towers, counted from the overlaps alone, since `scar_tower` assumes L + 1."""
    n = study.size.quench
    (H, neel), counts = neel_problem(n), []
    for sector in neel_sectors(n):
        spectrum = rs.diagonalize(H, sector)
        energies, level = np.unique(spectrum.energies.round(9), return_inverse=True)
        counts.append(len(tower_tops(energies, np.bincount(level, spectrum.overlaps(neel)))))
    zero, pi = counts
    for place, what, paper, ours in (
        ("Sec. III A", "of Z₂ overlap, L + 1,", n + 1, zero + pi),
        ("Sec. III B", "at momentum 0, L/2 + 1,", n // 2 + 1, zero),
        ("Sec. III B", "at momentum π", n // 2 - 1, pi),
    ):
        yield claim(place, f"The number of towers {what}", exactly(paper), ours, f"L = {n}")


def gap_fit(study: Study) -> Iterator[Claim]:
    gaps = grouped(fig04.compute(study)["exact"], "number")[1]
    slope, _, limit = fig04.exact_fit(gaps)
    size = lengths_in(gaps), study.size.gaps != PAPER.gaps
    what = "The limit a of the central gap a + c/L²"
    yield claim("Sec. III C", what, within(1.337, 0.001), limit, *size)
    yield claim("Sec. III C", "The coefficient c of that fit", roughly(0.582), slope, *size)


def forward_gap(study: Study) -> Iterator[Claim]:
    data = fig04.compute(study)
    exact, forward = (grouped(data[name], "number")[1] for name in ("exact", "forward"))
    shortfall = 100 * (1 - fig04.forward_fit(forward)[-1] / fig04.exact_fit(exact)[-1])
    what = "The percentage by which the forward-scattering gap falls short, for L → ∞,"
    size = f"{lengths_in(forward)}; exact {lengths_in(exact)}"
    yield claim("Sec. IV C", what, within(2.6, 0.1), shortfall, size)


@measuring
def edge(study: Study) -> Iterator[Claim]:
    n = study.size.quench
    H, _ = neel_problem(n)
    zero, pi = (rs.diagonalize(H, sector, lowest=1) for sector in neel_sectors(n))
    gap, entropy, size = abs(pi.energies[0] - zero.energies[0]), zero.entropies()[0], f"L = {n}"
    yield claim("Sec. III C", "The gap at the edge of the spectrum", within(0.96, 0.01), gap, size)
    yield claim("Sec. IV C", "The entropy of the ground state", within(0.346, 0.001), entropy, size)


def exponents(study: Study) -> Iterator[Claim]:
    size, what = study.size, "The exponent of the mean |ΔZ| against the dimension"
    flipped = f"{what}, with correlated flips,"
    for place, label, model, lengths, enough, root in (
        ("Fig. 2b", what, "pxp", size.thermal, PAPER.thermal, 3),
        ("Sec. V A", flipped, "correlated_flips", size.flipped, PAPER.flipped, 2),
    ):
        means = over_lengths(statistics, "means", study, lengths[-SIZES_IN_FIT:], model)
        rule, slope = replace(roughly(-1 / root), paper=f"−1/{root}"), power_law(means)[0]
        yield claim(place, label, rule, slope, lengths_in(means), lengths != enough)


def spectral_peak(study: Study) -> Iterator[Claim]:
    f2 = spectral(study, length := study.size.spectral[-1], "pxp")["spectral"]
    beyond_the_fall = where(f2, f2["omega"] > 1)
    peak = beyond_the_fall["omega"][beyond_the_fall["f2"].argmax()]
    size = lengths_in(f2), length < PAPER.spectral[-1]
    yield claim("Fig. 2c", "The frequency of the peak of f²", roughly(2.66), peak, *size)


def level_statistics(study: Study) -> Iterator[Claim]:
    """A gap ratio agrees with an ensemble if it is less than halfway to the next."""
    margin, lengths = round((_WIGNER_DYSON - _SEMI_POISSON) / 2, 4), study.size.thermal
    for ensemble, value, length, enough in (
        ("semi-Poisson", _SEMI_POISSON, min(lengths[-1], 28), 28),
        ("approaching Wigner–Dyson", _WIGNER_DYSON, lengths[-1], PAPER.thermal[-1]),
    ):
        ratio = statistics(study, length, "pxp")["ratio"]
        rule = replace(within(value, margin), paper=f"{ensemble} ({value})")
        what, size = f"The gap ratio of {length} atoms", (lengths_in(ratio), length < enough)
        yield claim("Sec. III A", what, rule, ratio["mean"], *size)


def entropy_growth(study: Study) -> Iterator[Claim]:
    forward = fig08.compute(study)["forward"]
    size, short = lengths_in(forward), study.size.ladder_entropy != PAPER.ladder_entropy
    what = "The slope of the special states' entropy against ln L"
    yield claim("Fig. 8", what, roughly(0.48), fig08.fit(forward)[0], size, short)
    what = f"The change in the lowest forward-scattering state's entropy over {size}"
    change = forward["ground"][-1] - forward["ground"][0]
    yield claim("Fig. 8, inset", what, at_least(0, "positive"), change, size, forward["L"][-1] < 26)

"""Level statistics, against ensembles whose answers are known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import eigvalsh_tridiagonal

import rydscar as rs
from rydscar.plots.thermal_levels import spacing_laws, variance_laws
from rydscar.thermal.level_statistics import number_variance
from rydscar.thermal.windows import standard_error

RING = rs.Chain(18)
PXP = rs.models.pxp(RING)


def levels(H, sector, **options):
    return rs.diagonalize(H, sector, vectors=False, **options)


def ensemble(index, count=6000):
    """Poisson, semi-Poisson or orthogonal levels, none with a uniform density."""
    random = np.random.default_rng(index)
    if index < 2:
        return np.cumsum(random.gamma(index + 1, size=count)) ** 1.5
    beside = np.sqrt(random.chisquare(np.arange(count - 1, 0, -1)))
    return eigvalsh_tridiagonal(random.normal(0, 2**0.5, count), beside, lapack_driver="sterf")


@pytest.mark.parametrize(("index", "ratio"), [(0, 2 * np.log(2) - 1), (1, 0.5), (2, 0.5307)])
def test_known_ensembles(index, ratio):
    energies, carrier = ensemble(index), levels(PXP + RING.sum("Q"), RING.sector(0, 1))
    spectrum = replace(carrier, energies=energies, degenerate=np.zeros(len(energies), bool))
    found = rs.thermal.gap_ratio(spectrum, window=energies[[1000, -1000]])
    assert found.mean == pytest.approx(ratio, abs=3 * found.error)
    assert found.error < 0.007
    assert found.spacings.mean() == pytest.approx(1)
    density, edges = np.histogram(found.spacings, np.arange(0, 8, 0.25), density=True)
    assert density == pytest.approx(spacing_laws(edges[1:] - 0.125)[index], abs=0.1)  # 4σ
    assert found.number_variance == pytest.approx(variance_laws(found.lengths)[index], rel=0.25)


def test_number_variance_of_a_ladder():
    assert number_variance(np.arange(2000.0), 2.3) == pytest.approx(0.3 * 0.7, rel=1e-3)


def test_standard_error_allows_for_correlated_neighbours():
    series = np.repeat(np.random.default_rng(0).normal(size=10_000), 4)
    assert standard_error(series) == pytest.approx(0.01, rel=0.15)


@pytest.mark.parametrize("shift", [0, 3.5])
def test_a_mirrored_half_and_the_zero_modes_are_left_out(shift):
    spectrum = levels(PXP + shift, RING.sector(0, 1))
    energies = spectrum.energies[: -(len(spectrum) // 6)] - shift
    gaps = np.diff(energies[energies > 1e-9])
    found = rs.thermal.gap_ratio(spectrum)
    assert found.ratios == pytest.approx(np.minimum(gaps[1:] / gaps[:-1], gaps[:-1] / gaps[1:]))
    assert (found.n_degenerate, found.n_mirrored, found.n_levels) == (
        13,
        len(gaps) + 1,
        len(gaps) + 1,
    )


def test_the_mirror_of_the_staggered_field_is_found_in_part_of_a_spectrum():
    chain = rs.Chain(10, "open")
    H = rs.models.pxp(chain, staggered_field=0.3)
    found = rs.thermal.gap_ratio(levels(H, chain, near=0, count=48))
    assert (found.n_degenerate, found.n_mirrored, found.n_levels) == (8, 20, 20)


@pytest.mark.parametrize(
    "sector",
    [RING.sector(0), rs.Chain(10, "open").sector(), rs.Chain(11).sector(inversion=1)],
    ids=str,
)
def test_an_unresolved_spatial_symmetry_warns(sector):
    with pytest.warns(rs.RydscarWarning, match="spatial symmetry.*fakes Poisson"):
        rs.thermal.gap_ratio(levels(rs.models.pxp(sector.lattice), sector))


def test_an_unresolved_translation_of_odd_order_warns():
    chain = rs.Chain(9)
    H = rs.models.pxp(chain) + chain.sum("QIX") + chain.sum("QIIY")
    with pytest.warns(rs.RydscarWarning, match="spatial symmetry"):
        rs.thermal.gap_ratio(levels(H, chain))


def test_a_conserved_number_warns():
    H = rs.models.pxp(RING, hopping=1) - PXP + RING.sum("QIQ", 0.7)
    with pytest.warns(rs.RydscarWarning, match="conserved number"):
        rs.thermal.gap_ratio(levels(H, RING.sector(0, 1)))


def test_the_mirror_of_a_graph_warns():
    path = rs.Lattice(13, [(j, j + 1) for j in range(12)])
    H = rs.models.pxp(path, chemical_potential=0.3)
    with pytest.warns(rs.RydscarWarning, match="spatial symmetry"):
        rs.thermal.gap_ratio(levels(H, path))
    assert rs.thermal.gap_ratio(levels(H + 0.5 * rs.Q(2), path)).mean > 0.47


@pytest.mark.parametrize("field", ["X", "Y"])
def test_a_spin_flip_warns(field):
    chain = rs.Chain(9, "open", blockade=0)
    bonds = chain.sum("ZZ", 1 + 0.2 * np.random.default_rng(0).random(9))
    H = bonds + 0.9 * chain.sum(field) + 0.6 * chain.sum("ZIZ")
    with pytest.warns(rs.RydscarWarning, match="flip of all spins"):
        rs.thermal.gap_ratio(levels(H, chain))
    assert rs.thermal.gap_ratio(levels(H + 0.5 * chain.sum("Z"), chain)).mean > 0.47


@pytest.mark.parametrize("sector", [RING.sector(5), RING.sector(9, -1)], ids=str)
def test_resolved_sectors_do_not_warn_and_repel(sector):
    H = rs.models.pxp(RING, correlated_flips=0.25)
    assert rs.thermal.gap_ratio(levels(H, sector)).mean > 0.47


def test_bad_input():
    spectrum = levels(PXP, RING.sector(0, 1))
    for options, message in (
        ({"window": (0, 0.1)}, "too few"),
        ({"degree": 0}, "degree"),
        ({"degree": 999}, "degree"),
    ):
        with pytest.raises(rs.InputError, match=message):
            rs.thermal.gap_ratio(spectrum, **options)
    with pytest.raises(rs.InputError, match="too few"):
        rs.thermal.gap_ratio(levels(rs.models.pxp(rs.Chain(6)), rs.Chain(6).sector(0, 1)))


@pytest.mark.parametrize("rounded", [lambda xy: xy.round(6), lambda xy: xy.astype("f4")])
def test_a_mirror_that_only_rounding_breaks_warns(rounded):
    along = 5.5 * np.arange(13)
    atoms = rs.Lattice.from_positions(rounded(np.outer(along, [np.cos(0.3), np.sin(0.3)])), 7)
    H = rs.models.rydberg(atoms, 12, 3)
    with pytest.warns(rs.RydscarWarning, match="symmetry"):
        rs.thermal.gap_ratio(levels(H, atoms.sector()))
    assert rs.thermal.gap_ratio(levels(H + 3 * rs.Q(1), atoms.sector())).mean > 0.47


def test_uncoupled_chains_warn():
    pair = rs.Lattice(11, [(j, j + 1) for j in range(10) if j != 5])
    H = rs.models.pxp(pair) + pair.sum("Q", np.random.default_rng(0).random(11))
    with pytest.warns(rs.RydscarWarning, match="2 groups"):
        rs.thermal.gap_ratio(levels(H, pair.sector()))


def test_a_ratio_well_below_poissons_warns():
    ring, fields = rs.Chain(16), np.random.default_rng(0).uniform(-0.005, 0.005, 16)
    levels = rs.diagonalize(rs.models.pxp(ring) + ring.sum("Z", fields), ring, vectors=False)
    with pytest.warns(rs.RydscarWarning, match="well below Poisson"):
        assert rs.thermal.gap_ratio(levels).mean < 0.25

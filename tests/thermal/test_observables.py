"""The canonical curve, the fluctuations and the spectral function."""

import json
from dataclasses import replace
from functools import cache

import cases
import numpy as np
import oracle
import pytest
from scipy.linalg import expm

import rydscar as rs
from rydscar.plots import style
from rydscar.thermal import elements

WITH_OBSERVABLE = ["canonical", "fluctuations", "spectral_function", "report"]


@cache
def ring(length, **couplings):
    chain = rs.Chain(length)
    spectrum = rs.diagonalize(rs.models.pxp(chain, **couplings), chain.sector(0, 1))
    return spectrum, chain.sum("Z") / length


def middle(spectrum):
    levels = np.arange(len(spectrum) // 6, len(spectrum) - len(spectrum) // 6)
    return levels[~spectrum.degenerate[levels]]


def naive_elements(spectrum, operator, levels):
    """⟨α|O|β⟩ in the full 2^L space."""
    states = np.array([spectrum.state(level).to_dense() for level in levels])
    return states.conj() @ (oracle.full(operator, spectrum.sector.lattice.n_sites) @ states.T)


def naive_bins(spectrum, operator, levels, edges):
    pairs = np.triu_indices(len(levels), 1)
    gaps = spectrum.energies[levels[pairs[1]]] - spectrum.energies[levels[pairs[0]]]
    squares = np.abs(naive_elements(spectrum, operator, levels)[pairs]) ** 2
    counts = np.histogram(gaps, edges)[0]
    sums = np.histogram(gaps, edges, weights=squares)[0]
    factor = spectrum.sector.lattice.n_sites * spectrum.sector.dimension
    return factor * sums[counts > 0] / counts[counts > 0], counts[counts > 0]


def test_canonical_reference_values():
    curve = rs.thermal.canonical(*ring(16), betas=[0, 0.5, -0.5])
    assert curve.energies == pytest.approx([0, -5.91942421793, 5.91942421793], abs=1e-9)
    assert curve.values == pytest.approx([-0.45075757576, -0.50312058533, -0.50312058533], abs=1e-9)
    assert curve.beta_at(5.91942421793) == pytest.approx(-0.5)
    assert curve.value_at(-5.91942421793) == pytest.approx(-0.50312058533)


@pytest.mark.parametrize("seed", range(3))
def test_canonical_is_the_gibbs_trace(seed):
    chain = rs.Chain(7, "open")
    H, operator = cases.random_hermitian(chain, seed), cases.random_hermitian(chain, seed + 9)
    curve = rs.thermal.canonical(rs.diagonalize(H, chain), operator, betas=[-0.7, 0.3])
    for beta, value in zip(curve.betas, curve.values, strict=True):
        gibbs = expm(-beta * oracle.matrix(H, chain))
        assert value == pytest.approx(
            np.trace(gibbs @ oracle.matrix(operator, chain)) / gibbs.trace()
        )


def test_canonical_spans_the_spectrum_and_survives_any_beta():
    spectrum, operator = ring(16)
    for betas in (None, [-1e308, 1e308]):
        curve = rs.thermal.canonical(spectrum, operator, betas=betas)
        assert curve.energies[[-1, 0]] == pytest.approx(spectrum.energies[[0, -1]])
        assert np.isfinite(curve.values).all()


@pytest.mark.parametrize("model", ["pxp", "complex chiral", "detuned", "complex"])
@pytest.mark.parametrize("momentum", [0, 3])
@pytest.mark.parametrize("kind", ["diagonal", "even", "odd", "mixed"])
def test_spectral_function_equals_the_naive_one(model, momentum, kind, monkeypatch):
    chain = rs.Chain(13)
    spectrum = rs.diagonalize(cases.chain_models(chain)[model], chain.sector(momentum))
    operator = {
        "diagonal": rs.Q(0),
        "even": rs.X(0) * rs.Y(2) + rs.Z(1),
        "odd": rs.X(0) * rs.Q(2) + rs.Y(3),
        "mixed": rs.Y(0) + rs.Q(1),
    }[kind]
    monkeypatch.setattr(elements, "TILE", 4)
    edges = np.linspace(0.2, 4, 9)
    found = rs.thermal.spectral_function(spectrum, operator, bins=edges)
    values, pairs = naive_bins(spectrum, operator, middle(spectrum), edges)
    assert found.values == pytest.approx(values, rel=1e-9)
    assert found.pairs.tolist() == pairs.tolist()


@pytest.mark.parametrize("window", [None, (-1.0, 4.0)])
def test_little_memory_gives_the_same_answer_in_blocks(window, monkeypatch):
    spectrum, operator = ring(16)
    whole = rs.thermal.spectral_function(spectrum, operator, window=window)
    widths, form = [], type(spectrum._vectors).columns

    def counted(self, levels):
        widths.append(len(levels))
        return form(self, levels)

    monkeypatch.setattr(type(spectrum._vectors), "columns", counted)
    monkeypatch.setattr(elements.memory, "available", lambda: 7 * 2 * 8 * len(spectrum))
    monkeypatch.setattr(elements, "TILE", 3)
    blocked = rs.thermal.spectral_function(spectrum, operator, window=window)
    assert max(widths) == 7
    assert blocked.values == pytest.approx(whole.values, rel=1e-10)
    assert blocked.scaled_pairs.tolist() == whole.scaled_pairs.tolist()


def test_streamed_eigenvectors_give_the_same_answer():
    spectrum, operator = ring(16)
    streamed = rs.diagonalize(spectrum.hamiltonian, spectrum.sector, method="streamed")
    first, second = (rs.thermal.report(each, operator) for each in (spectrum, streamed))
    assert second.spectral_function.values == pytest.approx(first.spectral_function.values)
    assert second.fluctuations.mean == pytest.approx(first.fluctuations.mean)


def test_logarithmic_bins_hold_every_pair():
    spectrum, operator = ring(14)
    levels = middle(spectrum)
    found = rs.thermal.spectral_function(spectrum, operator, bins_per_decade=2)
    spacing = np.ptp(spectrum.energies[levels]) / (len(levels) - 1)
    values, _ = naive_bins(spectrum, operator, levels, spacing * 10 ** np.arange(-6, 6, 0.5))
    assert found.level_spacing == pytest.approx(spacing)
    assert found.scaled_values == pytest.approx(values)
    assert np.log10(found.scaled_frequencies) % 0.5 == pytest.approx(0.25)
    assert found.pairs.sum() == found.scaled_pairs.sum() == len(levels) * (len(levels) - 1) // 2
    assert found.n_degenerate == 5


def test_misprint_spectral_function_of_the_figures_is_l_times_d_times_the_mean_square():
    """Fig. 2c has about 0.3 at ω = 1 and a peak of about 2 near 2.8, whatever the size."""
    found = rs.thermal.spectral_function(*ring(24), bins=np.arange(0.3, 6, 0.2))
    assert found.frequencies[found.values.argmax()] == pytest.approx(2.8)
    assert found.values.max() == pytest.approx(2, rel=0.2)
    assert np.interp(1, found.frequencies, found.values) == pytest.approx(0.3, rel=0.3)


@pytest.mark.parametrize(
    ("coupling", "place", "height"),
    [
        ({"chemical_potential": 1}, 3.2, 2.2),
        ({"hopping": 0.5}, 3.25, 2),
        ({"correlated_flips": 0.25}, 3.5, 1.2),
    ],
)
def test_peaks_of_figure_9(coupling, place, height):
    found = rs.thermal.spectral_function(*ring(22, **coupling), bins=np.arange(1, 6, 0.2))
    assert found.frequencies[found.values.argmax()] == pytest.approx(place, abs=0.25)
    assert found.values.max() == pytest.approx(height, rel=0.25)


def test_fluctuations_equal_the_naive_ones():
    spectrum, _ = ring(14, chemical_potential=0.3)
    levels = np.flatnonzero(np.abs(spectrum.energies - 1) < 3)
    operator = rs.X(0) + rs.Q(1)
    found = rs.thermal.fluctuations(spectrum, operator, window=(-2, 4))
    expected = np.abs(np.diff(naive_elements(spectrum, operator, levels).diagonal()))
    assert found.differences == pytest.approx(expected)
    assert found.mean == pytest.approx(expected.mean())


def test_fluctuations_count_mirrored_differences_once():
    spectrum, operator = ring(16)
    found = rs.thermal.fluctuations(spectrum, operator)
    assert (found.n_degenerate, found.n_mirrored) == (9, len(middle(spectrum)) // 2)
    assert found.energies.min() > 0
    assert rs.thermal.fluctuations(spectrum, operator + rs.X(0)).n_mirrored == 0
    assert rs.thermal.fluctuations(spectrum, operator, window=(-6, 1)).energies.max() < 0


def test_fluctuations_of_figure_2b():
    found = rs.thermal.fluctuations(*ring(24), window=(0, 1.33))
    assert np.log(found.mean) == pytest.approx(-3.7, abs=0.05)


def test_scaling_recovers_a_power_law():
    sizes = [rs.thermal.fluctuations(*ring(length)) for length in (18, 14, 16)]
    exact = [replace(f, differences=np.full(9, 3 * f.sector.dimension**-0.4)) for f in sizes]
    fit = rs.thermal.scaling(exact)
    assert (fit.exponent, fit.prefactor, fit.exponent_error) == pytest.approx((-0.4, 3, 0))
    fit, (large, _, small) = rs.thermal.scaling(sizes, largest=2), sizes
    span = np.log(large.sector.dimension / small.sector.dimension)
    assert fit.exponent == pytest.approx(np.log(large.mean / small.mean) / span)
    assert fit.exponent_error == pytest.approx(
        np.hypot(large.error / large.mean, small.error / small.mean) / span
    )


def test_correlated_flips_restore_the_thermal_exponent():
    sizes = [rs.thermal.fluctuations(*ring(n, correlated_flips=0.25)) for n in (18, 20, 22)]
    assert rs.thermal.scaling(sizes).exponent == pytest.approx(-0.5, abs=0.15)


def test_a_partial_spectrum_is_its_own_window():
    whole, operator = ring(16, chemical_potential=0.3)
    part = rs.diagonalize(whole.hamiltonian, whole.sector, near=2, count=30)
    window = part.energies[0] - 1e-9, part.energies[-1] + 1e-9
    expected = rs.thermal.spectral_function(whole, operator, window=window)
    assert rs.thermal.spectral_function(part, operator).values == pytest.approx(expected.values)
    with pytest.raises(rs.InputError, match="needs all 99 levels"):
        rs.thermal.canonical(part, operator)


@pytest.mark.parametrize("name", WITH_OBSERVABLE)
def test_bad_spectra_and_observables(name, tmp_path):
    function, (spectrum, operator) = getattr(rs.thermal, name), ring(16)
    rs.diagonalize(spectrum.hamiltonian, spectrum.sector, vectors=False).save(tmp_path / "s.h5")
    needs_values = name != "spectral_function"
    for arguments, message in (
        ((spectrum, rs.Plus(0)), "observable is not Hermitian"),
        ((spectrum, rs.Q(16)), "out of range"),
        ((spectrum, "Z"), "observable must be"),
        ((spectrum.energies, operator), "spectrum must be"),
        *[((rs.load(tmp_path / "s.h5"), operator), "no eigenvectors")] * needs_values,
    ):
        with pytest.raises(rs.InputError, match=message):
            function(*arguments)


@pytest.mark.parametrize("name", WITH_OBSERVABLE[1:])
@pytest.mark.parametrize(
    ("window", "message"),
    [((50, 60), "too few"), ((-0.01, 0.01), "9 degenerate")]
    + [(bad, "two energies") for bad in ((2, 1), (0, np.nan), 3, "ab", (1, 2, 3))],
)
def test_bad_windows(name, window, message):
    with pytest.raises(rs.InputError, match=message):
        getattr(rs.thermal, name)(*ring(16), window=window)


@pytest.mark.parametrize("bins", [0, 10**9, 2.5, [2, 1], [-1, 1], [50, 60], "many"])
def test_bad_bins(bins):
    with pytest.raises(rs.InputError, match="bins"):
        rs.thermal.spectral_function(*ring(16), bins=bins)


def test_bad_fits_and_energies():
    one = rs.thermal.fluctuations(*ring(16))
    constant = rs.thermal.fluctuations(ring(14)[0], rs.P(0) + rs.Q(0))
    for results, message in (
        ([one, one], "two different"),
        ([1], "results"),
        ([one, constant], "one value"),
    ):
        with pytest.raises(rs.InputError, match=message):
            rs.thermal.scaling(results)
    with pytest.raises(rs.InputError, match="strictly between"):
        rs.thermal.canonical(*ring(16)).value_at(10)


def test_results_save_load_and_plot(tmp_path):
    report = rs.thermal.report(*ring(16))
    fit = rs.thermal.scaling([report.fluctuations, rs.thermal.fluctuations(*ring(14))])
    parts = report.canonical, report.fluctuations, report.spectral_function, report.gap_ratio
    for found in (report, fit, *parts):
        found.save(tmp_path / "result.h5")
        loaded = rs.load(tmp_path / "result.h5")
        assert repr(loaded) == repr(found)
        assert json.dumps(loaded.to_dict()) == json.dumps(found.to_dict())
        assert "null" not in json.dumps(found.to_dict())
        ax = loaded.plot()
        assert ax.has_data()
        style.save_figure(style.figure_of(ax))
    ax = report.spectral_function.plot_scaled()
    assert ax.get_xscale() == "log"
    style.save_figure(style.figure_of(ax))

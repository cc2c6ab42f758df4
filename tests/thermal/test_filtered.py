"""f²(ω) from random vectors, against that from the eigenvectors."""

import numpy as np
import pytest
from cases import chain_models

import rydscar as rs
from rydscar.thermal import spectral_function

RING = rs.Chain(20)
MODELS = chain_models(RING)


def scores(found, exact):
    """How many of its errors each bin is off."""
    places = np.searchsorted(exact.frequencies, found.frequencies - 1e-9 * exact.frequencies[-1])
    np.testing.assert_array_equal(found.pairs, exact.pairs[places])
    return (found.values - exact.values[places]) / found.errors


def assert_honest(found, exact):
    assert 0.35 < np.sqrt(np.mean(scores(found, exact) ** 2)) < 1.5
    assert np.abs(scores(found, exact)).max() < 4.5
    assert np.median(found.errors / found.values) < 0.15


@pytest.mark.parametrize(
    ("model", "labels", "observable", "window"),
    [
        ("pxp", (0, 1), RING.sum("Z") / 20, None),
        ("pxp", (3,), rs.Q(0) + rs.X(1), None),
        ("detuned", (10, -1), RING.sum("PXP") + 100, (-1, 7)),
        ("complex", (2,), RING.sum("QIQ"), None),
    ],
)
def test_it_agrees_within_its_errors(model, labels, observable, window):
    H, sector = 1e3 * MODELS[model] + 1e5, RING.sector(*labels)
    options = {"bins": 30, "window": window and 1e3 * np.array(window) + 1e5}
    exact = spectral_function(rs.diagonalize(H, sector), observable, **options)
    found = spectral_function(rs.diagonalize(H, sector, vectors=False), observable, **options)
    assert len(found.values) == 28
    assert not exact.errors.any()
    assert_honest(found, exact)
    places = np.searchsorted(exact.scaled_frequencies, found.scaled_frequencies * (1 - 1e-9))
    assert (
        np.abs(found.scaled_values - exact.scaled_values[places]) < 4 * found.scaled_errors
    ).all()


def test_zero_modes_in_the_smaller_half_stay_out():
    """Without the inversion resolved, both halves have some."""
    chain = rs.Chain(13, "open")
    spectrum, operator = rs.diagonalize(rs.models.pxp(chain), chain), rs.Z(3)
    assert spectrum.degenerate.sum() > 1
    exact = spectral_function(spectrum, operator, bins=30)
    assert_honest(spectral_function(spectrum, operator, bins=30, samples=16), exact)


def test_the_errors_cover_sparse_bins_and_an_observable_that_is_conserved():
    H = MODELS["pxp"] + 0.4 * RING.sum("Q") + 0.3 * RING.sum("QIQ")
    spectrum = rs.diagonalize(H, RING.sector(0, 1))
    found = spectral_function(spectrum, rs.Z(0), samples=16)
    assert np.abs(scores(found, spectral_function(spectrum, rs.Z(0)))).max() < 4
    nothing = spectral_function(spectrum, H, bins=20, samples=8)
    assert (nothing.values < 3 * nothing.errors).all()


def test_the_seed_decides_the_vectors():
    ring = rs.Chain(16)
    problem = rs.diagonalize(rs.models.pxp(ring), ring.sector(0, 1)), ring.sum("Z")
    first, again, other = (
        spectral_function(*problem, bins=9, samples=3, seed=s) for s in (1, 1, 2)
    )
    assert first.settings["samples"] == 8
    np.testing.assert_array_equal(first.values, again.values)
    assert (first.values != other.values).all()


def test_what_random_vectors_cannot_do_is_refused():
    ring = rs.Chain(14)
    spectrum = rs.diagonalize(rs.models.pxp(ring), ring.sector(1), vectors=False)
    for bins in (1, 1000):
        with pytest.raises(rs.InputError, match="resolve none"):
            spectral_function(spectrum, rs.Z(0), bins=bins)
    paired = rs.diagonalize(rs.models.pxp(ring, 0.2), ring, vectors=False)
    with pytest.raises(rs.InputError, match="degenerate levels"):
        spectral_function(paired, rs.Z(0))

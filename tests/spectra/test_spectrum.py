import numpy as np
import oracle
import pytest
from cases import LATTICES, chain_models, random_hermitian, random_polynomial, symmetrised

import rydscar as rs

CHAIN = rs.Chain(10)
SECTORS = [CHAIN.sector(), CHAIN.sector(0, +1), CHAIN.sector(5, -1), CHAIN.sector(3)]


def dense_vectors(spectrum):
    return np.array([spectrum.state(i).to_dense() for i in range(len(spectrum.energies))]).T


def assert_eigenpairs(H, spectrum):
    """In the sector's own matrix, for sizes beyond the oracle."""
    vectors = spectrum._eigenvectors.columns(np.arange(len(spectrum.energies)))
    assert abs(H.matrix(spectrum.sector) @ vectors - vectors * spectrum.energies).max() < 1e-10
    assert abs(vectors.conj().T @ vectors - np.eye(vectors.shape[1])).max() < 1e-10


@pytest.mark.parametrize("model", chain_models(CHAIN))
@pytest.mark.parametrize("sector", SECTORS, ids=str)
def test_everything_about_eigenstates_matches_the_oracle(model, sector):
    H, keep = chain_models(CHAIN)[model], oracle.allowed(CHAIN)
    spectrum = rs.diagonalize(H, sector)
    dense = dense_vectors(spectrum)
    vectors = dense[keep]
    assert abs(oracle.matrix(H, CHAIN) @ vectors - vectors * spectrum.energies).max() < 1e-11
    assert abs(vectors.conj().T @ vectors - np.eye(sector.dimension)).max() < 1e-11
    for name in ("Z2", "1001010000"):
        expected = abs(oracle.vector(CHAIN.state(name)) @ vectors) ** 2
        np.testing.assert_allclose(spectrum.overlaps(CHAIN.state(name)), expected, atol=1e-12)
    for operator in (rs.Q(0), rs.X(3), random_polynomial(CHAIN, 1)):
        expected = np.diag(vectors.conj().T @ oracle.matrix(operator, CHAIN) @ vectors)
        np.testing.assert_allclose(spectrum.expectations(operator), expected, atol=1e-11)
    for sites in (None, [0, 3, 4], [2], [], range(10)):
        expected = [oracle.entropy(v, range(5) if sites is None else sites) for v in dense.T]
        np.testing.assert_allclose(spectrum.entropies(sites), expected, atol=1e-10)
    alone = rs.diagonalize(H, sector, vectors=False)
    np.testing.assert_allclose(alone.energies, spectrum.energies, atol=1e-12)


@pytest.mark.parametrize("lattice", LATTICES, ids=str)
def test_entropies_on_every_lattice(lattice):
    H = symmetrised(random_hermitian(lattice, 3), lattice)
    for sector in lattice.sectors():
        spectrum = rs.diagonalize(H, sector, lowest=2)
        expected = [
            oracle.entropy(v, range(lattice.n_sites // 2)) for v in dense_vectors(spectrum).T
        ]
        np.testing.assert_allclose(spectrum.entropies(), expected, atol=1e-10)


@pytest.mark.parametrize("lattice", LATTICES, ids=str)
def test_chiral_halving_with_halves_of_any_size(lattice):
    for H in (rs.models.pxp(lattice), 0 * rs.X(0)):
        for sector in filter(lambda s: s.dimension, lattice.sectors()):
            spectrum = rs.diagonalize(H, sector)
            assert_eigenpairs(H, spectrum)
            assert spectrum.overlaps(spectrum.state(0))[0] == pytest.approx(1)


def test_momentum_and_inversion_are_the_eigenvalues_they_name():
    H = rs.models.pxp(CHAIN)
    psi = rs.diagonalize(H, CHAIN.sector(3)).state(0).to_dense()
    moved = oracle.move_sites(psi, [*range(1, 10), 0])
    np.testing.assert_allclose(moved, np.exp(2j * np.pi * 3 / 10) * psi, atol=1e-13)
    psi = rs.diagonalize(H, CHAIN.sector(5, -1)).state(0).to_dense()
    np.testing.assert_allclose(oracle.move_sites(psi, range(9, -1, -1)), -psi, atol=1e-13)


@pytest.mark.parametrize("momentum", [0, 1])
def test_residuals_and_orthogonality_with_many_small_levels(momentum):
    chain = rs.Chain(22)
    H = rs.models.pxp(chain)
    assert_eigenpairs(H, rs.diagonalize(H, chain.sector(momentum)))


def test_nearly_zero_levels_stay_accurate():
    chain = rs.Chain(12, "open")
    H = rs.models.pxp(chain) + 1e-7 * rs.X(2) * rs.Z(7)
    assert_eigenpairs(H, rs.diagonalize(H, chain.sector()))


@pytest.mark.parametrize(
    ("couplings", "expected"),
    [
        ({}, [-9.65698930375, -7.63484787198, 9.65698930375]),
        ({"chemical_potential": 1}, [-7.08322572388, -3.90078937664, 13.52381072918]),
        ({"hopping": 0.5}, [-8.0, -7.60100016153, 12.05233950908]),
        ({"correlated_flips": 0.25}, [-7.85632172884, -6.41732678342, 11.56811719487]),
    ],
)
def test_reference_levels(couplings, expected):
    chain = rs.Chain(16)
    energies = rs.diagonalize(rs.models.pxp(chain, **couplings), chain.sector(0, +1)).energies
    np.testing.assert_allclose(energies[[0, 1, -1]], expected, atol=1e-9)


@pytest.mark.parametrize(
    ("sector", "expected"),
    [
        (rs.Chain(16).sector(3), [-7.17456037232, -6.74377774191, -6.24470833935]),
        (rs.Chain(15, "open").sector(), [-9.33997731614, -8.31976353394, -8.18541026512]),
    ],
)
def test_reference_lowest_levels(sector, expected):
    spectrum = rs.diagonalize(rs.models.pxp(sector.lattice), sector, lowest=3)
    np.testing.assert_allclose(spectrum.energies, expected, atol=1e-9)


@pytest.mark.parametrize("model", ["pxp", "complex"])
@pytest.mark.parametrize("sector", [rs.Chain(15).sector(), rs.Chain(21).sector(2)], ids=str)
def test_lanczos_finds_every_copy_of_a_level(model, sector, monkeypatch):
    monkeypatch.setattr("rydscar.spectra.by_sectors.smallest_parts", lambda sector, _: [sector])
    H = chain_models(sector.lattice)[model]
    whole, lowest = rs.diagonalize(H, sector, vectors=False), rs.diagonalize(H, sector, lowest=8)
    assert lowest.settings["method"] == "Lanczos"
    np.testing.assert_allclose(lowest.energies, whole.energies[:8], atol=1e-10)
    np.testing.assert_array_equal(lowest.degenerate, whole.degenerate[:8])
    assert_eigenpairs(H, lowest)


@pytest.mark.parametrize("count", [1, 2, 5])
@pytest.mark.parametrize(
    ("lattice", "part"),
    [
        (rs.Chain(24), {}),
        (rs.Chain(20), {"momentum": 0, "unit_cell": 2}),
        (rs.Chain(18, blockade=2), {}),
        (rs.Square(4, 4), {}),
        (rs.Chain(10, spin=1), {}),
    ],
    ids=str,
)
def test_the_lowest_states_of_an_ordered_phase_are_symmetric(lattice, part, count):
    H = rs.models.pxp(lattice, chemical_potential=-30)
    found = rs.diagonalize(H, lattice.sector(**part), lowest=count, measure=[rs.Q(0)])
    assert np.ptp(found.state(0).densities) < 1e-9
    assert found.expectations(rs.Q(0))[0] == pytest.approx(found.state(0).densities[1])
    np.testing.assert_allclose(found.expectations(H), found.energies, atol=1e-8)
    assert found.overlaps(found.state(0)) == pytest.approx(np.eye(count)[0], abs=1e-9)


@pytest.mark.parametrize(("length", "spin"), [(10, 0.5), (11, 0.5), (7, 1), (5, 1.5)])
@pytest.mark.parametrize(("order", "field"), [("Z", "X"), ("X", "Z"), ("Y", "Z")])
def test_the_lowest_states_of_a_ferromagnet_are_cats(order, field, length, spin):
    row = rs.Chain(length, "open", blockade=0, spin=spin)
    H = 0.02 * row.sum(field) - row.sum(2 * order)
    for count in (1, 2):
        found = rs.diagonalize(H, row, lowest=count)
        np.testing.assert_allclose(found.expectations(row.sum(order)), 0, atol=1e-8)
        np.testing.assert_allclose(found.expectations(H), found.energies, atol=1e-9)
        assert found.overlaps(found.state(0)).sum() == pytest.approx(1)


def test_lanczos_on_levels_that_are_zero_or_many_times_degenerate():
    chain = rs.Chain(10, blockade=0)
    free = rs.diagonalize(rs.models.paramagnet(chain) + 10, chain.sector(), lowest=12)
    np.testing.assert_allclose(free.energies, [0, *[2] * 10, 4], atol=1e-10)
    assert free.degenerate.tolist() == [False, *[True] * 11]


def test_an_empty_sector_gives_an_empty_spectrum():
    chain = rs.Chain(4)
    for H in (rs.models.pxp(chain), rs.models.pxp(chain, 1)):
        for options in ({}, {"lowest": 2}, {"near": 0, "count": 1}):
            spectrum = rs.diagonalize(H, chain.sector(0, -1), **options)
            measured = spectrum.overlaps(chain.state("Z2")), spectrum.expectations(rs.Q(0))
            assert [len(v) for v in (spectrum.energies, spectrum.entropies(), *measured)] == [0] * 4


@pytest.mark.parametrize("model", ["pxp", "complex"])
def test_a_saved_spectrum_keeps_its_vectors(model, tmp_path):
    spectrum = rs.diagonalize(chain_models(CHAIN)[model], CHAIN.sector(2))
    spectrum.save(tmp_path / "s.h5")
    loaded = rs.load(tmp_path / "s.h5")
    np.testing.assert_array_equal(dense_vectors(loaded), dense_vectors(spectrum))
    assert (loaded.hamiltonian, repr(loaded)) == (spectrum.hamiltonian, repr(spectrum))


@pytest.mark.parametrize(
    ("H", "options", "message"),
    [
        (CHAIN.sum("+"), {}, "not Hermitian"),
        (rs.Q(0), {}, "breaks translation"),
        (CHAIN.sum("XIZ"), {}, "breaks inversion"),
        (rs.Q(10), {}, "out of range"),
        (CHAIN.sum("X"), {"near": 1.0}, "count"),
        (CHAIN.sum("X"), {"lowest": 0}, "at least 1"),
    ],
)
def test_bad_input(H, options, message):
    with pytest.raises(rs.InputError, match=message):
        rs.diagonalize(H, CHAIN.sector(0, +1), **options)


def test_dense_work_at_40_sites_is_refused_with_its_memory():
    chain = rs.Chain(40)
    with pytest.raises(rs.TooLargeError, match=r"needs about [\d.]+ TB.*lowest"):
        rs.diagonalize(rs.models.pxp(chain), chain.sector(0, +1))


def test_a_spectrum_without_vectors_says_so():
    with pytest.raises(rs.InputError, match="vectors=True"):
        rs.diagonalize(CHAIN.sum("X"), CHAIN.sector(0), vectors=False).entropies()


@pytest.mark.parametrize("scale", [1e-60, 1e60])
def test_coefficients_work_up_to_their_limits_and_are_refused_beyond(scale):
    free = rs.Chain(4, blockade=0)
    H, start = scale * free.sum("X"), free.state("vacuum")
    assert rs.diagonalize(H, free).energies[0] / scale == pytest.approx(-4)
    assert rs.evolve(H, start, 1 / scale).fidelity == pytest.approx([np.cos(1) ** 8])
    assert rs.forward_scattering(H, start).betas[0] / scale == pytest.approx(2)
    with pytest.raises(rs.InputError, match="other units"):
        rs.diagonalize(scale**2 * H, free)

from functools import partial

import numpy as np
import oracle
import pytest
from cases import chain_models

import rydscar as rs
from rydscar.scars.tower.special_states import plan_tower

CHAIN = rs.Chain(12)


def naive_levels(H, state):
    """Each distinct energy, with the state's projection on it."""
    energies, vectors = np.linalg.eigh(oracle.matrix(H, state.lattice))
    pieces = vectors * (vectors.conj().T @ oracle.vector(state))
    starts = np.flatnonzero(np.diff(energies, prepend=-np.inf) > 1e-9)
    return energies[starts], np.add.reduceat(pieces, starts, axis=1).T


def assert_matches_definition(H, state):
    lattice, tower = state.lattice, rs.scar_tower(H, state)
    energies, projections = naive_levels(H, state)
    overlaps = (abs(projections) ** 2).sum(1)
    forward = rs.forward_scattering(H, state).energies
    nearest = abs(energies[:, None] - forward).argmin(1)
    special = [np.argmax(overlaps * (nearest == j)) for j in np.unique(nearest[overlaps > 1e-20])]
    np.testing.assert_allclose(tower.energies, energies[special], atol=1e-10)
    np.testing.assert_allclose(tower.overlaps, overlaps[special], atol=1e-10)
    for index, level in enumerate(special):
        dense = oracle.embed(projections[level], lattice) / np.sqrt(overlaps[level])
        assert abs(np.vdot(dense, tower.state(index).to_dense())) == pytest.approx(1)
        entropy = oracle.entropy(dense, range(lattice.n_sites // 2))
        assert tower.entropies[index] == pytest.approx(entropy, abs=1e-7)
    spread = rs.overlap_spectrum(H, state)
    np.testing.assert_allclose(
        spread.overlaps[spread.overlaps > 1e-15], overlaps[overlaps > 1e-15], atol=1e-10
    )
    assert tower.all_overlaps.sum() == pytest.approx(1)


@pytest.mark.parametrize("model", chain_models(CHAIN))
@pytest.mark.parametrize("name", ["Z2", "Z3", "vacuum", "100101000000"])
def test_rings(model, name):
    assert_matches_definition(chain_models(CHAIN)[model], CHAIN.state(name))


@pytest.mark.parametrize(
    "lattice", [rs.Chain(11, "open"), rs.Chain(10, "open"), rs.Chain(8, blockade=0)], ids=str
)
def test_other_chains(lattice):
    assert_matches_definition(rs.models.pxp(lattice), lattice.state("Z2"))


def test_a_torus():
    torus = rs.Square(4, 3)
    for bits in ("100000100000", "100001000000"):
        assert_matches_definition(rs.models.pxp(torus), torus.state(bits))


@pytest.mark.parametrize(
    "extra", [CHAIN.sum("Z", [0.2, -0.2] * 6), 0.1 * CHAIN.sum("XIZ"), rs.Q(1)]
)
def test_models_with_less_symmetry(extra):
    assert_matches_definition(rs.models.pxp(CHAIN) + extra, CHAIN.state("Z2"))


def test_reference_tower_at_22_sites():
    chain = rs.Chain(22)
    tower = rs.scar_tower(rs.models.pxp(chain), chain.state("Z2"), all_entropies=False)
    expected = [
        [0.0, 1.33893366499, 6.58572564958, 13.27833363333],
        [0.13636496922, 0.10034909871, 0.01680968287, 1.65964e-06],
        [1.91026641836, 1.63557034995, 1.5652443852, 0.3465000939],
    ]
    found = np.array([tower.energies, tower.overlaps, tower.entropies])[:, [11, 12, 16, 22]]
    np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize(("size", "name"), [(26, "Z2"), (24, "Z3")])
def test_more_memory_never_refuses_what_less_can_stream(monkeypatch, size, name):
    chain = rs.Chain(size)
    plan = partial(plan_tower, rs.models.pxp(chain), chain.state(name), all_entropies=False)
    least, most = (plan(method=method).cost.memory for method in ("streamed", "dense"))
    for free in np.linspace(1.001 * least, 1.001 * most, 12):
        monkeypatch.setenv("RYDSCAR_MEMORY_GB", str(free / 1e9))
        assert (cost := plan().cost).memory <= free
    assert cost.method == "dense"


def test_misprint_half_the_length_of_special_states_have_momentum_pi():
    chain = rs.Chain(16)
    assert rs.scar_tower(rs.models.pxp(chain), chain.state("Z2")).momenta == [0, 8] * 8 + [0]


def test_the_cloud_holds_the_entropies_of_the_spectra():
    H = rs.models.pxp(CHAIN)
    tower = rs.scar_tower(H, CHAIN.state("Z2"))
    for sector in (CHAIN.sector(0, +1), CHAIN.sector(6, -1)):
        spectrum = rs.diagonalize(H, sector)
        plain = spectrum.energies != 0
        places = abs(tower.all_energies - spectrum.energies[plain, None]).argmin(1)
        np.testing.assert_allclose(tower.all_entropies[places], spectrum.entropies()[plain])


def test_smoothing_keeps_the_weight_and_adds_its_width_to_the_variance():
    grid = np.linspace(-12, 12, 2401)
    curve = rs.overlap_spectrum(rs.models.pxp(CHAIN), CHAIN.state("Z2")).smoothed(grid, 0.3) * 0.01
    assert (curve.sum(), curve @ grid**2) == pytest.approx((1, 6 + 0.3**2))


def test_a_saved_tower_opens_whole(tmp_path):
    tower = rs.scar_tower(rs.models.pxp(CHAIN), CHAIN.state("Z3"))
    tower.save(tmp_path / "t.h5")
    loaded = rs.load(tmp_path / "t.h5")
    assert loaded.to_dict() == tower.to_dict()
    assert loaded.state(1).overlap(tower.state(1)) == pytest.approx(1)


def test_pandas_takes_the_arrays_of_a_tower_as_arrays():
    ring = rs.Chain(8)
    tower = rs.scar_tower(rs.models.pxp(ring), ring.state("Z2"))
    table = tower.to_pandas().assign(again=tower.overlaps).iloc[np.argsort(tower.overlaps)]
    assert table["again"].tolist() == table["overlap"].tolist() == sorted(tower.overlaps)


def test_levels_without_vectors_are_still_levels():
    ring = rs.Chain(8)
    H = rs.models.pxp(ring)
    assert isinstance(rs.scar_tower(H, ring.state("Z2"), vectors=False), rs.Levels)
    assert isinstance(rs.diagonalize(H, ring, vectors=False), rs.Levels)

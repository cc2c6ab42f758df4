"""What takes a product state takes a `State` too."""

from functools import reduce

import numpy as np
import oracle
import pytest
from scipy.stats import binom

import rydscar as rs

CHAIN = rs.Chain(10)
H = rs.models.pxp(CHAIN)
NEEL = CHAIN.state("Z2")


def some_state(name):
    if name == "no symmetry":
        return rs.evolve(H + rs.Y(0) + rs.Q(3), NEEL, 0.7).final
    if name == "evolved":
        return rs.evolve(H, NEEL, 1.3).final
    sectors = {"moving": CHAIN.sector(3), "odd": CHAIN.sector(inversion=-1)}
    sector = sectors.get(name, CHAIN.sector(1, unit_cell=2))
    return rs.diagonalize(H + CHAIN.sum("Q"), sector).state(1)


@pytest.mark.parametrize("name", ["no symmetry", "evolved", "moving", "odd", "two-site cell"])
@pytest.mark.parametrize("model", [H, H + 0.3 * rs.Q(0)])
def test_overlaps_and_towers_against_the_oracle(name, model):
    state = some_state(name)
    energies, vectors = np.linalg.eigh(oracle.matrix(model, CHAIN))
    pieces = vectors * (vectors.conj().T @ state.to_dense()[oracle.allowed(CHAIN)])

    def parts(levels):
        return np.array([pieces[:, abs(energies - level) < 1e-7].sum(1) for level in levels])

    spread = rs.overlap_spectrum(model, state)
    assert spread.overlaps.sum() == pytest.approx(1)
    np.testing.assert_allclose(
        spread.overlaps, (abs(parts(spread.energies)) ** 2).sum(1), atol=1e-10
    )
    tower = rs.scar_tower(model, state)
    assert tower.overlaps.max() == pytest.approx(spread.overlaps.max())
    for index, part in enumerate(parts(tower.energies)):
        amplitude = np.vdot(oracle.embed(part, CHAIN), tower.state(index).to_dense())
        assert abs(amplitude) ** 2 == pytest.approx(tower.overlaps[index])
    krylov = rs.scar_tower(model, state, method="krylov")
    assert krylov.overlaps.max() == pytest.approx(tower.overlaps.max(), abs=1e-5)


@pytest.mark.parametrize("method", ["dense", "krylov"])
def test_the_tower_does_not_change_as_the_state_evolves(method, tmp_path):
    tower = rs.scar_tower(H, rs.evolve(H, NEEL, 0.3).final, method=method)
    expected = rs.scar_tower(H, NEEL)
    for name in ("energies", "overlaps", "entropies"):
        np.testing.assert_allclose(getattr(tower, name), getattr(expected, name), atol=1e-5)
    tower.save(tmp_path / "tower.h5")
    assert repr(rs.load(tmp_path / "tower.h5")) == repr(tower)


def test_a_state_with_one_configuration_is_a_product_state():
    state = rs.State.from_dense(CHAIN, 1j * oracle.embed(oracle.vector(NEEL), CHAIN))
    assert rs.forward_scattering(H, state).betas[0] == pytest.approx(np.sqrt(5))
    assert rs.hilbert_graph(H, state).states[0] == NEEL.bits


BOTH = pytest.mark.parametrize("method", ["dense", "krylov"])


@BOTH
@pytest.mark.parametrize(("length", "field", "tilt"), [(6, 1, 1), (6, 0.07, 1), (4, 3, 0.4)])
def test_the_exact_tower_of_a_superposition(length, field, tilt, method):
    """The spin-1 XY chain of Schecter and Iadecola."""
    ring = rs.Chain(length, blockade=0, spin=1)
    model = (ring.sum("XX") + ring.sum("YY")) / 4 + field * ring.sum("Z") / 2
    sites = [np.array([1, 0, tilt * (-1) ** j]) for j in range(length)]
    tower = rs.scar_tower(model, rs.State.from_dense(ring, reduce(np.kron, sites)), method=method)
    steps = np.arange(length + 1)
    np.testing.assert_allclose(tower.energies, field * (2 * steps - length), atol=1e-5)
    weights = binom.pmf(steps, length, tilt**2 / (1 + tilt**2))
    np.testing.assert_allclose(tower.overlaps, weights, atol=1e-5)


@BOTH
def test_the_tower_of_a_ground_state_holds_no_thermal_level(method):
    ring = rs.Chain(20)
    start = rs.diagonalize(rs.models.pxp(ring, -0.76), ring.sector(0, +1), lowest=1).state(0)
    tower = rs.scar_tower(rs.models.pxp(ring, 1.6), start, method=method, vectors=False)
    middle = tower.energies[(tower.energies > -8) & (tower.energies < 11)]
    np.testing.assert_allclose(middle, [-7.47, -3.91, -0.36, 3.16, 6.63, 10.0], atol=0.005)


def test_a_cat_state_has_every_second_level():
    cat, tower = NEEL + CHAIN.state("Z2'"), rs.scar_tower(H, NEEL)
    np.testing.assert_allclose(rs.scar_tower(H, cat).energies, tower.energies[::2], atol=1e-9)


@BOTH
def test_a_product_state_that_only_hops(method):
    """One excitation on a chain made for perfect transfer is a spin of 3."""
    row, bonds = rs.Chain(7, "open", blockade=0), np.sqrt(np.arange(1, 8) * np.arange(6, -1, -1))
    model = row.sum("+-", bonds) + row.sum("-+", bonds)
    tower = rs.scar_tower(model, row.state("1000000"), method=method)
    np.testing.assert_allclose(tower.energies, np.arange(-6, 7, 2), atol=1e-5)

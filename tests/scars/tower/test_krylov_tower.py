from unittest import mock

import numpy as np
import pytest
from cases import chain_models
from problems import problem

import rydscar as rs
from rydscar.linalg.chebyshev.recurrence import Recurrence
from rydscar.linalg.moments.one_vector import _Subspace
from rydscar.scars.tower import from_krylov

CHAIN = rs.Chain(12)


def assert_same_tower(H, state, **options):
    whole = rs.scar_tower(H, state, all_entropies=False)
    krylov = rs.scar_tower(H, state, method="krylov", tolerance=1e-6, **options)
    np.testing.assert_allclose(krylov.energies, whole.energies, atol=1e-8)
    np.testing.assert_allclose(krylov.overlaps, whole.overlaps, atol=1e-6)
    np.testing.assert_allclose(krylov.entropies, whole.entropies, atol=1e-4)
    for index in range(len(whole.energies)):
        assert krylov.state(index).overlap(whole.state(index)) == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize("model", chain_models(CHAIN))
@pytest.mark.parametrize("name", ["Z2", "Z3"])
def test_against_the_full_spectrum(model, name):
    assert_same_tower(chain_models(CHAIN)[model], CHAIN.state(name))


@pytest.mark.parametrize(
    "state",
    [rs.Chain(20).state("Z2"), rs.Chain(11, "open").state("Z2"), CHAIN.state("100101000000")],
)
def test_other_states(state):
    assert_same_tower(rs.models.pxp(state.lattice), state)


def test_errors_are_the_true_residuals():
    chain = rs.Chain(22)
    H = rs.models.pxp(chain)
    tower = rs.scar_tower(H, chain.state("Z2"), central=5, tolerance=0.02)
    assert 1e-4 < tower.errors.max() <= 0.02
    for index, energy in enumerate(tower.energies):
        state = tower.state(index)
        residual = H.matrix(state._basis.sector) @ state._vector - energy * state._vector
        assert np.linalg.norm(residual) == pytest.approx(tower.errors[index], rel=0.01, abs=1e-6)


def test_reference_levels_at_24_sites():
    chain = rs.Chain(24)
    tower = rs.scar_tower(rs.models.pxp(chain), chain.state("Z2"), central=7, vectors=False)
    expected = [0.0, 1.33873722803, 2.67314027272, 3.99852099921]
    assert (abs(tower.energies[3:] - expected) <= tower.errors[3:] + 1e-10).all()
    assert tower.momenta[4:] == [12, 0, 12]
    with pytest.raises(rs.InputError, match="vectors=True"):
        tower.state(0)


def test_the_default_tolerance_parts_close_levels_for_entropies():
    chain = rs.Chain(26)
    tower = rs.scar_tower(rs.models.pxp(chain), chain.state("Z2"), central=2)
    assert tower.energies[1] == pytest.approx(1.33858, abs=1e-5)
    assert tower.entropies[1] == pytest.approx(1.720, abs=1e-3)


def test_an_unreachable_tolerance_raises(monkeypatch):
    monkeypatch.setattr(from_krylov, "MAX_ORDER", 600)
    chain = rs.Chain(22)
    with pytest.raises(rs.ConvergenceError, match="Loosen"):
        rs.scar_tower(rs.models.pxp(chain), chain.state("Z2"), central=3, tolerance=1e-8)


def test_an_interrupted_tower_resumes(tmp_path, monkeypatch):
    monkeypatch.setenv("RYDSCAR_CHECKPOINT_SECONDS", "0")
    H, neel, orders, step = rs.models.pxp(CHAIN), CHAIN.state("Z2"), [], Recurrence.step

    def failing_once(recurrence):
        orders.append(recurrence.order)
        if len(orders) == 200:
            raise KeyboardInterrupt
        step(recurrence)

    monkeypatch.setattr(Recurrence, "step", failing_once)
    with pytest.raises(KeyboardInterrupt):
        rs.scar_tower(H, neel, method="krylov", checkpoint=tmp_path)
    assert_same_tower(H, neel, checkpoint=tmp_path)
    assert orders[200] > 0
    assert not list(tmp_path.iterdir())


def test_a_faint_state_beside_strong_ones_is_found():
    chain = rs.Chain(16)
    H, neel = rs.models.pxp(chain, chemical_potential=5), chain.state("Z2")
    whole, krylov = (rs.scar_tower(H, neel, method=m, vectors=False) for m in ("dense", "krylov"))
    seen = whole.overlaps > 1e-13
    assert whole.overlaps[seen].min() < 1e-9
    np.testing.assert_allclose(krylov.energies, whole.energies[seen], atol=1e-4)


def test_a_window_that_rounding_makes_singular():
    window = _Subspace(state=np.ones(1), first=np.ones((1, 1)), second=np.ones((1, 1)))
    singular = np.linalg.LinAlgError("Singular matrix")
    with mock.patch.object(np.linalg, "solve", side_effect=singular):
        energy, amplitude, residual, _ = window.refined(1.0)
    assert (energy, abs(amplitude), residual) == (1, 1, 0)


@pytest.mark.parametrize("unit", [1e-6, 2000, 1e9])
def test_the_default_tolerance_follows_the_units(unit):
    H, neel = rs.models.pxp(CHAIN), CHAIN.state("Z2")
    scaled, whole = rs.scar_tower(unit * H, neel, method="krylov"), rs.scar_tower(H, neel)
    np.testing.assert_allclose(scaled.energies / unit, whole.energies, atol=1e-6)
    np.testing.assert_allclose(scaled.overlaps, whole.overlaps, atol=1e-6)


def test_a_given_tolerance_has_the_units_of_H():
    with pytest.raises(rs.InputError, match="units of H"):
        rs.scar_tower(1e9 * CHAIN.sum("X"), CHAIN.state("Z2"), method="krylov", tolerance=1e-6)


@pytest.mark.parametrize("method", ["dense", "krylov"])
def test_a_level_on_the_edge_of_two_cells_stands_once(method):
    chain = rs.Chain(11)
    tower = rs.scar_tower(rs.models.pxp(chain), chain.state("vacuum"), method=method)
    assert tower.overlaps[abs(tower.energies) < 1e-6] == pytest.approx([0.13376483])


@pytest.mark.parametrize("method", ["dense", "krylov"])
@pytest.mark.parametrize(("length", "name"), [(20, "Z4"), (15, "vacuum")])
def test_a_chiral_tower_is_its_own_mirror_image(length, name, method):
    chain = rs.Chain(length)
    tower = rs.scar_tower(rs.models.pxp(chain), chain.state(name), method=method, vectors=False)
    np.testing.assert_allclose(tower.energies, -tower.energies[::-1], atol=1e-6)


@pytest.mark.parametrize("options", [{}, {"vectors": False}, {"tolerance": 1e-2}])
def test_a_tie_inside_one_cell_keeps_both_levels(options):
    posed = problem(1066)  # Complex and chiral, and its middle cell holds ±1.0224.
    dense = rs.scar_tower(posed.H, posed.state, method="dense")
    tower = rs.scar_tower(posed.H, posed.state, method="krylov", **options)
    assert dense.energies[2:4] == pytest.approx([-1.0224095, 1.0224095])
    assert tower.energies == pytest.approx(dense.energies, abs=options.get("tolerance", 1e-6))
    if not options:
        for n in range(len(dense.energies)):
            assert tower.state(n).overlap(dense.state(n)) == pytest.approx(1)


@pytest.mark.parametrize("method", ["dense", "krylov"])
def test_the_tower_of_an_eigenstate_is_that_state(method):
    H = rs.models.pxp(CHAIN)
    ground = rs.diagonalize(H, CHAIN.sector(0, +1), lowest=1)
    tower = rs.scar_tower(H, ground.state(0), method=method)
    assert tower.energies == pytest.approx(ground.energies)
    assert tower.overlaps == pytest.approx([1])
    assert rs.scar_tower(H, ground.state(0), central=3).energies == pytest.approx(ground.energies)


def test_central_levels_without_weight_are_refused():
    ring = rs.Chain(12)
    with pytest.raises(rs.InputError, match="no weight near the 1 central"):
        rs.scar_tower(rs.models.pxp(ring, 1000), ring.state("vacuum"), central=1)


def test_a_level_that_is_strongest_only_with_its_parts_in_many_sectors():
    """The 4 × 4 torus is a hypercube, so sectors of different momenta share levels."""
    torus = rs.Square(4, 4)
    H, state = rs.models.pxp(torus, chemical_potential=-2), torus.state("0000001001001000")
    whole = rs.scar_tower(H, state, vectors=False)
    krylov = rs.scar_tower(H, state, central=3, vectors=False)
    np.testing.assert_allclose(krylov.energies, whole.energies[4:7], atol=1e-6)
    np.testing.assert_allclose(krylov.overlaps, whole.overlaps[4:7], atol=1e-5)


def test_a_weak_part_in_the_opposite_momentum_is_resolved():
    chain = rs.Chain(15)
    tower = rs.scar_tower(rs.models.pxp(chain), chain.state("101001000100010"), central=1)
    np.testing.assert_allclose(tower.energies, [-0.0305869, 0.0305869], atol=1e-7)

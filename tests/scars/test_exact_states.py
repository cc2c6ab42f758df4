import numpy as np
import oracle
import pytest
from scipy.optimize import minimize_scalar

import rydscar as rs
from rydscar.plots.style import figure_of, save_figure


def residual(hamiltonian, state, energy):
    dense, keep = state.to_dense(), oracle.allowed(state.lattice)
    assert np.linalg.norm(dense[keep]) == pytest.approx(1)
    return np.linalg.norm(
        oracle.matrix(hamiltonian, state.lattice) @ dense[keep] - energy * dense[keep]
    )


@pytest.mark.parametrize("length", [2, 4, 6, 12, 14])
def test_both_scars_of_a_ring_have_zero_energy(length):
    ring = rs.Chain(length)
    first, second = rs.exact_scar(ring), rs.exact_scar(ring, shifted=True)
    assert residual(rs.models.pxp(ring), first, 0) < 1e-13
    moved = oracle.move_sites(first.to_dense(), np.roll(range(length), -1))
    np.testing.assert_allclose(second.to_dense(), moved, atol=1e-14)


@pytest.mark.parametrize("length", [2, 4, 10, 12])
@pytest.mark.parametrize(
    ("ends", "energy"), [(None, 0), ((-1, -1), 0), ((1, -1), 2**0.5), ((-1, 1), -(2**0.5))]
)
def test_the_four_scars_of_an_open_chain(length, ends, energy):
    chain = rs.Chain(length, "open")
    assert residual(rs.models.pxp(chain), rs.exact_scar(chain, ends=ends), energy) < 1e-13


def test_a_long_scar_is_an_eigenstate_with_bounded_entropy():
    ring = rs.Chain(26)
    scar = rs.exact_scar(ring)
    assert rs.evolve(rs.models.pxp(ring), scar, [3.0]).fidelity[0] == pytest.approx(1, abs=1e-11)
    assert scar.entropy(range(12)) == pytest.approx(np.log(4), abs=1e-3)
    leading = 2 * ((1 + 2**0.5) / 3) ** 13  # From the largest eigenvalues of the transfer matrices.
    assert scar.overlap(rs.exact_scar(ring, shifted=True)) == pytest.approx(leading**2, rel=1e-5)


@pytest.mark.parametrize("chain", [rs.Chain(10), rs.Chain(9, "open"), rs.Chain(11, blockade=2)])
@pytest.mark.parametrize("z", [0.636, 3.0, -0.4])
def test_frustration_free_state_has_zero_energy(chain, z):
    hamiltonian = rs.models.frustration_free(chain, z)
    assert residual(hamiltonian, rs.frustration_free_state(chain, z), 0) < 1e-13


def test_misprint_frustration_free_state_is_the_ground_state_only_for_positive_z():
    ring = rs.Chain(10)
    for z, edge in ((0.7, 0), (-0.7, -1)):
        vectors = np.linalg.eigh(oracle.matrix(rs.models.frustration_free(ring, z), ring))[1]
        state = rs.frustration_free_state(ring, z).to_dense()
        assert abs(np.vdot(oracle.embed(vectors[:, edge], ring), state)) == pytest.approx(1)


def test_the_pxp_energy_is_least_at_z_0_63601():
    ring = rs.Chain(24)
    pxp = rs.models.pxp(ring)
    best = minimize_scalar(
        lambda z: rs.frustration_free_state(ring, z).expectation(pxp), bracket=(0.5, 0.7)
    )
    assert best.x == pytest.approx(0.63601, abs=5e-6)
    assert best.x == pytest.approx(np.sqrt((5**0.5 + 1) / 8), abs=1e-7)


def test_extreme_z_gives_product_states():
    ring = rs.Chain(12)
    assert rs.frustration_free_state(ring, 0).overlap(ring.state("vacuum")) == pytest.approx(1)
    assert rs.frustration_free_state(ring, 1e200).overlap(ring.state("Z2")) == pytest.approx(0.5)


def test_saves_and_plots(tmp_path):
    scar = rs.exact_scar(rs.Chain(12))
    scar.save(tmp_path / "scar.h5")
    loaded = rs.load(tmp_path / "scar.h5")
    assert loaded.overlap(scar) == pytest.approx(1)
    save_figure(figure_of(loaded.plot()), tmp_path / "scar.png")


@pytest.mark.parametrize(
    ("chain", "options", "message"),
    [
        (rs.Chain(11, "open"), {}, "even length"),
        (rs.Chain(12, blockade=2), {}, "blockade=1"),
        (rs.Chain(2, "infinite"), {}, "a ring or an open chain"),
        (rs.Square(4, 2), {}, "rs.Chain"),
        (rs.Chain(12), {"ends": (1, -1)}, "needs an open chain"),
        (rs.Chain(12, "open"), {"ends": (1, 0)}, "pair of signs"),
        (rs.Chain(12, "open"), {"shifted": True}, "needs a ring"),
    ],
)
def test_bad_input(chain, options, message):
    with pytest.raises(rs.InputError, match=message):
        rs.exact_scar(chain, **options)


def test_bad_z_and_sizes():
    with pytest.raises(rs.InputError, match="z must be a finite real"):
        rs.frustration_free_state(rs.Chain(8), 1j)
    with pytest.raises(rs.InputError, match="finite lattice"):
        rs.frustration_free_state(rs.Chain(2, "infinite"), 1)
    with pytest.raises(rs.TooLargeError, match="64 sites"):
        rs.exact_scar(rs.Chain(100))

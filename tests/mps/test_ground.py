import numpy as np
import oracle
import pytest

import rydscar as rs
from rydscar.mps import classical, dmrg

INFINITE = rs.Chain(2, "infinite")


def twisted(chain):
    return chain.sum("Y") + chain.sum("+-", 0.4j) - chain.sum("-+", 0.4j) + 2


def test_energy_of_the_infinite_chain(tmp_path):
    ground = rs.ground_state(rs.models.pxp(INFINITE), INFINITE)
    assert ground.energy_per_site == pytest.approx(-0.6035606, abs=5e-8)
    assert ground.state.entropy() == pytest.approx(0.3464988 / 2, abs=1e-5)  # A ring has two cuts.
    assert ground.state.expectation(rs.Q(1) * rs.Q(2)) == 0
    ground.save(tmp_path / "ground.h5")
    assert rs.load(tmp_path / "ground.h5").to_dict() == ground.to_dict()
    assert "-0.603560" in repr(ground)
    assert "-0.6035606" in ground.plot().get_title()


def test_reference_energy_of_an_odd_open_chain():
    chain = rs.Chain(15, "open")
    assert rs.ground_state(rs.models.pxp(chain), chain).energy == pytest.approx(-9.33997731614)


@pytest.mark.parametrize(
    ("chain", "model"),
    [
        (rs.Chain(1, "open"), rs.models.pxp),
        (rs.Chain(3), rs.models.pxp),
        (rs.Chain(10, "open"), lambda c: c.sum("X") - c.sum("Q", 4)),  # Gains by breaking blockade.
        (rs.Chain(9), twisted),
        (rs.Chain(10, "open", 2), twisted),
        (rs.Chain(7, "open", 0), lambda c: c.sum("X") + c.sum("ZIIZ", 0.7)),
        (rs.Chain(8, "open"), lambda c: c.sum("+-") + c.sum("-+")),  # Conserves the excitations.
    ],
)
def test_against_the_oracle(chain, model):
    ground = rs.ground_state(model(chain), chain)
    energies, vectors = np.linalg.eigh(oracle.matrix(model(chain), chain))
    assert ground.energy == pytest.approx(energies[0], abs=1e-8)
    densities = abs(vectors[:, 0]) ** 2 @ oracle.occupations(chain.length)[oracle.allowed(chain)]
    np.testing.assert_allclose(ground.densities, densities, atol=1e-4)


def test_the_frustration_free_state():
    z = 0.6
    ground = rs.ground_state(rs.models.frustration_free(INFINITE, z), INFINITE)
    growth = (1 + np.sqrt(1 + 4 * z**2)) / 2  # Of the hard-core gas with fugacity z².
    assert ground.energy == pytest.approx(0, abs=1e-9)
    assert ground.state.overlap(INFINITE.state("vacuum")) == pytest.approx(1 / growth, abs=1e-6)


def test_order_with_period_three():
    chain, ring = rs.Chain(3, "infinite"), rs.Chain(18)
    H, on_ring = (c.sum("X") - c.sum("Q", 5) + c.sum("QIQ", 12) for c in (chain, ring))
    ground = rs.ground_state(H, chain)
    lowest = rs.diagonalize(on_ring, ring.sector(momentum=0), lowest=1).energies[0]
    assert ground.energy_per_site == pytest.approx(lowest / 18, abs=1e-5)
    assert (ground.densities > 0.8).mean() == pytest.approx(1 / 3)


def test_a_small_bond_warns_and_stays_variational():
    with pytest.warns(rs.RydscarWarning, match="upper bound"):
        ground = rs.ground_state(
            rs.models.pxp(INFINITE), INFINITE, method=rs.MPS(max_bond=2, error_budget=1e-8)
        )
    assert -0.6035606 < ground.energy_per_site < -0.603


def test_no_convergence_raises(monkeypatch):
    monkeypatch.setattr(dmrg, "MAX_SWEEPS", {"finite": 1})
    chain = rs.Chain(20, "open")
    with pytest.raises(rs.ConvergenceError, match="not converged"):
        rs.ground_state(chain.sum("X") - chain.sum("Q", 3), chain)


def test_refusals():
    with pytest.raises(rs.InputError, match="need a Chain"):
        rs.ground_state(rs.X(0), rs.Square(2, 2))
    with pytest.raises(rs.InputError, match="depends on time"):
        rs.ground_state(rs.driven(rs.X(0), np.cos), INFINITE)
    with pytest.raises(rs.InputError, match="method"):
        rs.ground_state(rs.X(0), INFINITE, method="dmrg")


def test_an_order_that_does_not_fit_the_cell_is_found():
    def ground(chain):
        H = chain.sum("X") - chain.sum("Q", 4) + chain.sum("QIQ", 9)
        return rs.ground_state(H, chain, method=rs.MPS(max_bond=8)).energy_per_site

    assert ground(INFINITE) == pytest.approx(ground(rs.Chain(3, "infinite")), abs=1e-7)


def test_a_cell_that_does_not_fit_the_order_is_given_up_early(monkeypatch):
    monkeypatch.setattr(classical, "_periods", lambda *_: [2])
    H = INFINITE.sum("X") - INFINITE.sum("Q", 4) + INFINITE.sum("QIQ", 9)
    with pytest.raises(rs.ConvergenceError, match=r"after \d\d sweeps.*does not fit"):
        rs.ground_state(H, INFINITE, method=rs.MPS(max_bond=8))


@pytest.mark.parametrize(
    ("chain", "model", "sign"),
    [
        (rs.Chain(12), lambda chain: rs.models.pxp(chain, -30), r"⟨Q\(0\)⟩ and ⟨Q\(11\)⟩"),
        (
            rs.Chain(20, "open", 0),
            lambda c: 0.1 * c.sum("X") - c.sum("ZZ"),
            r"⟨Q\(0\)⟩ and ⟨P\(0\)⟩",
        ),
        (
            rs.Chain(10, blockade=0),
            lambda c: sum(c.sum(a + a) + c.sum(f"{a}I{a}") / 2 for a in "XYZ"),
            r"⟨Q\(0\)\*Q\(1\)⟩",
        ),
    ],
)
def test_a_broken_symmetry_is_announced(chain, model, sign):
    with pytest.warns(rs.RydscarWarning, match=f"broken a symmetry.*{sign}"):
        found = rs.ground_state(model(chain), chain)
    assert "broken a symmetry" in repr(found)

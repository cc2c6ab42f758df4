"""Units, constants and rounding: none of them is physics."""

import numpy as np
import oracle
import pytest
from problems import RESTATEMENTS, SEEDS, problem

import rydscar as rs
from rydscar.operators.algebra import norm_limit
from rydscar.operators.reduction import energy_scale, reduced

RING = rs.Chain(10)
PXP = rs.models.pxp(RING)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("restate", RESTATEMENTS)
def test_the_reduced_operator_is_the_same_matrix_at_the_same_scale(restate, seed):
    first = problem(seed)
    posed = restate(first, np.random.default_rng(seed))
    core, constant = reduced(posed.H, posed.lattice)
    expected = oracle.matrix(posed.H, posed.lattice)
    found = oracle.matrix(core, posed.lattice) + constant * np.eye(len(expected))
    np.testing.assert_allclose(found, expected, atol=1e-9 * posed.unit)
    assert norm_limit(core) < 10 * posed.unit * norm_limit(first.H)
    scale = energy_scale(first.H, first.lattice)
    assert energy_scale(posed.H, posed.lattice) == pytest.approx(posed.unit * scale)


@pytest.mark.parametrize(
    "nothing", [1000, 1e6, 1000 * RING.sum("QQ"), 1e6 * (RING.sum("P") + RING.sum("Q"))]
)
def test_the_best_coupling_and_the_best_state_ignore_what_changes_no_physics(nothing):
    term = RING.sum("PXPZ") + RING.sum("ZPXP")
    best = rs.optimize_revival(PXP + nothing, RING.state("Z2"), [term])
    assert best.couplings[0] == pytest.approx(-0.048674, abs=1e-5)
    np.testing.assert_allclose(
        rs.search(PXP + nothing, RING).fidelities, rs.search(PXP, RING).fidelities, atol=1e-8
    )


def test_a_time_that_the_user_gives_is_absolute():
    slow = rs.search(PXP / 10, RING)
    assert slow.periods[0] == pytest.approx(10 * rs.search(PXP, RING).periods[0])
    assert not rs.search(PXP / 10, RING, t_max=10).periods[0] > 10


def test_equality_survives_rounding_but_not_a_small_term():
    H = 0.1 * RING.sum("X") + 0.3 * RING.sum("ZZ")
    assert H * (H * H) - (H * H) * H == 0
    assert 0.1 * PXP + 0.2 * PXP == 0.3 * PXP
    assert 1e-30 * H != 0
    assert H + 1e-9 * rs.Q(0) != H


def test_a_large_term_does_not_hide_a_difference_in_others():
    pairs = RING.sum("QQ")
    assert PXP + 1e12 * pairs != 2 * PXP + 1e12 * pairs
    assert PXP + 1e9 * pairs != 1.001 * PXP + 1e9 * pairs
    assert np.cos(np.pi / 2) * rs.X(0) + rs.Y(0) == rs.Y(0)


@pytest.mark.parametrize("start", ["QX", "QXQ", "QQ"])
def test_a_long_annihilated_word_is_dropped_too(start):
    ring = rs.Chain(14)
    H = rs.models.pxp(ring)
    posed = H + 1e6 * ring.sum(start + "Z" * 11)
    assert energy_scale(posed, ring) == 1
    assert reduced(posed, ring).operator == H

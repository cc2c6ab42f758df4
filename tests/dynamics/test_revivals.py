"""Revivals belong to the dynamics, and not to the times that were asked for."""

from dataclasses import replace

import numpy as np
import pytest
from solvers import QUENCHES, TEBD

import rydscar as rs

RING = rs.Chain(16)
PXP, NEEL = rs.models.pxp(RING), RING.state("Z2")


def test_the_first_revival_of_a_long_coarse_quench(tmp_path):
    run = rs.evolve(PXP, NEEL, np.linspace(0, 300, 301))
    run.save(tmp_path / "run.h5")
    for each in (run, rs.load(tmp_path / "run.h5")):
        assert each.revivals.heights[0] == pytest.approx(0.799355, abs=1e-6)


@pytest.mark.parametrize("stepper", [name for name in QUENCHES if name != TEBD])
def test_free_spins_revive_at_multiples_of_pi(stepper):
    free = rs.Chain(5, "open", blockade=0)
    found = QUENCHES[stepper](free.sum("X"), free.state("Z2"), [-4, 10]).revivals
    np.testing.assert_allclose(found.times, np.pi * np.arange(-1, 4), atol=1e-4)
    np.testing.assert_allclose(found.heights, 1, atol=1e-5)


def test_coarse_times_warn_where_nothing_else_is_known():
    coarse, fine = (
        replace(rs.evolve(PXP, NEEL, np.linspace(0, 30, n)), _trace=None) for n in (31, 301)
    )
    assert fine.revivals.heights[0] == pytest.approx(0.799355, abs=1e-5)
    with pytest.warns(rs.RydscarWarning, match="too far apart"):
        _ = coarse.revivals
    assert "uncertain" in repr(coarse)
    assert coarse.to_dict()["revivals_resolved"] is False


def test_ripples_do_not_displace_revivals_in_the_summary():
    """A fast spin beside a slow one puts a ripple on every flank."""
    pair = rs.Chain(2, "open", blockade=0)
    H = rs.X(0) + 3 * rs.X(1) + np.sqrt(91) * rs.Z(1)
    run = rs.evolve(H, pair.state("00"), np.linspace(0, 13, 14))
    assert len(run.revivals.times) > 8
    assert repr(run).splitlines()[1] == "Revivals: " + ", ".join(
        f"1.000 at t = {n * np.pi:.2f}" for n in range(1, 5)
    )


def test_a_late_recurrence_does_not_displace_the_first_revival():
    ring = rs.Chain(12)
    for end in (10, 30, 1000):
        run = rs.evolve(rs.models.pxp(ring), ring.state("Z4"), [0, end])
        assert "Revivals: 0.137 at t = 5.61" in str(run)


@pytest.mark.parametrize(
    ("length", "name", "detuning"),
    [(12, "Z2", 1.5), (12, "Z2", 0), (12, "Z4", 0), (14, "Z2", 2), (10, "vacuum", 0)],
)
def test_there_is_one_first_revival(length, name, detuning):
    ring = rs.Chain(length)
    H, state = rs.models.pxp(ring, detuning), ring.state(name)
    first = rs.evolve(H, state, [0, 10]).revivals.first
    for times in [0, first.time + 0.7], [0, 300], [20, 30], [-10, 10]:
        assert rs.evolve(H, state, times).revivals.first == pytest.approx(first, abs=1e-5)
    assert rs.evolve(H, state, [0, first.time - 0.1]).revivals.first is None
    assert rs.evolve(H, state, [-10, 0]).revivals.first.time == pytest.approx(-first.time)

    fine = rs.evolve(H, state, np.linspace(0, first.time, 3000))
    assert (fine.fidelity[-1], fine.fidelity.min()) == pytest.approx(first[1:], abs=1e-5)
    headline = f"Revivals: {first.height:.3f} at t = {first.time:.2f}"
    assert headline in repr(rs.evolve(H, state, [0, 30]))
    couplings = {"chemical_potential": [detuning]}
    table = rs.sweep(length, "revival", states=name, couplings=couplings, workers=1).table
    assert (*table["revival_time"], *table["revival_fidelity"]) == pytest.approx(first[:2])
    best = rs.optimize_revival(H, state, "PXPZ + ZPXP", max_iterations=2, strict=False)
    assert best.history[0] == pytest.approx(first.height, abs=1e-5)
    tuned = rs.evolve(best.hamiltonian, state, [0, 20]).revivals.first
    assert (best.period, best.fidelity) == pytest.approx(tuned[:2], abs=1e-5)


def test_a_shallow_revival_has_its_valley():
    atom = rs.Chain(1, "open")
    run = rs.evolve(rs.X(0) + 3 * rs.Z(0), atom.state("0"), [0, 5])
    assert run.revivals.first == pytest.approx((np.pi / 10**0.5, 1, 0.9), abs=1e-5)
    assert run.to_dict()["revivals"]["first"]["valley"] == pytest.approx(0.9, abs=1e-5)


def test_a_matrix_product_from_any_state_follows_the_fidelity_between_the_times():
    row = rs.Chain(8, "open")
    H, start = rs.models.pxp(row), rs.evolve(rs.models.pxp(row), row.state("Z2"), 0.4).final
    exact, ours = (rs.evolve(H, start, [2, 6], method=method) for method in (None, rs.MPS()))
    np.testing.assert_allclose(ours.revivals.first, exact.revivals.first, atol=1e-3)
    np.testing.assert_allclose(ours.densities, exact.densities, atol=1e-5)


@pytest.mark.parametrize(
    ("detuning", "hopping", "name"), [(3, 0.5, "Z2"), (4, 1, "Z2"), (5, 0, "Z3")]
)
def test_no_run_finds_another_first_revival(detuning, hopping, name):
    ring = rs.Chain(12)
    problem = rs.models.pxp(ring, detuning, hopping), ring.state(name)
    *shorter, longest = (rs.evolve(*problem, [0, t]).revivals for t in np.arange(0.5, 8, 0.13))
    assert all(each.first in (None, pytest.approx(longest.first, abs=1e-5)) for each in shorter)
    earlier = longest.heights[longest.times < longest.first.time]
    assert (earlier < longest.first.height).all()


def test_a_snapshot_does_not_pass_for_a_run_without_revivals():
    ring = rs.Chain(8)
    snapshot = rs.evolve(rs.models.pxp(ring), ring.state("Z2"), 10)
    with pytest.warns(UserWarning, match=r"Ask for the times \[0, 10\]"):
        assert snapshot.revivals.first is None

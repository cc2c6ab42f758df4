"""Time steps: their units, their error, and the revivals between the times asked for."""

import numpy as np
import pytest

import rydscar as rs
from rydscar.mps import steps
from rydscar.mps.blocks import LabelledMPS

ROW, FREE, INFINITE = rs.Chain(6, "open"), rs.Chain(4, "open", 0), rs.Chain(2, "infinite")


def assert_accurate(H, state, times, **settings):
    run, exact = rs.evolve(H, state, times, method=rs.MPS(**settings)), rs.evolve(H, state, times)
    assert run.trusted.all()
    np.testing.assert_allclose(run.fidelity, exact.fidelity, atol=1e-4)
    np.testing.assert_allclose(run.densities, exact.densities, atol=1e-4)
    return run, np.linalg.norm(run.final.to_dense() - exact.final.to_dense())


@pytest.mark.parametrize("unit", [1e-7, 1e7])
@pytest.mark.parametrize("kind", ["static", "driven operator", "driven strength"])
def test_units_change_nothing(unit, kind):
    def run(unit):
        H = {
            "static": unit * (ROW.sum("X") + 1e3 * ROW.sum("QQ") + 1e3),
            "driven operator": rs.driven(unit * ROW.sum("X"), lambda t: np.cos(unit * t)),
            "driven strength": rs.driven(ROW.sum("X"), lambda t: unit * np.cos(unit * t)),
        }[kind]
        return assert_accurate(H, ROW.state("Z2"), [0.42 / unit])[0]

    scaled, plain = run(unit), run(1)
    assert scaled.settings["step"] * unit == pytest.approx(plain.settings["step"])
    assert scaled.step_error == pytest.approx(plain.step_error, rel=1e-3)


def test_a_given_step_is_absolute():
    run = rs.evolve(0.1 * ROW.sum("X"), ROW.state("Z2"), 0.1, method=rs.MPS(step=0.05))
    assert run.settings["step"] == 0.05


@pytest.mark.parametrize("settings", [{}, {"step": 10}])
@pytest.mark.parametrize(
    ("chain", "H"),
    [
        (FREE, FREE.sum("X") + 60 * FREE.sum("QQ")),
        (ROW, ROW.sum("X") - 40 * ROW.sum("Q")),
        (ROW, ROW.sum("X") + 4 * np.pi / 0.05 * rs.Q(3) * rs.Q(5)),  # A turn in half a step.
        (ROW, ROW.sum("X") + rs.driven(ROW.sum("Q"), lambda t: 5 * np.cos(60 * t))),
        (ROW, ROW.sum("X") + rs.driven(ROW.sum("Y"), lambda t: 1e3 * (abs(t - 0.1) < 4e-4))),
    ],
    ids=["interaction", "detuning", "resonance", "fast drive", "pulse"],
)
def test_steps_shorten_as_their_error_needs(chain, H, settings):
    run, error = assert_accurate(H, chain.state("vacuum"), [-0.05, 0.2], **settings)
    assert run.step_error[-1] < 1e-4
    assert error < max(2 * run.step_error[-1], 1e-5)  # Truncation at each step adds up to this.


@pytest.mark.parametrize("order", [2, 4])
def test_the_estimate_is_near_the_true_error(order):
    chain = rs.Chain(11, "open")
    H, state = rs.models.pxp(chain, chemical_potential=0.5), chain.state("Z2")
    run = rs.evolve(H, state, [-0.6], method=rs.MPS(step=0.15, order=order))
    error = np.linalg.norm(run.final.to_dense() - rs.evolve(H, state, [-0.6]).final.to_dense())
    assert error < run.step_error[0] < 6 * error


def test_an_infinite_chain_shortens_its_steps():
    def run(chain):
        H = chain.sum("X") + 30 * chain.sum("QIQ")
        return rs.evolve(H, chain.state("Z2"), [0.5])

    infinite, ring = run(INFINITE), run(rs.Chain(14))
    np.testing.assert_allclose(infinite.densities, ring.densities[:, :2], atol=1e-5)
    np.testing.assert_allclose(infinite.fidelity, ring.fidelity ** (1 / 14), atol=1e-5)


@pytest.mark.parametrize(("order", "per_step"), [(2, 2), (4, 8)])
def test_pxp_takes_no_extra_gates(monkeypatch, order, per_step):
    applied, apply = [], LabelledMPS.apply
    monkeypatch.setattr(LabelledMPS, "apply", lambda *given: applied.append(apply(*given)))
    rs.evolve(INFINITE.sum("X"), INFINITE.state("Z2"), 2, method=rs.MPS(order=order))
    assert len(applied) == 40 * per_step + 1


def test_steps_that_stay_too_long_are_not_trusted(monkeypatch):
    monkeypatch.setattr(steps, "MOST_SHORTENING", 2)
    H = FREE.sum("X") + rs.driven(FREE.sum("QQ"), lambda t: 200.0 * (t > 0.2))
    with pytest.warns(rs.RydscarWarning, match="time steps.*t = 0.2.*shorter step") as caught:
        run = rs.evolve(H, FREE.state("Z2"), [0.1, 0.4], method=rs.MPS())
    assert len(caught) == 1
    assert run.trusted.tolist() == [True, False]
    assert f"step error {run.step_error[1]:.1e}, past the budget" in repr(run)


def test_the_final_state_has_its_phase():
    H = ROW.sum("X") + 7 + rs.driven(ROW.sum("Q") + 2, np.cos)
    ours = exact = ROW.state("Z2")
    for start in (0, 0.2):
        from_exact = rs.evolve(H, exact, start + 0.2, method=rs.MPS(), start_time=start).final
        ours = rs.evolve(H, ours, start + 0.2, method=rs.MPS(), start_time=start).final
        exact = rs.evolve(H, exact, start + 0.2, start_time=start).final
        for state in (ours, from_exact):
            np.testing.assert_allclose(state.to_dense(), exact.to_dense(), atol=1e-5)


@pytest.mark.parametrize(
    ("H", "state", "times"),
    [
        (ROW.sum("X"), ROW.state("Z2"), [-5.5, 1, 1 + 1e-12, 5.5]),
        (ROW.sum("X"), rs.Chain(6, "open", 2).state("Z3"), [0, 5]),
        (ROW.sum("X") + rs.driven(ROW.sum("Q"), lambda t: t > 2), ROW.state("Z2"), [0, 5.5]),
        (rs.driven(FREE.sum("X"), lambda t: 900 * (1 < t < 1.01)), FREE.state("Z2"), [0, 2]),
    ],
    ids=["both ways", "blockade 2", "jump", "pulse without interactions"],
)
def test_revivals_need_no_grid(H, state, times):
    ours = rs.evolve(H, state, times, method=rs.MPS(step=0.1)).revivals
    exact = rs.evolve(H, state, times).revivals
    assert len(exact.times)
    np.testing.assert_allclose(ours.times, exact.times, atol=1e-3)
    np.testing.assert_allclose(ours.heights, exact.heights, atol=2e-4)


def test_revivals_of_an_infinite_chain_need_no_grid():
    ring = rs.Chain(20)
    ours = rs.evolve(INFINITE.sum("X"), INFINITE.state("Z2"), [0, 5.5]).revivals
    exact = rs.evolve(ring.sum("X"), ring.state("Z2"), [0, 5.5]).revivals
    assert ours.times[-1] == pytest.approx(exact.times[0], abs=5e-3)
    assert ours.heights[-1] == pytest.approx(exact.heights[0] ** (1 / 20), abs=1e-4)


def test_steps_that_could_hide_a_revival_warn():
    run = rs.evolve(FREE.sum("X"), FREE.state("Z2"), [0, 10], method=rs.MPS(step=5))
    with pytest.warns(rs.RydscarWarning, match="revivals may be missed"):
        _ = run.revivals


def test_a_spoiled_fidelity_per_site_warns_within_the_budget(tmp_path):
    H, neel, times = rs.models.pxp(INFINITE), INFINITE.state("Z2"), [4.8, 8]
    right = rs.evolve(H, neel, times, method=rs.MPS(step=0.2))
    with pytest.warns(rs.RydscarWarning, match="1 of the times, from t = 8 on"):
        run = rs.evolve(H, neel, times, method=rs.MPS(max_bond=24, step=0.2))
    assert right.fidelity[1] == pytest.approx(0.474, abs=1e-3)
    assert abs(run.fidelity[1] - right.fidelity[1]) > 0.01
    np.testing.assert_allclose(run.densities, right.densities, atol=1e-4)
    run.save(tmp_path / "run.h5")
    assert "spoiled small fidelities from t = 8" in str(rs.load(tmp_path / "run.h5"))


def test_cusps_of_the_fidelity_per_site_do_not_move_a_revival():
    run = rs.evolve(rs.models.pxp(INFINITE), INFINITE.state("Z2"), [0, 4.786, 7])
    highest = run.revivals.heights.argmax()
    assert run.revivals.times[highest] == pytest.approx(4.786, abs=1e-3)
    assert run.revivals.heights[highest] == pytest.approx(run.fidelity[1], abs=1e-5)


def test_a_short_pulse_does_not_set_the_step_of_a_long_wait():
    H, neel = rs.models.pxp(ROW), ROW.state("Z2")
    pulsed = rs.driven(H, lambda time: 50.0 * (50 < time < 50.01))
    run = rs.evolve(pulsed, neel, [100], method=rs.MPS())
    assert run.settings["step"] > 1
    assert run.fidelity == pytest.approx(rs.evolve(H, neel, [0.5]).fidelity, abs=1e-5)

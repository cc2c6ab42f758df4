import numpy as np
import oracle
import pytest

import rydscar as rs
from rydscar.plots.style import figure_of, save_figure
from rydscar.scars.orbit import flow

RING = rs.Chain(14)
BITS = oracle.occupations(14)[oracle.allowed(RING)]


def ansatz(angles):
    """Each atom is rotated by its angle, unless its left neighbour is excited."""
    halves = np.tile(angles, 7) / 2
    factors = np.where(BITS, -1j * np.sin(halves), np.cos(halves))
    psi = np.where(np.roll(BITS, 1, axis=1), 1, factors).prod(axis=1)
    return psi / np.linalg.norm(psi)


@pytest.mark.parametrize("angles", [(-1.0, 0.6), (0.4, 0.9), (-2.0, 0.3)])
def test_the_flow_is_the_best_fit_to_the_schroedinger_equation(angles):
    tangents = np.array([ansatz(angles + d) - ansatz(angles - d) for d in 1e-5 * np.eye(2)]) / 2e-5
    exact = -1j * oracle.matrix(rs.models.pxp(RING), RING) @ ansatz(angles)
    best = np.linalg.lstsq(tangents.T, exact, rcond=None)[0]
    np.testing.assert_allclose(flow(np.array(angles)), best, atol=1e-6)


def test_the_orbit_follows_the_flow_in_every_quarter():
    times, step = np.array([0.01, 0.7, 1.9, 3.0, 4.4, -0.8, 100.0]), 1e-5
    before, now, after = (rs.variational_orbit(times=times + d).angles for d in (-step, 0, step))
    np.testing.assert_allclose((after - before) / (2 * step), flow(now.T).T, atol=1e-6)


def test_the_orbit_visits_both_neel_states():
    period = rs.variational_orbit().period
    orbit = rs.variational_orbit(times=period * np.array([0, 0.5, 1]))
    np.testing.assert_allclose(orbit.densities, [[1, 0], [0, 1], [1, 0]], atol=1e-12)


def test_densities_are_those_of_the_ansatz():
    orbit = rs.variational_orbit(times=[0.3, 1.2, 3.3])
    expected = [abs(ansatz(angles)) ** 2 @ BITS[:, :2] for angles in orbit.angles]
    np.testing.assert_allclose(orbit.densities, expected, atol=1e-4)


def test_misprint_orbit_period_of_ho_et_al_is_1_5342_not_1_51():
    assert rs.variational_orbit().period / np.pi == pytest.approx(1.5342, abs=5e-5)


def test_beside_the_exact_quench(tmp_path):
    times = np.linspace(0, 2.4, 13)
    rs.variational_orbit(RING, times).save(tmp_path / "orbit.h5")
    orbit = rs.load(tmp_path / "orbit.h5")
    quench = oracle.evolve(rs.models.pxp(RING), RING, oracle.vector(RING.state("Z2")), times)
    np.testing.assert_allclose(orbit.exact_densities, abs(quench) ** 2 @ BITS[:, :2], atol=1e-10)
    assert abs(orbit.densities - orbit.exact_densities).max() < 0.06
    assert "ring of 14" in repr(orbit)
    figure = figure_of(orbit.plot())
    assert len(figure.axes[1].lines) == 4
    save_figure(figure, tmp_path / "orbit.png")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((rs.Chain(12, "open"),), "on a ring"),
        ((rs.Chain(11),), "2 must divide"),
        ((12,), "rs.Chain"),
        ((None, []), "times"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(rs.InputError, match=message):
        rs.variational_orbit(*arguments)

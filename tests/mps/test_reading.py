"""On an infinite chain, a state may repeat only after several of the operators' cells."""

import numpy as np
import pytest

import rydscar as rs

PAIR = rs.Chain(2, "infinite")


def at_the_start(operator, name="Z4"):
    run = rs.evolve(rs.models.pxp(PAIR), PAIR.state(name), [0], observe={"O": operator})
    assert run.final.expectation(operator) == pytest.approx(run.observables["O"][0])
    return run.observables["O"][0]


def test_a_ground_state_has_one_energy(tmp_path):
    chain = rs.Chain(1, "infinite")
    H = rs.models.pxp(chain) - 3 * chain.sum("Q")
    rs.ground_state(H, chain).save(tmp_path / "ground.h5")
    ground = rs.load(tmp_path / "ground.h5")
    assert ground.energy == pytest.approx(-1.652454, abs=1e-6)
    for operator in (H, ground.hamiltonian):
        assert ground.state.expectation(operator) == pytest.approx(ground.energy)
    assert np.ptp(ground.densities) > 0.5
    assert ground.state.expectation(chain.sum("Q")) == pytest.approx(ground.densities.mean())
    assert ground.state.expectation(rs.Q(1)) == pytest.approx(ground.densities[1])


@pytest.mark.parametrize(
    ("operator", "value"),
    [
        (PAIR.sum("Q") / 2, 0.25),
        (PAIR.sum("Q", [1, -1]) + 3, 3.5),
        (PAIR.sum("Z") - PAIR.sum("QIIIQ"), -1.5),
        (rs.Q(0), 1),
        (rs.Q(2), 0),
        (rs.Q(0) * rs.Q(4), 1),
    ],
)
def test_sums_are_averaged_and_sites_are_not(operator, value):
    assert at_the_start(operator) == pytest.approx(value)


@pytest.mark.parametrize("operator", [rs.Q(0) + rs.Q(1), PAIR.sum("Q") + rs.Q(1)])
def test_what_may_be_either_warns_if_that_matters(operator):
    assert at_the_start(operator, "Z2") == pytest.approx(1)
    with pytest.warns(rs.RydscarWarning, match="may be a sum"):
        assert at_the_start(operator) == pytest.approx(1)

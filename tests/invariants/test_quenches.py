"""What every stepper must give, on every lattice that it takes."""

import numpy as np
import oracle
import pytest
from solvers import LATTICES, MODELS, QUENCHES, accuracy, exact, takes

import rydscar as rs

TIMES = np.array([0.4, -0.3, 0, 0.4, 0.7])
CASES = [(name, s) for name, lattice in LATTICES.items() for s in QUENCHES if takes(s, lattice)]


def true_states(name, model, times):
    """From the vacuum, as rows."""
    _, _, levels, vectors = exact(name, model)
    return np.exp(-1j * np.outer(times, levels)) * vectors[0].conj() @ vectors.T


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("name", "stepper"), CASES)
def test_a_quench_follows_the_oracle_and_can_be_carried_on(name, stepper, model):
    lattice, H, close = LATTICES[name], exact(name, model)[0], {"atol": accuracy(stepper)}
    vacuum, bits = lattice.state("vacuum"), oracle.configurations(lattice) > 0
    states = true_states(name, model, TIMES)
    run = QUENCHES[stepper](H, vacuum, TIMES, observe={"energy": H})
    assert run.settings["method"] == stepper
    np.testing.assert_allclose(run.fidelity, abs(states[:, 0]) ** 2, **close)
    np.testing.assert_allclose(run.densities, abs(states) ** 2 @ bits, **close)
    for energy in run.observables.values():
        np.testing.assert_allclose(energy, 0, **close)

    final, truth = run.final, rs.State.from_dense(lattice, oracle.embed(states[-1], lattice))
    assert isinstance(final, rs.WaveFunction)
    np.testing.assert_allclose(final.densities, run.densities[-1], atol=1e-12)
    np.testing.assert_allclose(final.overlap(vacuum), run.fidelity[-1], atol=1e-10)
    np.testing.assert_allclose([final.overlap(truth), truth.overlap(final)], 1, **close)
    np.testing.assert_allclose(final.amplitude("vacuum"), states[-1, 0], **close)
    np.testing.assert_allclose(final.to_dense(), truth.to_dense(), **close)
    np.testing.assert_allclose(final.entropy(), truth.entropy(), **close)

    shots = final.sample(2000, seed=1)
    assert shots == final.sample(2000, seed=1)
    assert all(truth.amplitude(shot) for shot in shots[:20])
    drawn = np.array([[digit != "0" for digit in shot] for shot in shots])
    np.testing.assert_allclose(drawn.mean(axis=0), final.densities, atol=0.045)

    onward = QUENCHES[stepper](H, final, [0.2, -TIMES[-1]])
    later = true_states(name, model, [TIMES[-1] + 0.2, 0])
    np.testing.assert_allclose(onward.fidelity, abs(later @ states[-1].conj()) ** 2, **close)
    np.testing.assert_allclose(onward.densities, abs(later) ** 2 @ bits, **close)


@pytest.mark.parametrize("stepper", QUENCHES)
def test_a_saved_quench_is_the_same(stepper, tmp_path):
    lattice = LATTICES["odd open chain"]
    run = QUENCHES[stepper](rs.models.pxp(lattice), lattice.state("Z2"), [0.3, 0.1])
    run.save(tmp_path / "run.h5")
    loaded = rs.load(tmp_path / "run.h5")
    assert loaded.to_dict() == run.to_dict()
    assert loaded.final.overlap(run.final) == pytest.approx(1, abs=1e-12)

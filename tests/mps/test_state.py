"""A matrix product state as a `WaveFunction`, and as the start of a quench."""

import numpy as np
import pytest

import rydscar as rs

INFINITE = rs.Chain(2, "infinite")


@pytest.mark.parametrize(
    ("chain", "name", "terms"),
    [
        (INFINITE, "Z2", {}),
        (rs.Chain(1, "infinite"), "Z3", {"chemical_potential": 0.7, "hopping": 0.3}),
        (rs.Chain(3, "infinite", blockade=2), "Z3", {}),
        (rs.Chain(2, "infinite", blockade=0), "Z2", {"chemical_potential": 0.7}),
        (rs.Chain(70, "open"), "Z2", {}),
    ],
    ids=str,
)
def test_two_quenches_in_turn_are_one(chain, name, terms):
    H, start = rs.models.pxp(chain, **terms), chain.state(name)
    options = {"observe": {"y": rs.Y(1)}, "entropy": [0, 1], "method": rs.MPS(step=0.1)}
    whole, first = (rs.evolve(H, start, times, **options) for times in ([0.5, 0.9], 0.5))
    second = rs.evolve(H, first.final, [0, 0.4], **options)
    cell = whole.densities.shape[1]
    np.testing.assert_allclose(second.densities[:, :cell], whole.densities, atol=1e-7)
    np.testing.assert_allclose(second.entropy, whole.entropy, atol=1e-7)
    np.testing.assert_allclose(second.observables["y"], whole.observables["y"], atol=1e-7)
    expected = rs.evolve(H, start, [0, 0.4], **options).fidelity
    np.testing.assert_allclose(second.fidelity, expected, atol=1e-5)
    assert second.final.overlap(whole.final) == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize("chain", [rs.Chain(10, "open"), rs.Chain(1, "infinite")], ids=str)
def test_a_ground_state_stays_put_and_can_be_quenched(chain):
    H = rs.models.pxp(chain, chemical_potential=1)
    ground = rs.ground_state(H, chain)
    still = rs.evolve(H, ground.state, [0, 0.5])
    np.testing.assert_allclose(still.fidelity, 1, atol=1e-6)
    np.testing.assert_allclose(still.densities, [ground.densities] * 2, atol=1e-5)
    finite = chain if chain.boundary == "open" else rs.Chain(22)
    exact = rs.diagonalize(rs.models.pxp(finite, 1), finite.sector(inversion=1), lowest=1).state(0)
    moved = rs.evolve(rs.models.pxp(chain, -1), ground.state, 0.5)
    expected = rs.evolve(rs.models.pxp(finite, -1), exact, 0.5)
    np.testing.assert_allclose(moved.densities[0, :4], expected.densities[0, :4], atol=1e-5)
    per = 1 if finite is chain else finite.length
    assert moved.fidelity == pytest.approx(expected.fidelity ** (1 / per), abs=1e-5)


def test_samples_of_an_infinite_chain_have_its_correlations():
    final = rs.evolve(rs.models.pxp(INFINITE), INFINITE.state("Z4"), 1.3).final
    shots = np.array([list(map(int, shot)) for shot in final.sample(20_000, seed=0)])
    np.testing.assert_allclose(shots.mean(axis=0), final.densities, atol=0.015)
    pair = final.expectation(rs.Q(0) * rs.Q(2))
    assert (shots[:, 0] * shots[:, 2]).mean() == pytest.approx(pair, abs=0.015)
    assert not (shots[:, 1:] * shots[:, :-1]).any()
    with pytest.raises(rs.InputError, match="finite lattice"):
        final.amplitude("Z4")


def test_amplitudes_beyond_64_sites():
    chain = rs.Chain(70, "open", blockade=0)
    final = rs.evolve(chain.sum("X"), chain.state("vacuum"), 0.3, method=rs.MPS()).final
    expected = np.cos(0.3) ** 69 * -1j * np.sin(0.3)
    assert final.amplitude("0" * 68 + "10") == pytest.approx(expected, rel=1e-9)


def test_exact_methods_say_how_to_convert_one():
    chain = rs.Chain(8, "open")
    final = rs.evolve(rs.models.pxp(chain), chain.state("Z2"), 1, method=rs.MPS()).final
    with pytest.raises(rs.InputError, match="from_dense"):
        rs.overlap_spectrum(rs.models.pxp(chain), final)
    with pytest.raises(rs.InputError, match="lies on"):
        final.overlap(rs.Chain(8).state("Z2"))


def test_the_edges_of_an_infinite_state_must_fit_its_tensors():
    cell = rs.Chain(2, "infinite")
    tensors = [np.array([[[np.cos(x), 0], [1, 0]], [[0, np.sin(x)], [0, 0]]]) for x in (0.5, 1)]
    with pytest.raises(rs.InputError, match="eigenvectors of their transfer matrix"):
        rs.MatrixProductState(cell, tensors, (np.eye(2), np.eye(2)))
    first, second = np.sin([0.5, 1]) ** 2
    excited = second * (1 - first) / (1 - first * second)
    right = np.array([[1, np.cos(0.5)], [np.cos(0.5), 1]])
    state = rs.MatrixProductState(cell, tensors, (np.diag([1 - excited, excited]), right))
    assert state.densities == pytest.approx([0.0801, 0.6513], abs=1e-4)


def test_the_way_to_the_exact_method_works():
    ring = rs.Chain(6)
    H = rs.models.pxp(ring)
    state = rs.ground_state(H, ring).state
    with pytest.raises(rs.InputError, match=r"rs.State.from_dense\(chain, state.to_dense\(\)\)"):
        rs.evolve(H, state, 1)
    exact = rs.evolve(H, rs.State.from_dense(ring, state.to_dense()), 1)
    assert exact.fidelity == pytest.approx([1])


def test_correlations_of_an_infinite_chain():
    final = rs.evolve(rs.models.pxp(INFINITE), INFINITE.state("Z4"), 1.3).final
    pairs = [[final.expectation(rs.Q(i) * rs.Q(j)) for i in range(4)] for j in range(4)]
    expected = pairs - np.outer(final.densities, final.densities)
    np.testing.assert_allclose(final.correlations(), expected, atol=1e-7)

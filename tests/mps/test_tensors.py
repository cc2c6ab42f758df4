"""Matrix product states from tensors and into TeNPy, and all that they share with vectors."""

import itertools
from functools import reduce

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose

import rydscar as rs

from_tensors = rs.MatrixProductState.from_tensors


def random_tensors(bonds, seed=0):
    random = np.random.default_rng(seed)
    shapes = zip(bonds, [*bonds[1:], bonds[0]], strict=True)
    return [random.normal(size=(2, *shape, 2)).view(complex)[..., 0] for shape in shapes]


def contracted(chain, tensors):
    dense = [
        np.trace(reduce(np.matmul, (tensors[j % len(tensors)][n] for j, n in enumerate(bits))))
        for bits in itertools.product((0, 1), repeat=chain.length)
    ]
    psi = np.array(dense)[oracle.allowed(chain)]
    return oracle.embed(psi / np.linalg.norm(psi), chain)


CASES = [
    (rs.Chain(8), [2, 3]),
    (rs.Chain(6, blockade=2), [2]),
    (rs.Chain(6, blockade=0), [3]),
    (rs.Chain(7, "open"), [1, 1]),
    (rs.Chain(6, "open"), [1, 2, 3, 4, 3, 2]),
]


@pytest.mark.parametrize(("chain", "bonds"), CASES, ids=str)
def test_a_finite_state_agrees_with_its_vector(chain, bonds):
    state, other = (from_tensors(chain, random_tensors(bonds, seed)) for seed in (0, 1))
    assert_allclose(state.to_dense(), contracted(chain, random_tensors(bonds)), atol=1e-13)
    vector, product = (
        rs.State.from_dense(chain, state.to_dense()),
        chain.state("Z3" if chain.blockade == 2 else "Z2"),
    )
    for partner in other, 2j * rs.State.random(chain, 0), product:
        expected = np.vdot(state.to_dense(), partner.to_dense())
        assert state.inner(partner) == pytest.approx(expected, abs=1e-13)
        assert partner.inner(state) == pytest.approx(np.conj(expected), abs=1e-13)
    operator = chain.sum("Y") + chain.sum("Z", range(chain.length)) + 5
    assert state.fisher_information(operator) == pytest.approx(vector.fisher_information(operator))
    assert_allclose(state.correlations(), vector.correlations(), atol=1e-13)
    assert_allclose(state.to_vector(), vector.to_vector(), atol=1e-13)
    assert (operator * state - operator * vector).norm < 1e-12
    assert (vector - state).norm < 1e-13


@pytest.mark.parametrize(("chain", "bonds"), CASES, ids=str)
def test_tenpy_has_the_same_amplitudes(chain, bonds):
    state = from_tensors(chain, random_tensors(bonds))
    psi = state.to_tenpy()
    assert np.abs(psi.norm_test()).max() < 1e-9
    dense = psi.get_theta(0, chain.length).to_ndarray().ravel()[::-1]
    assert_allclose(dense, state.to_dense(), atol=1e-9)
    expected = [state.expectation(rs.Y(site)) for site in range(psi.L)]
    assert_allclose(psi.expectation_value("Sigmay"), expected, atol=1e-9)


@pytest.mark.parametrize("bonds", [[1], [2], [3, 2], [6]], ids=str)
@pytest.mark.parametrize("blockade", [0, 1, 2])
def test_an_infinite_state_agrees_with_its_transfer_matrix(bonds, blockade):
    tensors = random_tensors(bonds)
    state = from_tensors(rs.Chain(1, "infinite", blockade), tensors)
    # The blockade as a counter of the sites that are still blocked.
    wait, excite = np.eye(blockade + 1, k=-1), np.zeros((blockade + 1,) * 2)
    wait[0, 0] = excite[0, -1] = 1
    parts = [
        [np.kron(c, np.kron(A, A.conj())) for c, A in zip((wait, excite), t, strict=True)]
        for t in tensors
    ]
    values, right = np.linalg.eig(whole := reduce(np.matmul, map(sum, parts)))
    order = np.argsort(-np.abs(values))
    excited = reduce(np.matmul, [parts[0][1], *map(sum, parts[1:])])
    density = np.linalg.solve(right, excited @ right)[order[0], order[0]] / values[order[0]]
    assert state.densities[0] == pytest.approx(density.real, abs=1e-9)
    length = len(bonds) / np.log(abs(values[order[0]] / values[order[1]])) if len(whole) > 1 else 0
    assert state.correlation_length == pytest.approx(length, rel=1e-6)
    psi = state.to_tenpy()
    assert psi.expectation_value("Sigmaz") == pytest.approx(2 * state.densities - 1, abs=1e-9)
    assert psi.entanglement_entropy()[0] == pytest.approx(state.entropy(), abs=1e-9)
    assert state.density_matrix([0, 2])[3, 3] == pytest.approx(state.expectation(rs.Q(0) * rs.Q(2)))


def test_the_correlation_length_is_that_of_the_correlations():
    chain = rs.Chain(2, "infinite")
    state = rs.ground_state(rs.models.frustration_free(chain, 1.5), chain).state
    root = (1 + 4 * 1.5**2) ** 0.5
    assert state.correlation_length == pytest.approx(1 / np.log((root + 1) / (root - 1)), rel=1e-4)


def test_a_cat_never_decorrelates_and_a_long_chain_does_not_overflow():
    neel = [[[0, 0], [1, 0]], [[0, 1], [0, 0]]]
    cat = from_tensors(rs.Chain(1, "infinite"), neel)
    assert cat.correlation_length == np.inf
    assert cat.densities == pytest.approx([0.5])
    long = from_tensors(rs.Chain(3000, "open"), [[[[1]], [[1]]]])
    assert long.expectation(rs.Q(1500)) == pytest.approx((5 - 5**0.5) / 10)
    assert rs.Chain(3000, "open").state("Z2").inner(long) == pytest.approx(0)


def test_a_state_from_tensors_starts_a_quench():
    chain = rs.Chain(8, "open")
    state, H = from_tensors(chain, random_tensors([1, 1])), rs.models.pxp(chain)
    exact = rs.evolve(H, rs.State.from_dense(chain, state.to_dense()), [0.5])
    assert rs.evolve(H, state, [0.5]).amplitude == pytest.approx(exact.amplitude, abs=1e-6)


@pytest.mark.parametrize(
    ("chain", "tensors", "cause"),
    [
        (rs.Chain(4), [np.ones((3, 2, 2))], "shape"),
        (rs.Chain(4), [np.ones((2, 2, 3))], "Make the two equal"),
        (rs.Chain(4), [np.ones((2, 2, 2))] * 3, "divide its length"),
        (rs.Chain(4, "open"), [np.ones((2, 2, 2))], "outer bonds"),
        (rs.Chain(4), [[[[0]], [[1]]]], "zero vector"),
        (rs.Chain(1, "infinite"), [[[[0]], [[1]]]], "zero vector"),
        (rs.Chain(4, spin=1), [np.ones((3, 1, 1))], "spin 1/2"),
        (rs.Square(2, 2), [np.ones((2, 1, 1))], "need a Chain"),
    ],
)
def test_bad_tensors(chain, tensors, cause):
    with pytest.raises(rs.InputError, match=cause):
        from_tensors(chain, tensors)


def test_what_is_not_feasible_is_refused_by_name():
    finite = from_tensors(rs.Chain(100, "open"), [[[[1]], [[1]]]])
    infinite = from_tensors(rs.Chain(1, "infinite"), [[[[1]], [[1]]]])
    with pytest.raises(rs.Unsupported, match="no correlation_length on a finite chain"):
        _ = finite.correlation_length
    with pytest.raises(rs.Unsupported, match="no to_vector"):
        finite.to_vector()
    with pytest.raises(rs.Unsupported, match="no inner on an infinite chain"):
        infinite.inner(infinite)


@pytest.mark.parametrize("chain", [rs.Chain(1, "infinite"), rs.Chain(9)], ids=str)
@pytest.mark.parametrize("blockaded", [True, False])
def test_the_gauge_does_not_matter(chain, blockaded):
    tensor = np.array([[[1, 0], [1, 0]], [[0, 1], [0, 0]]]) + (0 if blockaded else 0.3)
    expected = from_tensors(chain, [tensor])
    for gauge in np.diag([1, 1e9]), np.array([[1, 0.2j], [0.3, 1]]):
        found = from_tensors(chain, [gauge @ tensor @ np.linalg.inv(gauge)])
        assert_allclose(found.densities, expected.densities, atol=1e-9)
        assert found.entropy() == pytest.approx(expected.entropy(), abs=1e-8)


def test_states_without_a_norm_are_refused_in_any_gauge():
    neel, gauge = np.array([[[0, 0], [1, 0]], [[0, 1], [0, 0]]]), np.array([[1, 0.2], [0.3, 1]])
    for chain, tensor in [
        (rs.Chain(7), gauge @ neel @ np.linalg.inv(gauge)),
        (rs.Chain(1, "infinite"), np.array([np.triu(np.ones((6, 6)), 1)] * 2)),
        (rs.Chain(1, "infinite"), np.array([np.eye(2), np.eye(2, k=1)])),
    ]:
        with pytest.raises(rs.InputError, match="zero vector"):
            from_tensors(chain, [tensor])
    with pytest.raises(rs.InputError, match="divide its length"):
        from_tensors(rs.Chain(7), [np.ones((2, 1, 2)), np.ones((2, 2, 1))])


def test_levels_take_tensors_and_product_states_have_means_at_any_size():
    ring = rs.Chain(8)
    spectrum, state = (
        rs.diagonalize(rs.models.pxp(ring), ring),
        from_tensors(ring, random_tensors([2])),
    )
    assert_allclose(spectrum.overlaps(state), spectrum.overlaps(1 * state), atol=1e-14)
    long = rs.Chain(300, spin=1)
    assert long.state("Z3").expectation(long.sum("Z") + long.sum("PXP") + 1) == 1 - 200

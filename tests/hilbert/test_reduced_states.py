"""Density matrices, Rényi entropies, negativity and products, for every kind of state."""

from functools import reduce

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose

import rydscar as rs


def tensors_after_a_quench(boundary="open", length=8):
    chain = rs.Chain(length, boundary)
    H = rs.models.pxp(chain, chemical_potential=0.3)
    return rs.evolve(H, chain.state("Z2"), [0.9], method=rs.MPS(cutoff=0)).final


STATES = {
    "complex sector": lambda: rs.State.random(rs.Chain(8).sector(3), seed=1),
    "odd sector": lambda: rs.State.random(rs.Chain(8).sector(4, -1), seed=2),
    "spin 1": lambda: 3 * rs.State.random(rs.Chain(6, spin=1).sector(1), seed=3),
    "honeycomb": lambda: rs.State.random(rs.Honeycomb(2, 2), seed=4),
    "free": lambda: rs.State.random(rs.Chain(6, blockade=0), seed=5),
    "product": lambda: rs.Chain(6, spin=1).state("200100"),
    "tensors": tensors_after_a_quench,
}


def traced(state, sites):
    n, d = state.lattice.n_sites, oracle.n_levels(state.lattice)
    psi = state.normalized().to_dense().reshape([d] * n)
    matrix = np.moveaxis(psi, sites, range(len(sites))).reshape(d ** len(sites), -1)
    return matrix @ matrix.conj().T


@pytest.fixture(scope="module", params=STATES)
def state(request):
    return STATES[request.param]()


@pytest.mark.parametrize("sites", [[0], [1, 2], [4, 0, 2], [5, 4, 3, 2, 1, 0], []])
def test_density_matrix_and_entropies(state, sites):
    rho = traced(state, sites)
    assert_allclose(state.density_matrix(sites), rho, atol=1e-12)
    p = np.linalg.eigvalsh(rho)
    p = p[p > 1e-15]
    assert state.entropy(sites, renyi=1) == pytest.approx(-p @ np.log(p), abs=1e-11)
    assert state.entropy(sites, renyi=np.inf) == pytest.approx(-np.log(p.max()), abs=1e-11)
    for n in 0.5, 2, 700:
        expected = (np.log(((p / p.max()) ** n).sum()) + n * np.log(p.max())) / (1 - n)
        assert state.entropy(sites, renyi=n) == pytest.approx(
            expected, abs=1e-6 if n < 1 else 1e-11
        )
    large = np.sqrt(p[::-1][p[::-1] > 1e-12])
    assert_allclose(state.schmidt_values(sites)[: len(large)], large, atol=1e-9)


@pytest.mark.parametrize(
    ("a", "b"), [([0], [1]), ([3, 0], [2, 5]), ([0, 2, 4], [1, 3, 5]), ([1], [])]
)
def test_negativity(state, a, b):
    d = oracle.n_levels(state.lattice)
    rho = traced(state, a + b).reshape([d ** len(a), d ** len(b)] * 2).transpose(0, 3, 2, 1)
    values = np.linalg.eigvalsh(rho.reshape(d ** len(a + b), -1))
    assert state.negativity(a, b) == pytest.approx(np.log(np.abs(values).sum()), abs=1e-10)


def test_refusals():
    state = rs.State.random(rs.Chain(24).sector(0, +1), seed=0)
    with pytest.raises(rs.TooLargeError, match="density matrix of 24 sites"):
        state.density_matrix(range(24))
    with pytest.raises(rs.InputError, match="both hold site 1"):
        state.negativity([0, 1], [1])
    for renyi in 0, -1, np.nan, "2":
        with pytest.raises(rs.InputError, match="renyi must be a positive"):
            state.entropy(renyi=renyi)


@pytest.mark.parametrize(
    ("lattice", "cell"),
    [
        (rs.Chain(8), 1),
        (rs.Chain(8), 2),
        (rs.Chain(7, "open", 2), 3),
        (rs.Chain(6, spin=1), 3),
        (rs.Honeycomb(2, 2), 2),
        (rs.Lattice(6, []), 1),
    ],
    ids=str,
)
def test_a_product_is_the_projected_kronecker_product(lattice, cell):
    shape = cell, oracle.n_levels(lattice), 2
    vectors = np.random.default_rng(cell).normal(size=shape).view(complex)[..., 0]
    dense = reduce(np.kron, [vectors[site % cell] for site in range(lattice.n_sites)])
    psi = dense[oracle.allowed(lattice)]
    expected = oracle.embed(psi / np.linalg.norm(psi), lattice)
    assert_allclose(rs.State.product(lattice, 1e200 * vectors).to_dense(), expected, atol=1e-13)


@pytest.mark.parametrize(
    ("vectors", "cause"),
    [
        ([[0, 1]], "leaves nothing"),
        ([[1, 0, 0]], "must give 2 finite amplitudes"),
        ([[0, 0]], "not all zero"),
        ([[1, np.nan]], "finite"),
        ("ab", "must give 2"),
        ([[1, 1]] * 3, "divides 8"),
    ],
)
def test_bad_products(vectors, cause):
    with pytest.raises(rs.InputError, match=cause):
        rs.State.product(rs.Chain(8), vectors)

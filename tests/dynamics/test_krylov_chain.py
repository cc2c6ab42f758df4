"""Lanczos coefficients and Krylov complexity."""

from fractions import Fraction

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import hessenberg, null_space

import rydscar as rs


def test_free_spins_form_one_large_spin():
    chain, times = rs.Chain(10, blockade=0), np.linspace(-3, 30, 12)
    found, n = rs.lanczos(chain.sum("X") + 2, chain.state("Z2"), 50), np.arange(1, 11)
    assert found.is_complete
    assert_allclose(found.betas, np.sqrt(n * (11 - n)))
    assert_allclose(found.alphas, 2)
    assert_allclose(found.complexity(times), 10 * np.sin(times) ** 2, atol=1e-10)


@pytest.mark.parametrize(
    "space", [rs.Chain(11).sector(2), rs.Chain(5, spin=1), rs.Honeycomb(3, 2)], ids=str
)
def test_the_chain_is_householders(space):
    state = rs.State.random(space, 0)
    H, lattice = rs.models.pxp(state.lattice, 0.3), state.lattice
    psi = state.to_dense()[oracle.allowed(lattice)]
    frame = np.column_stack([psi, null_space(psi.conj()[None])])
    matrix, vectors = hessenberg(frame.conj().T @ oracle.matrix(H, lattice) @ frame, calc_q=True)
    found, times = rs.lanczos(H, state, 8), np.array([0, 0.3, -0.6])
    assert_allclose(found.alphas, matrix.diagonal()[:9].real, atol=1e-10)
    assert_allclose(found.betas, np.abs(matrix.diagonal(-1))[:8], atol=1e-10)
    weights = np.abs(oracle.evolve(H, lattice, psi, times) @ (frame @ vectors).conj()) ** 2
    assert_allclose(found.complexity(times), weights @ np.arange(len(psi)), atol=1e-9)


def exact_betas(matrix, vector):
    """In fractions, for a chiral matrix of whole numbers."""
    matrix, squares = matrix.real.astype(int).astype(object), []
    current = np.array([Fraction(int(x)) for x in vector.real])
    previous = 0 * current
    while (following := matrix @ current - (squares or [0])[-1] * previous).any():
        squares.append(following @ following / (current @ current))
        previous, current = current, following
    return np.sqrt(np.array(squares, float))


@pytest.mark.parametrize("chain", [rs.Chain(12), rs.Chain(9, "open"), rs.Square(4, 2)], ids=str)
def test_the_chain_ends_where_it_does_in_exact_arithmetic(chain):
    H, neel = rs.models.pxp(chain), chain.state("Z2")
    expected = exact_betas(oracle.matrix(H, chain), oracle.vector(neel))
    found = rs.lanczos(H, neel, 10_000)
    assert found.is_complete
    assert_allclose(found.betas, expected, atol=1e-7)


def test_an_eigenstate_has_no_complexity():
    found = rs.lanczos(rs.Q(0), rs.Chain(4).state("Z2"), 3)
    assert (found.alphas.tolist(), found.complexity([5]).tolist()) == ([1], [0])

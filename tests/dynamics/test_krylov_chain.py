"""Lanczos coefficients and Krylov complexity."""

from decimal import Decimal, localcontext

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


def exact_betas(matrix, vector, most=1000):
    """With 300 digits, for a matrix of whole numbers."""
    rows = [[(j, int(row[j].real)) for j in np.flatnonzero(row)] for row in matrix]
    with localcontext(prec=300):
        current, betas = np.array([Decimal(int(x)) for x in vector.real]), [Decimal(0)]
        previous = 0 * current
        while len(betas) <= most:
            image = np.array([sum(c * current[j] for j, c in row) for row in rows])
            image = image - (image @ current) * current - betas[-1] * previous
            if (beta := (image @ image).sqrt()) < 1e-30:
                break
            betas.append(beta)
            previous, current = current, image / beta
    return np.array(betas[1:], float)


def heisenberg(chain):
    """Its flip of all spins is a symmetry that no sector holds."""
    return chain.sum("XX") + chain.sum("YY") + 2 * chain.sum("ZZ") + chain.sum("ZIZ")


@pytest.mark.parametrize(
    ("chain", "model", "start"),
    [
        (rs.Chain(12), rs.models.pxp, "Z2"),
        (rs.Chain(16), rs.models.pxp, "Z2"),
        (rs.Chain(9, "open"), rs.models.pxp, "Z2"),
        (rs.Square(4, 2), rs.models.pxp, "Z2"),
        (rs.Chain(10, blockade=0), heisenberg, "1101001000"),
    ],
)
def test_the_whole_chain_is_that_of_exact_arithmetic(chain, model, start):
    H, state = model(chain), chain.state(start)
    found = rs.lanczos(H, state, 10_000)
    assert found.is_complete
    assert_allclose(
        found.betas, exact_betas(oracle.matrix(H, chain), oracle.vector(state)), atol=1e-6
    )


def test_coefficients_that_rounding_decides_are_refused():
    """One of this state's levels has an amplitude below rounding, so the levels cannot help."""
    chain = rs.Chain(10, "open", 0)
    H, neel = heisenberg(chain), chain.state("Z2")
    with pytest.raises(rs.ConvergenceError, match=r"Beyond \d+ steps") as refusal:
        rs.lanczos(H, neel, 200)
    steps = int(str(refusal.value).split()[1])
    expected = exact_betas(oracle.matrix(H, chain), oracle.vector(neel), steps)
    assert_allclose(rs.lanczos(H, neel, steps).betas, expected, atol=1e-6)


def test_an_eigenstate_has_no_complexity():
    found = rs.lanczos(rs.Q(0), rs.Chain(4).state("Z2"), 3)
    assert (found.alphas.tolist(), found.complexity([5]).tolist()) == ([1], [0])

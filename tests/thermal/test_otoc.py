"""Correlations in a pure state, and out-of-time-order correlators, against dense matrices."""

from functools import cache

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

import rydscar as rs
from rydscar.hilbert import matrix_free

TIMES = np.array([1.3, 0, -0.7, 2.9])


@cache
def matrix_of(terms, lattice):
    return oracle.matrix(rs.Operator(terms), lattice)


def matrix(operator, lattice):
    return matrix_of(tuple(operator._terms.items()), lattice)


def heisenberg(H, operator, lattice, time):
    U = expm(-1j * time * matrix(H, lattice))
    return U.conj().T @ matrix(operator, lattice) @ U


def dense(state):
    return state.normalized().to_dense()[oracle.allowed(state.lattice)]


def expected_otoc(H, lattice, rho, Ws, Vs):
    def one(W, V):
        return np.trace(rho @ W.conj().T @ V.conj().T @ W @ V)

    later = [[heisenberg(H, W, lattice, time) for W in Ws] for time in TIMES]
    return np.array([[[one(W, matrix(V, lattice)) for V in Vs] for W in row] for row in later])


STATES = {
    "Néel": lambda: rs.Chain(10).state("Z2"),
    "complex sector": lambda: rs.State.random(rs.Chain(9).sector(2), 0),
    "spin 1": lambda: rs.Chain(6, spin=1).state("200100"),
    "honeycomb": lambda: 2 * rs.State.random(rs.Honeycomb(2, 2), 0),
    "tensors": lambda: rs.MatrixProductState.from_tensors(rs.Chain(7, "open"), [[[[1]], [[0.6j]]]]),
    "matrix-free": lambda: rs.Chain(10).state("1001010000"),
}


@pytest.fixture(params=STATES)
def state(request, monkeypatch):
    if request.param == "matrix-free":
        monkeypatch.setattr(matrix_free, "_MATRIX_FREE_ABOVE", 0)
        monkeypatch.setattr("rydscar.hilbert.blocks._LONGEST_BLOCK", 10)
    return STATES[request.param]()


@pytest.mark.parametrize("extra", ["none", "Q", "Y"])
def test_correlators_in_a_state(state, extra):
    lattice, psi, spin = state.lattice, dense(state), state.lattice.spin
    H = rs.models.pxp(lattice) + (lattice.sum(extra, 0.3) + 1 if extra != "none" else 0)
    Ws, Vs = (
        [rs.Z(0, spin=spin), rs.Plus(1, spin=spin)],
        [rs.Q(2), rs.Y(3, spin=spin), lattice.sum("Q")],
    )
    found = rs.thermal.otoc(H, state, Ws, Vs, TIMES)
    expected = expected_otoc(H, lattice, np.outer(psi, psi.conj()), Ws, Vs)
    assert_allclose(found.values, expected, atol=1e-10)
    assert_allclose(
        rs.thermal.otoc(H, state, Vs[2], Vs[2], TIMES).values,
        expected_otoc(H, lattice, np.outer(psi, psi.conj()), Vs[2:], Vs[2:])[:, 0, 0],
        atol=1e-9,
    )
    for A, B in (Ws[1], Vs[1]), (lattice.sum("X"), None):
        image, times = oracle.matrix(B or A, lattice) @ psi, np.r_[TIMES, np.linspace(3, 4, 11)]
        image -= np.vdot(psi, image) * psi
        expected = [psi.conj() @ heisenberg(H, A, lattice, time) @ image for time in times]
        assert_allclose(
            rs.thermal.correlation(H, state, A, times, B=B).values, expected, atol=1e-10
        )


def test_in_the_ground_state_a_correlation_is_the_cold_one():
    ring, times = rs.Chain(10), np.linspace(0, 12, 121)
    H, A = rs.models.pxp(ring), rs.Z(0)
    found = rs.thermal.correlation(H, rs.diagonalize(H, ring, lowest=1).state(0), A, times)
    cold = rs.thermal.correlation(H, ring, A, times, beta=60)
    assert_allclose(found.spectrum(), cold.spectrum(), atol=1e-9)
    nearly = rs.thermal.correlation(H, found.state + 1e-3 * ring.state("Z2"), A, times)
    assert_allclose(nearly.spectrum(), cold.spectrum(), atol=0.02)
    moving = rs.thermal.correlation(H, ring.state("Z2"), rs.Y(0), times)
    assert moving.spectrum()[1].min() >= 0
    assert "in Z2 on a ring" in repr(moving)


def gibbs(H, space, beta):
    lattice = getattr(space, "lattice", space)
    spectrum = rs.diagonalize(H, space)
    states = np.array([dense(spectrum.state(n)) for n in range(len(spectrum))]).T
    weights = np.exp(-beta * spectrum.energies)
    return lattice, (states * weights / weights.sum()) @ states.conj().T


@pytest.mark.parametrize("beta", [0, 0.7])
@pytest.mark.parametrize(
    "space",
    [rs.Chain(10), rs.Chain(11).sector(3), rs.Chain(10).sector(5, -1), rs.Chain(5, spin=1)],
    ids=str,
)
def test_gibbs_states(space, beta):
    H = rs.models.pxp(getattr(space, "lattice", space))
    lattice, rho = gibbs(H, space, beta)
    Z, last = (lambda j: rs.Z(j, spin=lattice.spin)), lattice.n_sites - 1
    Ws, Vs = [Z(0)], [Z(1), Z(2), Z(last), rs.Plus(last, spin=lattice.spin)]
    expected = expected_otoc(H, lattice, rho, Ws, Vs)[:, 0]
    assert_allclose(
        rs.thermal.otoc(H, space, Ws[0], Vs, TIMES, beta=beta).values, expected, atol=1e-10
    )
    found = rs.thermal.otoc(H, space, Ws[0], Vs, TIMES, beta=beta, samples=40)
    assert (np.abs(found.values - expected) <= 4 * found.errors).all()
    assert found.errors.max() < 0.06 * np.abs(expected).max()


def test_the_error_of_one_vector_is_honest():
    ring = rs.Chain(12)
    arguments = rs.models.pxp(ring), ring, rs.Z(0), [rs.Z(1), rs.Z(4)], [0.7, 3]
    exact = rs.thermal.otoc(*arguments, method="exact").values
    runs = [rs.thermal.otoc(*arguments, samples=1, seed=seed) for seed in range(40)]
    scatter = np.sqrt(np.mean([np.abs(run.values - exact) ** 2 for run in runs], axis=0))
    assert runs[0].settings["samples"] == 1
    ratios = scatter / np.mean([run.errors for run in runs], axis=0)
    assert ratios.max() < 1.3
    assert ratios[1].min() > 0.6  # Before scrambling, the error is only a bound.


def test_refusals():
    ring = rs.Chain(6)
    H, neel, Z = rs.models.pxp(ring), ring.state("Z2"), rs.Z(0)
    with pytest.raises(rs.InputError, match="beta is for a Gibbs state"):
        rs.thermal.otoc(H, neel, Z, Z, [1], beta=1)
    with pytest.raises(rs.InputError, match="samples is for a Gibbs state"):
        rs.thermal.correlation(H, neel, Z, [1], samples=4)
    with pytest.raises(rs.InputError, match="V is empty"):
        rs.thermal.otoc(H, ring, Z, [], [1])
    with pytest.raises(rs.TooLargeError):
        rs.thermal.otoc(rs.X(0), rs.Chain(60), Z, Z, [1])

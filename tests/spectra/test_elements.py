"""Off-diagonal elements and the diagonal ensemble, against the oracle."""

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

import rydscar as rs


@pytest.mark.parametrize(
    "space",
    [rs.Chain(9).sector(2), rs.Chain(5, spin=1), rs.Honeycomb(2, 2).sector((1, 0))],
    ids=str,
)
def test_elements(space):
    lattice = getattr(space, "lattice", space)
    spectrum = rs.diagonalize(rs.models.pxp(lattice, 0.3), space)
    operator = rs.Plus(0, spin=lattice.spin) + 1j * rs.Q(1) * rs.Q(3)
    states = [spectrum.state(n).to_dense()[oracle.allowed(lattice)] for n in range(len(spectrum))]
    expected = np.conj(states) @ oracle.matrix(operator, lattice) @ np.transpose(states)
    assert_allclose(spectrum.elements(operator), expected, atol=1e-12)
    for rows, columns in (slice(1, 4), [-1, 0]), (spectrum.energies > 0, range(2)), (2, (1, 3)):
        chosen = expected[rows][..., list(columns)]
        assert_allclose(spectrum.elements(operator, rows, columns), chosen, atol=1e-12)
    assert spectrum.elements(operator, 0, 1) == pytest.approx(expected[0, 1], abs=1e-12)
    with pytest.raises(rs.InputError, match="rows must choose among"):
        spectrum.elements(operator, [len(spectrum)])


def time_mean(levels, vectors, psi, matrix):
    parts = vectors * (vectors.conj().T @ psi)
    return (parts.conj().T @ matrix @ parts)[np.abs(levels[:, None] - levels) < 1e-9].sum()


@pytest.mark.parametrize("lattice", [rs.Chain(10), rs.Chain(6, spin=1), rs.Square(4, 2)], ids=str)
def test_the_diagonal_ensemble_keeps_coherence_within_degenerate_levels(lattice):
    H, state = rs.models.pxp(lattice), lattice.state("Z2") + 1j * lattice.state("vacuum")
    psi = state.normalized().to_dense()[oracle.allowed(lattice)]
    spectrum, exact = rs.diagonalize(H, lattice), np.linalg.eigh(oracle.matrix(H, lattice))
    for operator in rs.Q(0), rs.Plus(1, spin=lattice.spin):
        expected = time_mean(*exact, psi, oracle.matrix(operator, lattice))
        assert spectrum.diagonal_ensemble(state, operator) == pytest.approx(expected, abs=1e-12)


def test_the_diagonal_ensemble_of_kicks_and_of_measured_levels():
    ring = rs.Chain(8)
    H, N, neel = rs.models.pxp(ring), ring.sum("Q"), ring.state("Z2")
    unitary = expm(-2.9j * oracle.matrix(N, ring)) @ expm(-1.3j * oracle.matrix(H, ring))
    _, vectors = np.linalg.eigh((mixed := (1 + 0.37j) * unitary) + mixed.conj().T)
    levels = np.einsum("ij,ij->j", vectors.conj(), unitary @ vectors)
    expected = time_mean(levels, vectors, oracle.vector(neel), oracle.matrix(rs.Q(0), ring))
    found = rs.floquet([(H, 1.3), rs.Kick(N, 2.9)], ring).diagonal_ensemble(neel, rs.Q(0))
    assert found == pytest.approx(expected.real, abs=1e-10)
    H += ring.sum("Z", np.sqrt(np.arange(8)))
    measured = rs.diagonalize(H, ring, vectors=False, measure=[neel, N])
    expected = rs.diagonalize(H, ring).diagonal_ensemble(neel, N)
    assert measured.diagonal_ensemble(neel, N) == pytest.approx(expected)


def test_levels_that_hold_part_of_a_state_refuse_its_diagonal_ensemble():
    ring = rs.Chain(10)
    spectrum = rs.diagonalize(rs.models.pxp(ring), ring.sector(0, +1))
    with pytest.raises(rs.InputError, match=r"hold only 0\.5 of the state"):
        spectrum.diagonal_ensemble(ring.state("Z2"), rs.Q(0))

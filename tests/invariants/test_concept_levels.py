"""Every kind of levels answers the same calls, with the answers of the oracle."""

import copy
import pickle
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

import rydscar as rs
from rydscar.spectra.levels import Levels

RING, ODD, SPINS = rs.Chain(8), rs.Chain(7), rs.Chain(5, "open", spin=1)


def _travelling_wave(ring):
    """A state with the momentum 2π/L, whose sector has complex phases."""
    dense = np.zeros(2**ring.n_sites, complex)
    dense[2 ** np.arange(ring.n_sites)] = np.exp(
        2j * np.pi * np.arange(ring.n_sites) / ring.n_sites
    )
    return rs.State.from_dense(ring, dense / np.linalg.norm(dense))


# The Hamiltonian, a sector, and the states from which a tower and a ladder start.
PROBLEMS = {
    "chiral": (rs.models.pxp(RING), RING.sector(0), RING.state("Z2"), RING.state("Z2")),
    "momentum": (
        rs.models.pxp(ODD, 0.3),
        ODD.sector(2),
        _travelling_wave(ODD),
        ODD.state("1010000"),
    ),
    "complex spins": (
        rs.models.pxp(SPINS) + 0.4 * rs.Y(1, spin=1) + 0.3 * rs.Z(0, spin=1) + 2,
        SPINS.sector(),
        SPINS.state("20202"),
        SPINS.state("20202"),
    ),
}
KINDS = {
    "spectrum": lambda H, sector, *_: rs.diagonalize(H, sector),
    "floquet": lambda H, sector, *_: rs.floquet([(H, 0.7), (_kick(sector), 0.4)], sector),
    "tower": lambda H, _, start, __: rs.scar_tower(H, start),
    "ladder": lambda H, _, __, start: rs.forward_scattering(H, start, method="exact"),
}


def _kick(sector):
    return sector.lattice.sum("Q")


@cache
def solved(kind, problem):
    """The levels, and their states as the oracle's rows."""
    levels = KINDS[kind](*PROBLEMS[problem])
    return levels, np.array([in_oracle(levels.state(i)) for i in range(len(levels))])


def in_oracle(state):
    return state.to_dense()[oracle.allowed(state.lattice)]


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("kind", KINDS)
class TestEveryKind:
    def test_the_states_belong_to_the_energies(self, kind, problem):
        (levels, rows), (H, sector, *_) = solved(kind, problem), PROBLEMS[problem]
        matrix, values = oracle.matrix(H, sector.lattice), levels.energies
        assert isinstance(levels, Levels) and len(levels) == len(values) > 1
        assert (np.diff(values) >= 0).all()
        if kind == "floquet":
            kick = oracle.matrix(_kick(sector), sector.lattice)
            matrix, values = expm(-0.4j * kick) @ expm(-0.7j * matrix), np.exp(-1.1j * values)
        assert_allclose(rows.conj() @ rows.T, np.eye(len(rows)), atol=1e-9)
        assert_allclose(rows.conj() @ matrix @ rows.T, np.diag(values), atol=1e-9)
        if kind != "ladder":  # Its states are eigenstates only of the projected H.
            assert_allclose(matrix @ rows.T, rows.T * values, atol=1e-9)
        with pytest.raises(rs.InputError, match=str(len(levels))):
            levels.state(len(levels))

    def test_overlaps(self, kind, problem):
        (levels, rows), (_, sector, _, product) = solved(kind, problem), PROBLEMS[problem]
        psi = np.random.default_rng(0).normal(size=(rows.shape[1], 2)) @ [1, 1j]
        psi /= np.linalg.norm(psi)
        state = rs.State.from_dense(sector.lattice, oracle.embed(psi, sector.lattice))
        for given, vector in (state, psi), (product, oracle.vector(product)):
            assert_allclose(levels.overlaps(given), abs(rows.conj() @ vector) ** 2, atol=1e-12)

    @pytest.mark.parametrize("other_kind", KINDS)
    def test_overlaps_with_other_levels(self, kind, problem, other_kind):
        (levels, rows), (other, columns) = solved(kind, problem), solved(other_kind, problem)
        assert_allclose(levels.overlaps(other), abs(rows.conj() @ columns.T) ** 2, atol=1e-12)

    def test_expectations(self, kind, problem):
        (levels, rows), lattice = solved(kind, problem), PROBLEMS[problem][1].lattice
        y, plus = rs.Y(0, spin=lattice.spin), rs.Plus(2, spin=lattice.spin)
        for operator, dtype in (rs.Q(1), float), (y, float), (plus * rs.Q(4), complex):
            expected = np.einsum("ij,jk,ik->i", rows.conj(), oracle.matrix(operator, lattice), rows)
            found = levels.expectations(operator)
            assert found.dtype == dtype
            assert_allclose(found, expected, atol=1e-12)

    def test_elements_and_the_diagonal_ensemble(self, kind, problem):
        (levels, rows), lattice = solved(kind, problem), PROBLEMS[problem][1].lattice
        operator = rs.Plus(2, spin=lattice.spin) + rs.Q(1)
        expected = rows.conj() @ oracle.matrix(operator, lattice) @ rows.T
        assert_allclose(levels.elements(operator), expected, atol=1e-12)
        mean = levels.diagonal_ensemble(0.6 * levels.state(0) + 0.8 * levels.state(-1), operator)
        assert mean == pytest.approx(0.36 * expected[0, 0] + 0.64 * expected[-1, -1])

    def test_entropies(self, kind, problem):
        (levels, rows), lattice = solved(kind, problem), PROBLEMS[problem][1].lattice
        dense, count = [oracle.embed(row, lattice) for row in rows], oracle.n_levels(lattice)
        for given, sites in (None, range(lattice.n_sites // 2)), ([0, 3], [0, 3]):
            expected = [oracle.entropy(vector, sites, count) for vector in dense]
            assert_allclose(levels.entropies(given), expected, atol=1e-10)

    def test_a_saved_file_gives_the_same(self, kind, problem, tmp_path):
        levels, product = solved(kind, problem)[0], PROBLEMS[problem][3]
        levels.save(tmp_path / "levels.h5")
        loaded = rs.load(tmp_path / "levels.h5")
        assert_allclose(loaded.overlaps(product), levels.overlaps(product), atol=1e-12)


def test_the_overlaps_and_entropies_of_a_tower_are_arrays_too():
    tower = solved("tower", "chiral")[0]
    assert_allclose(tower.overlaps, tower.overlaps(tower.initial), atol=1e-12)
    assert_allclose(tower.entropies, tower.entropies(), atol=1e-12)
    assert type(tower.overlaps[1:]) is type(np.log(tower.overlaps)) is np.ndarray
    assert type(tower.overlaps.sum()) is type(tower.entropies.max()) is np.float64
    assert repr(tower.overlaps).startswith("array([")
    edited = tower.overlaps
    edited *= 0
    assert tower.overlaps.sum() > 0.9
    for twin in (copy.deepcopy(tower), pickle.loads(pickle.dumps(tower))):
        assert_allclose(twin.overlaps(twin.initial), tower.overlaps, atol=1e-12)
    figure, ax = plt.subplots()
    ax.scatter(tower.entropies, tower.overlaps, c=tower.overlaps)
    figure.canvas.draw()
    plt.close(figure)


@pytest.mark.parametrize("solver", [rs.diagonalize, rs.scar_tower])
def test_levels_without_vectors_say_how_to_get_them(solver):
    neel = RING.state("Z2")
    levels = solver(rs.models.pxp(RING), neel if solver is rs.scar_tower else RING, vectors=False)
    for method, argument in ("overlaps", neel), ("expectations", rs.Q(0)), ("state", 0):
        with pytest.raises(rs.InputError, match="again with vectors=True"):
            getattr(levels, method)(argument)

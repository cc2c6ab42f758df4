"""Square and honeycomb lattices, and atoms at given positions."""

import numpy as np
import oracle
import pytest

import rydscar as rs

SMALL = [
    rs.Square(4, 3),
    rs.Square(2, 4),
    rs.Square(3, 3),
    rs.Square(3, 3, "open"),
    rs.Square(1, 6),
    rs.Square(4, 3, blockade=2),
    rs.Honeycomb(2, 2),
    rs.Honeycomb(3, 2),
    rs.Honeycomb(2, 3, "open"),
    rs.Lattice.from_positions([(0, 0), (5, 0), (8, 4), (5, 8), (0, 8), (-3, 4)], 5),
]
BIPARTITE = [rs.Square(4, 2), rs.Square(3, 3, "open"), rs.Honeycomb(3, 2), SMALL[-1]]


def test_the_hard_square_numbers():
    assert [rs.Square(n, n, "open").dimension for n in range(1, 7)] == [
        2, 7, 63, 1234, 55447, 5598861,
    ]  # fmt: skip
    assert [rs.Square(n, n).dimension for n in range(2, 7)] == [7, 34, 743, 25531, 2406862]


@pytest.mark.parametrize(("kind", "degree"), [(rs.Square, 4), (rs.Honeycomb, 3)])
def test_bonds_follow_the_positions(kind, degree):
    patch, torus = kind(4, 3, "open"), kind(4, 3)
    assert patch.blockaded_pairs == rs.Lattice.from_positions(patch.positions, 1).blockaded_pairs
    assert set(patch.blockaded_pairs) < set(torus.blockaded_pairs)
    assert set(np.bincount(np.ravel(torus.blockaded_pairs))) == {degree}


def test_numbering_and_neel_states():
    square = rs.Square(4, 2)
    assert square.positions[6].tolist() == [2, 1]
    assert (square.state("Z2").bits, square.state("Z2'").bits) == ("10100101", "01011010")
    assert rs.Honeycomb(3, 1).state("Z2'").bits == "010101"
    with pytest.raises(rs.InputError, match="two sublattices"):
        rs.Square(3, 4).state("Z2")


@pytest.mark.parametrize("lattice", [*SMALL, rs.Honeycomb(3, 3), rs.Square(4, 4)], ids=repr)
def test_symmetries_keep_the_blockade(lattice):
    assert len(elements := lattice._space_group.elements) > 1
    assert all(map(lattice._keeps_blockade, elements))


@pytest.mark.parametrize("lattice", SMALL, ids=repr)
def test_the_sectors_make_up_the_spectrum(lattice):
    hamiltonian = rs.models.pxp(lattice) + 0.3 * lattice.sum("Q")
    sectors = [sector for sector in lattice.sectors() if sector.dimension]
    merged = np.concatenate([rs.diagonalize(hamiltonian, sector).energies for sector in sectors])
    assert np.sort(merged) == pytest.approx(np.linalg.eigvalsh(oracle.matrix(hamiltonian, lattice)))


def test_momentum_is_a_pair_along_x_and_y():
    lattice = rs.Square(4, 3)
    dense = rs.diagonalize(rs.models.pxp(lattice), lattice.sector((1, 2))).state(0).to_dense()
    along_x = [(x + 1) % 4 + 4 * y for y in range(3) for x in range(4)]
    assert oracle.move_sites(dense, along_x) == pytest.approx(1j * dense)
    along_y = [(site + 4) % 12 for site in range(12)]
    assert oracle.move_sites(dense, along_y) == pytest.approx(np.exp(4j * np.pi / 3) * dense)


@pytest.mark.parametrize("lattice", BIPARTITE, ids=repr)
def test_quench_tower_and_forward_scattering(lattice):
    hamiltonian, neel, times = rs.models.pxp(lattice), lattice.state("Z2"), [0, 1.3, 4.7]
    start = oracle.vector(neel)
    fidelity = np.abs(oracle.evolve(hamiltonian, lattice, start, times) @ start) ** 2
    assert rs.evolve(hamiltonian, neel, times).fidelity == pytest.approx(fidelity)

    energies, vectors = np.linalg.eigh(matrix := oracle.matrix(hamiltonian, lattice))
    tower, weights = rs.scar_tower(hamiltonian, neel), np.abs(start @ vectors) ** 2
    levels = np.abs(tower.energies[:, None] - energies) < 1e-8
    assert tower.overlaps == pytest.approx(levels @ weights)

    distance = np.array(
        [(s ^ int(neel.bits, 2)).bit_count() for s in oracle.allowed(lattice).tolist()]
    )
    forward, rung = matrix * (distance[:, None] > distance), start
    betas = rs.forward_scattering(hamiltonian, neel).betas
    assert len(betas) == lattice.n_sites
    for beta in betas:
        rung = forward @ rung / beta
        assert np.linalg.norm(rung) == pytest.approx(1)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [((0, 2), "nx"), ((2, 2.5), "ny"), ((2, 2, "infinite"), "boundary"), ((999, 999), "at most")],
)
def test_bad_shapes(arguments, words):
    with pytest.raises(rs.InputError, match=words):
        rs.Square(*arguments)

"""Shells of neighbours, and sums of an operator over translations, against plain geometry."""

import itertools

import numpy as np
import pytest

import rydscar as rs
from rydscar import P, Q, X, Z
from rydscar.lattices.structure import periods_of


def distances_from(lattice, site):
    periods = periods_of(lattice)
    turns = np.array(list(itertools.product(range(-8, 9), repeat=len(periods))))
    shifts = turns @ periods if len(periods) else np.zeros((1, 1))
    images = lattice.positions[:, None] - lattice.positions[site] + shifts
    return np.linalg.norm(images, axis=2).min(axis=1).round(6)


@pytest.mark.parametrize(
    "lattice",
    [
        rs.Chain(1, "open"),
        rs.Chain(7),
        rs.Chain(6, "open", spin=1),
        rs.Square(5, 3, ("periodic", "open")),
        rs.Triangular(9, 2),
        rs.Honeycomb(3, 3),
        rs.Honeycomb(3, 3, "open"),
        rs.Kagome(3, 2, "open"),
        rs.Ruby(2, 2),
    ],
    ids=str,
)
def test_shells_are_those_of_the_whole_lattice(lattice):
    every = np.array([distances_from(lattice, site) for site in range(lattice.n_sites)])
    for shell, distance in enumerate([*np.unique(every)[1:6], np.inf][:5], 1):
        for site, own in enumerate(every):
            assert lattice.neighbours(site, shell) == np.flatnonzero(own == distance).tolist()


def test_shells_of_rounded_positions_graphs_and_the_infinite_chain():
    patch = rs.Triangular(5, 5, "open")
    atoms = rs.Lattice.from_positions((5.3 * patch.positions).round(4), 6)
    for shell in 1, 2, 3:
        assert atoms.neighbours(12, shell) == patch.neighbours(12, shell)
    tree = rs.Lattice(6, [(0, 1), (0, 2), (1, 3), (3, 4)])
    assert [tree.neighbours(0, n) for n in (1, 2, 3, 4)] == [[1, 2], [3], [4], []]
    assert rs.Chain(2, "infinite").neighbours(4, 3) == [1, 7]
    with pytest.raises(rs.InputError, match="Start from site 2"):
        rs.Chain(2, "infinite").neighbours(0)
    with pytest.raises(rs.InputError, match="out of range"):
        tree.neighbours(6)
    with pytest.raises(rs.InputError, match="shell must be at least 1"):
        tree.neighbours(0, 0)


@pytest.mark.parametrize("boundary", ["periodic", "open", "infinite"])
@pytest.mark.parametrize("word", ["Z", "PXP", "ZIZ", "PXPZ", "P+-P", "QP"])
def test_on_a_chain_an_operator_sums_as_its_word(boundary, word):
    chain, weights = rs.Chain(6, boundary), np.arange(1.0, 7)
    letters = {"+": rs.Plus, "-": rs.Minus, "I": lambda site: 1} | {
        k: getattr(rs, k) for k in "PQXZ"
    }
    operator = np.prod([letters[letter](site) for site, letter in enumerate(word)])
    assert chain.sum(operator) == chain.sum(word)
    assert chain.sum(operator, weights) == chain.sum(word, weights)


def test_sums_of_a_higher_spin_and_of_constants():
    chain = rs.Chain(5, "open", spin=1)
    assert chain.sum(P(0) * X(1, spin=1) * P(2) + 2) == chain.sum("PXP") + 10
    walls = rs.Chain(6, "open").sum((1 - Z(0) * Z(1)) / 2)
    assert walls == sum(1 - Z(j) * Z(j + 1) for j in range(5)) / 2
    assert chain.sum(P(0) * P(1)) == sum(P(j) * P(j + 1) for j in range(4))
    with pytest.raises(rs.InputError, match="operator of spin 1/2"):
        chain.sum(X(0))


@pytest.mark.parametrize("boundary", ["periodic", "open", ("periodic", "open")])
@pytest.mark.parametrize("kind", [rs.Square, rs.Honeycomb, rs.Kagome])
def test_the_flips_of_one_cell_sum_to_pxp(kind, boundary):
    lattice = kind(4, 3, boundary)
    width = lattice.n_sites // 12
    cell = range(5 * width, 6 * width)
    flips = sum(X(j) * np.prod([P(k) for k in lattice.neighbours(j)]) for j in cell)
    assert lattice.sum(flips) == rs.models.pxp(lattice)


def test_positions_have_translations_and_a_bare_graph_has_none():
    patch = rs.Square(3, 2, "open")
    atoms = rs.Lattice.from_positions(4.1 * patch.positions[::-1], 0)
    assert atoms.sum(Q(0) * Z(1)) == sum(Q(j) * Z(j + 1) for j in (0, 1, 3, 4))
    with pytest.raises(rs.InputError, match="no positions"):
        rs.Lattice(3, [(0, 1)]).sum(Q(0))
    with pytest.raises(rs.InputError, match="depends on time"):
        patch.sum(rs.driven(Q(0), np.cos))

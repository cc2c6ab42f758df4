"""Chains, general lattices, product states and the dimensions of sectors."""

from itertools import combinations, product

import numpy as np
import oracle
import pytest
from hypothesis import given, strategies as st

import rydscar as rs


def fibonacci(n):
    a, b = 0, 1
    for _ in range(n):
        a, b = b, a + b
    return a


@pytest.mark.parametrize("length", [2, 3, 10, 64, 301])
def test_dimensions_are_fibonacci_and_lucas_numbers(length):
    assert rs.Chain(length, "open").dimension == fibonacci(length + 2)
    assert rs.Chain(length).dimension == fibonacci(length - 1) + fibonacci(length + 1)
    assert rs.Chain(length, blockade=0).dimension == 2**length


def test_symmetric_sector_has_the_known_dimensions():
    known = {12: 26, 20: 455, 24: 2359, 28: 13201, 32: 77436, 36: 467160, 44: 17846340}
    assert {length: rs.Chain(length).sector(0, 1).dimension for length in known} == known
    assert rs.Chain(16).sector(3).dimension == 135


def projector_rank(chain, momentum, inversion):
    """The dimension of a sector, from explicit permutation matrices."""
    length, keep = chain.length, oracle.allowed(chain)

    def matrix(destinations):
        return oracle.move_sites(np.arange(2**length), destinations)[keep, None] == keep

    projector = np.eye(len(keep), dtype=complex)
    if momentum is not None:
        step = matrix(np.roll(range(length), -1)) * np.exp(-2j * np.pi * momentum / length)
        projector = sum(np.linalg.matrix_power(step, n) for n in range(length)) / length
    if inversion is not None:
        projector = (projector + inversion * projector @ matrix(range(length)[::-1])) / 2
    return round(projector.trace().real)


@pytest.mark.parametrize(
    ("length", "boundary", "blockade"),
    list(product([1, 2, 3, 6, 7], ["periodic", "open"], [0, 1, 2, 9])),
)
def test_sectors_have_the_rank_of_their_projectors(length, boundary, blockade):
    chain = rs.Chain(length, boundary, blockade)
    distance = (lambda d: d) if boundary == "open" else (lambda d: min(d, length - d))
    pairs = [(i, j) for i, j in combinations(range(length), 2) if distance(j - i) <= blockade]
    assert list(chain.blockaded_pairs) == pairs
    for sector in chain.sectors():
        assert sector.dimension == projector_rank(chain, sector.momentum, sector.inversion)
    assert sum(sector.dimension for sector in chain.sectors()) == len(oracle.allowed(chain))


@given(st.sets(st.sampled_from(list(combinations(range(8), 2)))))
def test_any_graph_is_counted(pairs):
    lattice = rs.Lattice(8, pairs)
    assert lattice.dimension == len(oracle.allowed(lattice))
    assert sum(sector.dimension for sector in lattice.sectors()) == lattice.dimension


def test_positions_give_the_blockade_and_the_symmetry():
    hexagon = [(np.cos(angle), np.sin(angle)) for angle in np.arange(6) * np.pi / 3]
    lattice = rs.Lattice.from_positions(hexagon, 1)
    assert lattice.blockaded_pairs == rs.Chain(6).blockaded_pairs
    assert len(lattice._space_group.elements) == 12
    assert lattice.state("Z2").bits == "101010"
    assert [sector.dimension for sector in lattice.sectors()] == [11, 7]


def test_momentum_is_periodic_and_a_larger_cell_merges_momenta():
    chain = rs.Chain(12)
    assert chain.sector(-1) == chain.sector(11) != chain.sector(1)
    merged = chain.sector(1).dimension + chain.sector(7).dimension
    assert chain.sector(1, unit_cell=2).dimension == merged


@pytest.mark.parametrize(
    ("name", "bits"),
    [
        ("Z2", "101010"),
        ("Z2'", "010101"),
        ("Z3", "100100"),
        ("vacuum", "000000"),
        ("•∘∘•∘∘", "100100"),
        ("grggrg", "010010"),
    ],
)
def test_named_states(name, bits):
    assert rs.Chain(6).state(name) == rs.Chain(6).state(bits)
    assert rs.Chain(6).state(name).bits == bits


def test_states_on_open_and_infinite_chains():
    assert rs.Chain(5, "open").state("Z2").bits == "10101"
    assert rs.Chain(2, "infinite").state("Z3").bits == "100100"


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda: rs.Chain(0), "length must be at least 1"),
        (lambda: rs.Chain(10**9), "at most 100,000"),
        (lambda: rs.Chain(4, "ring"), "boundary must be one of"),
        (lambda: rs.Chain(4, blockade=-1), "blockade must be at least 0"),
        (lambda: rs.Chain(4).state("0110"), "sites 1 and 2"),
        (lambda: rs.Chain(4).state("1001"), "seam"),
        (lambda: rs.Chain(4, "infinite").state("1001"), "breaks the blockade"),
        (lambda: rs.Chain(6, blockade=2).state("Z2"), "breaks the blockade"),
        (lambda: rs.Chain(20).state("Z3"), "3 must divide the length"),
        (lambda: rs.Chain(4).state("10"), "has 2 sites"),
        (lambda: rs.Chain(4).state("neel"), "names no product state"),
        (lambda: rs.Chain(4).state(5), "names no product state"),
        (lambda: rs.Chain(24).sector(5, 1), "needs momentum 0 or 12"),
        (lambda: rs.Chain(4).sector(0.5), "whole number"),
        (lambda: rs.Chain(4).sector(0, 0), "inversion must be"),
        (lambda: rs.Chain(4, "open").sector(0), "needs periodic boundaries"),
        (lambda: rs.Chain(2, "infinite").sector(), "needs a finite lattice"),
        (lambda: rs.Lattice(3, [(0, 3)]), "from 0 to 2"),
        (lambda: rs.Lattice(3, [(1, 1)]), "two different sites"),
        (lambda: rs.Lattice(3, []).sector(inversion=1), "no inversion symmetry"),
        (lambda: rs.Lattice(3, [(0, 1), (1, 2), (0, 2)]).state("Z2"), "odd length"),
        (lambda: rs.Lattice.from_positions([[0, 0], [0, 0]], 1), "are both at"),
        (lambda: rs.Lattice.from_positions([[0, np.nan]], 1), "must be finite"),
        (lambda: rs.Lattice.from_positions([0, 1], -1), "0 or more"),
    ],
)
def test_mistakes_name_their_cause(mistake, cause):
    with pytest.raises(rs.InputError, match=cause):
        mistake()


def test_enormous_symmetry_group_is_refused():
    with pytest.raises(rs.TooLargeError, match="at most 2,000 sites"):
        _ = rs.Chain(2001).sector(0).dimension

"""Triangular, kagome and ruby lattices, ladders and cylinders."""

from itertools import combinations, product

import matplotlib.pyplot as plt
import numpy as np
import oracle
import pytest

import rydscar as rs
from rydscar.cli.main import main
from rydscar.lattices.names import planar_lattice

ALONG_X, ALONG_Y = ("periodic", "open"), ("open", "periodic")
KINDS = {rs.Square: 1, rs.Honeycomb: 2, rs.Triangular: 1, rs.Kagome: 3, rs.Ruby: 6}
BOUNDARIES = ("periodic", "open", ALONG_X, ALONG_Y)


@pytest.mark.parametrize(("kind", "reach"), list(zip(KINDS, (1, 1, 1, 1, 2), strict=True)))
@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_the_blockade_joins_the_atoms_within_reach(kind, reach, boundary):
    lattice, stride = kind(4, 3, boundary), KINDS[kind]
    points, wraps = lattice.positions, np.broadcast_to(np.equal(boundary, "periodic"), 2)
    loops = np.array([4 * (points[stride] - points[0]), 3 * (points[4 * stride] - points[0])])
    shifts = np.array(list(product((-1, 0, 1), repeat=2))) * wraps @ loops
    near = [
        (i, j)
        for i, j in combinations(range(len(points)), 2)
        if np.linalg.norm(points[j] - points[i] + shifts, axis=1).min() < reach + 1e-9
    ]
    assert list(lattice.blockaded_pairs) == near


def test_blockaded_states_of_the_ruby_lattice_are_dimers_on_the_kagome_lattice():
    def matchings(links):
        if not links:
            return 1
        first, *rest = links
        return matchings(rest) + matchings([link for link in rest if not set(link) & set(first)])

    for nx, ny in ((2, 2), (3, 2)):
        assert rs.Ruby(nx, ny).dimension == matchings(rs.Kagome(nx, ny).blockaded_pairs)


def test_long_ladders_are_counted_whichever_way_they_lie():
    rungs = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 0]], object)
    expected = np.trace(np.linalg.matrix_power(rungs, 40))
    assert rs.Square(40, 2, ALONG_X).dimension == rs.Square(2, 40, ALONG_Y).dimension == expected


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_the_sectors_of_every_thin_shape_make_up_the_spectrum(kind, boundary):
    for nx, ny in ((1, 1), (2, 1), (1, 3), (2, 2), (3, 2), (2, 4)):
        if (lattice := kind(nx, ny, boundary)).n_sites > 12:
            continue
        H = rs.models.pxp(lattice, 0.3)
        levels = np.linalg.eigvalsh(oracle.matrix(H, lattice))
        for sectors in (lattice.sectors(), lattice.sectors(H)):
            parts = [np.linalg.eigvalsh(H.matrix(s).toarray()) for s in sectors if s.dimension]
            np.testing.assert_allclose(np.sort(np.concatenate(parts)), levels, atol=1e-10)


@pytest.mark.parametrize(
    ("lattice", "order"),
    [
        (rs.Triangular(4, 4), 16 * 12),
        (rs.Kagome(3, 3), 9 * 12),
        (rs.Ruby(3, 3), 9 * 12),
        (rs.Square(6, 3, ALONG_X), 6 * 4),
        (rs.Triangular(3, 5, ALONG_Y), 5 * 4),
        (rs.Honeycomb(4, 2, ALONG_X), 4 * 4),
        (rs.Kagome(4, 2, ALONG_X), 4 * 2),  # One edge is straight, and the other has teeth.
    ],
    ids=str,
)
def test_the_whole_point_group_is_known(lattice, order):
    elements = lattice._space_group.elements
    assert len(elements) == order
    assert all(map(lattice._keeps_blockade, elements))


def test_a_cylinder_has_one_momentum():
    ladder = rs.Square(2, 5, ALONG_Y)
    dense = rs.diagonalize(rs.models.pxp(ladder), ladder.sector(2)).state(0).to_dense()
    moved = oracle.move_sites(dense, [(site + 2) % 10 for site in range(10)])
    assert moved == pytest.approx(np.exp(4j * np.pi / 5) * dense)
    assert (ladder.boundary, rs.Square(2, 5, ["open", "open"]).boundary) == (ALONG_Y, "open")
    with pytest.raises(rs.InputError, match="one whole number"):
        ladder.sector((0, 2))
    with pytest.raises(rs.InputError, match="a pair such as"):
        rs.Square(2, 2, ("open",) * 3)


def test_interactions_on_a_cylinder_go_round_one_way_only():
    H = rs.models.rydberg(rs.Square(5, 4, ALONG_X, 0), 0, c6=1)
    assert H._terms[(0, "Q"), (4, "Q")] == pytest.approx(1)
    assert H._terms[(0, "Q"), (15, "Q")] == pytest.approx(3.0**-6)


@pytest.mark.parametrize(
    ("lattice", "name", "count"),
    [
        (rs.Triangular(6, 3), "Z3", 3),
        (rs.Triangular(4, 2), "Z4", 4),
        (rs.Kagome(3, 2), "Z3", 3),
        (rs.Square(6, 3, ALONG_X), "Z2", 2),
    ],
    ids=str,
)
def test_ordered_states_and_their_primes_share_out_the_sites(lattice, name, count):
    states = np.array([list(lattice.state(name + "'" * n).bits) for n in range(count)], int)
    assert states[0, 0] == 1
    assert (states.sum(axis=0) == 1).all()
    assert (states.mean(axis=1) == 1 / count).all()


@pytest.mark.parametrize("shape", [(2, 3), (3, 2), (2, 2)])
def test_the_columnar_state_covers_every_vertex(shape):
    ruby = rs.Ruby(*shape)
    states = [ruby.state(name).bits for name in ("columnar", "columnar'")]
    assert states[0] != states[1]
    assert {4 * bits.count("1") for bits in states} == {ruby.n_sites}


def test_a_state_that_does_not_fit_is_refused():
    with pytest.raises(rs.InputError, match="block of 3 × 3"):
        rs.Triangular(4, 3).state("Z3")
    assert rs.Triangular(3, 4, ALONG_X).state("Z3").bits.count("1") == 4
    with pytest.raises(rs.InputError, match="such as 'Z3'"):
        rs.Kagome(2, 2).state("Z2")


def test_a_command_starts_from_the_lattices_own_ordered_state(tmp_path, capsys):
    assert main(["fsa", "--lattice", "kagome:2x2", "--out", str(tmp_path)]) == 0
    assert "from Z3 on a periodic 2 × 2 kagome" in capsys.readouterr().out


def test_names():
    assert planar_lattice("Ladder:6", "") == rs.Square(6, 2, ALONG_X)
    assert planar_lattice("ladder:6x3", "", "open") == rs.Square(6, 3, "open")
    assert planar_lattice("cylinder:4x3", "", spin=1) == rs.Square(4, 3, ALONG_X, spin=1)
    assert planar_lattice("ruby:2x1", "", "open, periodic") == rs.Ruby(2, 1, ALONG_Y)
    for name in ("kagome:3", "cubic:3x3"):
        with pytest.raises(rs.InputError, match="triangular, kagome, ruby"):
            planar_lattice(name, "--lattice")


@pytest.mark.parametrize(
    ("lattice", "wrapping"),
    [
        (rs.Chain(1), 0),
        (rs.Chain(6, spin=1), 0),
        (rs.Chain(7, "open", 2), 0),
        (rs.Square(4, 3, ALONG_X), 3),
        (rs.Lattice(4, [(0, 2)]), 0),
        (rs.Lattice.from_positions([(0, 0, 0), (0, 0, 1), (3, 0, 1)], 1), 0),
    ],
    ids=str,
)
def test_a_picture_has_every_atom_and_pair_and_the_state(lattice, wrapping):
    state = lattice.state("1".ljust(lattice.n_sites, "0"))
    for shown in (None, state.bits, state.normalized()):
        lines, stubs, dots = lattice.plot(shown).collections
        assert len(dots.get_offsets()) == lattice.n_sites
        assert len(lines.get_segments()) == len(lattice.blockaded_pairs) - wrapping
        assert len(stubs.get_segments()) == 2 * wrapping
        if shown is not None:
            assert list(dots.get_array()) == pytest.approx(list(map(int, state.bits)))
    with pytest.raises(rs.InputError, match="lies on"):
        lattice.plot(rs.Chain(2).state("Z2"))
    plt.close("all")

"""Lattices from tables in memory, and from positions that were rounded."""

import re
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import rydscar as rs
from rydscar.lattices.structure import bonds_of, space_group
from rydscar.operators.algebra import terms_of

POINTS = [[0, 0], [5.5, -1.25], [11, 2.5]]
FRAME = pd.DataFrame(POINTS, columns=["x", "y"])

CORNERS = np.exp(1j * np.pi / 3 * np.arange(6))
SPOKES_AND_RIM = sorted(
    [(0, n) for n in range(1, 7)] + [(n, n + 1) for n in range(1, 6)] + [(1, 6)]
)


def hexagon(spacing, angle=0.0):
    """With an atom at its centre."""
    points = spacing * np.exp(1j * angle) * np.r_[0, CORNERS]
    return np.column_stack([points.real, points.imag])


@pytest.mark.parametrize(
    "table",
    [
        FRAME,
        FRAME[["y", "x"]].assign(detuning=[4, None, 1], name=list("abc")).reset_index(),
        FRAME.set_index("x"),
        FRAME.T,
        FRAME.astype("Float32"),
        FRAME.astype(str),
        (1000 * FRAME).add_suffix(" (nm)"),
        (1000 * FRAME).set_axis(pd.MultiIndex.from_product([["x", "y"], ["nm"]]), axis=1),
        pd.DataFrame(POINTS),
        pd.DataFrame(POINTS).reset_index(),
        FRAME[["y", "x"]].to_records(),
        FRAME.to_dict("list"),
    ],
    ids=range(12),
)
def test_columns_are_taken_by_name(table):
    assert rs.load_positions(table).tolist() == POINTS
    assert rs.Lattice(3, [], positions=table).positions.tolist() == POINTS
    assert rs.Lattice.from_positions(table, 6).blockaded_pairs == ((0, 1),)


@pytest.mark.parametrize(
    ("table", "radius", "words"),
    [
        (FRAME.set_axis(["site", "detuning"], axis=1), 6, "names a coordinate"),
        (FRAME.set_axis(["0", "0.1"], axis=1), 6, "names a coordinate"),  # An atom as the header.
        (FRAME.assign(filling=[1, 0, 1]), 6, "'filling' is not supported"),
        (FRAME.assign(y=[0, None, 1]), 6, "row 1: 'nan' is not a number"),
        (FRAME.iloc[:0], 6, "no positions"),
        (FRAME.reset_index().to_numpy(), 6, "may number the atoms"),
        ({"x": [0, 5], "y": [0]}, 6, "one length"),
        ({0: (0, 0), 1: (5.5, 0), 2: (11, 0)}, 7, "the atoms or the axes"),
        ({"1": (0, 1), "2": (5.5, 2)}, 7, "the atoms or the axes"),
        (dict(enumerate(hexagon(7))), 7, r"list\(positions.values"),
        (1e-6 * FRAME, 6, "looks like metres"),
        (1e-6 * np.array(POINTS), 6, "looks like metres"),
        ((1000 * FRAME).add_suffix("_nm"), 6000, "in µm too: 6,"),
        ([0, 1e-7, 5], 6, "same place"),
        (np.ma.masked_equal(POINTS, 11), 6, "masked"),
        (np.zeros((100_001, 1)), 6, "at most 100,000"),
        ("atoms.csv", 6, "load_positions"),
    ],
    ids=range(17),
)
def test_tables_in_memory_are_checked_like_files(table, radius, words):
    with pytest.raises(rs.InputError, match=words):
        rs.Lattice.from_positions(table, radius)


@pytest.mark.parametrize("unit", [1, 5.5e-6, 5500])
@pytest.mark.parametrize(
    "points",
    [
        [[0, 0], [1, 0]],
        [[0, 1], [0, 0], [1, 0]],
        [[0, 0, 0], [1, 1, 0], [2, 1, 1], [3, 2, 1]],
        list(np.ndindex(3, 2, 2)),
        pd.Series([0, 1, 2]),
    ],
)
def test_plain_arrays_are_taken_as_they_are_in_any_unit(points, unit):
    rows = np.reshape(points, (len(points), -1))
    near = [
        (i, j) for i, j in combinations(range(len(rows)), 2) if sum((rows[i] - rows[j]) ** 2) < 3
    ]
    given = points if unit == 1 else unit * rows
    assert list(rs.Lattice.from_positions(given, 1.5 * unit).blockaded_pairs) == near


def test_numbered_keys_of_long_columns_are_axes():
    table = pd.DataFrame(hexagon(7)).to_dict("list")
    assert rs.load_positions(table).tolist() == hexagon(7).tolist()


def test_an_index_with_gaps_warns():
    with pytest.warns(rs.RydscarWarning, match="may number the atoms"):
        rs.Lattice.from_positions(FRAME.set_axis([0, 2, 3]).reset_index().to_numpy(), 7)


def test_a_radius_in_metres_warns():
    with pytest.warns(rs.RydscarWarning, match="looks like metres"):
        rs.Lattice.from_positions(POINTS, 6e-6)


ROUNDINGS = {
    "six decimals": (lambda p: p.round(6), 1),
    "four decimals": (lambda p: p.round(4), 1),
    "six digits": (lambda p: np.char.mod("%g", p + 20).astype(float), 1),
    "float32": (lambda p: p.astype(np.float32), 1),
    "float32, far away": (lambda p: (p + 3000).astype(np.float32), 1),
    "far away": (lambda p: p.round(4) + np.pi * 1e9, 1),
    "metres": (lambda p: p.round(4) * 1e-6, 1e-6),
    "nanometres": (lambda p: p.round(4) * 1e3, 1e3),
    "Bohr radii": (lambda p: p.round(6) * 18897.26, 18897.26),
}


@pytest.mark.parametrize("spacing", [1, 16 / 3, 7, 12.5])
@pytest.mark.parametrize("kind", ROUNDINGS)
def test_rounding_changes_neither_the_blockade_nor_the_symmetry(kind, spacing):
    rounded, unit = ROUNDINGS[kind]
    random = np.random.default_rng(0)
    for angle, centre in [(0, 0), *zip(random.random(8), random.random((8, 2)), strict=True)]:
        lattice = rs.Lattice.from_positions(
            rounded(hexagon(spacing, angle) + centre), spacing * unit
        )
        assert list(lattice.blockaded_pairs) == list(bonds_of(lattice)) == SPOKES_AND_RIM
        assert len(space_group(lattice).elements) == 12


def test_a_rounded_symmetry_is_used_only_if_it_is_exact():
    points = (hexagon(7, angle=0.3) + 1 / 3).round(4)
    assert len(space_group(rs.Lattice(7, [(1, 2)], positions=points)).elements) == 2
    lattice = rs.Lattice.from_positions(points, 0)
    H, state = rs.models.rydberg(lattice, rabi=40), lattice.state("vacuum")
    # In the whole space, without any symmetry. State 0 is the vacuum.
    energies, vectors = np.linalg.eigh(H.matrix(lattice.sector()).toarray())
    fidelity = abs(abs(vectors[0]) ** 2 @ np.exp(-2j * energies)) ** 2
    assert rs.evolve(H, state, [2]).fidelity[-1] == pytest.approx(fidelity, abs=1e-9)


def test_rounding_does_not_decide_the_cutoff_or_the_bonds():
    lattice = rs.Lattice.from_positions(hexagon(7, angle=0.3).round(4), 0)
    words = terms_of(rs.models.rydberg(lattice, rabi=0, cutoff=7))
    assert sorted((i, j) for (i, _), (j, _) in words) == SPOKES_AND_RIM
    # Neighbours reach a tenth beyond the shortest distance.
    line = np.outer([0, 5, 10.5, 16, 21.5], [np.cos(1), np.sin(1)]).round(4)
    assert len(bonds_of(rs.Lattice.from_positions(line, 0))) == 4


@pytest.mark.parametrize(("points", "radius"), [([0, 7, 14], 6.9999), (hexagon(7), 6.999)])
def test_a_radius_chosen_to_fall_short_does(points, radius):
    assert rs.Lattice.from_positions(points, radius).blockaded_pairs == ()


@pytest.mark.parametrize(
    ("points", "radius", "words", "pairs"),
    [
        ([0, 7, 14.02], 7.01, "atoms 7 apart are blockaded, and atoms 7.02 apart are not", 2),
        (hexagon(7, angle=0.2).round(2), 7, "nearly equal", 12),
        (hexagon(7e-6, angle=0.2).round(8), 7e-6, "nearly equal", 12),
        ([[0, 0], [4.95, 4.95]], 7, "just short of atoms 7.0003", 1),
    ],
)
def test_a_close_cut_warns_and_names_a_better_radius(points, radius, words, pairs):
    with pytest.warns(rs.RydscarWarning, match=words) as caught:
        assert len(rs.Lattice.from_positions(points, radius).blockaded_pairs) < pairs
    (warning,) = caught
    better = float(re.search(r"radius of (\S+)\.$", str(warning.message))[1])
    assert len(rs.Lattice.from_positions(points, better).blockaded_pairs) == pairs

"""Tables of positions, as people save them."""

import json

import numpy as np
import pandas as pd
import pytest

import rydscar as rs

POINTS = [[0, 0], [5.5, -1.25], [11, 2.5]]
CLEAN = "x,y\n0,0\n5.5,-1.25\n11,2.5\n"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", newline="\n"):
        (path := tmp_path / "atoms.csv").write_text(text, encoding, newline=newline)
        return rs.load_positions(path)

    return read


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings(read, encoding, newline):
    assert read(CLEAN.replace("x,y", "x (µm),y (µm)"), encoding, newline).tolist() == POINTS


@pytest.mark.parametrize("title", ["", "Array of 21 December 2026\n", "Atoms, run 7\n\n"])
@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize(
    ("separator", "decimal"),
    [(",", "."), (", ", "."), *((mark, decimal) for mark in ";\t " for decimal in ".,")],
)
def test_separators_decimals_headers_and_titles(read, separator, decimal, header, title):
    text = CLEAN if header else CLEAN.partition("\n")[2]
    assert read(title + text.replace(",", separator).replace(".", decimal)).tolist() == POINTS


@pytest.mark.parametrize(
    "text",
    [
        "# x y\n0.0e+00 0.0e+00\n5.5e+00 -1.25e+00\n1.1e+01 2.5e+00\n",
        ",y,name,x\n0,0,a,0\n1,-1.25,b,5.5\n2,2.5,c,11\n",
        'sep=,\n"x","y"\n"0","0"\n"5,5","−1,25"\n,\n"11","2,5"',
        "x (nm);y (nm)\n0;0\n5500;-1250\n11000;2500\n",
        "x [m]\ty [m]\n0\t0\n5.5e-6\t-1.25e-6\n1.1e-5\t2.5e-6\n",
        "q0   0     0\nq1   5.5  -1.25  # moved\nq2  11     2.5\n",
    ],
)
def test_other_layouts(read, text):
    assert read(text) == pytest.approx(np.array(POINTS))


@pytest.mark.parametrize(
    "text",
    [
        ",0,1\n0,0.0,0.0\n1,5.5,-1.25\n2,11.0,2.5\n",
        ",0,1\nq0,0.0,0.0\nq1,5.5,-1.25\nq2,11.0,2.5\n",
        "\t0\t1\n7\t0.0\t0.0\n3\t5.5\t-1.25\n5\t11.0\t2.5\n",
        ",Unnamed: 0,0,1\n0,0,0.0,0.0\n1,1,5.5,-1.25\n2,2,11.0,2.5\n",
        "site,0,1\n1,0.0,0.0\n2,5.5,-1.25\n3,11.0,2.5\n",
        "0,1,detuning\n0.0,0.0,4\n5.5,-1.25,1\n11.0,2.5,7\n",
        ",0,1,detuning\n0,0.0,0.0,4\n1,5.5,-1.25,1\n2,11.0,2.5,7\n",
        "      0     1\n0   0.0  0.00\n1   5.5 -1.25\n2  11.0  2.50\n",
        "      x     y\n0   0.0  0.00\n1   5.5 -1.25\n2  11.0  2.50\n",
        '"","V1","V2"\n"1",0,0\n"2",5.5,-1.25\n"3",11,2.5\n',
        "detuning,YPOS,xcoord\n1,0,0\n2,-1.25,5.5\n9,2.5,11\n",
        "trap_x_um,trap_y_um,z_err\n0,0,1\n5.5,-1.25,1\n11,2.5,1\n",
        "xs,ys,trap depth,field_z\n0,0,1,0\n5.5,-1.25,1,0\n11,2.5,1,0\n",
        "# xpos ypos detuning\n0 0 1\n5.5 -1.25 2\n11 2.5 9\n",
        "Atom positions\n0 0\n5.5 -1.25\n11 2.5\n",
        "The x and y of all atoms\nx y\n0 0\n5.5 -1.25\n11 2.5\n",
        "x,0,5.5,11\ny,0,-1.25,2.5\n",
        "My array\n;0;1;2\nY (nm);0;-1250;2500\ndetuning;1;2;3\nX (nm);0;5500;11000\n",
        "| x | y |\n|---|---|\n| 0 | 0 |\n| 5.5 | -1.25 |\n| 11 | 2.5 |\n",
        "x,y,detuning\nnm,nm,MHz\n0,0,1\n5500,-1250,1\n11000,2500,1\n",
        "x,y,unit\n0,0,nm\n5500,-1250,nm\n11000,2500,nm\n",
        "x,y,unit\n0,0,nm\n5500,-1250,\n11000,2500,\n",
        "x,y,author\n0,0,MM\n5.5,-1.25,MM\n11,2.5,MM\n",
        "x,y,author,wavelength unit\n0,0,mm,nm\n5.5,-1.25,mm,nm\n11,2.5,mm,nm\n",
        "x,y,detuning,unit\n0,0,1,MHz\n5.5,-1.25,1,MHz\n11,2.5,1,MHz\n",
        "color,x,y\nred,0,0\n#00ff00,5.5,-1.25\n#008000,11,2.5\n",
        "x,color,y\n0,red,0\n5.5,#00FF00,-1.25\n11,blue,2.5\n",
        'name,x,y\n"#1",0,0\n"#2",5.5,-1.25\n"atom #3",11,2.5\n',
        "name,x,y\na,0,0\n# b,3,3\nc,5.5,-1.25\nd,11,2.5\n",
        "site,x,y\n1,0,0\n#2,3,3\n3,5.5,-1.25\n4,11,2.5\n",
        'name,x,y\n"row\n#1",0,0\n"# moved, see the log",,\nb,5.5,-1.25\nc,11,2.5\n',
        "x (nm) y (nm)\n0 0\n5500 -1250\n11000 2500\n",
        "# y position\tx position\n0\t0\n-1.25\t5.5\n2.5\t11\n",
        "x,y\n0,0\n#3,3\n#123456,3\n5.5,-1.25\n11,2.5\n",
        "# x0 y0\n0 0\n5.5 -1.25\n11 2.5\n",
        "# Kagome array\n# Author: Smith\n0 0\n5.5 -1.25\n11 2.5\n",
        "0 nm 0 nm\n5500 nm -1250 nm\n11000 nm 2500 nm\n",
    ],
)
def test_headings_say_which_columns_are_coordinates(read, text):
    assert read(text) == pytest.approx(np.array(POINTS))


@pytest.mark.parametrize(
    "text",
    [
        "site,position\n0,0\n1,5.5\n2,11\n",
        "site position\n4 0\n2 5.5\n9 11\n",
        "# site position\n0 0\n1 5.5\n2 11\n",
        "Position (nm);Detuning (MHz)\n0;3\n5500;1\n11000;2\n",
        "site,position\n,nm\n0,0\n1,5500\n2,11000\n",
        "atom,x,detuning,phase\n0,0,1,0\n1,5.5,2,0\n2,11,3,0\n",
        ",0\n0,0.0\n1,5.5\n2,11.0\n",
        "position,0,5.5,11\n",
        "My chain\nx\n0\n5,5\n11\n",
    ],
)
def test_atoms_on_a_line(read, text):
    assert read(text).tolist() == [[0], [5.5], [11]]


@pytest.mark.parametrize("header", ["", "x,y\n"])
@pytest.mark.parametrize(
    "title",
    [
        "Positions in nm",
        "# All lengths in nanometres",
        "# x and y in nm",
        "Array 7 [nm]",
        "Unit: nm",
        "Hexagon (nm)",
        "Positions (x, y) in nm",
        "units,nm",
        "Positions, nm",
        "# POSITIONS IN NM",
        "# Positions (NM)",
        "# Positions in units of 1 nm",
        "# Positions in the focal plane in nm",
        "# Tweezer positions in nm (wavelength 852 nm)",
        "# Positions in nm, M. Lukin",
        "% coordinates in units of nm. Wavelength in m",
    ],
)
def test_a_unit_in_the_title(read, title, header):
    found = read(f"{title}\n{header}0,0\n5500,-1250\n11000,2500\n")
    assert found == pytest.approx(np.array(POINTS))


@pytest.mark.parametrize(
    "title",
    [
        "Tweezers at 820 nm",
        "Lattice wavelength (nm): 1064",
        "Saved at 3 pm",
        "# n x m atoms, m = 1",
        "# Atom positions, M. Lukin",
        "# Positions in M. Lukin's array",
        "# Trap positions (MM, 2024)",
        "# path: /data/mm/atoms.csv",
        "# positions from C:\\data\\run_nm\\atoms",
        "# Atom positions in 852 nm tweezers",
        "# Tweezer array (852 nm)",
        "# Trap depth in units of the recoil energy",
        "# Positions in µm and times in units of 1/Omega",
        "# Positions in physical units (µm)",
        "# Positions (lattice spacing 5.5 µm)",
    ],
)
def test_other_lengths_in_the_title_are_no_unit(read, title):
    assert read(f"# {title}\n{CLEAN[4:]}").tolist() == POINTS
    assert read(f"{title}\n{CLEAN}").tolist() == POINTS


def test_small_whole_numbers_can_be_atoms(read):
    assert read("0\n5.5\n11\n").tolist() == [[0], [5.5], [11]]
    assert read("0,0\n5,5\n10,10\n").tolist() == [[0, 0], [5, 5], [10, 10]]
    assert read("0,0\n1,0\n2,0\n").tolist() == [[0, 0], [1, 0], [2, 0]]
    assert read("x,y\n0,1\n1,6.0\n2,11.0\n").tolist() == [[0, 1], [1, 6], [2, 11]]


@pytest.mark.parametrize(
    ("text", "words", "points"),
    [
        (pd.DataFrame([[5, 1], [10, 1]]).to_csv(index=False), "pandas", [[0, 1], [5, 1], [10, 1]]),
        (pd.Series([5, 10]).to_csv(index=False), "pandas", [[0], [5], [10]]),
        (pd.Series([5.5, 11.5]).to_csv(index=False), "pandas", [[0], [5.5], [11.5]]),
        ("0,0.0,0.0\n2,11.0,0.0\n", "number the atoms", [[0, 0, 0], [2, 11, 0]]),
        ("1,0\n2,5.5\n9,11\n", "number the atoms", [[1, 0], [2, 5.5], [9, 11]]),
        ("2,0\n0,5.5\n1,11\n", "number the atoms", [[2, 0], [0, 5.5], [1, 11]]),
        ("# row col brightness\n0 0 9\n5 0 7\n", "name the columns", [[0, 0, 9], [5, 0, 7]]),
        ("# columns: y0 x0\n# Run of Monday\n0 0\n5 0\n", "name the columns", [[0, 0], [5, 0]]),
        ("name,x,y\na,0,0\n#2,5,0\nc,9,0\n", "line 3.*may be an atom", [[0, 0], [9, 0]]),
    ],
)
def test_the_likelier_of_two_readings_comes_with_a_warning(read, text, words, points):
    with pytest.warns(rs.RydscarWarning, match=words):
        assert read(text).tolist() == points


@pytest.mark.parametrize(
    "title",
    [
        "Positions in camera pixels",
        "Positions in the focal plane in pixels",
        "Positions in units of R_b",
        "Positions in units of the lattice spacing",
        "Array in multiples of a",
        "Positions (lattice units)",
        "Positions in 100 nm",
        "Positions (x 10 um)",
        "Unit: blockade radius",
    ],
)
def test_a_unit_that_cannot_be_converted_is_refused(read, title):
    with pytest.raises(rs.FileError, match=r"line 1: the unit.*µm"):
        read(f"{title}\n{CLEAN}")


def test_one_and_three_coordinates(read):
    assert read("x\n0\n5,5\n").tolist() == [[0], [5.5]]
    assert read("0 0 0\n5 0 1\n").tolist() == [[0, 0, 0], [5, 0, 1]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x,y\n0,0\n5.5e-6,0\n", "line 3.*looks like metres"),
        ("0,0\n5,0\n\n0.0,0\n", "line 4.*same place as the one on line 1"),
        ("x,y\n0,0\n5,5,1,25\n", "line 3.*decimal commas"),
        ("0,0,0,0\n5,5,1,25\n", "line 1.*decimal commas"),
        ("x\ty\n0\t0\n1,250\t0\n", "line 3.*decimals or thousands"),
        ("0,0,0\n1,5.5,0\n2,11,0\n", "may number the atoms"),
        ("x,y\n0,0\n5.5\n", "line 3.*missing"),
        ("x,y\n0,0\n5.5,nan\n", "line 3.*'nan' is not a number"),
        ("x,y\n0,0\n#N/A,0\n9,0\n", "line 3.*'#N/A' is not a number"),
        ("#DIV/0!,0\n5,0\n10,0\n", "line 1"),
        ("about 0,0\n5,0\n10,0\n", "line 1"),
        ("atom,x,y\na,0,1\nb,5,1\nTotal,5,2\n", "line 4.*total"),
        ("0,O\n5,0\n10,0\n", "line 1"),
        ("x (inch),y (inch)\n0,0\n1,0\n", "line 1.*unit"),
        ("x,y,filling\n0,0,1\n5,0,0\n", "'filling' is not supported"),
        ("0,1\n0.0,0.0\n5.5,0.0\n", "line 1.*pandas"),
        ("0,1\n0,0\n5,0\n10,0\n", "line 1.*pandas"),
        ("0,1,2\n2.5,2.5,2.5\n7.5,2.5,2.5\n", "line 1.*pandas"),
        ("0\n5.5\n11.0\n", "line 1.*pandas"),
        ("1,0\n2,5.5\n3,11\n", "first column.*may number the atoms"),
        ("0,0,1\n5.5,0,2\n11,0,3\n", "third column.*may number the atoms"),
        ("a,b,detuning\n0,0,1\n5.5,0,2\n", "line 1.*names a coordinate"),
        ("site detuning\n0 1.5\n1 2\n", "line 1.*names a coordinate"),
        ("detuning\n1.5\n7\n", "line 1.*names a coordinate"),
        ("x,y_measured\n0,0\n5.5,1\n", "'y_measured' may be a coordinate"),
        ("x,y,height\n0,0,0\n5.5,1,4\n", "name it z"),
        ("site,position,\n7,0,0\n3,5.5,1\n", "3 cells stand under 2"),
        ("x position y position d\n0 0 1\n5.5 0 2\n", "5 headings stand above 3"),
        ("x,0,5.5,11\ny,0,0\n", "column 4.*missing"),
        ("x: 0, 5.5, 11\ny: 0, 0, 0\n", "line 1"),
        ("0,5,10,15\n0,0,0,0\n", "rows if each holds one axis"),
        ("Positions in nm\nx (mm),y (mm)\n0,0\n5,0\n", "line 1.*contradicts"),
        ("Positions in pixels\nx,y\n0,0\n5,0\n", "line 1.*'pixels' is unknown"),
        ("Spacing 5500 nm\nx,y\n0,0\n5500,0\n", "line 1.*mentions nm"),
        ("x (nm);y (nm)\n0;0\n5.500;0\n", "line 3.*decimals or thousands"),
        ("Positions in units of 10 µm\n0,0\n0.5,0\n", "line 1.*not supported"),
        ("Atom positions, second try\n0,0\n5.5,1\n", "line 1.*start a title with #"),
        ("# a b detuning\n0 0 1\n5.5 0 2\n", "line 1.*names a coordinate"),
        ("# x0 y0 amp\n0 0 1.5\n5.5 0 2\n", "line 1.*names a coordinate"),
        ("# a,b,det\n0,0,1.5\n5.5,0,2\n", "line 1.*names a coordinate"),
        ("# u v intensity\n0 0 1.5\n5.5 0 2\n", "line 1.*names a coordinate"),
        ("Positions in nm\n0,0,0\n1,5500,0\n2,11000,0\n", "may number the atoms"),
        ("0\n0\n5\n10\n", "line 1.*pandas"),
        ("# Trap positions (mm, 2024)\n" + CLEAN, "line 1.*5640.26 µm apart"),
        ("Positions in nm\n" + CLEAN, "line 1.*µm apart"),
        ("x,y,unit\n0,0,camera pixels\n20,0,\n", "line 2.*not supported"),
        ("x0,0,5.5,11\ny0,0,0,0\n", "each row may hold an axis"),
        ("0,0\nx,y\n5.5,0\n", "line 1.*above the header"),
        ("x (?m),y (?m)\n0,0\n5.5,0\n", r"line 1: the unit '\?m' is unknown"),
        ("x (\ufffdm),y (\ufffdm)\n0,0\n5.5,0\n", "line 1: the unit .* is unknown"),
        ('x,y,note\n0,0,a\n5.5,0,"b\n11,0,c\n', "line 3: a quote"),
        ('x,note\n0,a\n5.5,"\n11,"\n', "line 3: a quoted cell runs on"),
        ('note,x\na,0\n",5.5\n",11\n', "line 3: a quoted cell runs on"),
        ('name,x,y\n"a\nb",0,0\n\nc,5.5,\n', "line 5.*missing"),
        ("x,y\n", "no positions"),
        ("", "no positions"),
        pytest.param("1 " * 6000, "10,000 characters", id="long"),
        pytest.param("," * 9000 + "\n1,2" * 3000, "spans more than", id="wide"),
        pytest.param("1,2\n" * 100_002, "at most 100,000", id="many"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(read, text, words):
    with pytest.raises(rs.FileError, match=words):
        read(text)


ATOMS = [[0, 0], [5.5, 0], [11, 2.5]]


@pytest.mark.parametrize(
    "document",
    [
        ATOMS,
        {"name": "row", "positions": ATOMS},
        {"coordinates": (1000 * np.array(ATOMS)).tolist(), "unit": "nm"},
        {"y": [0, 0, 2.5], "x": [0, 5.5, 11]},
        {"x": {"0": 0, "1": 5.5, "2": 11}, "y": {"0": 0, "1": 0, "2": 2.5}},
        {"atoms": [{"id": 7 - j, "y": y, "x": x} for j, (x, y) in enumerate(ATOMS)]},
        {"register": [{"name": str(j), "x": x, "y": y} for j, (x, y) in enumerate(ATOMS)]},
    ],
)
@pytest.mark.parametrize("indent", [None, 1])
def test_json(tmp_path, document, indent):
    (path := tmp_path / "atoms.json").write_text(json.dumps(document, indent=indent))
    assert rs.load_positions(path).tolist() == ATOMS


@pytest.mark.parametrize("atoms", [[0, 5500], [[0], [5500]], [[0, 0, 0], [5500, 0, 250]]])
def test_json_with_a_unit_in_one_and_three_dimensions(tmp_path, atoms):
    (path := tmp_path / "atoms.json").write_text(json.dumps({"atoms": atoms, "unit": "nm"}))
    assert rs.load_positions(path) == pytest.approx(np.reshape(atoms, (2, -1)) / 1000)


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ({"positions": ATOMS, "spacing": 2}, "at spacing: this entry is not read"),
        ({"positions": ATOMS, "sites": ATOMS}, "Keep one"),
        ({"lattice": {"sites": ATOMS}}, "load_program"),
        ({"register": [{"qid": "a"}]}, "mappable"),
        ({"positions": ATOMS, "occupied": [1, 0, 1]}, "at occupied"),
        ({"name": "row"}, "no atoms"),
        ({"positions": {"x": 5500}, "unit": "nm"}, "one value for each atom"),
        ({"positions": [[0, 0], [5500]], "unit": "nm"}, "the same one, two or three"),
        ({"positions": [[0, 0, 0, 0]], "unit": "nm"}, "the same one, two or three"),
    ],
)
def test_json_that_may_mean_something_else(tmp_path, document, cause):
    (path := tmp_path / "atoms.json").write_text(json.dumps(document))
    with pytest.raises(rs.FileError, match=cause):
        rs.load_positions(path)


@pytest.mark.parametrize(
    "text",
    [
        'name,x,y\n"left\nend",0,0\nmiddle,5.5,0\n"the ""last""\n\none",11,2.5\n',
        '"x\n(µm)";"y\n(µm)";note\n0;0;"a\nb"\n5.5;0;c\n11;2.5;d',
    ],
)
def test_line_breaks_in_quoted_cells(tmp_path, text):
    (path := tmp_path / "atoms.csv").write_text(text, encoding="utf-8")
    assert rs.load_positions(path).tolist() == ATOMS


def test_a_quoted_cell_that_may_hold_an_atom(tmp_path):
    (path := tmp_path / "atoms.csv").write_text('x,y,note\n0,0,"moved from\n1,2"\n5.5,1,ok\n')
    with pytest.raises(rs.FileError, match="line 2: a quoted cell runs on"):
        rs.load_positions(path)


def test_json_under_a_remark_is_named_as_such(tmp_path):
    (path := tmp_path / "atoms.json").write_text(f"// A row\n{json.dumps({'atoms': ATOMS})}")
    with pytest.raises(rs.FileError, match="line 1, column 1: this is not valid JSON"):
        rs.load_positions(path)

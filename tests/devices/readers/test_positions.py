"""Tables of positions, as people save them."""

import numpy as np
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
        ("x,y\n", "no positions"),
        ("", "no positions"),
        pytest.param("1 " * 6000, "10,000 characters", id="long"),
        pytest.param("1,2\n" * 100_002, "at most 100,000", id="many"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(read, text, words):
    with pytest.raises(rs.FileError, match=words):
        read(text)

"""Positions in workbooks and in NumPy's files."""

import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import rydscar as rs
from rydscar.cli.options import ModelFlags
from rydscar.devices.readers import workbook

POINTS = [[0, 0], [5.5, -1.25], [11, 2.5]]
TABLE = [["x", "y"], *POINTS]
SHEET = "xl/worksheets/sheet1.xml"


@pytest.fixture
def save(tmp_path):
    def save(*edits, **sheets):
        """Each edit replaces some bytes in the first sheet's XML."""
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(path := tmp_path / "atoms.xlsx")
        with zipfile.ZipFile(path) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        members[SHEET] = members[SHEET].replace(b"<v />", b"<v/>").replace(b"<v></v>", b"<v/>")
        for old, new in edits:
            assert old in members[SHEET]
            members[SHEET] = members[SHEET].replace(old, new)
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, data in members.items():
                archive.writestr(name, data)
        return path

    return save


@pytest.mark.parametrize(
    "sheets",
    [
        {"a": TABLE},
        {"Array_M": TABLE},
        {"M": TABLE},
        {"Positions MM": TABLE},
        {"a": [[], *([None, None, *point] for point in POINTS)]},
        {"a": [["Positions in nm"], [], ["y", "x"], *([1e3 * y, 1e3 * x] for x, y in POINTS)]},
        {"positions_nm": (1e3 * np.array(POINTS)).tolist()},
        {"a": [["x", "y"], ["0", "0"], ["5,5", "−1,25"], ["11", "2,5"]]},
        {"a": [[None, 0, 1], *([n, *point] for n, point in enumerate(POINTS))]},
        {"a": np.array(TABLE, object).T.tolist()},
        {"notes": [["Run of Monday"]], "laser": [["rabi", 12.5]], "atoms": TABLE, "empty": []},
    ],
)
def test_sheets_are_read_like_text(save, sheets):
    assert rs.load_positions(save(**sheets)) == pytest.approx(np.array(POINTS))


@pytest.mark.parametrize("rows", [[[5, 1], [10, 1], [15, 1]], [[5.5], [11], [16.5]]])
def test_a_first_row_that_may_be_the_header_of_pandas_warns(tmp_path, rows):
    pd.DataFrame(rows).to_excel(path := tmp_path / "atoms.xlsx", index=False)
    with pytest.warns(rs.RydscarWarning, match="row 1.*pandas"):
        assert rs.load_positions(path)[1:].tolist() == rows


def test_one_of_several_sheets_must_be_named(save):
    path = save(old=[["x"], [0], [4]], new=TABLE)
    with pytest.raises(rs.FileError, match=r"\['old', 'new'\].*sheet="):
        rs.load_positions(path)
    with pytest.raises(rs.FileError, match="no sheet 'New'"):
        rs.load_positions(path, sheet="New")
    assert rs.load_positions(path, sheet="new").tolist() == POINTS


def test_formulas_need_their_values(save):
    rows = [*TABLE[:3], ["=2*A3", 2.5]]
    assert rs.load_positions(save((b"<v/>", b"<v>11</v>"), a=rows)).tolist() == POINTS
    for stored in (b"<v/>", b"<v>0</v>"):
        with pytest.raises(rs.FileError, match="row 4: the formula in A4"):
            rs.load_positions(save((b"<v/>", stored), a=rows))


def test_rows_beyond_the_declared_size_are_read(save):
    assert rs.load_positions(save((b'"A1:B4"', b'"A1:A2"'), a=TABLE)).tolist() == POINTS


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        ((b"<sheetData>", b"<sheetData>" + b" " * 200_000), "unpacks to more"),
        ((b'<row r="4"', b'<row r="4000000000"'), "spans more than"),
        ((b'r="B4"', b'r="XFD4"'), "spans more than"),
        ((b"<worksheet", b'<!DOCTYPE w [<!ENTITY a "aa">]><worksheet'), "XML entities"),
        ((b"</sheetData>", b""), "damaged"),
    ],
    ids=range(5),
)
def test_huge_and_damaged_workbooks_are_refused(save, monkeypatch, edit, words):
    monkeypatch.setattr(workbook, "MAX_UNPACKED", 100_000)
    monkeypatch.setattr(workbook, "MAX_CELLS", 1000)
    with pytest.raises(rs.FileError, match=words):
        rs.load_positions(save(edit, a=TABLE))


def test_arrays_by_place_and_by_field_name(tmp_path):
    fields = [("detuning", float), ("y", ">f4"), ("name", "S2"), ("x", float)]
    named = np.array([(3, y, b"q", x) for x, y in POINTS], fields)
    vectors = np.array(list(enumerate(POINTS)), [("id", int), ("position", float, 2)])
    for array in (np.asfortranarray(POINTS), named, vectors):
        np.save(path := tmp_path / "atoms.npy", array)
        assert rs.load_positions(path).tolist() == POINTS


@pytest.mark.parametrize(
    ("array", "words"),
    [
        (np.array(POINTS, object), "Python objects.*Object arrays cannot be loaded"),
        (1e-6 * np.array(POINTS), "row 1.*looks like metres"),
        (np.array([[0, 0, 0], [1, 5.5, 0]]), "may number the atoms"),
        (np.arange(10).reshape(2, 5), "Transpose"),
        (np.array([0, 5j]), "real numbers"),
    ],
)
def test_arrays_are_checked_like_text(tmp_path, array, words):
    np.save(path := tmp_path / "atoms.npy", array)
    with pytest.raises(rs.FileError, match=words):
        rs.load_positions(path)


def test_a_cut_off_array_and_an_archive_of_arrays(tmp_path):
    np.save(path := tmp_path / "atoms.npy", POINTS)
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(rs.FileError, match="damaged"):
        rs.load_positions(path)
    np.savez(path := tmp_path / "atoms.npz", POINTS)
    with pytest.raises(rs.FileError, match=r"no \.xlsx workbook"):
        rs.load_positions(path)


def test_the_command_line_takes_a_workbook(save):
    assert ModelFlags(atoms=save(a=TABLE), radius=6).geometry.blockaded_pairs == ((0, 1),)

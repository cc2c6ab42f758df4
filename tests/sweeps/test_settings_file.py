"""A sweep's TOML file, as people save it."""

import pytest

import rydscar as rs
from rydscar.cli.commands.sweep import Grid
from rydscar.sweeps import axes
from rydscar.sweeps.settings_file import read_settings

CLEAN = """# Néel revivals [[[[[[[[[ ......... [0,5, 1]
sizes = [8, 10]
add = "g*Q"

[couplings]
g = [-0.5, 0.25]
"""
SETTINGS = {"sizes": [8, 10], "add": "g*Q", "couplings": {"g": [-0.5, 0.25]}}


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.encode(code) for code in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        *(CLEAN.replace("\n", ending).encode() for ending in ("\r\n", "\r", " \n\n")),
        CLEAN.replace(" ", "\u00a0").replace("-", "−").encode(),
    ],
    ids=range(9),
)
def test_reads_like_the_clean_file(tmp_path, data):
    (path := tmp_path / "scan.toml").write_bytes(data)
    assert read_settings(path) == SETTINGS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("0.5, 0.25", "0,5, 1,25"), "line 6: -0,5 could be one number or two"),
        (CLEAN.replace("[-0.5, 0.25]", "0,5"), "line 6.*decimals with a point"),
        (CLEAN.replace('"g*Q"', "“g*Q”"), "line 3.*straight quotes"),
        (CLEAN.replace('"g*Q"', "g*Q"), "line 3.*double quotes"),
        (CLEAN.replace("8, 10", "8; 10"), "line 2.*commas between"),
        (CLEAN.replace("sizes", "Size"), "Did you mean sizes"),
        (CLEAN + "time = 3", "time stands below"),
        (CLEAN[:-4], "file is whole"),
        ("My scan\n" + CLEAN, "line 1.*# comment"),
        ("sizes = " + "[" * 100_000, "line 1: this nests deeper than 8"),
        ("a." * 100_000 + "b = 1", "line 1: this nests deeper than 8"),
        (r'"\"".' + "a." * 100_000 + '"b" = 1', "nests deeper"),
        ("sizes = " + "9" * 5000, "not valid TOML"),
        ("#" * 1_000_001, "larger than 1 MB"),
    ],
    ids=range(14),
)
def test_names_the_fault(tmp_path, text, message):
    (path := tmp_path / "scan.toml").write_text(text, encoding="utf-8")
    with pytest.raises(rs.FileError, match=message):
        read_settings(path)


def test_flags_take_the_place_of_settings(tmp_path):
    (path := tmp_path / "scan.toml").write_text(CLEAN, encoding="utf-8")
    merged = Grid(sizes="12", vary=["hopping=1"]).over(path)
    assert merged == {"sizes": "12", "add": "g*Q", "couplings": {"g": [-0.5, 0.25], "hopping": "1"}}


@pytest.mark.parametrize(
    "given",
    [
        "-0.1:0.3:0.1",
        {"from": -0.1, "to": 0.3, "step": 0.1},
        {"from": -0.1, "to": 0.3, "points": 5},
    ],
)
def test_ranges_hold_both_ends_and_round_numbers(given):
    assert axes.couplings("g", given) == [-0.1, 0, 0.1, 0.2, 0.3]

"""A sweep's TOML file, as people save it."""

import inspect

import pytest

import rydscar as rs
from rydscar.cli.commands.sweep import GridFlags
from rydscar.sweeps import axes
from rydscar.sweeps.grid import Grid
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


def swept(tmp_path, text):
    (path := tmp_path / "scan.toml").write_text(text, encoding="utf-8")
    defaults = {name: p.default for name, p in inspect.signature(rs.sweep).parameters.items()}
    return Grid.checked(defaults | read_settings(path))


def test_case_and_quoted_numbers_change_nothing(tmp_path):
    plan = swept(
        tmp_path,
        """Sizes = ["8", 10.0, "12.0", "14 : 16 : 2", "Square: 4 X 4"]
        MEASURE = ["Levels", "REVIVAL"]
        sectors = ["PI-", 1.0, "2"]
        states = ["z2’", "VACUUM"]
        boundary = " PERIODIC"
        blockade = "2"
        levels = 3.0
        time = "7.5"
        add = "g*Q"
        [Couplings]
        G = { From = "0", TO = "1e0", points = "3" }
        Hopping = ["0.5"]""",
    )
    expected = Grid(
        spin=0.5,
        sizes=(8, 10, 12, 14, 16, "square:4x4"),
        measure=("levels", "revival"),
        sectors=("pi-", "1", "2"),
        states=("Z2'", "vacuum"),
        add=("g*Q",),
        couplings={"g": (0.0, 0.5, 1.0), "hopping": (0.5,)},
        boundary="periodic",
        blockade=2,
        levels=3,
        time=7.5,
    )
    assert repr(plan) == repr(expected)  # With the types, which name the saved points.


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('time = "7,5"', "time must be a number such as 2 or 7.5, not '7,5'"),
        ('levels = "2.5"', "levels must be a whole number"),
        ('time = "1e999"', "time must be a finite"),
        ("time = true", "time must be a number"),
        ("SIZES = 10", "'sizes' is set twice"),
        ("[couplings]\nTime = 3", "time stands below"),
    ],
)
def test_what_is_no_spelling_of_a_setting_is_refused(tmp_path, line, message):
    with pytest.raises(rs.InputError, match=message):
        swept(tmp_path, f"sizes = 8\n{line}")


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0,5", (0, 5)),
        ("0,5, 1,25", (0, 5, 1, 25)),
        ("2 ,0,5", (2, 0, 5)),
        ("0,5,-1,25", (0, 5, -1, 25)),
        ("1,5e-3", (1, 0.005)),
        ("0:2:1,5", (0, 1, 2, 5)),
    ],
)
def test_a_quoted_comma_that_may_be_decimal_warns(tmp_path, text, values):
    with pytest.warns(rs.RydscarWarning, match="read as two values"):
        plan = swept(tmp_path, f'sizes = 8\ncouplings.hopping = "{text}"')
    assert plan.couplings == {"hopping": values}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", ["0, 5", "0,1,2", "0,0.5", "0.5,1", "0:1:0.5,2"])
def test_plain_lists_in_quotes_do_not_warn(tmp_path, text):
    swept(tmp_path, f'sizes = 8\ncouplings.hopping = "{text}"')


def test_a_range_never_passes_its_end():
    assert axes.couplings("g", "0:1:0.6") == [0, 0.6]


def test_flags_take_the_place_of_settings(tmp_path):
    (path := tmp_path / "scan.toml").write_text(CLEAN, encoding="utf-8")
    merged = GridFlags(sizes="12", vary=["hopping=1"]).over(path)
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

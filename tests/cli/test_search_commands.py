"""`rydscar search` and `rydscar optimize`."""

import json

import pytest

import rydscar as rs
from rydscar.cli.main import main


@pytest.fixture
def run(tmp_path, capsys):
    def call(*arguments):
        code = main([*arguments, "--out", str(tmp_path)])
        return code, *capsys.readouterr()

    return call


def test_search_prints_what_it_saves(run, tmp_path):
    code, out, _ = run("search", "12", "--add", "1.68*Q", "--max-cell", "4", "--json")
    chain, printed = rs.Chain(12), json.loads(out)
    expected = rs.search(rs.models.pxp(chain, chemical_potential=1.68), chain, max_cell=4)
    assert (code, printed["states"]) == (0, expected.states)
    assert printed["periods"] == pytest.approx(expected.periods)
    assert rs.load(next(tmp_path.glob("*.h5"))).to_dict() == printed
    assert {path.suffix for path in tmp_path.iterdir()} == {".h5", ".csv", ".png", ".pdf"}


def test_optimize_takes_terms_and_ranges(run):
    code, out, _ = run("optimize", "10", "--term", "Q", "--ranges", "3", "--json")
    printed = json.loads(out)
    assert (code, printed["converged"]) == (0, True)
    assert printed["terms"] == ["Q", "PXPZ + ZPXP", "PXPIZ + ZIPXP"]
    assert printed["couplings"][1] == pytest.approx(-0.05, abs=0.005)


def test_optimize_fails_unless_told_to_accept(run):
    arguments = "optimize", "10", "--ranges", "2", "--max-iterations", "1"
    code, _, message = run(*arguments)
    assert (code, "--no-strict" in message) == (1, True)
    code, out, _ = run(*arguments, "--no-strict")
    assert (code, "NOT converged" in out) == (0, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["search", "40"], "--max-cell"),
        (["search", "10", "--time", "-1"], "positive"),
        (["optimize", "10"], "no term"),
        (["optimize", "10", "--term", "[P+P]"], "not Hermitian"),
        (["optimize", "10", "--term", "PXW"], "In --term"),
        (["optimize", "10", "--ranges", "6"], "--ranges"),
    ],
)
def test_mistakes(run, tmp_path, arguments, message):
    code, out, error = run(*arguments)
    assert (code, out, list(tmp_path.iterdir())) == (2, "", [])
    assert message in error

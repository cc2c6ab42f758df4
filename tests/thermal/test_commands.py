"""`rydscar thermal` and `rydscar zero-modes`."""

import json

import pytest

import rydscar as rs
from rydscar.cli.main import main


def test_thermal_prints_json_and_draws(tmp_path, capsys):
    assert main(["thermal", "16", "--compare", "14", "--json", "--out", str(tmp_path)]) == 0
    printed, chain = json.loads(capsys.readouterr().out), rs.Chain(16)
    spectrum = rs.diagonalize(rs.models.pxp(chain), chain.sector(0, 1))
    expected = rs.thermal.report(spectrum, chain.sum("Z") / 16)
    assert printed["gap_ratio"]["mean"] == pytest.approx(expected.gap_ratio.mean)
    assert printed["fluctuations"]["mean"] == pytest.approx(expected.fluctuations.mean)
    assert printed["scaling"]["dimensions"] == [49, 99]
    assert len(list(tmp_path.glob("*.png"))) == 2


@pytest.mark.parametrize(
    ("arguments", "count", "bound"),
    [
        ("16", 9, 9),
        ("12 --boundary open --staggered-field 0.3", 13, 13),
        ("12 --staggered-field 0.3 --momentum 0", 8, 8),
        ("16 --momentum 0 --bound-only", None, 13),
    ],
)
def test_zero_modes(arguments, count, bound, tmp_path, capsys):
    assert main(["zero-modes", *arguments.split(), "--json", "--out", str(tmp_path)]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["count"], printed["bound"]) == (count, bound)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("thermal 6", "too few levels"),
        ("thermal 16 --window 3", "--window takes"),
        ("thermal 16 --observe [P+P]", "not Hermitian"),
        ("thermal 16 --compare 16", "--compare needs"),
        ("zero-modes 2 --boundary infinite", "finite lattice"),
    ],
)
def test_mistakes(arguments, message, tmp_path, capsys):
    assert main([*arguments.split(), "--out", str(tmp_path)]) == 2
    assert message in capsys.readouterr().err

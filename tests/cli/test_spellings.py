"""Flags mean the same everywhere, and any built-in model has a name."""

import json

import pytest

import rydscar as rs
from rydscar.cli.main import _application, main

RING = rs.Chain(8)


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("rydscar.cli.output.Output.draw", lambda *_: [])

    def run(line, code=0):
        assert main([*line.split(), "--json"]) == code
        printed = capsys.readouterr()
        return printed.err if code else json.loads(printed.out)

    return run


def test_help_gives_each_description_whole(capsys):
    main(["--help"])
    shown = " ".join(capsys.readouterr().out.split())
    assert all(command.callback.__doc__ in shown for command in _application().registered_commands)


def test_momentum_pi(run):
    assert run("spectrum 8 --momentum pi") == run("spectrum 8 --momentum 4")
    assert run("spectrum --lattice square:4x2 --momentum π,0") == run(
        "spectrum --lattice square:4x2 --momentum 2,0"
    )
    assert "even length" in run("spectrum 7 --momentum pi", 2)
    assert "whole numbers or pi" in run("spectrum 8 --momentum pi/2", 2)


@pytest.mark.parametrize(
    "line", ["quench 6", "search 6", "correlation 6", "optimize 8 --term PXPZ+ZPXP"]
)
def test_the_last_time_has_one_spelling(run, line):
    assert run(f"{line} --time 7") != run(line)
    assert "No such option" in run(f"{line} --t-max 7", 2)


@pytest.mark.parametrize(
    ("name", "H"),
    [
        ("su2", rs.models.su2(RING)),
        ("integrable:-1.2", rs.models.integrable(RING, -1.2)),
        ("Frustration_Free:z=6e-1", rs.models.frustration_free(RING, 0.6)),
        ("pxp:chemical-potential=-0.3,hopping=1", rs.models.pxp(RING, -0.3, 1)),
        ("rydberg:rabi=2,c6=5", rs.models.rydberg(RING, 2, c6=5)),
        ("none", 0 * rs.Q(0)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_models_by_name(run, name, H):
    expected = rs.diagonalize(H + RING.sum("QIQ"), RING.sector(0, +1)).energies
    assert run(f"spectrum 8 --model {name} --add QIQ")["energies"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("ising", "one of pxp, su2"),
        ("integrable", "integrable:v=0.5"),
        ("su2:g=1", "takes h0"),
        ("paramagnet:1", "no parameters"),
        ("su2:h0=nan", "finite"),
    ],
)
def test_mistakes_in_a_model(run, name, message):
    assert message in run(f"spectrum 8 --model {name}", 2)


def test_a_sweep_varies_the_parameters_of_a_model(run):
    found = run("sweep --sizes 8 --model integrable --vary v=1,2 --measure levels --workers 1")
    lowest = [
        rs.diagonalize(rs.models.integrable(RING, v), RING.sector(0, +1)).energies[0]
        for v in (1, 2)
    ]
    assert found["table"]["energy_0"] == pytest.approx(lowest)


def test_the_paper_has_a_folder_of_its_own(run):
    assert (
        run("paper --size quick --figure 13")["index"].replace("\\", "/")
        == "rydscar-results/paper/index.html"
    )

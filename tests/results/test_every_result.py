"""What holds for results of every kind: warnings are kept, edits are harmless, text stays text."""

import inspect
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rydscar as rs
from rydscar.cli.main import main

STORED = sorted(Path(__file__).parents[1].glob("stored/*/*.h5"))
RING = rs.Chain(8)
PXP, NEEL = rs.models.pxp(RING), RING.state("Z2")


def arrays_in(value, depth=2):
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, dict | tuple | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from arrays_in(item, depth)
    elif depth and isinstance(value, rs.Result | rs.Program):
        for name in (name for name in dir(value) if name[0] != "_"):
            if hasattr(value, name):  # A kind of run refuses what it lacks.
                yield from arrays_in(getattr(value, name), depth - 1)


@pytest.mark.filterwarnings("ignore:Some revivals may be missed")  # Older files hold no trace.
@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_editing_an_array_changes_no_answer(path):
    found, untouched = rs.load(path), rs.load(path)
    for array in arrays_in(found):
        array[...] = 1
    assert (found.to_dict(), repr(found)) == (untouched.to_dict(), repr(untouched))
    for pair in zip(arrays_in(found), arrays_in(untouched), strict=True):
        np.testing.assert_array_equal(*pair)


def test_times_that_are_edited_before_the_densities_are_formed():
    run = rs.evolve(PXP, NEEL, [0, 1, 2])
    times = run.times
    times /= 2 * np.pi
    assert run.densities[-1, 0] == pytest.approx(0.0076, abs=1e-4)


def test_every_solver_keeps_its_warnings():
    public = (getattr(module, name) for module in (rs, rs.thermal) for name in module.__all__)
    kinds = {name for m in (rs, rs.thermal) for name in m.__all__ if name[0].isupper()}
    kinds -= {"State", "Result", "DrivenOperator", "Operator"}
    returns = {f: f.__annotations__["return"] for f in public if inspect.isfunction(f)}
    solvers = [f for f, kind in returns.items() if getattr(kind, "__name__", kind) in kinds]
    assert rs.evolve in solvers and rs.thermal.report in solvers
    assert [f.__name__ for f in solvers if not hasattr(f, "__wrapped__")] == []


@pytest.mark.filterwarnings("ignore::rydscar.RydscarWarning")
def test_a_warning_stays_with_its_result(tmp_path):
    run = rs.evolve(rs.models.pxp(rs.Chain(6)), NEEL, 1)
    run.save(tmp_path / "run.h5")
    for each in (run, rs.load(tmp_path / "run.h5")):
        (text,) = each.warnings
        assert "built for a ring of 6" in text
        assert text in repr(each) and text in each._repr_html_()
        assert each.to_dict()["warnings"] == [text]
    assert rs.evolve(PXP, NEEL, 1).warnings == []


@pytest.mark.filterwarnings("always::rydscar.RydscarWarning")
def test_a_command_keeps_the_warnings_about_its_input(tmp_path, capsys):
    (atoms := tmp_path / "atoms.csv").write_text("x\n0\n7\n14.02\n21.02\n")
    line = f"quench --atoms {atoms} --radius 7.01 --state vacuum --times 1 --json --out {tmp_path}"
    assert main(line.split()) == 0
    (text,) = json.loads(capsys.readouterr().out)["warnings"]
    assert "nearly equal" in text
    assert rs.load(next(tmp_path.glob("*.h5"))).warnings == [text]


@pytest.mark.parametrize("lattice", [RING, rs.Chain(4, spin=1)], ids=str)
def test_configurations_survive_csv(lattice, tmp_path):
    H, vacuum = rs.models.pxp(lattice), lattice.state("vacuum")
    swept = rs.sweep(lattice.n_sites, "revival", states=vacuum.bits, spin=lattice.spin, workers=1)
    for found in rs.search(H, lattice), rs.hilbert_graph(H, vacuum), swept:
        found.to_csv(tmp_path / "table.csv")
        written = pd.read_csv(tmp_path / "table.csv")["state"]
        assert [lattice.state(text).bits for text in written] == list(found.to_pandas()["state"])
        assert set("".join(written)) <= set("rg" if lattice is RING else "|012>")

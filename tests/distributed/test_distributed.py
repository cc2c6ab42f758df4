"""The SLEPc engine on two real ranks. `.ci/mpi` installs what it needs and runs this file."""

import importlib.util
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import rydscar as rs

# Where CI has just installed the libraries, their absence must fail rather than skip.
needs_slepc = pytest.mark.skipif(
    not (importlib.util.find_spec("slepc4py") or os.environ.get("RYDSCAR_REQUIRE_SLEPC")),
    reason="needs slepc4py: run .ci/mpi",
)
CHAIN = rs.Chain(18)
PXP = rs.models.pxp(CHAIN)


def on_two_ranks(*arguments, folder=None):
    command = ["mpiexec", "--timeout", "600", "-n", "2", sys.executable, *map(str, arguments)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def command_line(text, folder):
    return on_two_ranks("-m", "rydscar", *text.split(), "--engine", "slepc", folder=folder)


@needs_slepc
def test_library(monkeypatch):
    monkeypatch.delenv("PYTEST_ADDOPTS", raising=False)  # It could hide the summary.
    tests = Path(__file__).with_name("on_two_ranks.py")
    run = on_two_ranks("-m", "pytest", "-xq", "-p", "no:cacheprovider", "--color=no", tests)
    assert run.returncode == 0, run.stdout + run.stderr
    assert run.stdout.count(" passed") == 2


@needs_slepc
def test_spectrum_is_printed_and_written_once(tmp_path):
    run = command_line("spectrum 18 --near 2.67 --json", tmp_path)
    assert (run.returncode, run.stderr.count("Saved")) == (0, 1), run.stderr
    levels = rs.diagonalize(PXP, CHAIN.sector(0, 1)).energies
    nearest = sorted(sorted(levels, key=lambda energy: abs(energy - 2.67))[:50])
    assert json.loads(run.stdout)["energies"] == pytest.approx(nearest, abs=1e-10)
    (saved,) = tmp_path.rglob("*.h5")
    assert rs.load(saved).settings["ranks"] == 2


@needs_slepc
def test_quench_is_printed_and_written_once(tmp_path):
    run = command_line("quench 18 --times 1,4.7 --json", tmp_path)
    assert (run.returncode, run.stderr.count("Saved")) == (0, 1), run.stderr
    alone = rs.evolve(PXP, CHAIN.state("Z2"), [1, 4.7])
    assert json.loads(run.stdout)["fidelity"] == pytest.approx(alone.fidelity, abs=1e-10)


@needs_slepc
def test_a_mistake_is_reported_once(tmp_path):
    run = command_line("spectrum 18 --near 1 --momentum 3 --inversion 1", tmp_path)
    assert (run.returncode, run.stderr.count("Error:")) == (2, 1)
    assert "Traceback" not in run.stderr


@needs_slepc
@pytest.mark.parametrize(
    ("error", "code", "message"),
    [("rs.TooLargeError", 2, "Error on rank 1: only here"), ("KeyError", 1, "KeyError")],
)
def test_an_error_on_one_rank_ends_both(tmp_path, error, code, message):
    script = f"""
import sys, rydscar as rs
from rydscar.cli.main import main
from rydscar.distributed import rows
def fail(*arguments):
    raise {error}("only here")
if rows.WORLD.rank == 1:
    rows.orbit_matrix = fail
sys.exit(main("spectrum 18 --near 1 --engine slepc".split()))
"""
    run = on_two_ranks("-c", script, folder=tmp_path)
    assert run.returncode == code
    assert message in run.stderr
    assert not list(tmp_path.iterdir())


def test_without_the_libraries_the_error_says_what_to_install(tmp_path):
    script = (
        "import sys; sys.modules['mpi4py'] = None; from rydscar.cli.main import main;"
        "sys.exit(main('quench 8 --engine slepc'.split()))"
    )
    run = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert run.returncode == 2
    assert b"apt-get install python3-slepc4py-real" in run.stderr
    assert b"Traceback" not in run.stderr


def test_mpi4py_without_an_mpi_library_gives_no_traceback(tmp_path):
    (tmp_path / "mpi4py").mkdir()
    (tmp_path / "mpi4py/__init__.py").touch()
    (tmp_path / "mpi4py/MPI.py").write_text("raise RuntimeError('cannot load MPI library')")
    command = [sys.executable, "-m", "rydscar", "quench", "8", "--engine", "slepc"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 2
    assert "needs an MPI library" in run.stderr
    assert "Traceback" not in run.stderr


@needs_slepc
def test_a_process_that_srun_left_alone_refuses(tmp_path, monkeypatch):
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "4")
    command = [sys.executable, "-m", "rydscar", "quench", "8", "--engine", "slepc"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (run.returncode, list(tmp_path.iterdir())) == (2, [])
    assert "started 4 processes" in run.stderr


def test_engines_that_cannot_serve_are_refused():
    with pytest.raises(rs.InputError, match="engine must be one of 'local', 'slepc'"):
        rs.diagonalize(PXP, CHAIN, lowest=1, engine="petsc")
    with pytest.raises(rs.InputError, match="has no method 'filter'"):
        rs.diagonalize(PXP, CHAIN, near=1, count=1, method="filter", engine="slepc")
    with pytest.raises(rs.InputError, match="takes no MPS"):
        rs.evolve(PXP, CHAIN.state("Z2"), 1, method=rs.MPS(), engine="slepc")

"""No job replaces another's files, and the same job replaces its own."""

import os
import shlex
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Barrier

import matplotlib.pyplot as plt
import numpy as np
import pytest
import vendor_files

import rydscar as rs
from rydscar.cli import main as cli
from rydscar.cli.main import main
from rydscar.cli.output import Output
from rydscar.results.base import Result
from rydscar.runtime.checkpoint import Checkpoint

OUT = Path("rydscar-results")
ATOMS = "spectrum --atoms atoms.csv --radius 8"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command, with empty pictures, and returns the files that it says it saved."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Result, "plot", lambda _: plt.figure(figsize=(0.1, 0.1)).gca())
    monkeypatch.setattr("matplotlib.axes.Axes.draw", lambda *_: None)

    def run(line):
        assert cli.main(shlex.split(line)) == 0, capsys.readouterr().err
        return set(map(Path, capsys.readouterr().out.split("\nSaved")[1].split()))

    return run


def contents(paths):
    return {path: path.read_bytes() for path in paths}


def assert_apart(first, second):
    """Two jobs, as functions that run them."""
    own = first()
    before = contents(own)
    other = second()
    assert contents(own) == before
    assert not {path.name.lower() for path in own} & {path.name.lower() for path in other}
    assert (first(), second()) == (own, other)
    assert set(OUT.iterdir()) == own | other
    return own, other


def test_flags_that_spell_the_same_name(run):
    own, other = assert_apart(
        lambda: run("spectrum 6 --add Q --add Z"), lambda: run("spectrum 6 --add Q-Z")
    )
    assert {path.stem for path in own} == {"spectrum-6-add-Q-Z"}
    for path in own:
        path.unlink()
    assert run("spectrum 6 --add Q-Z") == other


def with_atoms(run, x, line=ATOMS, name="atoms.csv"):
    Path(name).write_text(f"x,y\n0,0\n5,0\n{x},0\n")
    return run(line)


def test_names_that_differ_only_in_case(run):
    capital = ATOMS.replace("atoms.csv", "Atoms.csv")
    assert_apart(lambda: with_atoms(run, 10), lambda: with_atoms(run, 20, capital, "Atoms.csv"))


@pytest.mark.parametrize("command", ["spectrum", "quench --times 1 --state 100 --state 000"])
def test_an_edited_file_of_atoms(run, command):
    line = ATOMS.replace("spectrum", command)
    own, _ = assert_apart(lambda: with_atoms(run, 10, line), lambda: with_atoms(run, 20, line))
    assert all("-atoms-atoms.csv-radius-8.0" in path.name for path in own)


def test_atoms_from_a_pipe(run):
    def piped(x):
        reader, writer = os.pipe()
        os.write(writer, f"x,y\n0,0\n{x},0\n".encode())
        os.close(writer)
        Path("atoms.csv").unlink(missing_ok=True)
        Path("atoms.csv").symlink_to(f"/dev/fd/{reader}")
        with os.fdopen(reader):
            return run(ATOMS)

    assert_apart(lambda: piped(5), lambda: piped(10))


@pytest.mark.filterwarnings("ignore:The result depends on the sign")
@pytest.mark.parametrize("edited", ["program", "shots"])
def test_an_edited_program_or_its_shots(run, edited):
    def job(is_edited):
        program = vendor_files.braket()
        if is_edited and edited == "program":
            program["setup"]["ahs_register"]["sites"][0][0] = "-0.000001"
        after = "00111" if is_edited and edited == "shots" else "00110"
        vendor_files.write(Path(), program, "program.json")
        vendor_files.write(Path(), vendor_files.braket_result([("10111", after)]), "shots.json")
        return run("run program.json --measured shots.json --tolerance 1e-2")

    assert_apart(lambda: job(False), lambda: job(True))


def test_an_edited_sweep_file(run):
    def job(size):
        Path("grid.toml").write_text(f"sizes = [{size}]")
        saved = run("sweep grid.toml --workers 1")
        shutil.rmtree(OUT / "sweep-points")
        return saved

    assert_apart(lambda: job(4), lambda: job(6))


def test_every_flag_that_names_a_file_is_tested_above():
    commands = (command.callback for command in cli._application().registered_commands)
    kinds = [item for command in commands for item in command.__annotations__.items()]
    flags = {name for name, kind in kinds if "Path" in str(kind.__origin__)}
    assert flags == {"atoms", "file", "measured", "out"}


@pytest.mark.parametrize("ending", [".h5", ".csv", ".png", ".pdf", "-densities.csv", ".H5"])
def test_a_file_without_a_record_stays(run, ending):
    OUT.mkdir()
    earlier = OUT / f"quench-4-times-1{ending}"
    rs.forward_scattering(rs.models.pxp(rs.Chain(4)), rs.Chain(4).state("Z2")).save(earlier)
    before = contents([earlier])
    for _ in range(2):
        assert earlier.name.lower() not in {path.name for path in run("quench 4 --times 1")}
    assert contents([earlier]) == before


def test_the_picture_speaks_for_a_job_whose_data_was_deleted(run):
    saved = run("spectrum 6")
    (OUT / "spectrum-6.h5").unlink()
    assert run("spectrum 6") == saved


@pytest.mark.parametrize("is_recorded", [True, False])
def test_showing_two_files_of_one_name(run, is_recorded):
    def show(length):
        if not (path := Path(f"{length}/levels.h5")).exists():
            run(f"spectrum {length} --out {length}")
            Path(f"{length}/spectrum-{length}.h5").rename(path)
            if not is_recorded:
                rs.load(path).save(path)
        return run(f"show {path} --out {OUT}")

    own, _ = assert_apart(lambda: show(4), lambda: show(6))
    assert {path.stem for path in own | run("show 4/levels.h5 --out 4")} == {"levels"}


def test_showing_a_result_beside_itself(run):
    saved = run("spectrum 6")
    assert run(f"show {OUT}/spectrum-6.h5 --out {OUT}") < saved
    assert run("spectrum 6") == saved


def test_jobs_that_end_at_the_same_moment(tmp_path):
    chains, together = [rs.Chain(length) for length in (4, 5, 6, 7)], Barrier(4)
    results = [rs.diagonalize(rs.models.pxp(chain), chain) for chain in chains]

    def save(result):
        output = Output(tmp_path).named("levels", len(result))
        together.wait()
        return output.save(result)[0]

    with ThreadPoolExecutor(4) as pool:
        paths = list(pool.map(save, results))
    for path, result in zip(paths, results, strict=True):
        assert np.array_equal(rs.load(path).energies, result.energies)


def test_a_job_keeps_its_checkpoint_while_another_of_its_name_runs(run, monkeypatch):
    def stop(*_):
        raise MemoryError

    monkeypatch.setenv("RYDSCAR_CHECKPOINT_SECONDS", "0")
    line = "spectrum 8 --add Q --add Z"
    with monkeypatch.context() as patch:
        patch.setattr(Output, "deliver", stop)
        assert cli.main(line.split()) == 1
    kept = contents(OUT.rglob("*.npz"))
    run("spectrum 8 --add Q-Z")
    assert kept and contents(OUT.rglob("*.npz")) == kept
    monkeypatch.setattr(Checkpoint, "save", lambda *_: pytest.fail("It was computed again."))
    run(line)
    assert not list(OUT.glob("*.checkpoint"))


def test_a_jobs_own_damaged_file_is_not_called_anothers(tmp_path, capsys):
    line = ["fsa", "8", "--out", str(tmp_path)]
    assert main(line) == 0
    (data := tmp_path / "fsa-8.h5").write_bytes(data.read_bytes()[:300])
    assert main(line) == 0
    said = capsys.readouterr().err
    assert "fsa-8.h5 is damaged" in said and "another run's" not in said
    assert data.stat().st_size == 300

"""`scars`, `spectrum`, `quench` and `show`, as a user runs them."""

import json
import shlex
from pathlib import Path

import h5py
import numpy as np
import oracle
import pytest

import rydscar as rs
from rydscar.cli.main import main
from rydscar.cli.output import Output

RESULTS = Path("rydscar-results")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line, code=0):
        assert main(shlex.split(line)) == code, capsys.readouterr().err
        return capsys.readouterr()

    return run


@pytest.fixture
def data(run, monkeypatch):
    """The JSON of a command, without the time that pictures take."""
    monkeypatch.setattr(Output, "draw", lambda *_: [])
    return lambda line: json.loads(run(f"{line} --json").out)


def test_the_default_times_follow_a_long_quench(data):
    found = data("quench 16 --time 300 --no-densities")
    assert np.diff(found["times"]).max() <= 0.1 + 1e-9
    assert found["revivals"]["heights"][0] == pytest.approx(0.799355, abs=1e-6)


def test_a_sum_on_an_infinite_chain_covers_the_cell_of_the_state(data):
    found = data("quench 2 --boundary infinite --state Z4 --observe n=Q/2 --times 0")
    assert found["observables"]["n"] == pytest.approx([0.25])


def test_scars_prints_saves_and_shows_the_tower(run):
    summary = run("scars 16").out.split("\n\nSaved")[0]
    assert "17 special states" in summary and "1.340021" in summary
    assert {path.name for path in RESULTS.iterdir()} == {
        f"scars-16.{suffix}" for suffix in ("h5", "csv", "png", "pdf")
    }
    assert (RESULTS / "scars-16.png").read_bytes().startswith(b"\x89PNG")
    assert run(f"show {RESULTS}/scars-16.h5").out.startswith(summary)
    shown = json.loads(run(f"show {RESULTS}/scars-16.h5 --json --out again").out)
    assert shown["overlaps"][9] == pytest.approx(0.13689403662, abs=1e-9)
    assert Path("again/scars-16.csv").read_text() == (RESULTS / "scars-16.csv").read_text()


@pytest.mark.parametrize(
    ("flags", "lowest"),
    [
        ("16", [-9.65698930375, -7.63484787198]),
        ("16 --add 0.25*Q --add '3*Q/4' --momentum 0 --inversion +1", [-7.08322572388]),
        ("16 --momentum -3", [-7.17456037232, -6.74377774191]),
        ("15 --boundary open --whole-space --lowest 2", [-9.33997731614, -8.31976353394]),
        ("--lattice square:4x4 --momentum 0,0 --lowest 1", [-8.30198306585]),
        ("4 --blockade 0 --whole-space", [-4, -2, -2]),
    ],
)
def test_spectrum_has_the_known_levels(data, flags, lowest):
    assert data(f"spectrum {flags}")["energies"][: len(lowest)] == pytest.approx(lowest, abs=1e-9)


def test_default_sector_drops_a_broken_symmetry(data):
    assert len(data("spectrum 10 --add 0.1*PXPZ")["energies"]) == rs.Chain(10).sector(0).dimension


def test_atoms_come_from_a_file(data):
    Path("atoms.csv").write_text("x,y\n0,0\n5,0\n0,5\n")
    energies = data("spectrum --atoms atoms.csv --radius 8")["energies"]
    assert energies == pytest.approx([-(3**0.5), 0, 0, 3**0.5])


def test_empty_sector_gives_an_empty_spectrum(run):
    assert json.loads(run("spectrum 4 --momentum 0 --inversion -1 --json").out)["energies"] == []


def test_each_run_has_its_own_files(data):
    variants = [
        "",
        "--add Q+Z",
        "--add Q-Z",
        "--add Q/2",
        "--add Q*2",
        "--momentum 0",
        "--blockade 0",
    ]
    for flags in [*variants, "--out rydscar-results"]:
        data(f"spectrum 6 {flags}")
    assert len(list(RESULTS.glob("*.h5"))) == len(variants)


def test_quench_measures_what_is_asked_for(data):
    chain, times = rs.Chain(8), [2.0, 0.5]
    result = data("quench 8 --times 2,0.5 --observe mean=Q/8 --entropy 0-1,4")
    start = oracle.vector(chain.state("Z2"))
    states = oracle.evolve(rs.models.pxp(chain), chain, start, times)
    densities = np.abs(states) ** 2 @ oracle.occupations(8)[oracle.allowed(chain)]
    entropies = [oracle.entropy(oracle.embed(state, chain), [0, 1, 4]) for state in states]
    assert result["times"] == times
    assert result["fidelity"] == pytest.approx(np.abs(states @ start) ** 2)
    assert result["observables"]["mean"] == pytest.approx(densities.mean(axis=1))
    assert result["entropy"] == pytest.approx(entropies)
    assert np.array(result["densities"]) == pytest.approx(densities)
    table = np.loadtxt(next(RESULTS.glob("*-densities.csv")), delimiter=",", skiprows=1)
    assert table[:, 2:] == pytest.approx(densities)


def test_quench_compares_states(run):
    line = "quench 24 --state Z2 --state Z3 --time 4.8 --points 5 --no-densities --json"
    results = json.loads(run(line).out)
    assert results["Z2"]["fidelity"][4] == pytest.approx(0.71319329881, abs=1e-9)
    assert results["Z3"]["fidelity"][3] == pytest.approx(0.35067336873, abs=1e-9)
    assert [len(list(RESULTS.glob(pattern))) for pattern in ("*.h5", "*.png")] == [2, 1]


def test_infinite_chain_uses_tensor_networks(data):
    result = data("quench 2 --boundary infinite --times 0.5 --entropy 0,1 --max-bond 16 --step 0.1")
    assert result["entropy"][0] / np.log(3) == pytest.approx(0.0168, abs=1e-4)
    assert result["settings"]["max_bond"] == 16


def test_users_text_stays_text(run):
    name = r"[/b] $\nope{$"
    assert name in run(f"quench 6 --times 1 --observe '{name}=Q'").out
    assert name in run(f"scars 6 --state '{name}'", 2).err.replace("\\\\", "\\")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("scars 4 --state 0110", "sites 1 and 2"),
        ("scars 4 --state 1001", "seam"),
        ("scars 20 --state Z3", "3 must divide"),
        ("scars", "Give exactly one of"),
        ("scars 0", "at least 1"),
        ("scars 8 --lattice square:4x4", "Give exactly one of"),
        ("scars --lattice cubic:3x3", "like square:6x6"),
        ("scars --atoms atoms.csv", "needs --radius"),
        ("scars --atoms atoms.csv --radius 7", "There is no file"),
        ("scars 8 --radius 7", "goes with --atoms"),
        ("scars 8 --boundary ring", "boundary must be one of"),
        ("scars 2 --boundary infinite", "finite lattice"),
        ("scars 8 --add '0.2*Q - PXW'", "0.2*Q - PXW\n            ^"),
        ("scars 8 --add nan*Q", "In --add"),
        ("scars 8 --add 1e308*1e308*Q", "finite number"),
        ("scars 8 --add P+-P", "not Hermitian"),
        ("scars 40", "of memory"),
        ("scars 42", "--method krylov"),
        ("scars 2000", "at most 64 sites"),
        ("spectrum 8 --boundary open --momentum 1", "A momentum needs periodic"),
        ("spectrum 40", "lowest"),
        ("spectrum 70", "at most 64 sites"),
        ("spectrum 24 --momentum 5 --inversion 1", "needs momentum 0 or 12"),
        ("spectrum 8 --inversion 1 --add PXPZ", "breaks inversion"),
        ("spectrum 8 --momentum 1.5", "takes whole numbers"),
        ("spectrum 8 --momentum 0 --whole-space", "goes with neither"),
        ("spectrum 8 --lowest 0", "at least 1"),
        ("quench 8 --entropy 8", "out of range"),
        ("quench 8 --entropy 3-1", "--entropy takes"),
        ("quench 8 --times 1,nan", "must be finite"),
        ("quench 8 --times 1;2", "--times takes"),
        ("quench 8 --time inf", "must be finite"),
        ("quench 8 --points 1", "--points must be"),
        ("quench 8 --times 1 --time 2", "leave out"),
        ("quench 8 --observe a=Q --observe a=Z", "twice"),
        ("quench 8 --method dmrg", "exact or mps"),
        ("quench 8 --method exact --max-bond 8", "go with --method mps"),
        ("quench 2 --boundary infinite --method exact", "infinite"),
        ("show absent.h5", "There is no file"),
    ],
)
def test_mistake_gets_one_message_and_leaves_nothing(run, line, cause):
    out, err = run(f"{line} --json", 2)
    assert err.startswith("Error: ") and cause in err and "Traceback" not in err
    assert not out and not list(Path().iterdir())


def test_unwritable_folder_is_refused_before_the_work(run):
    Path("taken").touch()
    assert "Cannot write in the folder taken/results" in run("scars 40 --out taken/results", 2).err


def test_newer_and_damaged_files_are_refused(data, run):
    data("spectrum 6")
    with h5py.File(path := RESULTS / "spectrum-6.h5", "r+") as file:
        file.attrs["format_version"] = 99
    assert "Upgrade rydscar" in run(f"show {path}", 2).err
    path.write_bytes(path.read_bytes()[:900])
    assert "damaged" in run(f"show {path}", 2).err


def test_version(run):
    assert run("--version").out == f"rydscar {rs.__version__}\n"


def test_a_header_settles_a_column_that_looks_like_a_counter(tmp_path, capsys):
    (tmp_path / "atoms.csv").write_text("x,y,z\n0,0,0\n1,0,4\n2,1,8\n4,0,12\n")
    flags = ["--atoms", str(tmp_path / "atoms.csv"), "--radius", "4.6", "--out", str(tmp_path)]
    assert main(["spectrum", *flags]) == 0
    assert "3 blockaded pairs" in capsys.readouterr().out

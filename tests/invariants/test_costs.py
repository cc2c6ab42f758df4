"""A dry run and a refusal quote the same memory, and work that a dry run passes is not refused."""

import json
import tracemalloc

import numpy as np
import pytest

import rydscar as rs
from rydscar.cli.main import main
from rydscar.cli.output import Output
from rydscar.runtime import cost, memory

# Each method of each command that has a dry run, on a size that is quick to run.
JOBS = [
    "spectrum 22 --method dense",
    "spectrum 22 --method streamed --add 0.3*Q",
    "spectrum 18 --momentum 1 --add PYPZ+Q --method dense",
    "spectrum 22 --method moments",
    "spectrum 20 --near 1 --count 5 --method moments --add Q",
    "spectrum 24 --lowest 3",
    "spectrum 22 --near 1 --count 5 --method filter",
    "spectrum 20 --momentum 1 --near 1 --count 5 --method shift-invert",
    "spectrum --lattice square:4x4 --whole-space --method dense",
    "scars 20 --method dense",
    "scars 20 --method streamed --state Z4 --no-entropies",
    "scars 20 --method moments",
    "scars 20 --central 3",
    "scars 26 --central 3 --no-entropies --tolerance 0.01",
    "thermal 20 --compare 18,22",
    "thermal 18 --method moments",
    "correlation 16 --time 1 --points 3",
    "correlation 22 --time 1 --points 3 --observe PXP --samples 1",
    "quench 24 --time 2",
    "quench 12 --time 0.5 --points 3 --decay 0.1 --dephasing 0.1",
    "quench 18 --time 0.5 --points 3 --decay 0.1 --trajectories 9 --observe PXP",
    "quench 24 --boundary open --time 0.5 --points 3",
    "quench 28 --time 2 --no-densities",
    "quench 20 --time 2 --state Z4 --state Z2 --entropy 0-3,8 --observe X",
    "quench --lattice honeycomb:4x3 --time 2 --entropy half",
    "quench 24 --boundary open --max-bond 4096 --time 0.2 --points 2",
    "quench 12 --boundary open --blockade 0 --max-bond 64 --add 0.2*ZIZ --time 0.2 --points 2",
    "quench 2 --boundary infinite --time 0.2 --points 2",
]


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Output, "draw", lambda *_: [])
    monkeypatch.setattr(memory, "describe", lambda size: f"{round(size)} bytes")

    def command(line, free):
        monkeypatch.setattr(memory, "available", lambda: free)
        code = main(line.split())
        return code, capsys.readouterr()

    return command


def planned(command, job, free):
    code, printed = command(f"{job} --dry-run --json", free)
    assert code == 0, printed.err
    return json.loads(printed.out)


@pytest.mark.parametrize("job", JOBS)
def test_the_dry_runs_memory_is_the_refusals(command, job):
    plan = planned(command, job, free=1000)
    code, printed = command(job, free=1000)
    assert (code, plan["fits"]) == (2, False)
    assert f"needs about {plan['memory_bytes']} bytes of memory" in printed.err


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.slow
def test_what_just_fits_the_dry_run_is_not_refused(command, job):
    free = planned(command, job, free=1e12)["memory_bytes"] + 1
    assert planned(command, job, free)["fits"]
    code, printed = command(job, free)
    assert code == 0, printed.err


RING, OPEN = rs.Chain(30), rs.Chain(24, "open")
CALLS = {
    "spectrum 30 --method streamed": lambda: rs.diagonalize(rs.models.pxp(RING), RING.sector(0, 1)),
    "scars 30": lambda: rs.scar_tower(rs.models.pxp(RING), RING.state("Z2")),
    "scars 30 --central 3": lambda: rs.scar_tower(rs.models.pxp(RING), RING.state("Z2"), central=3),
    "quench 30 --times 1 --entropy half": lambda: rs.evolve(
        rs.models.pxp(RING), RING.state("Z2"), 1, entropy=range(15)
    ),
    "quench 24 --boundary open --max-bond 4096": lambda: rs.evolve(
        rs.models.pxp(OPEN), OPEN.state("Z2"), 1, method=rs.MPS(max_bond=4096)
    ),
}


@pytest.mark.parametrize("job", CALLS)
def test_the_library_refuses_with_the_same_figure(command, job):
    needed = planned(command, job, free=1000)["memory_bytes"]
    with pytest.raises(rs.TooLargeError, match=f"needs about {needed} bytes"):
        CALLS[job]()


def pairs(row, first, second):
    return {
        f"{i} {j}": first(i) * second(j) for i in range(row.n_sites) for j in range(i % 3, i, 3)
    }


def quench(chain, extra=0, **options):
    H = rs.models.pxp(chain) + extra
    return lambda: rs.evolve(H, chain.state("Z2"), [0.05], **options)


SHORT, ROUND, TINY = rs.Chain(20, "open"), rs.Chain(24), rs.Chain(13, "open")
FIELD, DRIVE = 0.1 * rs.Z(1), rs.driven(rs.Q(1), np.cos)
DECAY = {"jumps": [rs.Minus(0)]}
# Few and small enough for NumPy's own count of its arrays, which is the same in every run.
PEAKS = {
    "flips": quench(SHORT, FIELD, observe=pairs(SHORT, rs.Y, rs.Z)),
    "diagonal": quench(SHORT, FIELD, observe=pairs(SHORT, rs.Z, rs.Z)),
    "in a sector": quench(ROUND, observe=pairs(ROUND, rs.X, rs.Z)),
    "matrix-free": quench(OPEN, FIELD, observe=pairs(OPEN, rs.Y, rs.Z)),
    "matrix-free observables": quench(OPEN, FIELD, observe=pairs(OPEN, rs.X, rs.Z)),
    "driven": quench(SHORT, DRIVE, observe=pairs(SHORT, rs.Y, rs.Z)),
    "trajectories": quench(SHORT, observe=pairs(SHORT, rs.Y, rs.Z), trajectories=2, **DECAY),
    "density matrix": quench(TINY, observe=pairs(TINY, rs.Y, rs.Z), **DECAY),
    "floquet": lambda: rs.floquet([(rs.models.pxp(TINY), 1), (TINY.sum("Q"), 1)], TINY),
    "correlation": lambda: rs.thermal.correlation(rs.models.pxp(TINY) + FIELD, TINY, rs.Q(0), 1),
    "dense": lambda: rs.diagonalize(rs.models.pxp(TINY, 1), TINY),
    "lowest": lambda: rs.diagonalize(rs.models.pxp(ROUND), ROUND, lowest=2),
}


@pytest.mark.parametrize("job", PEAKS)
@pytest.mark.slow
def test_the_estimate_is_near_the_measured_peak(job, monkeypatch):
    estimates, require = [], cost.Cost.require
    PEAKS[job]()  # Compiling and importing take memory too.
    monkeypatch.setattr(cost.Cost, "require", lambda c: estimates.append(c.memory) or require(c))
    tracemalloc.start()
    try:
        PEAKS[job]()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0.85 * peak < estimates[0] < 3 * peak


@pytest.mark.parametrize("job", ["floquet", "correlation", "dense"])
def test_what_overflows_lapack_is_refused_before_it_starts(job, monkeypatch):
    assert cost.MAX_ORDER**2 + 4 * cost.MAX_ORDER + 1 < 2**31
    assert (cost.MAX_ORDER + 1) ** 2 + 4 * (cost.MAX_ORDER + 1) + 1 >= 2**31
    row = rs.Chain(23, "open")
    H = rs.models.pxp(row) + FIELD
    monkeypatch.setattr(memory, "available", lambda: 1e15)
    with pytest.raises(rs.TooLargeError, match="order 75,025, and 32-bit LAPACK"):
        {
            "floquet": lambda: rs.floquet([(H, 1)], row),
            "correlation": lambda: rs.thermal.correlation(H, row, rs.Q(0), 1, method="exact"),
            "dense": lambda: rs.diagonalize(H, row, method="dense"),
        }[job]()

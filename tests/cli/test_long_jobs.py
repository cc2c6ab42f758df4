"""`--dry-run`, and commands that are killed."""

import json
import os
import subprocess
import sys
import time

import numpy as np
import pytest

import rydscar as rs
from rydscar.cli.main import main
from rydscar.hilbert.basis import Basis


@pytest.fixture
def dry_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("rydscar.runtime.memory.available", lambda: 20e9)
    monkeypatch.setattr(Basis, "_listing", property(lambda _: pytest.fail("States were listed.")))

    def dry_run(line, code=0):
        assert main([*line.split(), "--dry-run"]) == code
        assert not list(tmp_path.iterdir())
        return capsys.readouterr().out

    return dry_run


@pytest.mark.parametrize(
    ("line", "method", "fits"),
    [
        ("spectrum 24", "dense", True),
        ("spectrum 24 --method streamed", "streamed", True),
        ("spectrum 32", "moments", True),
        ("spectrum 32 --method streamed", "streamed", True),
        ("spectrum 36 --method streamed", "streamed", False),
        ("spectrum 42", "moments", False),
        ("spectrum 36 --lowest 5", "Lanczos", True),
        ("spectrum 28 --near 2.67", "filter", True),
        ("spectrum 28 --near 2.67 --count 400", "moments", True),
        ("scars 30", "dense", True),
        ("scars 28 --no-entropies", "moments", True),
        ("scars 34", "moments", True),
        ("thermal 32", "moments", True),
        ("quench 38 --boundary open", "Chebyshev, matrix-free", True),
        ("scars 36 --method krylov", "krylov", True),
        ("thermal 24 --compare 20,22", "dense", True),
        ("quench 36 --entropy half", "Chebyshev, stored matrix", True),
        ("quench 40 --no-densities", "Chebyshev moments, stored matrix", True),
        ("quench 60", "Chebyshev, stored matrix", False),
        ("quench 200 --method mps", "matrix product states, TEBD", True),
        ("quench 2 --boundary infinite", "matrix product states, TEBD", True),
    ],
)
def test_dry_run(dry_run, monkeypatch, line, method, fits):
    monkeypatch.setattr("rydscar.runtime.checkpoint.Checkpoint.free_disk", lambda _: 100e9)
    plan = json.loads(dry_run(f"{line} --json"))
    assert (plan["method"], plan["fits"]) == (method, fits)
    assert plan["memory_bytes"] > 0 and plan["seconds"] > 0
    text = dry_run(line)
    assert f"Method  {method}" in text and ("does not fit" not in text) == fits


@pytest.mark.parametrize(
    "line",
    ["spectrum 24 --lowest 0", "scars 24 --method quick", "quench 100", "quench 8 --times nan"],
)
def test_dry_run_reports_mistakes(dry_run, line):
    assert not dry_run(line, code=2)


def test_the_same_command_resumes_after_kill_9(tmp_path):
    command = [sys.executable, "-m", "rydscar", "spectrum", "24", "--json", "--out", tmp_path]
    environment = os.environ | {"RYDSCAR_CHECKPOINT_SECONDS": "0"}
    with subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL) as first:
        while first.poll() is None and not list(tmp_path.rglob("blocks.npz")):
            time.sleep(0.01)
        first.kill()
    assert first.returncode == -9 and not list(tmp_path.glob("*.h5"))
    second = subprocess.run(command, env=environment, capture_output=True, check=True)
    chain = rs.Chain(24)
    dense = rs.diagonalize(rs.models.pxp(chain), chain.sector(0, 1))
    np.testing.assert_allclose(json.loads(second.stdout)["energies"], dense.energies, atol=1e-12)
    overlaps = [
        s.overlaps(chain.state("Z2")) for s in (rs.load(tmp_path / "spectrum-24.h5"), dense)
    ]
    np.testing.assert_allclose(*(o[~dense.degenerate] for o in overlaps), atol=1e-10)
    assert not list(tmp_path.glob("*.checkpoint"))

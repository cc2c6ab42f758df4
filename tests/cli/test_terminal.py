"""Ctrl-C, progress and warnings."""

import signal
import subprocess
import sys
import time
import warnings

import pytest

from rydscar import RydscarWarning
from rydscar.cli.main import reporting
from rydscar.runtime import bars, display, progress

# Stands in for the solver with a call that, like LAPACK in SciPy, never lets Python run.
BUSY = """
import itertools, signal, sys
import rydscar as rs
from rydscar.cli.main import main

def busy(*arguments, **options):
    print("busy", flush=True)
    sum(itertools.repeat(0))

rs.scar_tower = busy
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.exit(main(["scars", "8"]))
"""


def test_ctrl_c_stops_a_call_that_never_returns(tmp_path):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", BUSY], cwd=tmp_path, **pipes) as process:
        try:
            assert process.stdout.readline() == b"busy\n"
            time.sleep(0.2)
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=120) == (b"", b"")
        finally:
            process.kill()
    assert process.returncode == -signal.SIGINT and not list(tmp_path.iterdir())


@pytest.mark.parametrize("on_terminal", [True, False])
@pytest.mark.parametrize("lasts", [True, False])
def test_only_lasting_work_is_reported(monkeypatch, capsys, on_terminal, lasts):
    for module, name in ((bars, "APPEAR_AFTER"), (display, "FIRST_LINE_AFTER")):
        monkeypatch.setattr(module, name, -1 if lasts else 1e9)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: on_terminal)
    with reporting():
        assert list(progress.track(range(3), "Step [/b]")) == [0, 1, 2]
    out, err = capsys.readouterr()
    assert not out and ("Step [/b]" in err) == lasts
    assert "\x1b[?25l" not in err, "the cursor was hidden"


@pytest.mark.filterwarnings("default")
def test_warning_is_one_line(capsys):
    with reporting():
        warnings.warn("Take\n  [care].", RydscarWarning, stacklevel=1)
    assert capsys.readouterr() == ("", "Warning: Take [care].\n")

"""Compiled kernels after an upgrade, and on machines where they cannot be kept."""

import ast
import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from numba.core import caching

import rydscar as rs
from rydscar.runtime.kernels import kernel
from rydscar.runtime.source import SOURCES, kernel_sources

SOURCE = Path(rs.__file__).parent
KERNEL = "from rydscar.runtime.kernels import kernel\n{}\n@kernel\ndef {}():\n    return {}\n"


@pytest.fixture
def package(tmp_path):
    """An installed copy, which `python` runs."""
    ignore = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(SOURCE, tmp_path / "site" / "rydscar", ignore=ignore)


def python(package, script, **variables):
    caches = ("NUMBA_CACHE_DIR", "MPLCONFIGDIR", "XDG_", "HOME")
    environment = {key: value for key, value in os.environ.items() if not key.startswith(caches)}
    environment |= {"PYTHONPATH": str(package.parent), **variables}
    command = [sys.executable, "-B", "-c", script]
    run = subprocess.run(command, env=environment, cwd=package.parent, capture_output=True)
    assert (run.returncode, run.stderr.decode()) == (0, "")
    return run.stdout.decode()


def test_an_upgrade_of_one_file_renews_the_kernels_that_inlined_it(package):
    script = "from rydscar.outer import outer; print(outer(), len(outer.stats.cache_hits))"
    outer = KERNEL.format("from rydscar.inner import inner", "outer", "10 * inner()")
    (package / "outer.py").write_text(outer)
    (package / "inner.py").write_text(KERNEL.format("", "inner", 1))
    assert python(package, script).split() == ["10", "0"]
    assert python(package, script).split() == ["10", "1"]
    kept = set(package.rglob("*.nb[ci]"))
    (package / "inner.py").write_text(KERNEL.format("", "inner", 2))
    assert python(package, script).split() == ["20", "0"]
    assert kept and not any(path.exists() for path in kept)


def test_a_constant_from_a_plain_file_renews_the_kernels_that_read_it(package):
    script = "from rydscar.outer import outer; print(outer())"
    (package / "outer.py").write_text(KERNEL.format("from rydscar.middle import N", "outer", "N"))
    (package / "middle.py").write_text("from rydscar import (\n    far,\n)\nN = 2 * far.M")
    for value in (1, 5):
        (package / "far.py").write_text(f"M = {value}")
        assert int(python(package, script)) == 2 * value


def test_a_bug_fix_renews_all_kept_work(package, tmp_path):
    script = f"""
import pathlib, rydscar as rs
from rydscar.paper.sizes import SIZES
from rydscar.paper.study import Study
from rydscar.runtime.checkpoint import Checkpoint
from rydscar.sweeps.jobs import Job
print(Checkpoint({str(tmp_path)!r}, "job").folder, Job(8, {{}}).key)
print(Study(SIZES["quick"], pathlib.Path()).folder)
"""
    before = python(package, script).split()
    assert python(package, script).split() == before
    with (package / "operators" / "models.py").open("a") as stream:
        stream.write("GOLDEN_RATIO = 1.6\n")
    assert len(before) == 3 and not set(python(package, script).split()) & set(before)


def test_kernels_use_only_what_the_cache_is_keyed_on():
    sources = {name: SOURCES[name] for name in kernel_sources()}
    assert [name for name in sources if b"njit(" in sources[name]] == ["runtime/kernels.py"]
    used = set()
    for text in sources.values():
        tree = ast.parse(text)
        homes = {
            alias.asname or alias.name: node.module.removeprefix("rydscar.").replace(".", "/")
            for node in tree.body
            if isinstance(node, ast.ImportFrom) and node.module.startswith("rydscar")
            for alias in node.names
        }
        for function in (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)):
            decorators = " ".join(map(ast.unparse, function.decorator_list))
            if "kernel" in decorators or "compiled" in decorators:
                nodes = (node for statement in function.body for node in ast.walk(statement))
                names = {node.id for node in nodes if isinstance(node, ast.Name)} & set(homes)
                used |= {
                    f"{homes[name]}/{name}.py"
                    if (SOURCE / homes[name]).is_dir()
                    else f"{homes[name]}.py"
                    for name in names
                }
    assert "hilbert/lookup.py" in used and used <= set(sources)


def test_no_folder_takes_a_cache(package, tmp_path):
    """Files stand where the folders would, which stops root too. Nor is there a home, or /tmp."""
    for folder in [path.parent for path in package.rglob("__init__.py")]:
        (folder / "__pycache__").touch()
    script = f"""
import pathlib, sys, tempfile
from importlib import import_module
from rydscar.cli.main import main

def homeless():
    raise RuntimeError("Could not determine home directory.")

pathlib.Path.home, tempfile._candidate_tempdir_list = homeless, list
for name in {[name for name in kernel_sources() if "distributed" not in name]}:
    import_module("rydscar." + name.removesuffix(".py").replace("/", "."))
sys.exit(main(["fsa", "8", "--out", {str(tmp_path / "out")!r}]))
"""
    python(package, script, HOME="/dev/null")
    assert sorted(path.suffix for path in tmp_path.glob("out/*")) == [".csv", ".h5", ".pdf", ".png"]
    assert not list(tmp_path.rglob("*.nbi"))


def test_a_user_without_a_home_can_plot(package):
    script = """
import os, pwd
pwd.getpwuid = {}.__getitem__
import rydscar.plots, matplotlib
print(matplotlib.get_cachedir())
"""
    assert not Path(python(package, script).strip()).exists()


def three():
    return 3


def test_a_full_or_damaged_cache_stops_nothing(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))  # Numba rereads it when it compiles.
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    with monkeypatch.context() as patch:
        patch.setattr(caching.IndexDataCacheFile, "save", full)
        assert kernel(three)() == 3
    assert kernel(three)() == 3
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    assert kernel(three)() == 3
    healed = kernel(three)
    assert healed() == 3 and healed.stats.cache_hits

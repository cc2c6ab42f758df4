"""Saving, loading and exporting."""

import csv
import errno
import inspect
import json
import os
import re
import subprocess
import sys
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pytest

import rydscar as rs
from rydscar import loading
from rydscar.devices.program_data import ProgramData
from rydscar.lattices.planar import Planar
from rydscar.results import store, summary
from rydscar.results.base import Result, result
from rydscar.runtime.storable import Storable


@result
class Sample(Result):
    value: Any

    _json_keys = ("value",)

    def _headline(self):
        return "A sample"

    def _table(self):
        return self.value


def read(path):
    return store.read(path, lambda name: Sample if name == "Sample" else loading._find_class(name))


@pytest.fixture
def path(tmp_path):
    Sample(value={"x": np.linspace(0, 1, 50)}, settings={"a": 1}).save(tmp_path / "sample.h5")
    return tmp_path / "sample.h5"


CHAIN = rs.Chain(6)


@pytest.mark.parametrize(
    "value",
    [
        [None, True, -3, 0.1, float("inf"), 1 - 2j, "π\0", (1, [2, ()]), -(7**9000)],
        {"array": 1, "class": {"": 2, "a/b": 3}},
        CHAIN,
        CHAIN.state("Z3"),
        CHAIN.sector(3, -1),
        rs.Chain(2, "infinite", 2),
        rs.Lattice.from_positions([[0, 0], [1, 0], [0, 3]], 1.5),
        0.1j * rs.Plus(0) * rs.Y(4) - 2,
    ],
    ids=lambda value: type(value).__name__,
)
def test_values_come_back_equal(path, value):
    Sample(value=value).save(path)
    assert read(path).value == value


def test_arrays_keep_type_and_shape_under_any_name(path):
    arrays = {
        "a/b": np.array([1j, np.nan]),
        "0": np.empty((0, 3)),
        ".": np.array([True]),
        "": np.array(2.5),
        "big": np.array([2**64 - 1], np.uint64),
    }
    Sample(value=arrays).save(path)
    loaded = read(path).value
    assert list(loaded) == list(arrays)
    for name, array in arrays.items():
        np.testing.assert_array_equal(loaded[name], array, strict=True)


def test_file_is_readable_without_the_package(path):
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == 1
        assert file.attrs["package_version"].decode() == rs.__version__
        assert file["value/x"][-1] == 1
        assert json.loads(file[".manifest"][()].tobytes())["record"]["settings"] == {
            "dict": {"a": 1}
        }


def test_failed_save_keeps_the_earlier_file(path):
    earlier = path.read_bytes()
    with pytest.raises(TypeError):
        Sample(value=[np.ones(9), np.array([object()])]).save(path)
    assert path.read_bytes() == earlier and list(path.parent.iterdir()) == [path]


def test_full_disk_is_a_clear_error(path):
    resource = pytest.importorskip("resource")
    earlier, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10**7, limits[1]))
    try:
        with pytest.raises(rs.FileError, match="Cannot write"):
            Sample(value=np.ones(2 * 10**6)).save(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert path.read_bytes() == earlier and list(path.parent.iterdir()) == [path]


def test_truncated_file_is_refused(path):
    whole = path.read_bytes()
    for length in (0, 7, 100, len(whole) // 2, len(whole) - 1):
        path.write_bytes(whole[:length])
        with pytest.raises(rs.FileError, match="damaged"):
            read(path)


def test_flipped_bit_never_changes_the_answer_silently(path):
    whole, expected, refused = path.read_bytes(), read(path).to_dict(), 0
    for place in range(0, len(whole), 13):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :])
        try:
            assert read(path).to_dict() == expected
        except rs.FileError as error:
            assert "is damaged" in str(error)
            refused += 1
    assert refused > 50


def test_newer_foreign_and_missing_files_are_told_apart(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(rs.FileError, match=r"newer .* Upgrade"):
        rs.load(path)
    h5py.File(path, "w").close()
    with pytest.raises(rs.FileError, match="not one that rydscar saved"):
        rs.load(path)
    with pytest.raises(rs.FileError, match="There is no file"):
        rs.load(path.parent / "absent.h5")


@pytest.mark.parametrize("swmr", [False, True])
def test_a_file_that_another_program_writes_is_called_locked(path, swmr, monkeypatch):
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    script = (
        f"import h5py; file = h5py.File({str(path)!r}, 'r+', libver='latest')\n"
        f"if {swmr}: file.swmr_mode = True\n"
        "print(flush=True); input(); file.close()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as writer:
        writer.stdout.readline()
        with pytest.raises(rs.FileError, match=r"(unable to lock|already open).* is locked by"):
            read(path)
        writer.communicate(b"\n")
    assert read(path).settings == {"a": 1}


@pytest.mark.parametrize("mode", ["r", "r+"])
@pytest.mark.parametrize("locking", [None, False, True, "best-effort"])
def test_a_file_that_this_program_has_open_is_read(path, mode, locking):
    with h5py.File(path, mode, locking=locking) as file:
        assert read(path).settings == {"a": 1}
        assert file["value/x"][-1] == 1


@pytest.mark.parametrize(
    "error",
    [
        OSError("Unable to open file (file close degree doesn't match)"),
        OSError("Can't read data (required filter 'zstd' is not registered)"),
        TypeError("got an unexpected keyword argument 'checksum'"),
    ],
)
def test_the_cause_is_quoted(path, monkeypatch, error):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(h5py, "File", fail)
    with pytest.raises(rs.FileError, match=re.escape(str(error))):
        read(path)


def test_a_file_that_may_not_be_read_is_named_so(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    for closed in (path, path.parent):
        path.parent.chmod(0o755)
        closed.chmod(0)
        with ordinary_user(), pytest.raises(rs.FileError, match=r"Cannot read .* denied"):
            read(path.name)
        closed.chmod(0o755)


@contextmanager
def ordinary_user():
    """Permissions do not bind root."""
    user = os.geteuid()
    os.seteuid(user or 65534)
    try:
        yield
    finally:
        os.seteuid(user)


def test_a_failing_disk_is_named(path, monkeypatch):
    def fail(*_):
        raise OSError("Can't read data (file read failed: errno = 5, error message = 'I/O error')")

    monkeypatch.setattr(h5py.Dataset, "__getitem__", fail)
    with pytest.raises(rs.FileError, match=r"Cannot read .*errno = 5.*I/O error"):
        read(path)


def test_a_file_system_without_locks_is_read(path, monkeypatch):
    def without_locks(*arguments, locking=True, opened=h5py.File):
        if locking is not False:
            raise OSError(errno.ENOLCK, "unable to lock file, errno = 37")
        return opened(*arguments, locking=locking)

    monkeypatch.setattr(h5py, "File", without_locks)
    assert read(path).settings == {"a": 1}


@pytest.mark.parametrize(
    ("manifest", "cause"),
    [
        ('{"class": "Path", "record": {}}', "newer rydscar may know"),
        ('{"class": "InputError", "record": {}}', "newer rydscar may know"),
        ("[" * 100 + "]" * 100, "nests deeper"),
        ("3", "holds no result"),
    ],
)
def test_only_storable_classes_are_built(path, manifest, cause):
    with h5py.File(path, "r+") as file:
        del file[".manifest"]
        file[".manifest"] = np.frombuffer(manifest.encode(), np.uint8)
    with pytest.raises(rs.FileError, match=cause):
        rs.load(path)


def test_array_too_large_for_memory_is_refused(path, monkeypatch):
    Sample(value=np.zeros(10**6)).save(path)
    monkeypatch.setenv("RYDSCAR_MEMORY_GB", "0.002")
    with pytest.raises(rs.TooLargeError, match=r"8\.0 MB"):
        read(path)


def test_every_storable_class_can_be_found_by_its_name():
    root = Path(loading.__file__).parent
    for source in root.rglob("*.py"):
        if source.parent.name != "distributed" and source.stem != "__main__":
            import_module(".".join(source.relative_to(root.parent).with_suffix("").parts))
    classes = [Storable]
    for cls in classes:
        classes += [c for c in cls.__subclasses__() if c.__module__.startswith("rydscar.")]
    concrete = {c for c in classes if not inspect.isabstract(c)} - {Storable, Planar, ProgramData}
    assert concrete == {loading._find_class(cls.__name__) for cls in concrete}
    assert set(loading.PARTS) < {cls.__name__ for cls in concrete}


def test_loading_imports_no_engine_that_it_does_not_need(path):
    store.write(rs.X(0), path)
    script = f"import sys, rydscar; print(rydscar.load({str(path)!r}), 'tenpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script]).strip() == b"X(0) False"


def test_csv_keeps_numbers_exact_and_text_inert(tmp_path):
    texts = ["=1+1", "+1", "-x", "@a", "\t=2", 'a,"b"\n']
    Sample(value={"=name": texts, "x": np.arange(-3, 3) / 7}).to_csv(tmp_path / "table.csv")
    with (tmp_path / "table.csv").open(newline="") as stream:
        heading, *rows = csv.reader(stream)
    assert heading == ["'=name", "x"]
    assert [row[0] for row in rows] == [*("'" + text for text in texts[:5]), texts[5]]
    assert [float(row[1]) for row in rows] == list(np.arange(-3, 3) / 7)


def test_json_is_strict():
    data = Sample(value=[np.array([np.nan, 1]), 2j, np.int64(3), {4: CHAIN}]).to_dict()
    plain = json.loads(json.dumps(data, allow_nan=False))
    assert plain["value"] == [[None, 1], [0, 2], 3, {"4": "a ring of 6 sites"}]


def test_long_table_shows_both_ends():
    assert summary.as_text({"n": range(100)}, 4).split() == ["n", "0", "1", "...", "98", "99"]
    assert repr(Sample(value={"n": []})) == "A sample\nn"

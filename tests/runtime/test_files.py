import errno
import os
import signal
import subprocess
import sys
import tempfile
from types import SimpleNamespace

import pytest

from rydscar.errors import FileError
from rydscar.runtime.files import atomic, writable_folder


@pytest.fixture
def earlier(tmp_path):
    (path := tmp_path / "result").write_text("earlier")
    return path


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_file_appears_only_when_whole(earlier):
    with atomic(earlier) as scratch:
        scratch.write_text("later")
        assert earlier.read_text() == "earlier"
    assert contents(earlier.parent) == {"result": "later"}


@pytest.mark.parametrize(
    ("fault", "expected", "message"),
    [
        (KeyboardInterrupt(), KeyboardInterrupt, None),
        (OSError(errno.ENOSPC, "full"), FileError, "the disk is full"),
    ],
)
def test_failure_harms_nothing(earlier, fault, expected, message):
    with pytest.raises(expected, match=message), atomic(earlier) as scratch:
        scratch.write_text("half")
        raise fault
    assert contents(earlier.parent) == {"result": "earlier"}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_signal_while_writing_leaves_no_scratch_file(earlier, number):
    script = f"""
import signal
from rydscar.runtime import files, interrupts
signal.signal(signal.SIGINT, signal.default_int_handler)
with interrupts.immediate(), files.atomic({str(earlier)!r}) as scratch:
    scratch.write_text("half")
    signal.raise_signal({int(number)})
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True)
    assert (run.returncode, run.stderr) == (128 + number, b"")
    assert contents(earlier.parent) == {"result": "earlier"}


def test_link_is_followed_and_kept(earlier):
    (link := earlier.with_name("link")).symlink_to(earlier)
    with atomic(link) as scratch:
        scratch.write_text("later")
    assert link.is_symlink() and earlier.read_text() == "later"


@pytest.mark.parametrize(("name", "cause"), [(".", "not an ordinary file"), ("a/b", "no such")])
def test_impossible_target_names_the_cause(tmp_path, name, cause):
    with pytest.raises(FileError, match=cause), atomic(tmp_path / name) as scratch:
        scratch.write_text("text")


@pytest.mark.parametrize("create", [True, False])
def test_folder_is_checked_and_made_only_on_request(earlier, create):
    assert writable_folder(earlier.parent / "a/b", create=create).is_dir() == create
    for blocked in (earlier, earlier / "below"):
        with pytest.raises(FileError, match="Cannot write in the folder"):
            writable_folder(blocked, create=create)


def test_a_denied_folder_is_tried_once_as_on_windows(tmp_path, monkeypatch):
    """There `os.access` calls every folder writable, and `tempfile` then goes on trying."""
    tries = []

    def denied(path, *_, **__):
        tries.append(path)
        assert len(tries) == 1
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(
        tempfile, "_os", SimpleNamespace(**vars(os) | {"name": "nt", "open": denied})
    )
    monkeypatch.setattr(tempfile, "_O_TMPFILE_WORKS", False)
    monkeypatch.setattr(os, "open", denied)
    with pytest.raises(FileError, match="permission denied"):
        writable_folder(tmp_path)

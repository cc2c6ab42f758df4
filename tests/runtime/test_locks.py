"""Locks, here and under the rules of NFS."""

import errno
import fcntl
import os
import shutil
import stat
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from rydscar.errors import FileError
from rydscar.runtime.checkpoint import Checkpoint
from rydscar.runtime.locks import locked

FLOCK = fcntl.flock


def nfs_flock(handle, operation):
    """The server hears only of ordinary files that are open for writing."""
    is_writable = fcntl.fcntl(handle, fcntl.F_GETFL) & os.O_ACCMODE != os.O_RDONLY
    if stat.S_ISREG(os.fstat(handle).st_mode) and is_writable:
        FLOCK(handle, operation)


def test_the_same_job_is_stopped_on_nfs(tmp_path, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", nfs_flock)
    with Checkpoint(tmp_path, "job") as first:
        first.save({"step": 1})
        with pytest.raises(FileError, match="already running"), Checkpoint(tmp_path, "job") as late:
            late.save({"step": 2})
        assert first.load()["step"] == 1
    assert not list(tmp_path.iterdir())


def test_a_checkpoint_is_held_until_its_folder_is_gone(tmp_path, monkeypatch):
    def remove(folder, rmtree=shutil.rmtree, **options):
        rmtree(folder, **options)
        with pytest.raises(FileError, match="already running"):
            Checkpoint(tmp_path, "job").save({"step": 2})

    monkeypatch.setattr(shutil, "rmtree", remove)
    with Checkpoint(tmp_path, "job") as first:
        first.save({"step": 1})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("is_stale", [False, True])
def test_a_lock_on_a_file_deleted_meanwhile_does_not_count(tmp_path, monkeypatch, is_stale):
    def after_a_handover(handle, operation):
        monkeypatch.setattr(fcntl, "flock", FLOCK)
        holder.close()
        holder.enter_context(locked(tmp_path / "job", wait=False))
        if is_stale:
            raise OSError(errno.ESTALE, "Stale file handle")
        FLOCK(handle, operation)

    with ExitStack() as holder:
        holder.enter_context(locked(tmp_path / "job", wait=False))
        monkeypatch.setattr(fcntl, "flock", after_a_handover)
        with pytest.raises(BlockingIOError), locked(tmp_path / "job", wait=False):
            pass


def test_holders_take_turns(tmp_path):
    def add_one(_):
        with locked(counter, wait=True):
            counter.write_text(str(int(counter.read_text()) + 1))

    (counter := tmp_path / "counter").write_text("0")
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add_one, range(200)))
    assert counter.read_text() == "200" and list(tmp_path.iterdir()) == [counter]


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS])
def test_a_file_system_without_locks_still_takes_checkpoints(tmp_path, monkeypatch, number):
    def refuse(*_):
        raise OSError(number, "No locks available")

    monkeypatch.setattr(fcntl, "flock", refuse)
    with Checkpoint(tmp_path, "job") as checkpoint:
        checkpoint.save({"step": 1})
        assert checkpoint.load()["step"] == 1
    assert not list(tmp_path.iterdir())

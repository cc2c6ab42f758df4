"""Checkpoints: what is reused, what is not, and what a failure leaves behind."""

import errno
from collections import namedtuple

import numpy as np
import pytest

import rydscar as rs
from rydscar.errors import FileError, InputError
from rydscar.runtime import checkpoint as module
from rydscar.runtime.checkpoint import Checkpoint, Store

CHAIN = rs.Chain(8)
JOB = rs.models.pxp(CHAIN), CHAIN.sector(0, 1), np.arange(3.0), {"count": 5}


def interrupted(folder, *identity):
    with pytest.raises(KeyboardInterrupt), Checkpoint(folder, "job", *identity) as checkpoint:
        checkpoint.save({"x": np.arange(1000.0), "step": 3})
        raise KeyboardInterrupt
    return checkpoint.folder / "state.npz"


def loaded(folder, *identity):
    with Checkpoint(folder, "job", *identity) as checkpoint:
        return checkpoint.load()


def test_a_job_resumes_and_then_leaves_nothing(tmp_path):
    interrupted(tmp_path, *JOB)
    state = loaded(tmp_path, *JOB)
    assert state["step"] == 3 and state["x"][-1] == 999
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("place", "other"),
    [
        (0, (1 + 1e-15) * JOB[0]),
        (1, CHAIN.sector(0, -1)),
        (1, rs.Chain(8, blockade=2).sector(0, 1)),
        (2, np.array([0, 1, 2.5])),
        (3, {"count": 6}),
    ],
)
def test_other_settings_are_never_reused(tmp_path, place, other):
    path = interrupted(tmp_path, *JOB)
    assert loaded(tmp_path, *JOB[:place], other, *JOB[place + 1 :]) is None
    assert path.exists()


def test_the_work_of_other_source_code_is_never_reused(tmp_path, monkeypatch):
    interrupted(tmp_path)
    monkeypatch.setattr(module, "SOURCE_HASH", "99")
    assert loaded(tmp_path) is None


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-99], lambda b: b[:999] + b"!" + b[1000:]]
)
def test_damage_is_ignored(tmp_path, damage):
    path = interrupted(tmp_path)
    path.write_bytes(damage(path.read_bytes()))
    assert loaded(tmp_path) is None


def test_a_full_disk_is_named_and_spares_the_last_save(tmp_path, monkeypatch):
    def fill(stream, **arrays):
        stream.write(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    path = interrupted(tmp_path)
    monkeypatch.setattr(np, "savez", fill)
    with pytest.raises(FileError, match="disk is full"), Checkpoint(tmp_path, "job") as checkpoint:
        checkpoint.save({"step": 4})
    assert list(path.parent.iterdir()) == [path]
    assert loaded(tmp_path)["step"] == 3


def test_too_little_disk_is_refused_beforehand(tmp_path, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda _: namedtuple("Usage", "free")(1000))
    with pytest.raises(FileError, match="of disk in"):
        rs.diagonalize(*JOB[:1], CHAIN, method="streamed", checkpoint=tmp_path)


def test_parts_last_as_long_as_the_whole_job(tmp_path):
    with Checkpoint(tmp_path, "whole") as whole:
        interrupted(whole)
        assert loaded(whole)["step"] == loaded(whole)["step"] == 3
    assert not list(tmp_path.iterdir())


def test_the_same_job_cannot_run_twice_at_once(tmp_path):
    with Checkpoint(tmp_path, "job") as first:
        first.save({"step": 1})
        with pytest.raises(FileError, match="already running"):
            loaded(tmp_path)


def test_a_store_is_shared_and_keeps_its_sets_in_order(tmp_path):
    first, second = Store(tmp_path / "new"), Store(tmp_path / "new")
    assert second.load("one") is None and not list(tmp_path.iterdir())
    first.save({name: [1, 2] for name in "zyxabc"}, "one")
    second.save({"text": "Néel"}, "two")
    assert "".join(second.load("one")) == "zyxabc"
    assert str(first.load("two")["text"]) == "Néel"


def test_bad_settings(tmp_path, monkeypatch):
    assert not Checkpoint(tmp_path, "job").due
    with pytest.raises(InputError, match="name of a folder"):
        Checkpoint(True, "job")
    monkeypatch.setenv("RYDSCAR_CHECKPOINT_SECONDS", "soon")
    with pytest.raises(InputError, match="number of seconds"):
        Checkpoint(tmp_path, "job")

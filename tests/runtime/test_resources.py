"""Memory, threads and progress."""

import logging
import time

import pytest

from rydscar.errors import InputError, TooLargeError
from rydscar.runtime import memory, progress, threads


def test_refusal_gives_the_need_the_limit_and_the_way_out(monkeypatch):
    monkeypatch.setenv("RYDSCAR_MEMORY_GB", "0.05")
    memory.require(4e7, "Small work", "")
    with pytest.raises(TooLargeError, match=r"Work needs about 2\.5 GB .* 50 MB is free\. Shrink"):
        memory.require(2.5e9, "Work", "Shrink it.")


def test_astronomical_needs_are_described():
    with pytest.raises(TooLargeError, match="1e400 bytes"):
        memory.require(10**400, "Work", "")


@pytest.mark.parametrize("limit", ["lots", "0", "-1", "nan"])
def test_bad_limit_is_refused(monkeypatch, limit):
    monkeypatch.setenv("RYDSCAR_MEMORY_GB", limit)
    with pytest.raises(InputError, match="RYDSCAR_MEMORY_GB"):
        memory.available()


V2 = ("memory.max", "memory.current", "inactive_file")
V1 = ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file")


@pytest.mark.parametrize(("mount", "names"), [("", V2), ("memory", V1)])
def test_container_limit_of_a_parent_group_counts(tmp_path, mount, names):
    for group, limit in (("job", "1000"), ("job/step", "max")):
        (folder := tmp_path / mount / group).mkdir(parents=True)
        (folder / names[0]).write_text(limit)
        (folder / names[1]).write_text("700")
        (folder / "memory.stat").write_text(f"anon 5\n{names[2]} 50\n")
    (membership := tmp_path / "cgroup").write_text(f"0:{mount}:/job/step\n")
    assert list(memory.container_headroom(tmp_path, membership)) == [350]


def test_container_limit_governs_what_is_available(monkeypatch):
    monkeypatch.setattr(memory, "container_headroom", lambda: [12345])
    assert memory.available() == 12345


def test_spans_cover_the_range_once():
    assert threads.spans(2, 9, 3) == [range(2, 5), range(5, 8), range(8, 9)]


@pytest.mark.parametrize("count", [1, 3])
def test_threads_keep_order_and_stop_at_an_error(monkeypatch, count):
    monkeypatch.setattr(threads, "thread_count", lambda: count)
    assert threads.map_threads(lambda x: x * x, range(20), "Squaring") == [x * x for x in range(20)]
    started = []

    def invert(x):
        started.append(x)
        time.sleep(0.005)
        return 1 / x

    with pytest.raises(ZeroDivisionError):
        threads.map_threads(invert, range(1000), "Inverting")
    assert len(started) < 1000


def test_progress_is_logged_and_finishes_despite_an_error(caplog):
    caplog.set_level(logging.DEBUG, "rydscar.progress")
    with pytest.raises(KeyError), progress.task("Work", 4) as work:
        work.advance(3)
        raise KeyError
    assert caplog.messages == ["Work: 0 of 4", "Work: 3 of 4", "Work: 3 of 4"]
    assert caplog.records[-1].work.finished

"""Memory, cores, threads, launchers and progress."""

import logging
import mmap
import os
import sys
import time

import numpy as np
import psutil
import pytest
from numba.np.ufunc import parallel

from rydscar.errors import InputError, TooLargeError
from rydscar.runtime import cgroups, cores, mappings, memory, progress, ranks, threads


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
    assert list(cgroups.container_headroom(tmp_path, membership)) == [350]


def test_container_limit_governs_what_is_available(monkeypatch):
    monkeypatch.setattr(memory, "container_headroom", lambda: [12345])
    assert memory.available() == 12345


def fake_groups(root, membership, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(f"{text}\n")
    (root / "membership").write_text(membership)
    return root, root / "membership"


@pytest.mark.parametrize(("mount", "names", "prefix"), [("", V2, ""), ("memory", V1, "total_")])
def test_cached_files_count_as_free_however_often_they_were_read(tmp_path, mount, names, prefix):
    stat = f"{prefix}active_anon 300\n{prefix}inactive_file 50\n{prefix}active_file 600"
    files = {names[0]: 1000, names[1]: 950, "memory.stat": stat}
    files = {f"./{mount}/{name}": text for name, text in files.items()}
    assert list(cgroups.container_headroom(*fake_groups(tmp_path, f"0:{mount}:/", files))) == [700]


def quota_v1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": quota, f"{folder}/cpu.cfs_period_us": 100_000}


@pytest.mark.parametrize(
    ("membership", "files", "quotas"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, [1.5]),
        ("0::/a/b", {"a/cpu.max": "100000 50000", "a/b/cpu.max": "max 100000"}, [2]),
        ("3:cpu,cpuacct:/docker/unseen", quota_v1("cpu,cpuacct", 50_000), [0.5]),
        ("3:cpu:/a\n0::/", quota_v1("cpu", -1) | quota_v1("cpu/a", 300_000), [3]),
        ("3:cpu:/\n4:memory:/other", quota_v1("cpu/other", 100_000), []),
        ("nonsense", {"cpu.max": ""}, []),
    ],
)
def test_cpu_quotas_are_read(tmp_path, membership, files, quotas):
    assert list(cgroups.cpu_quotas(*fake_groups(tmp_path, membership, files))) == quotas


@pytest.mark.parametrize(
    ("allowed", "quota", "variable", "count"),
    [(16, np.inf, False, 16), (16, 2.5, False, 3), (2, 8, False, 2), (16, 0.2, False, 1),
     (16, 2, True, 16)],
)  # fmt: skip
def test_threads_follow_the_quota_and_the_affinity(monkeypatch, allowed, quota, variable, count):
    monkeypatch.setattr("numba.np.ufunc.parallel._get_num_threads", lambda: 16, raising=False)
    monkeypatch.setattr(cores, "allowed", lambda: set(range(allowed)))
    monkeypatch.setattr(cores, "_quota", lambda: quota)
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    if variable:  # Numba refuses to see it change.
        monkeypatch.setenv("NUMBA_NUM_THREADS", str(parallel.NUM_THREADS))
    assert threads.thread_count() == count
    with threads.at_most(2):
        assert threads.thread_count() == min(count, 2)
    assert threads.thread_count() == count


def test_threads_survive_an_import_of_brakets_simulator(monkeypatch):
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", -1)
    monkeypatch.delattr(parallel, "_get_num_threads", raising=False)
    assert threads.thread_count() >= 1


@pytest.mark.parametrize(
    ("own", "unused", "taken"),
    [(2, 0, 0), (1, 1, 0), (1.8, 0, 0), (1.5, 0, 1), (1, 0, 1), (0, 0, 2)],
)
def test_cores_that_others_take_are_told_from_our_own_work(own, unused, taken):
    earlier = cores.CpuTimes(clock=10, own=3, unused={4: 7, 5: 8})
    later = cores.CpuTimes(clock=12, own=3 + 2 * own, unused={4: 7 + unused, 5: 8 + unused})
    assert later.taken_since(earlier) == taken


@pytest.mark.parametrize(("own", "free"), [(0.1, 2), (2, 1)])
def test_a_job_that_ran_while_we_waited_takes_no_core(monkeypatch, own, free):
    readings = [cores.CpuTimes(-2, 0, {4: 0, 5: 0}), cores.CpuTimes(0, own, {4: 0, 5: 0})]
    monkeypatch.setattr(cores.CpuTimes, "now", iter(readings).__next__)
    monkeypatch.setattr(cores, "allowed", lambda: {4, 5})
    monkeypatch.setattr(cores, "usable", lambda: 2)
    assert cores.Load().free_cores() == free


def test_a_share_of_memory_shrinks_as_it_is_used_and_reaches_helpers(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 2)
    with memory.share(ceiling=memory.held() + 1e8, step=7e7):
        assert threads.map_threads(lambda _: memory.available(), [0, 1], "Asking") == [7e7, 7e7]
        with mmap.mmap(-1, 60_000_000, access=mmap.ACCESS_COPY) as taken:
            taken[:: mmap.PAGESIZE] = b"1" * len(taken[:: mmap.PAGESIZE])
            assert memory.available() == pytest.approx(4e7, abs=5e6)
    assert memory.available() > 1e8


@pytest.mark.skipif(sys.platform != "linux", reason="needs MADV_PAGEOUT")
def test_mapped_pages_are_handed_back_and_changes_stay(tmp_path):
    if any(p.fstype == "tmpfs" and tmp_path.is_relative_to(p.mountpoint)
           for p in psutil.disk_partitions(all=True)):  # fmt: skip
        pytest.skip("needs a disk")
    process, size = psutil.Process(), 40_000_000
    with (tmp_path / "vectors").open("wb+") as file, mappings.trimmed(above=0):
        file.write(b"\1" * size)
        file.flush()
        pages = mmap.mmap(file.fileno(), size, access=mmap.ACCESS_COPY)
        pages[0] = 5
        total = np.frombuffer(pages, np.uint8).sum()
        goal = process.memory_info().rss - size / 2
        mappings.watch(pages)
        assert any(process.memory_info().rss < goal or time.sleep(0.01) for _ in range(3000))
        assert np.frombuffer(pages, np.uint8).sum() == total == size + 4


@pytest.mark.parametrize(
    ("variables", "size", "joined"),
    [
        ({}, 1, True),
        ({"SLURM_NTASKS": "8", "SLURM_PROCID": "0"}, 1, True),  # A batch script.
        ({"SLURM_STEP_NUM_TASKS": "8"}, 8, True),
        ({"SLURM_STEP_NUM_TASKS": "8", "OMPI_COMM_WORLD_SIZE": "2"}, 2, True),
        ({"PMI_SIZE": ""}, 1, True),
        ({"SLURM_STEP_NUM_TASKS": "8"}, 1, False),
        ({"SLURM_STEP_NUM_TASKS": "1", "PMI_SIZE": "8"}, 1, False),
        ({"OMPI_COMM_WORLD_SIZE": "8"}, 1, False),
    ],
)
def test_the_world_must_hold_all_that_the_launcher_started(monkeypatch, variables, size, joined):
    monkeypatch.setattr(os, "environ", variables)
    if joined:
        ranks.require_joined(size)
    else:
        with pytest.raises(InputError, match=r"started 8 processes .* only 1 .* --mpi=pmix"):
            ranks.require_joined(size)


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

"""Sweeps on this machine and on a real Dask cluster."""

import csv
import json
import logging
import socket
import sys
import threading
import time
from contextlib import contextmanager
from functools import cache, partial

import matplotlib.pyplot as plt
import numpy as np
import oracle
import psutil
import pytest
import threadpoolctl

import rydscar as rs
from rydscar.cli.main import main
from rydscar.runtime import memory, threads
from rydscar.runtime.progress import LOGGER
from rydscar.sweeps import cluster, local, worker
from rydscar.sweeps.jobs import Job, Outcome

GRID = {"sizes": [8, 10], "sectors": "whole", "add": "g*Q", "couplings": {"g": "-1:1:0.25"}}


@cache
def exact_terms(size):
    chain = rs.Chain(size)
    return [oracle.matrix(chain.sum(word), chain) for word in ("PXP", "Q")]


def exact_gaps(table):
    gaps = []
    for size, g in zip(table["size"], table["g"], strict=True):
        flips, count = exact_terms(size)
        levels = np.linalg.eigvalsh(flips + g * count)
        gaps.append(levels[1] - levels[0])
    return pytest.approx(gaps, abs=1e-10)


@pytest.fixture
def done(monkeypatch):
    """Do the jobs in this process, which is quicker, and list them."""
    jobs = []

    def outcomes(waiting, workers):
        for job in waiting:
            jobs.append(job)
            yield job, Outcome.read(worker.answer(job.text))

    monkeypatch.setattr(local, "outcomes", outcomes)
    return jobs


def own_workers():
    children = psutil.Process().children()
    alive = [child for child in children if child.status() != psutil.STATUS_ZOMBIE]
    return [child for child in alive if "rydscar.sweeps.worker" in child.cmdline()]


@contextmanager
def after_the_first_job(action, caplog):
    class Trigger(logging.Handler):
        def emit(self, record):
            if record.args[:2] == ("Sweeping", 1):
                action()

    LOGGER.addHandler(trigger := Trigger())
    try:
        with caplog.at_level(logging.DEBUG, LOGGER.name):
            yield
    finally:
        LOGGER.removeHandler(trigger)


def test_every_quantity(done):
    measure = "levels, revival, tower, gap-ratio, zero_modes"
    table = rs.sweep(16, measure, couplings={"hopping": [0, 0.2]}, levels=3).table
    chain = rs.Chain(16)
    for row, hopping in enumerate(table["hopping"]):
        H, neel = rs.models.pxp(chain, hopping=hopping), chain.state("Z2")
        spectrum = rs.diagonalize(H, chain.sector(0, 1))
        times = np.linspace(4, 6, 2001)
        fidelity = rs.evolve(H, neel, times).fidelity
        levels = np.linalg.eigvalsh(H.matrix(chain.sector()).toarray())
        expected = {f"energy_{n}": levels[n] for n in range(3)} | {
            "tower_overlap": rs.scar_tower(H, neel).overlaps.sum(),
            "gap_ratio": rs.thermal.gap_ratio(spectrum).mean,
            "zero_modes": np.count_nonzero(np.abs(spectrum.energies) < 1e-10),
            "revival_fidelity": fidelity.max(),
        }
        assert {name: table[name][row] for name in expected} == pytest.approx(expected, abs=1e-5)
        assert table["revival_time"][row] == pytest.approx(times[fidelity.argmax()], abs=1e-3)


def test_the_default_time_follows_the_scale_at_each_point(done):
    model = {"add": "g*PXP", "couplings": {"g": [0, -0.999, 999]}}
    result = rs.sweep(12, "revival", **model)
    assert result.table["revival_fidelity"] == pytest.approx([0.845] * 3, abs=1e-3)
    assert result.table["revival_time"] == pytest.approx([4.786, 4786, 4.786e-3], rel=1e-3)
    assert result.settings["time"] is None
    assert rs.sweep(**result.settings).table == result.table


def test_a_given_time_keeps_its_units_and_its_own_points(done, tmp_path):
    slow = partial(rs.sweep, 12, "revival", add="-0.999*PXP", checkpoint=tmp_path)
    short, default = slow(time=10.0), slow()
    assert (short.table["revival_time"], default.reused) == ([None], 0)
    assert (short.settings["time"], default.settings["time"]) == (10, pytest.approx(1e4))
    assert slow(time=6000).table["revival_time"] == pytest.approx([4786], abs=1)
    with pytest.raises(rs.InputError, match="at most 1,000,000"):
        slow(time=2e6)


def test_a_job_holds_the_time_that_it_waits_and_its_whole_model(done):
    result = rs.sweep(8, "revival", couplings={"correlated_flips": 0.1})
    kept = Job(8, {"correlated_flips": 0.1}, "revival", state="Z2", time=10.0)
    assert [job.text for job in done] == [kept.text]
    assert (result.settings["model"], result.settings["spin"]) == ("pxp", 0.5)


def test_a_sweep_and_a_command_read_a_model_alike(done, tmp_path, capsys):
    chain = rs.Chain(7, "open", blockade=2)
    H = rs.models.pxp(chain, hopping=0.3) + 0.4 * chain.sum("Q") - chain.sum("ZIZ")
    exact = pytest.approx(np.linalg.eigvalsh(oracle.matrix(H, chain))[:2])
    model = {"boundary": "open", "blockade": 2, "add": ["g*Q", "-ZIZ"]}
    result = rs.sweep(7, "levels", couplings={"g": 0.4, "hopping": 0.3}, **model)
    assert result.table["energy_0"] + result.table["energy_1"] == exact
    assert result.settings["add"] == "(g*Q) + (-ZIZ)"
    flags = "--boundary open --blockade 2 --model pxp:hopping=0.3 --add 0.4*Q --add=-ZIZ"
    assert main([*f"spectrum 7 {flags} --whole-space --json --out".split(), str(tmp_path)]) == 0
    assert json.loads(capsys.readouterr().out)["energies"][:2] == exact


@pytest.mark.parametrize("wait", [10, 1000])
def test_the_first_revival_does_not_depend_on_the_wait(done, wait):
    table = rs.sweep(12, "revival", states="Z4", time=wait).table
    found = table["revival_fidelity"] + table["revival_time"]
    assert found == pytest.approx([0.1372, 5.6068], abs=1e-4)


def test_a_point_without_a_scale_fails_alone(done):
    result = rs.sweep(8, "revival", add="1/g*Q", couplings={"g": [0, 5]})
    assert [failure["g"] for failure in result.failures] == [0]


def test_all_sectors_share_the_jobs_that_need_none(done):
    table = rs.sweep(8, "zero_modes,revival", sectors="all").table
    assert table["sector"] == ["0+", "0-", "1", "2", "3", "pi+", "pi-", "5", "6", "7"]
    levels = np.linalg.eigvalsh(oracle.matrix(rs.Chain(8).sum("PXP"), rs.Chain(8)))
    assert sum(table["zero_modes"]) == np.count_nonzero(np.abs(levels) < 1e-10)
    assert [job.quantity for job in done].count("revival") == 1


def test_the_default_sector_suits_every_coupling(done):
    sweep = partial(rs.sweep, measure="zero_modes")
    assert sweep(8, couplings={"staggered_field": [0, 1]}).table["sector"] == ["whole"] * 2
    assert sweep(8, boundary="open").table["sector"] == ["even"]
    assert sweep("square:3x3").table["sector"] == ["0/0+"]


def test_the_default_gap_is_that_of_the_whole_spectrum(done):
    table = rs.sweep(16, "gap, gap_ratio", couplings={"chemical_potential": [-1.308]}).table
    assert table["gap"] == pytest.approx([0.0909], abs=1e-4)
    assert table["sector"] == ["whole, symmetric"]


@pytest.mark.parametrize(
    "model",
    [
        {"sizes": "square:6x4"},
        {
            "sizes": 12,
            "boundary": "open",
            "blockade": 0,
            "add": "ZZ + 0.6*ZIZ",
            "model": "paramagnet",
        },
        {
            "sizes": 12,
            "boundary": "open",
            "blockade": 0,
            "add": "XX + 0.6*XIX + Z",
            "model": "none",
        },
    ],
    ids=["torus", "flip of X", "flip of Z"],
)
def test_the_default_gap_ratio_resolves_all_symmetry(done, model):
    table = rs.sweep(measure="gap_ratio", **model).table
    assert (table["gap_ratio"], table["warning"]) == (pytest.approx([0.53], abs=0.04), [""])


def test_a_symmetry_that_cannot_be_resolved_gives_no_ratio(done):
    model = {"blockade": 0, "model": "none", "add": "XX + YY + 0.5*ZZ + 0.7*ZIZ"}
    table = rs.sweep(12, "gap_ratio", **model).table
    assert table["gap_ratio"] == [None] and "conserved number" in table["error"][0]


def test_finished_points_are_skipped_but_never_those_of_other_settings(done, tmp_path):
    first = rs.sweep(8, add="g*Q", couplings={"g": [0.3, 0.4]}, checkpoint=tmp_path)
    wider = rs.sweep(8, add="g*Q", couplings={"g": "0:0.4:0.1"}, checkpoint=tmp_path)
    assert (wider.reused, len(done), wider.table["gap"][3:]) == (2, 5, first.table["gap"])
    for change in ({"add": "g*Z"}, {"boundary": "open"}, {"blockade": 2}, {"sectors": "pi-"}):
        settings = {"add": "g*Q", "couplings": {"g": 0.3}} | change
        assert rs.sweep(8, **settings, checkpoint=tmp_path).reused == 0
    for file in tmp_path.iterdir():
        file.write_bytes(file.read_bytes()[:50])
    again = rs.sweep(8, add="g*Q", couplings={"g": [0.3, 0.4]}, checkpoint=tmp_path)
    assert (again.reused, again.table) == (0, first.table)


def test_failed_points_are_reported_and_tried_again(done, tmp_path, capsys):
    arguments = ["sweep", "--sizes", "8,9,70", "--sectors", "pi-", "--json", "--out", str(tmp_path)]
    assert (main(arguments), main(arguments)) == (1, 1)
    assert [job.size for job in done] == [8, 9, 70, 9, 70]
    printed = json.loads(capsys.readouterr().out.splitlines()[-1])
    assert [failure["size"] for failure in printed["failures"]] == [9, 70]
    (table,) = tmp_path.glob("*.csv")
    rows = list(csv.DictReader(table.read_text(encoding="utf-8").splitlines()))
    assert [bool(row["gap"]) for row in rows] == [True, False, False]
    assert "even length" in rows[1]["error"]
    assert rs.load(table.with_suffix(".h5")).table == printed["table"]
    assert table.with_suffix(".png").stat().st_size


def test_warnings_stay_with_their_point(done):
    table = rs.sweep(16, "gap_ratio", sectors=["0+", 0], couplings={"hopping": 0.2}).table
    assert [bool(text) for text in table["warning"]] == [False, True]


def test_a_local_workers_warnings_are_kept_and_not_printed(tmp_path, capfd):
    settings = {"sectors": ["0+", 0], "couplings": {"hopping": 0.2}, "checkpoint": tmp_path}
    first, again = (rs.sweep(16, "gap_ratio", workers=1, **settings) for _ in range(2))
    assert [bool(text) for text in first.table["warning"]] == [False, True]
    assert (again.reused, again.table) == (2, first.table)
    assert "Warning" not in capfd.readouterr().err


def test_plot_has_a_curve_for_each_size(done):
    result = rs.sweep(**GRID)
    panel = result.plot()
    assert [line.get_label() for line in panel.lines] == ["L = 8", "L = 10"]
    assert list(panel.lines[1].get_ydata()) == result.table["gap"][9:]
    plt.close("all")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sizes": []}, "sizes is empty"),
        ({"sizes": "8:12"}, "FIRST:LAST:STEP"),
        ({"sizes": [8, 8]}, "more than once"),
        ({"measure": "entropy"}, "measure takes levels"),
        ({"sectors": "zero"}, "sectors takes"),
        ({"states": "Z4"}, "no effect on gap"),
        ({"add": "g*Q"}, "'g', which has no values"),
        ({"add": "1j*Q"}, "Hermitian"),
        ({"add": "gap*Q", "couplings": {"gap": 1}}, "name of a column"),
        ({"couplings": {"g": 1}}, "neither a lower-case name"),
        ({"couplings": {"hopping": "0:1:11"}}, "steps of 11 do not lead"),
        ({"couplings": {"hopping": "0:1:1e-300"}}, "over 100,000 points"),
        ({"couplings": dict.fromkeys(["hopping", "correlated_flips"], "0:999:1")}, "over 100,000"),
        ({"couplings": {"hopping": [np.nan]}}, "finite"),
        ({"time": 1e5}, "at most 1,000"),
        ({"workers": 0}, "at least 1"),
        ({"workers": 1, "scheduler": "x"}, "leave it out"),
    ],
)
def test_mistakes_are_refused_before_any_work(done, settings, message):
    with pytest.raises(rs.InputError, match=message):
        rs.sweep(**{"sizes": 8} | settings)
    assert not done


def test_local_workers_share_the_cores_and_survive_a_kill(monkeypatch):
    monkeypatch.setattr(local, "thread_count", lambda: 5)
    environments = []

    def kill_one():
        for _ in range(6000):
            if len(workers := own_workers()) == 2:
                environments.extend(process.environ() for process in workers)
                return workers[0].kill()
            time.sleep(0.01)

    (killer := threading.Thread(target=kill_one)).start()
    table = rs.sweep(**GRID, workers=2).table
    killer.join()
    assert table["gap"] == exact_gaps(table)
    assert [{env[name] for name in local.THREAD_VARIABLES} for env in environments] == [{"2"}] * 2
    assert not own_workers()


def test_local_workers_are_as_many_as_the_memory_holds(monkeypatch):
    ceilings = []

    def do(self, job):
        ceilings.append(self.ceiling)
        return Outcome({"gap": 1.0})

    monkeypatch.setattr(local, "thread_count", lambda: 64)
    monkeypatch.setattr(memory, "on_machine", lambda: 1.2e9)
    monkeypatch.setattr(local._Worker, "do", do)
    rs.sweep(**GRID)
    assert set(ceilings) == {6e8}


def test_a_local_worker_counts_what_it_already_holds(monkeypatch):
    monkeypatch.setattr(memory, "on_machine", lambda: 3e7)  # Less than Python takes.
    assert "and 0.0 MB is free" in rs.sweep(22, "gap_ratio").failures[0]["error"]


def test_a_job_that_always_kills_its_worker_fails(monkeypatch, tmp_path):
    (python := tmp_path / "python").write_text("#!/bin/sh\nkill -9 $$\n")
    python.chmod(0o700)
    monkeypatch.setattr(sys, "executable", str(python))
    assert "died 3 times (exit code -9)" in rs.sweep(8).failures[0]["error"]


def test_an_interrupted_sweep_keeps_its_points_and_leaves_no_worker(tmp_path, caplog):
    def interrupt():
        raise KeyboardInterrupt

    with after_the_first_job(interrupt, caplog), pytest.raises(KeyboardInterrupt):
        rs.sweep(**GRID, checkpoint=tmp_path, workers=1)
    assert (len(list(tmp_path.iterdir())), own_workers()) == (1, [])


def test_a_worker_of_another_version_refuses():
    job = Job(8, {}, "gap", "0+", version="0.0.1")
    assert "Install 0.0.1" in Outcome.read(worker.answer(job.text)).error


@pytest.mark.slow
def test_dask_cluster_survives_a_killed_worker(tmp_path, caplog):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    options["memory_limit"] = "1GB"
    roomy = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "2")
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=2, env=roomy, **options) as dask,
        distributed.Client(dask) as client,
    ):
        victim, survivor = dask.workers.values()
        doomed = psutil.Process(victim.pid)
        settings = GRID | {"sizes": [8, 10, 70], "couplings": {"g": "-1:1:0.05"}}
        with after_the_first_job(doomed.kill, caplog):
            result = rs.sweep(**settings, scheduler=dask.scheduler_address, checkpoint=tmp_path)
        assert not doomed.is_running() or doomed.status() == psutil.STATUS_ZOMBIE
        good = {name: column[:82] for name, column in result.table.items()}
        assert good["gap"] == exact_gaps(good)
        assert [failure["size"] for failure in result.failures] == [70] * 41
        assert rs.sweep(**settings, scheduler=client, checkpoint=tmp_path).reused == 82

        def limits(text):
            pools = threadpoolctl.threadpool_info()
            blas = {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}
            return blas, threads.thread_count(), memory.available()

        def limits_in_a_job():
            cluster.answer = limits
            return cluster.answer_within_limits("")

        seen = client.submit(limits_in_a_job, workers=[survivor.worker_address]).result()
        # Two threads share the gigabyte, less what the interpreter holds.
        assert seen == ({1}, 1, pytest.approx(3e8, abs=1e8))


def test_paused_dask_workers_lose_their_jobs_or_fail_them(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_SECONDS_BETWEEN_LOOKS", 0.02)
    monkeypatch.setattr(cluster, "_LOOKS_AT_A_STALL", 2)
    doomed = set()

    def answer(text):
        if (own := distributed.get_worker()).name in doomed:
            own.monitor.get_process_memory = lambda: 9e8
            while own.status.name != "paused":
                time.sleep(0.01)
            time.sleep(0.3)  # A worker that is paused but busy is waited for.
        return Outcome({"gap": 1.0}).text

    monkeypatch.setattr(cluster, "answer", answer)
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    options |= {
        "processes": False,
        "protocol": "tcp",
        "threads_per_worker": 1,
        "memory_limit": "1GB",
    }
    monkeypatch.setattr(distributed.system_monitor.SystemMonitor, "get_process_memory", lambda _: 0)
    monkeypatch.setattr(distributed.scheduler, "heartbeat_interval", lambda _: 0.02)
    with distributed.LocalCluster(n_workers=2, **options) as dask:
        doomed.add(0)
        assert rs.sweep("4:12:1", scheduler=dask).table["gap"] == [1] * 9
        doomed.add(1)
        result = rs.sweep("4:12:1", scheduler=dask)
    assert result.table["gap"].count(1) == 1
    assert ["paused every worker" in each["error"] for each in result.failures] == [True] * 8


def test_a_scheduler_that_does_not_answer(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf, pytest.raises(rs.InputError, match="No Dask scheduler answers"):
        deaf.bind(("127.0.0.1", 0))
        rs.sweep(8, scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")

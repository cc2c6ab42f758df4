"""Solvers beside each other: in Python threads, in forked and spawned pools, and with BLAS."""

import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.linalg  # noqa: F401 - Its BLAS must be loaded before any is limited.
from threadpoolctl import threadpool_info, threadpool_limits

import rydscar as rs
from rydscar.hilbert.basis import Basis
from rydscar.hilbert.maps import ellpack_map
from rydscar.linalg.dense import lapack
from rydscar.linalg.maps import ellpack
from rydscar.linalg.maps.base import Update
from rydscar.runtime import cores, worker_pool
from rydscar.runtime.threads import blas_threads

CHAIN = rs.Chain(16)
H = rs.models.pxp(CHAIN, 0.3)


def blas_settings():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.fixture
def free(monkeypatch):
    """BLAS with three threads, on a machine with as many free cores as a test says."""
    machine = SimpleNamespace(cores=8)
    monkeypatch.setattr(cores.Load, "free_cores", lambda _: machine.cores)
    # Not as a block, during which threadpoolctl would ignore the other threads.
    limits = threadpool_limits(3, "blas")
    with threadpool_limits(limits=None):
        pass
    yield machine
    with limits:
        pass


@contextmanager
def in_another_thread(block):
    """Enter the block in a thread that stays there until this one ends."""
    with ThreadPoolExecutor(1) as pool:
        pool.submit(block.__enter__).result()
        try:
            yield
        finally:
            pool.submit(block.__exit__, None, None, None).result()


def test_blas_gives_way_to_other_jobs_and_never_exceeds_its_setting(free):
    seen = []
    with blas_threads():
        for free.cores in (8, 2, 1, 8):
            with blas_threads():
                seen.append(blas_settings())
        with blas_threads(most=1), blas_threads():
            seen.append(blas_settings())
    assert [*seen, blas_settings()] == [{3}, {2}, {1}, {3}, {1}, {3}]


@pytest.mark.parametrize("most", [1, 8])
def test_overlapping_threads_leave_blas_as_it_was(free, most):
    own = blas_threads(most)
    own.__enter__()
    with in_another_thread(blas_threads(most)):
        assert blas_settings() == {1}
        own.__exit__(None, None, None)
        assert blas_settings() == {min(most, 3)}
    assert blas_settings() == {3}


def test_a_dense_spectrum_notices_a_job_that_starts_later(free, monkeypatch):
    seen, real = [], lapack._routine

    def routine(library, name, count):
        if name == "dlatrd":
            seen.extend(blas_settings())
            free.cores = 1
        return real(library, name, count)

    monkeypatch.setattr(lapack, "_routine", routine)
    rs.diagonalize(H, CHAIN.sector(0))
    assert seen == [3, 1, 1]
    assert blas_settings() == {3}


@pytest.mark.parametrize("members", [2, 3, 7])
def test_a_shared_product_is_right_whoever_does_its_pieces(monkeypatch, members):
    monkeypatch.setattr(ellpack, "_PARALLEL_ABOVE", 0)
    monkeypatch.setattr(ellpack, "thread_count", lambda: members)
    basis = Basis(CHAIN.sector())
    matrix, plain = ellpack_map(H, basis), H.matrix(CHAIN.sector())

    def products(seed):
        found = []
        for x in np.random.default_rng(seed).normal(size=(50, len(basis))):
            out = x.copy()  # A piece that was done twice would be added twice.
            sums = matrix.apply_update(Update(x, out, out, x.dtype.type(1), 0.0, 1.0), None)
            right = plain @ x + x
            assert np.abs(out - right).max() < 1e-12
            assert sums == pytest.approx((right @ right, x @ right), rel=1e-11)
            found.append(sums)
        return found

    with ThreadPoolExecutor(2) as pool:
        helped = list(pool.map(products, [0, 1]))
    monkeypatch.setattr(worker_pool._WorkerPool, "_help", lambda *_: None)
    monkeypatch.setattr(worker_pool, "_pools", threading.local())
    assert [products(0), products(1)] == helped


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize(("layer", "pools"), [("default", "fork spawn"), ("workqueue", "fork")])
def test_pools_and_threads_work_during_and_after_every_solver(layer, pools):
    script = Path(__file__).with_name("side_by_side.py")
    settings = {"NUMBA_THREADING_LAYER": layer, "NUMBA_NUM_THREADS": "3"}
    run = subprocess.run(
        [sys.executable, script, *pools.split()],
        env=os.environ | settings,
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert run.returncode == 0, run.stderr

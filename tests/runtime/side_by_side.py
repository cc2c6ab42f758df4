"""Runs the solvers in threads and in the pools that it is given. `test_sharing.py` starts it."""

import faulthandler
import multiprocessing
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from threadpoolctl import threadpool_info

import rydscar as rs
from rydscar.hilbert.basis import Basis
from rydscar.linalg.maps import ellpack
from rydscar.runtime import cores
from rydscar.runtime.threads import blas_threads, thread_count

ellpack._PARALLEL_ABOVE = 0  # So that these small sizes count as large.
RING, ROW = rs.Chain(16), rs.Chain(6, "open")
PXP, NEEL = rs.models.pxp(RING), RING.state("Z2")


def solvers(_=None):
    return np.r_[
        rs.evolve(PXP, NEEL, [4.8]).fidelity,
        rs.evolve(PXP, NEEL, [4.8], observe={"Q": rs.Q(0)}).observables["Q"],
        rs.diagonalize(PXP, RING.sector(0)).energies,
        rs.diagonalize(PXP, RING.sector(), lowest=1).energies,
        rs.evolve(rs.models.pxp(ROW), ROW.state("Z2"), [0.1], method=rs.MPS()).fidelity,
    ]


def in_a_pool(method):
    with multiprocessing.get_context(method).Pool(1) as pool:
        return pool.apply(solvers), pool.apply(blas_settings)


def blas_settings():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def stay_in_blas(inside, leave):
    """Be wherever a fork is dangerous: in threaded BLAS, the compiler or a cached property."""
    square = np.ones((400, 400))
    properties = [each for each in vars(Basis).values() if isinstance(each, cached_property)]
    locks = [each.lock for each in properties if hasattr(each, "lock")]
    for lock in locks:
        lock.acquire()
    with blas_threads():
        while not leave.is_set():
            with blas_threads(), global_compiler_lock:
                inside.set()
                square @ square
            leave.wait(0.001)
    for lock in locks:
        lock.release()


def main(methods):
    cores.Load.free_cores = lambda _: 2  # However busy the machine is.
    right, settings = solvers(), blas_settings()
    assert thread_count() == 3
    assert multiprocessing.get_start_method(allow_none=True) is None
    numba.set_num_threads(2)
    assert thread_count() == 2
    found = [in_a_pool(method) for method in methods]

    inside, leave = threading.Event(), threading.Event()
    with ThreadPoolExecutor(2) as threads:
        busy = threads.submit(stay_in_blas, inside, leave)
        inside.wait()
        found.append(in_a_pool("fork"))
        leave.set()
        busy.result()
        running = [threads.submit(solvers) for _ in range(2)]
        found.append(in_a_pool("fork"))
        found += [(future.result(), settings) for future in running]

    assert blas_settings() == settings
    for values, own_settings in found:
        assert np.abs(values - right).max() < 1e-10
        assert own_settings == settings


if __name__ == "__main__":
    faulthandler.dump_traceback_later(600, exit=True)
    main(sys.argv[1:])

"""Two jobs at once against one, each in a process of its own that takes all the threads.

If one job kept every core busy, two could not take less than twice as long.
"""

import os
import statistics
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numba
import numpy as np
from harness import Measured, Row, duration, largest_difference, main, timed, warm_heap

import rydscar as rs

TARGET = 2.5
ROUNDS = 3
TIMES = np.linspace(0, 30, 301)
# Each round starts on an idle machine, so that no job has been warned of the other.
PAUSE = 0.3

Job = Callable[[int], np.ndarray]


def _fidelity(size: int) -> np.ndarray:
    chain = rs.Chain(size)
    return rs.evolve(rs.models.pxp(chain), chain.state("Z2"), TIMES).fidelity


def _observable(size: int) -> np.ndarray:
    chain = rs.Chain(size)
    run = rs.evolve(rs.models.pxp(chain), chain.state("Z2"), TIMES, observe={"Q": rs.Q(0)})
    return np.r_[run.fidelity, run.observables["Q"]]


def _spectrum(size: int) -> np.ndarray:
    chain = rs.Chain(size)
    levels = rs.diagonalize(rs.models.pxp(chain), chain.sector(0, 1))
    return np.r_[levels.energies, levels.overlaps(chain.state("Z2"))[~levels.degenerate]]


def _tensors(size: int) -> np.ndarray:
    chain, method = rs.Chain(size, "open"), rs.MPS(max_bond=96, error_budget=0.1)
    return rs.evolve(rs.models.pxp(chain), chain.state("vacuum"), [3, 6], method=method).densities


def fidelity(size: int = 34) -> Iterator[Row]:
    yield _one_and_two(f"Fidelity at 301 times, L = {size}", _fidelity, size)


def observable(size: int = 30) -> Iterator[Row]:
    yield _one_and_two(f"Fidelity and ⟨Q₀⟩ at 301 times, L = {size}", _observable, size)


def spectrum(size: int = 26) -> Iterator[Row]:
    yield _one_and_two(f"All eigenpairs, L = {size}", _spectrum, size)


def mps(size: int = 24) -> Iterator[Row]:
    yield _one_and_two(f"MPS quench to t = 6, L = {size}", _tensors, size, tolerance=1e-7)


def _one_and_two(work: str, job: Job, size: int, tolerance: float = 1e-10) -> Row:
    """The median of the rounds, and of two jobs the slower: the best would hide a stall."""
    spawn = get_context("spawn")
    with (
        ProcessPoolExecutor(1, spawn, _prepare) as first,
        ProcessPoolExecutor(1, spawn, _prepare) as second,
    ):

        def run(*processes: ProcessPoolExecutor) -> list[Measured]:
            time.sleep(PAUSE)
            started = [process.submit(timed, job, size, budget=0) for process in processes]
            return [future.result() for future in started]

        run(first), run(second)  # Compiles the kernels.
        alone, together = zip(
            *((run(first), run(first, second)) for _ in range(ROUNDS)), strict=True
        )
    one, two = (
        statistics.median(max(each.seconds for each in jobs) for jobs in rounds)
        for rounds in (alone, together)
    )
    right = alone[0][0].answer
    error = max(largest_difference(each.answer, right) for jobs in together for each in jobs)
    if not error <= tolerance:
        raise SystemExit(f"{work}: the answers differ by {error:.1e}, more than {tolerance:g}.")
    ratio, target = two / one, f"at most {TARGET:g}×"
    times = duration(one), duration(two)
    return Row(work, *times, f"{ratio:.1f}×", target, ratio <= TARGET, f"agree to {error:.0e}")


def _prepare() -> None:
    numba.set_num_threads(int(os.environ["OMP_NUM_THREADS"]))
    warm_heap(400_000_000)


if __name__ == "__main__":
    main(fidelity, observable, spectrum, mps, peer="Two at once")

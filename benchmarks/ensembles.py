"""A disorder average, an out-of-time-order correlator and kicks, against QuSpin."""

import os
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from multiprocessing import get_context
from unittest import mock

import numba
import numpy as np
import quspin_peer
from harness import THREAD_VARIABLES, Row, compared, largest_difference, main, race, timed

import rydscar as rs

STRENGTHS, REALISATIONS = (0.5, 4.0), 50
TIMES = np.linspace(0, 10, 21)


def disordered(ring: rs.Chain, rng: np.random.Generator, W: float) -> dict[str, float | None]:
    H = rs.models.pxp(ring) + ring.sum("Z", rng.uniform(-W / 2, W / 2, ring.n_sites))
    ratio = rs.thermal.gap_ratio(rs.diagonalize(H, ring, vectors=False)).mean
    first = rs.evolve(H, ring.state("Z2"), [0, 10]).revivals.first
    return {"ratio": ratio, "revival": first and first.height}


def disorder(size: int = 18) -> Iterator[Row]:
    """QuSpin runs a process for each thread, or one with all threads, whichever is quicker."""
    threads, jobs = numba.get_num_threads(), list(product([size], STRENGTHS, range(REALISATIONS)))

    def ours() -> list[float]:
        grid = {"W": STRENGTHS}
        table = rs.sweep(size, disordered, couplings=grid, realisations=REALISATIONS).table
        return [*table["ratio"], table["revival"][0]]

    def in_processes(jobs: list[tuple[int, float, int]]) -> list[tuple[float, float]]:
        with (
            mock.patch.dict(os.environ, dict.fromkeys(THREAD_VARIABLES, "1")),
            ProcessPoolExecutor(threads, get_context("spawn")) as pool,
        ):
            return list(pool.map(quspin_peer.disordered, *zip(*jobs, strict=True)))

    def in_threads(jobs: list[tuple[int, float, int]]) -> list[tuple[float, float]]:
        return [quspin_peer.disordered(*job) for job in jobs]

    quspin_peer.disordered(10, 1, 0)
    mine = timed(ours)
    peer = min(
        (timed(way, jobs) for way in (in_processes, in_threads)), key=lambda run: run.seconds
    )
    means = np.reshape(peer.answer, (len(STRENGTHS), REALISATIONS, 2)).mean(axis=1)
    error = largest_difference(mine.answer, [*means[:, 0], means[0, 1]])
    work = f"Gap ratio and first revival, L = {size}, {len(jobs)} realisations of disorder"
    yield compared(work, mine.seconds, peer.seconds, error, target=5, tolerance=1e-5)


def light_cone_of(length: int, *, thermal: bool) -> rs.thermal.OutOfTimeOrder:
    """With one random vector, as QuSpin is given."""
    ring = rs.Chain(length)
    state, options = (ring, {"samples": 1}) if thermal else (ring.state("Z2"), {})
    V = [rs.Z(site) for site in range(length // 2 + 1)]
    return rs.thermal.otoc(rs.models.pxp(ring), state, rs.Z(0), V, TIMES, **options)


def light_cone(size: int = 24) -> Iterator[Row]:
    """QuSpin moves its vectors one by one or as a block, whichever is quicker at first."""
    for thermal in False, True:
        ways = [
            partial(quspin_peer.light_cone, thermal=thermal, as_block=way) for way in (False, True)
        ]
        light_cone_of(14, thermal=thermal), [way(14, TIMES) for way in ways]
        best = min(ways, key=lambda way: timed(way, size, TIMES[:4], budget=0).seconds)
        ours, peer = timed(partial(light_cone_of, thermal=thermal), size), timed(best, size, TIMES)
        error, noise = largest_difference(ours.answer.values, peer.answer), ours.answer.errors.max()
        start = "at infinite temperature" if thermal else "from the Néel state"
        work = f"Light cone of an OTOC {start}, L = {size}, {len(TIMES)} times to t = 10"
        row = compared(
            work, ours.seconds, peer.seconds, error, target=10, tolerance=5 * noise + 1e-10
        )
        yield row._replace(check=row.check + f", with a noise of {noise:.0e}" * thermal)


def kicks(size: int = 28) -> Iterator[Row]:
    period, angle, count = 2.35, 0.9 * np.pi, 100

    def ours(length: int) -> np.ndarray:
        ring = rs.Chain(length)
        stages = [(rs.models.pxp(ring), period), rs.Kick(ring.sum("Q"), angle)]
        return rs.evolve(stages, ring.state("Z2"), period * np.arange(count)).fidelity

    peer = partial(quspin_peer.kicked, period=period, angle=angle, count=count)
    yield race(f"{count} kicks, L = {size}", ours, peer, size, warm_up=12, tolerance=1e-9)


if __name__ == "__main__":
    main(disorder, light_cone, kicks, peer="QuSpin")

"""Néel quenches on the PXP ring, against QuSpin, and the product kernel against the memory bus.

Targets are set against QuSpin's blockade pre-check. Further rows time it stepping through the
blockaded states, which is less known and builds the bases sooner.
"""

from collections.abc import Iterator
from functools import partial

import numba
import numpy as np
import quspin_peer
from harness import Row, compared, duration, isolated, largest_difference, main, memory_row, timed
from programs import disordered

import rydscar as rs
from rydscar.dynamics.evolution import Evolution
from rydscar.hilbert.basis import Basis
from rydscar.hilbert.maps import ellpack_map

TIMES = np.linspace(0, 30, 301)
WARM_UP = 28  # Large enough to compile the threaded kernels too.


def neel_quench(length: int, times: np.ndarray, *, observe: bool = False) -> Evolution:
    chain = rs.Chain(length)
    observables = {"first": rs.Q(0)} if observe else None
    return rs.evolve(rs.models.pxp(chain), chain.state("Z2"), times, observe=observables)


def fidelity(size: int = 32) -> Iterator[Row]:
    yield from _race(f"Fidelity at 301 times, L = {size}", size, 50, observe=False)


def observable(size: int = 32) -> Iterator[Row]:
    yield from _race(f"Fidelity and ⟨Q₀⟩ at 301 times, L = {size}", size, 15, observe=True)


def _race(work: str, size: int, target: float, *, observe: bool) -> Iterator[Row]:
    ours = partial(neel_quench, times=TIMES, observe=observe)
    peer = partial(quspin_peer.neel_quench, times=TIMES, observe=observe)
    ours(size), peer(12)
    mine = timed(ours, size)
    curves = [mine.answer.fidelity, *mine.answer.observables.values()]
    for note, stepping, goal in (("", False, target), (", QuSpin stepping", True, None)):
        theirs = timed(partial(peer, stepping=stepping), size)
        error = largest_difference(curves, theirs.answer)
        yield compared(work + note, mine.seconds, theirs.seconds, error, target=goal)


def _first_revival(length: int, times: np.ndarray) -> str:
    revivals = neel_quench(length, times).revivals
    return f"first revival {revivals.heights[0]:.6f} at t = {revivals.times[0]:.4f}"


def long(size: int = 44) -> Iterator[Row]:
    _first_revival(WARM_UP, TIMES)
    run = isolated(_first_revival, size, TIMES)
    yield memory_row(f"Fidelity to t = 30, L = {size}", run, 8, run.answer)


def largest(size: int = 48) -> Iterator[Row]:
    _first_revival(WARM_UP, TIMES)
    run = isolated(_first_revival, size, np.linspace(0, 5.2, 521))
    yield memory_row(f"Through the first revival, L = {size}", run, 22, run.answer)


def disorder(size: int = 38) -> Iterator[Row]:
    """By t = 5 the first atoms have not felt the far end, so a shorter chain checks them."""
    shorter, run = disordered(WARM_UP), isolated(disordered, size)
    error = largest_difference(run.answer[:, :3], shorter[:, :3])
    check = f"the first atoms agree with L = {WARM_UP} to {error:.0e}"
    yield memory_row(f"Densities at 51 times with random fields, L = {size}", run, 12, check)


@numba.njit(parallel=True)
def _read(words: np.ndarray) -> int:
    total = 0
    for i in numba.prange(len(words)):
        total += words[i]
    return total


def bandwidth(size: int = 40) -> Iterator[Row]:
    """The bytes that one Chebyshev step must move, over its time, against a plain read of 1 GB."""
    words = np.ones(2**27, np.int64)
    _read(words)
    limit = words.nbytes / timed(_read, words).seconds
    chain = rs.Chain(size)
    basis = Basis(chain.sector(0, 1))
    product = ellpack_map(rs.models.pxp(chain), basis)
    x, out = np.random.default_rng(0).normal(size=(2, len(basis)))
    step = partial(product.apply, x, out, add=out, add_factor=-1.0)
    step()
    seconds = timed(step).seconds
    stored = sum(half.entries.nbytes + half.pointers.nbytes for half in product.rows)
    rate = (stored + basis.orbits.nbytes + x.nbytes + 2 * out.nbytes) / seconds
    yield Row(
        f"One product, L = {size}",
        f"{duration(seconds)}, {rate / 1e9:.1f} GB/s",
        check=f"{rate / limit:.0%} of the {limit / 1e9:.1f} GB/s that a plain read reaches",
    )


if __name__ == "__main__":
    main(fidelity, observable, bandwidth, long, largest, disorder, peer="QuSpin")

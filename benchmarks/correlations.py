"""Correlations in time and Floquet spectra against QuSpin, and f²(ω) without eigenvectors."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from harness import Row, compared, isolated, main, memory_row, timed

import rydscar as rs

TIMES = np.linspace(0, 12, 121)
RESULTS = Path(__file__).with_name("results")


def energy_correlation(length: int) -> rs.thermal.Correlation:
    """With the worth of one random vector of the whole space, as QuSpin is given."""
    ring, energy = rs.Chain(length), rs.P(length - 1) * rs.X(0) * rs.P(1)
    return rs.thermal.correlation(rs.models.pxp(ring), ring, energy, TIMES, samples=1)


def correlator(size: int = 28) -> Iterator[Row]:
    import quspin_peer

    # QuSpin moves the two vectors one after the other, or as a block, whichever is quicker.
    ways = [partial(quspin_peer.energy_correlation, as_block=way) for way in (False, True)]
    energy_correlation(16), [way(16, TIMES) for way in ways]
    ours = timed(energy_correlation, size)
    peer = min((timed(way, size, TIMES) for way in ways), key=lambda run: run.seconds)
    # The two have about the same noise, and differ by no more than it explains.
    noise = np.sqrt(2) * ours.answer.errors.max()
    error = np.abs(ours.answer.values - peer.answer).max()
    work = f"Energy autocorrelation, L = {size}, 121 times to t = 12"
    row = compared(work, ours.seconds, peer.seconds, error, target=20, tolerance=4 * noise)
    yield row._replace(check=f"{row.check}, with a noise of {noise:.0e}")


def large_ring(size: int = 38) -> Iterator[Row]:
    run = isolated(energy_correlation, size)
    run.answer.to_csv(RESULTS / f"energy-correlation-{size}.csv")
    check = f"errors up to {run.answer.errors.max():.0e}"
    yield memory_row(f"Energy autocorrelation, L = {size}", run, 12, check)


if __name__ == "__main__":
    main(correlator, large_ring, peer="QuSpin")

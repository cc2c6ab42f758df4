"""Correlations in time and Floquet spectra against QuSpin, and f²(ω) without eigenvectors."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numba
import numpy as np
from harness import Row, compared, duration, isolated, largest_difference, main, memory_row, timed

import rydscar as rs

TIMES = np.linspace(0, 12, 121)
SPEED = 2.72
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


def detuning(time: float) -> float:
    return -1.15 - 2.67 * np.cos(SPEED * time)


def quasienergies(length: int) -> np.ndarray:
    ring = rs.Chain(length)
    H = rs.models.pxp(ring) + rs.driven(ring.sum("Q"), detuning)
    return rs.floquet(H, ring.sector(0, +1), 2 * np.pi / SPEED).quasienergies


def floquet(size: int = 20) -> Iterator[Row]:
    import quspin_peer

    # QuSpin runs in one process, or in one for each thread, whichever is quicker.
    ways = [
        partial(quspin_peer.quasienergies, drive=detuning, period=2 * np.pi / SPEED, jobs=jobs)
        for jobs in {1, numba.get_num_threads()}
    ]
    quasienergies(12), [way(12) for way in ways]
    ours = timed(quasienergies, size)
    peer = min((timed(way, size) for way in ways), key=lambda run: run.seconds)
    error = largest_difference(ours.answer, peer.answer)
    work = f"Floquet states of a smooth drive, L = {size}"
    yield compared(work, ours.seconds, peer.seconds, error, target=10, tolerance=1e-6)


def spectral_function(length: int, vectors: bool = False) -> rs.thermal.SpectralFunction:
    ring = rs.Chain(length)
    spectrum = rs.diagonalize(rs.models.pxp(ring), ring.sector(0, +1), vectors=vectors)
    return rs.thermal.spectral_function(spectrum, ring.sum("Z") / length)


def spectral_errors(size: int = 26) -> Iterator[Row]:
    spectral_function(16)
    run, exact = timed(spectral_function, size), spectral_function(size, vectors=True)
    found = run.answer
    scores = (found.values - exact.values[1:-1]) / found.errors
    spread, worst = np.sqrt(np.mean(scores**2)), np.abs(scores).max()
    check = (
        f"errors of {np.median(found.errors / found.values):.1%}; off by {spread:.2f} of them "
        f"(r.m.s.), at most {worst:.1f}"
    )
    work = f"f²(ω) without eigenvectors, L = {size}"
    yield Row(work, duration(run.seconds), target="1 error", met=spread < 1.2, check=check)


def spectral_large(size: int = 32) -> Iterator[Row]:
    run = isolated(spectral_function, size)
    yield Row(
        f"f²(ω) without eigenvectors, levels included, L = {size}",
        f"{duration(run.seconds)}, {run.peak_bytes / 1e9:.1f} GB",
        target="600 s",
        met=run.seconds < 600,
        check=f"errors of {np.median(run.answer.errors / run.answer.values):.1%}",
    )


if __name__ == "__main__":
    main(correlator, floquet, spectral_errors, spectral_large, large_ring, peer="QuSpin")

"""⟨Z⟩ and f²(ω) from scratch against QuSpin and NumPy, their memory, and the zero-mode bound."""

from collections.abc import Iterator

import numpy as np
from harness import Row, duration, isolated, main, memory_row, race, timed
from scipy.linalg import eigh
from scipy.linalg.blas import dsyrk

import rydscar as rs

EDGES = np.linspace(0, 7, 71)
ROWS_AT_ONCE = 256

Answer = tuple[np.ndarray, np.ndarray]


def ours(length: int) -> Answer:
    """⟨Z⟩ in each eigenstate that is not a zero mode, and f² in each bin that holds a pair."""
    chain = rs.Chain(length)
    spectrum = rs.diagonalize(rs.models.pxp(chain), chain.sector(momentum=0, inversion=+1))
    Z = chain.sum("Z") / length
    spectral = rs.thermal.spectral_function(spectrum, Z, bins=EDGES)
    return spectrum.expectations(Z)[~spectrum.degenerate], spectral.values


def peer(length: int) -> Answer:
    """With LAPACK's fastest driver, and only one triangle of the matrix elements."""
    import quspin_peer

    model = quspin_peer.pxp(length, stepping=True)
    dense = model.tocsr().toarray(order="F")
    energies, vectors = eigh(dense, driver="evd", overwrite_a=True, check_finite=False)
    density = (model.basis.states[:, None] >> np.arange(length) & 1).mean(axis=1)
    size, distinct = len(energies), np.abs(energies) > 1e-9
    values = np.einsum("i,ij,ij->j", 2 * density - 1, vectors, vectors)[distinct]
    middle = np.arange(size // 6, size - size // 6)
    middle = middle[distinct[middle]]
    # Off the diagonal Z is twice the density, which is positive and so has a square root.
    weighted = np.asfortranarray(vectors[:, middle] * np.sqrt(2 * density)[:, None])
    elements, levels = dsyrk(1.0, weighted, trans=1, lower=1).T, energies[middle]
    totals, n_bins = np.zeros((2, len(EDGES) - 1)), len(EDGES) - 1
    for first in range(0, len(levels), ROWS_AT_ONCE):
        rows = slice(first, first + ROWS_AT_ONCE)
        gaps = levels[first:] - levels[rows, None]
        wanted = (gaps > 0) & (gaps < EDGES[-1])
        places = (gaps[wanted] / EDGES[1]).astype(int)
        totals[0] += np.bincount(places, elements[rows, first:][wanted] ** 2, n_bins)
        totals[1] += np.bincount(places, None, n_bins)
    sums, pairs = totals[:, totals[1] > 0]
    return values, length * size * sums / pairs


def difference(first: Answer, second: Answer) -> float:
    """Absolute in ⟨Z⟩, and relative in f², which spans six orders of magnitude."""
    return max(np.abs(first[0] - second[0]).max(), np.abs(first[1] / second[1] - 1).max())


def speed(size: int = 26) -> Iterator[Row]:
    work = f"⟨Z⟩ and f²(ω) from scratch, L = {size}"
    yield race(work, ours, peer, size, warm_up=16, target=8, tolerance=1e-8, difference=difference)


def memory(size: int = 30) -> Iterator[Row]:
    run = isolated(ours, size)
    check = f"the peak of f² is {run.answer[1][10:].max():.2f} above ω = 1"
    yield memory_row(f"⟨Z⟩ and f²(ω), L = {size}", run, 12, check)


def bound(size: int = 1000) -> Iterator[Row]:
    fibonacci = [0, 1]
    while len(fibonacci) < size // 2 + 2:
        fibonacci.append(fibonacci[-1] + fibonacci[-2])

    def bounded(boundary: str, momentum: int | None) -> int:
        chain = rs.Chain(size, boundary)
        return rs.zero_modes(rs.models.pxp(chain), chain.sector(momentum), bound_only=True).bound

    for boundary, momentum, offset in (("open", None, 1 - size % 2), ("periodic", 0, -1)):
        run, index = timed(bounded, boundary, momentum), size // 2 + offset
        if run.answer != fibonacci[index]:
            raise SystemExit(f"The bound with {boundary} boundaries is not F_{index}.")
        work = f"Zero-mode bound, {boundary} L = {size}"
        yield Row(work, duration(run.seconds), check=f"equals F_{index}")


if __name__ == "__main__":
    main(speed, memory, bound, peer="QuSpin and NumPy")

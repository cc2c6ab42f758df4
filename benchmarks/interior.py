"""Levels from the middle of the PXP spectrum, against QuSpin and SLEPc, and the Krylov tower."""

from collections.abc import Iterator

import numpy as np
import quspin_peer
import slepc_peer
from harness import Row, compared, duration, isolated, largest_difference, main, memory_row, timed

import rydscar as rs

NEAR, COUNT = 2.67, 50
WARM_UP = 22


def nearest(length: int) -> rs.Spectrum:
    chain = rs.Chain(length)
    sector = chain.sector(momentum=0, inversion=+1)
    return rs.diagonalize(rs.models.pxp(chain), sector, near=NEAR, count=COUNT, method="filter")


def _quspin(length: int) -> np.ndarray:
    return np.sort(quspin_peer.pxp(length, stepping=True).eigsh(k=COUNT, sigma=NEAR)[0])


def peers(size: int = 28) -> Iterator[Row]:
    nearest(WARM_UP), _quspin(16)
    work, mine = f"{COUNT} levels near {NEAR}, L = {size}", timed(nearest, size)
    if slepc_peer.is_installed():
        seconds, energies = slepc_peer.nearest_levels(size, NEAR, COUNT)
        error = largest_difference(mine.answer.energies, energies)
        yield compared(f"{work}, SLEPc with MUMPS", mine.seconds, seconds, error, target=1)
    theirs = timed(_quspin, size)
    error = largest_difference(mine.answer.energies, theirs.answer)
    yield compared(f"{work}, QuSpin", mine.seconds, theirs.seconds, error, target=15)


def _largest_residual(length: int) -> float:
    spectrum = nearest(length)
    vectors = spectrum._eigenvectors.columns(np.arange(COUNT))
    images = spectrum.hamiltonian.matrix(spectrum.sector) @ vectors
    return float(np.linalg.norm(images - vectors * spectrum.energies, axis=0).max())


def large(size: int = 32) -> Iterator[Row]:
    nearest(WARM_UP)
    run = isolated(_largest_residual, size)
    row = memory_row(
        f"{COUNT} levels near {NEAR}, L = {size}", run, 2, f"residual {run.answer:.0e}"
    )
    yield row._replace(target="2 GB, 600 s", met=row.met and run.seconds < 600)


def _tower(length: int, central: int, vectors: bool) -> dict[str, np.ndarray]:
    """The states above the middle one."""
    chain = rs.Chain(length)
    tower = rs.scar_tower(rs.models.pxp(chain), chain.state("Z2"), central=central, vectors=vectors)
    names = ["energies", "errors", *["entropies"] * vectors]
    return {name: getattr(tower, name)[central // 2 + 1 :] for name in names}


def gaps(size: int = 36) -> Iterator[Row]:
    run = isolated(_tower, size, 7, False)
    found = ", ".join(f"{gap:.6f}" for gap in np.diff(run.answer["energies"], prepend=0))
    error = run.answer["errors"].max()
    cost = f"{run.peak_bytes / 1e9:.2f} GB, {duration(run.seconds)}"
    check = f"{found}; residuals up to {error:.0e}"
    yield Row(
        f"Three central gaps, L = {size}", cost, target="1e-4", met=error <= 1e-4, check=check
    )


def entropies(size: int = 32) -> Iterator[Row]:
    run = isolated(_tower, size, 5, True)
    pairs = zip(run.answer["entropies"], run.answer["energies"], strict=True)
    check = ", ".join(f"{entropy:.3f} at E = {energy:.5f}" for entropy, energy in pairs)
    cost = f"{run.peak_bytes / 1e9:.2f} GB, {duration(run.seconds)}"
    yield Row(f"Entropies of two central states, L = {size}", cost, check=check)


if __name__ == "__main__":
    main(peers, large, gaps, entropies)

"""Matrices, whole spectra and entropies of the PXP ring, against QuSpin.

Targets are set against QuSpin's blockade pre-check and its own `eigh`. Further rows time two less
known ways of speeding it up: stepping through blockaded states, and LAPACK's driver `evd`.
"""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from os import environ
from typing import Any

import numpy as np
import quspin_peer
from harness import Row, compared, duration, isolated, largest_difference, main, memory_row, timed
from scipy.sparse.linalg import eigsh

import rydscar as rs

WARM_UP = 14


def ring(
    length: int, momentum: int = 0, inversion: int | None = 1, chemical_potential: float = 0
) -> tuple[rs.Operator, rs.Sector]:
    chain = rs.Chain(length)
    return rs.models.pxp(chain, chemical_potential), chain.sector(momentum, inversion)


def matrix(size: int = 32) -> Iterator[Row]:
    def ours(length: int) -> Any:
        hamiltonian, sector = ring(length)
        return hamiltonian.matrix(sector)

    def invariants(sparse: Any) -> np.ndarray:
        """The bases are ordered differently: compare the lowest level and the sorted entries."""
        return np.r_[eigsh(sparse, 1, which="SA")[0], np.sort(sparse.data[sparse.data != 0])]

    ours(WARM_UP)
    mine = timed(ours, size)
    for note, stepping, target in (("", False, 100), (", QuSpin stepping", True, None)):
        peer = partial(quspin_peer.pxp, stepping=stepping)
        peer(WARM_UP)
        theirs = timed(peer, size)
        error = largest_difference(invariants(mine.answer), invariants(theirs.answer.tocsr()))
        work = f"Basis and matrix, L = {size}{note}"
        yield compared(work, mine.seconds, theirs.seconds, error, target=target)


def eigenpairs(size: int = 26) -> Iterator[Row]:
    yield from _eigenpairs(f"All eigenpairs, L = {size}", size, 10)


def momentum(size: int = 24) -> Iterator[Row]:
    work = f"All eigenpairs, L = {size}, momentum 1"
    yield from _eigenpairs(work, size, 25, momentum=1, inversion=None)


def chemical_potential(size: int = 26) -> Iterator[Row]:
    work = f"All eigenpairs, L = {size}, chemical potential 1"
    yield from _eigenpairs(work, size, 1, chemical_potential=1)


def _eigenpairs(work: str, size: int, target: float, **model: Any) -> Iterator[Row]:
    def ours(length: int) -> tuple[rs.Spectrum, np.ndarray]:
        """A spectrum forms its vectors on demand, so all are asked for, as QuSpin gives them."""
        spectrum = rs.diagonalize(*ring(length, **model))
        return spectrum, spectrum._eigenvectors.columns(np.arange(len(spectrum)))

    def peer(length: int, options: dict[str, str]) -> np.ndarray:
        return quspin_peer.pxp(length, **model, stepping=bool(options)).eigh(**options)[0]

    ours(WARM_UP), peer(WARM_UP, {})
    mine = timed(ours, size)
    accuracy = _accuracy(*mine.answer)
    for note, options, goal in (
        ("", {}, target),
        (", QuSpin stepping, evd", {"driver": "evd"}, None),
    ):
        theirs = timed(peer, size, options)
        error = largest_difference(mine.answer[0].energies, theirs.answer)
        row = compared(work + note, mine.seconds, theirs.seconds, error, target=goal)
        yield row._replace(check=f"{row.check}; {accuracy}")


def _accuracy(spectrum: rs.Spectrum, vectors: np.ndarray) -> str:
    residuals = spectrum.hamiltonian.matrix(spectrum.sector) @ vectors - vectors * spectrum.energies
    residual = np.linalg.norm(residuals, axis=0).max()
    orthogonality = largest_difference(vectors.conj().T @ vectors, np.eye(len(spectrum)))
    report = f"residual {residual:.0e}, orthogonality {orthogonality:.0e}"
    if not max(residual, orthogonality) < 1e-10:
        raise SystemExit(f"The eigenvectors are not accurate enough: {report}.")
    return report


def entropy(size: int = 24) -> Iterator[Row]:
    """Ours is the mean over the whole spectrum, set-up included; QuSpin's is one state."""
    for length in (WARM_UP, size):
        spectrum, model = rs.diagonalize(*ring(length)), quspin_peer.pxp(length)
        level = np.flatnonzero(~spectrum.degenerate)[len(spectrum) // 3]
        vector = model.eigh(driver="evd")[1][:, level].copy()
        mine = timed(spectrum.entropies)
        theirs = timed(quspin_peer.half_chain_entropy, model.basis, vector)
    error = abs(mine.answer[level] - theirs.answer)
    work = f"Half-chain entropy per state, L = {size}"
    yield compared(work, mine.seconds / len(spectrum), theirs.seconds, error, target=5000)


def command(size: int = 24) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        line = [sys.executable, "-m", "rydscar", "scars", str(size), "--out", folder]
        fresh = environ | {"NUMBA_CACHE_DIR": folder}
        run = partial(subprocess.run, line, env=fresh, check=True, capture_output=True)
        for when, limit in (("the first time", 60), ("once compiled", 15)):
            seconds = timed(run, budget=0).seconds
            work = f"`rydscar scars {size}`, {when}"
            yield Row(work, duration(seconds), target=f"{limit} s", met=seconds < limit)


def _tower_size(length: int) -> int:
    chain = rs.Chain(length)
    return len(rs.scar_tower(rs.models.pxp(chain), chain.state("Z2")).energies)


def memory(size: int = 30) -> Iterator[Row]:
    _tower_size(WARM_UP)
    run = isolated(_tower_size, size)
    yield memory_row(f"Scar tower, L = {size}", run, 10, f"{run.answer} special states")


if __name__ == "__main__":
    main(matrix, eigenpairs, momentum, chemical_potential, entropy, command, memory, peer="QuSpin")

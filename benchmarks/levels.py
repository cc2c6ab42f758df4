"""Every level with its Néel overlap and ⟨Z⟩, from moments: against QuSpin, and against the size.

The case `largest` writes the levels E ≥ 0 to results/pxp-L.npz, as `energies`, `overlaps` and `z`.
The levels −E have the same values.
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import quspin_peer
from harness import Measured, Row, compared, duration, isolated, main, timed

import rydscar as rs
from rydscar.linalg.arrays import level_labels

WARM_UP = 20
RESULTS = Path(__file__).parent / "results"
TOLERANCES = np.array([1e-9, 1e-7, 1e-6])


def spectrum(length: int, potential: float = 0, measured: bool = True) -> rs.Spectrum:
    chain = rs.Chain(length)
    measure = [chain.state("Z2"), chain.sum("Z") / length] * measured
    H, sector = rs.models.pxp(chain, potential), chain.sector(0, 1)
    return rs.diagonalize(H, sector, vectors=False, measure=measure, method="moments")


def table(found: rs.Spectrum) -> np.ndarray:
    chain = found.sector.lattice
    z = found.expectations(chain.sum("Z") / chain.n_sites)
    return np.array([found.energies, found.overlaps(chain.state("Z2")), z])


def _ours(length: int, potential: float) -> np.ndarray:
    return table(spectrum(length, potential))


def _quspin(length: int, potential: float) -> np.ndarray:
    model = quspin_peer.pxp(length, chemical_potential=potential, stepping=True)
    energies, weights = model.eigh(driver="evd")
    weights *= weights
    states = model.basis.states
    z = 2 * (states[:, None] >> np.arange(length) & 1).mean(axis=1) - 1
    (neel,) = weights[states == int("10" * (length // 2), 2)]
    return np.array([energies, neel / 2, z @ weights])


def _race(work: str, size: int, potential: float, target: float) -> Iterator[Row]:
    """Of a degenerate level, the mean values are compared."""
    _ours(WARM_UP, potential), _quspin(12, potential)
    mine, theirs = timed(_ours, size, potential, budget=30), timed(_quspin, size, potential)
    labels = level_labels(theirs.answer[0])
    sums = [np.bincount(labels, row) for row in mine.answer - theirs.answer]
    errors = np.abs(sums / np.bincount(labels)).max(axis=1)
    excess = (errors / TOLERANCES).max()
    row = compared(work, mine.seconds, theirs.seconds, excess, target=target, tolerance=1)
    yield row._replace(check="agree to {:.0e}, {:.0e} and {:.0e}".format(*errors))


def chiral(size: int = 28) -> Iterator[Row]:
    yield from _race(f"PXP, L = {size}", size, 0, 30)


def chemical_potential(size: int = 28) -> Iterator[Row]:
    yield from _race(f"Chemical potential 1, L = {size}", size, 1, 15)


def _row(work: str, run: Measured, seconds: float = 0, gigabytes: float = np.inf) -> Row:
    settings, peak = run.answer.settings, run.peak_bytes / 1e9
    errors = ", ".join(f"{error:.0e}" for error in settings["errors"].values() if error)
    target = f"{seconds:g} s" + f", {gigabytes:g} GB" * (gigabytes < np.inf)
    return Row(
        f"{work}, {len(run.answer):,} levels",
        f"{duration(run.seconds)}, {peak:.2f} GB",
        target=target if seconds else "",
        met=run.seconds <= seconds and peak <= gigabytes if seconds else None,
        check=f"{settings['steps']:,} steps; estimated errors {errors}",
    )


def sizes(size: int = 32) -> Iterator[Row]:
    spectrum(WARM_UP), spectrum(WARM_UP, measured=False)
    for length in range(24, size + 1, 2):
        alone, measured = ((90,), (180, 1.5)) if length == 32 else ((), ())
        run = isolated(partial(spectrum, measured=False), length)
        yield _row(f"Energies, L = {length}", run, *alone)
        yield _row(f"With overlaps and ⟨Z⟩, L = {length}", isolated(spectrum, length), *measured)


def largest(size: int = 34) -> Iterator[Row]:
    spectrum(WARM_UP)
    run = isolated(spectrum, size)
    energies, overlaps, z = table(run.answer)[:, run.answer.energies >= 0]
    RESULTS.mkdir(exist_ok=True)
    single = {"overlaps": overlaps.astype(np.float32), "z": z.astype(np.float32)}
    np.savez_compressed(RESULTS / f"pxp-{size}.npz", energies=energies, **single)
    yield _row(f"With overlaps and ⟨Z⟩, L = {size}", run, 1200, 3)


if __name__ == "__main__":
    main(chiral, chemical_potential, sizes, largest, peer="QuSpin")

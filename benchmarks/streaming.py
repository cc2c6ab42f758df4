"""Streamed diagonalisation: against the dense method, and every eigenstate of 32 atoms.

The case `eigenstates` takes hours at its own size, so it runs only when it is named. It keeps its
checkpoint and its arrays in the current folder, and the same command resumes it.
"""

import logging
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil
from harness import Row, duration, isolated, largest_difference, main

import rydscar as rs

# ln of the mean |ΔZ|, as read from the inset of Fig. 2b.
PAPER = {24: -3.7, 26: -3.75, 28: -4.0, 30: -4.25, 32: -4.65}


class Monitor(logging.Handler):
    """Logs progress, and samples the memory that is no file's, which the system cannot reclaim."""

    def __init__(self, every: float = 30) -> None:
        super().__init__()
        self.peak, self.every, self.start = 0, every, time.monotonic()
        self.last = self.start
        threading.Thread(target=self.sample, daemon=True).start()

    def sample(self) -> None:
        while True:
            usage = psutil.Process().memory_info()
            self.peak = max(self.peak, usage.rss - getattr(usage, "shared", 0))
            time.sleep(0.05)

    def emit(self, record: logging.LogRecord) -> None:
        work, now = record.work, time.monotonic()
        if work.finished or now > self.last + self.every:
            self.last = now
            share = "done" if work.finished else f"{work.done / (work.total or np.inf):.2%}"
            usage = f"CPU {time.process_time():.0f} s, peak {self.peak / 1e9:.2f} GB"
            print(f"{now - self.start:6.0f} s, {usage}: {work.label}: {share}", file=sys.stderr)


def solve(size: int, method: str, checkpoint: str | None = None) -> dict[str, np.ndarray]:
    chain = rs.Chain(size)
    sector = chain.sector(momentum=0, inversion=+1)
    spectrum = rs.diagonalize(rs.models.pxp(chain), sector, method=method, checkpoint=checkpoint)
    return {
        "energies": spectrum.energies,
        "degenerate": spectrum.degenerate,
        "overlaps": spectrum.overlaps(chain.state("Z2")),
        "z": spectrum.expectations(chain.sum("Z") / size),
    }


def monitored(size: int, method: str) -> tuple[dict[str, np.ndarray], float, int]:
    solve(12, method)
    monitor, start = Monitor(), time.perf_counter()
    return solve(size, method), time.perf_counter() - start, monitor.peak


def against_dense(size: int = 28) -> Iterator[Row]:
    runs = [isolated(monitored, size, method).answer for method in ("streamed", "dense")]
    (ours, *_), (dense, *_) = runs
    plain = ~dense["degenerate"]
    error = max(
        largest_difference(ours[k][plain], dense[k][plain]) for k in ours if k != "degenerate"
    )
    if not error < 1e-7:
        raise SystemExit(f"The two methods differ by {error:.0e}.")
    cells = [f"{peak / 1e9:.2f} GB, {duration(seconds)}" for _, seconds, peak in runs]
    yield Row(f"Streamed, L = {size}", *cells, check=f"agree to {error:.0e}")


def eigenstates(size: int = 32) -> Iterator[Row]:
    logger = logging.getLogger("rydscar.progress")
    logger.setLevel(logging.DEBUG)
    logger.addHandler(monitor := Monitor())
    arrays = solve(size, "streamed", "checkpoints")
    np.savez(f"eigenstates-{size}.npz", **arrays)
    energies, overlaps, z = arrays["energies"], arrays["overlaps"], arrays["z"]
    # Z2 has half its weight here, ⟨H²⟩ = L/2 and ⟨H⁴⟩ = β₁²(β₁² + β₂²).
    moments = [2 * overlaps @ energies**power for power in (0, 2, 4)]
    error = largest_difference(
        np.divide(moments, [1, size / 2, size / 2 * (1.5 * size - 2)]), [1] * 3
    )
    usage = f"{monitor.peak / 1e9:.2f} GB, {duration(time.process_time())} of CPU in this run"
    met, check = monitor.peak < 24e9 and error < 1e-9, f"moments of Z2 exact to {error:.0e}"
    yield Row(f"All {len(energies):,} eigenstates", usage, target="24 GB", met=met, check=check)
    # Between the two central special states. Levels at −E repeat those at E.
    special = energies[np.where((energies > 0.5) & (energies < 3.3), overlaps, 0).argmax()]
    inside = (energies > 0) & (energies < special) & ~arrays["degenerate"]
    steps = np.abs(np.diff(z))[inside[1:] & inside[:-1]]
    work, value = f"ln mean |ΔZ|, 0 < E < {special:.4f}", f"{np.log(steps.mean()):.3f}"
    Path(f"fig2b-{size}.txt").write_text(f"{work}: {value}\n", encoding="utf-8")
    yield Row(work, value, check=f"the paper has about {PAPER[size]}" if size in PAPER else "")


if __name__ == "__main__":
    main(against_dense, *[eigenstates] * ("eigenstates" in sys.argv), peer="Dense")

"""The quick cases of the other benchmarks, against an earlier commit of this package.

    python benchmarks/regression.py COMMIT [CASE ...]

Each version runs in a process of its own, and the two take turns, so that both meet the same noise.
Only the public interface is used. The least of several times counts.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from harness import Row, compared, largest_difference, main, warm_heap
from programs import chain_program, disordered

import rydscar as rs

ROOT = Path(__file__).parents[1]
LARGEST_SLOWDOWN = 1.1
FEWEST_TURNS, SECONDS_PER_CASE, LONGEST_CASE = 9, 25.0, 180.0
TOLERANCES = {"program": 2e-6, "program-blockaded": 2e-6}
TIMES = np.linspace(0, 30, 301)


def ring(length: int, potential: float = 0) -> tuple[rs.Operator, rs.Chain]:
    chain = rs.Chain(length)
    return rs.models.pxp(chain, potential), chain


def levels(length: int, potential: float = 0, sector: Any = (0, 1), **options: Any) -> rs.Spectrum:
    H, chain = ring(length, potential)
    return rs.diagonalize(H, chain.sector(*sector), **options)


def from_neel(solver: Callable[..., Any], length: int, *arguments: Any, **options: Any) -> Any:
    H, chain = ring(length)
    return solver(H, chain.state("Z2"), *arguments, **options)


def matrix() -> Any:
    H, chain = ring(32)
    return H.matrix(chain.sector(0, 1)).data


def entropies() -> Any:
    spectrum = levels(22)
    return spectrum.entropies()[~spectrum.degenerate]


def thermal() -> Any:
    spectrum = levels(24)
    return rs.thermal.report(
        spectrum, spectrum.sector.lattice.sum("Z") / 24
    ).spectral_function.values


def driven() -> Any:
    H, chain = ring(22)
    return rs.evolve(H + rs.driven(chain.sum("Q"), np.cos), chain.state("Z2"), TIMES).densities


def square() -> Any:
    lattice = rs.Square(6, 6)
    return rs.evolve(rs.models.pxp(lattice), lattice.state("Z2"), TIMES, densities=True).densities


def infinite() -> Any:
    chain = rs.Chain(2, "infinite")
    return rs.evolve(rs.models.pxp(chain), chain.state("Z2"), np.arange(1, 9)).densities


def ladder() -> Any:
    H, chain = ring(30, 0.3)
    return rs.forward_scattering(H, chain.state("Z2")).energies


def optimum() -> Any:
    terms = [f"PXP{'I' * gap}Z + Z{'I' * gap}PXP" for gap in range(7)]
    return from_neel(rs.optimize_revival, 16, terms).fidelity


def program(n_atoms: int, radius: float) -> Any:
    return chain_program(n_atoms).simulate(blockade_radius=radius).densities


CASES: dict[str, Callable[[], Any]] = {
    "matrix": matrix,
    "eigenpairs": lambda: levels(26).energies,
    "momentum": lambda: levels(24, sector=(1,)).energies,
    "chemical-potential": lambda: levels(24, 1).energies,
    "streamed": lambda: levels(24, method="streamed").energies,
    "entropies": entropies,
    "thermal": thermal,
    "lowest": lambda: levels(30, lowest=5).energies,
    "interior": lambda: levels(28, near=2.67, count=50, method="filter").energies,
    "interior-detuned": lambda: levels(24, 1, near=2.67, count=50, method="filter").energies,
    "tower": lambda: from_neel(rs.scar_tower, 22).entropies,
    "krylov-tower": lambda: from_neel(rs.scar_tower, 24, central=5).energies,
    "fidelity": lambda: from_neel(rs.evolve, 32, TIMES).fidelity,
    "observable": lambda: from_neel(rs.evolve, 32, TIMES, observe={"q": rs.Q(0)}).observables["q"],
    "driven": driven,
    "square": square,
    "disorder": lambda: disordered(26),
    "disorder-34": lambda: disordered(34),
    "mps": infinite,
    "closed-form": lambda: from_neel(rs.forward_scattering, 2000).energies,
    "ladder": ladder,
    "mps-ladder": lambda: from_neel(rs.forward_scattering, 30, method=rs.MPS()).energies,
    "search": lambda: rs.search(*ring(20)).fidelities,
    "search-detuned": lambda: rs.search(*ring(20, 1.68)).fidelities,
    "unit-cells": lambda: rs.search(*ring(30), max_cell=6).fidelities,
    "all-ranges": optimum,
    "program": lambda: program(13, 0),
    "program-blockaded": lambda: program(18, 6),
}


def run_once(name: str) -> tuple[float, Any]:
    start = time.perf_counter()
    answer = CASES[name]()
    return time.perf_counter() - start, answer


def source_of_package() -> Path:
    return Path(rs.__file__).parents[1]


def worker_for(source: Path) -> ProcessPoolExecutor:
    """A new process takes over this one's module path."""
    sys.path.insert(0, str(source))
    worker = ProcessPoolExecutor(1, get_context("spawn"), initializer=warm_heap)
    if worker.submit(source_of_package).result() != source:
        raise SystemExit(f"The package was not imported from {source}.")
    sys.path.pop(0)
    return worker


def case_for(name: str, workers: list[ProcessPoolExecutor], sources: list[Path]) -> Any:
    def case() -> Iterator[Row]:
        if not workers:
            workers.extend(map(worker_for, sources))
        seconds: list[tuple[float, ...]] = []
        while len(seconds) < FEWEST_TURNS or np.sum(seconds) < SECONDS_PER_CASE:
            runs = [worker.submit(run_once, name).result() for worker in workers]
            turn, answers = zip(*runs, strict=True)
            seconds.append(turn)
            if np.sum(seconds) > LONGEST_CASE:
                break
        (now, then), limit = np.min(seconds, axis=0), LARGEST_SLOWDOWN
        row = compared(
            name, now, then, largest_difference(*answers), tolerance=TOLERANCES.get(name, 1e-8)
        )
        yield row._replace(
            ratio=f"{now / then:.2f} of the time", target=f"{limit:g}", met=now <= limit * then
        )

    case.__name__ = name
    return case


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1].startswith("-"):
        raise SystemExit(__doc__)
    commit = sys.argv.pop(1)
    archive = subprocess.run(
        ["git", "archive", commit, "src"], cwd=ROOT, stdout=subprocess.PIPE, check=True
    )
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        sources = [ROOT.resolve() / "src", Path(os.path.realpath(folder), "src")]
        workers: list[ProcessPoolExecutor] = []
        main(*(case_for(name, workers, sources) for name in CASES), peer=commit)
        for worker in workers:
            worker.shutdown()

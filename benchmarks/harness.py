"""What all benchmarks share: timing against a peer, peak memory, and a Markdown table.

A benchmark is a script of cases. A case is a function that yields rows, and whose parameter `size`,
if it has one, defaults to the size that the target is set for:

    def matrix(size: int = 32) -> Iterator[Row]:
        yield race(f"Matrix, L = {size}", ours, peer, size, target=100, warm_up=12)

    if __name__ == "__main__":
        main(matrix, peer="QuSpin")

Run it as `python benchmarks/SCRIPT.py [CASE ...] [--size L] [--threads N]`.
"""

import argparse
import ctypes
import inspect
import os
import platform
import re
import resource
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
import psutil
from threadpoolctl import threadpool_limits

import rydscar

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Row(NamedTuple):
    """One line of the table. `met` is None where there is no target."""

    work: str
    ours: str
    peer: str = ""
    ratio: str = ""
    target: str = ""
    met: bool | None = None
    check: str = ""


class Measured(NamedTuple):
    answer: Any
    seconds: float
    peak_bytes: int = 0


def timed(function: Callable[..., Any], *arguments: Any, budget: float = 8.0) -> Measured:
    """The best of up to five calls: as many as start within `budget` seconds."""
    seconds: list[float] = []
    while not seconds or (len(seconds) < 5 and sum(seconds) < budget):
        answer = None  # Frees the last answer, which may be large.
        start = time.perf_counter()
        answer = function(*arguments)
        seconds.append(time.perf_counter() - start)
    return Measured(answer, min(seconds))


def largest_difference(ours: Any, theirs: Any) -> float:
    if np.shape(ours) != np.shape(theirs):
        raise SystemExit(f"The answers have the shapes {np.shape(ours)} and {np.shape(theirs)}.")
    return float(np.max(np.abs(np.subtract(ours, theirs))))


def race(
    work: str,
    ours: Callable[[Any], Any],
    peer: Callable[[Any], Any],
    size: Any,
    *,
    warm_up: Any,
    target: float | None = None,
    tolerance: float = 1e-10,
    difference: Callable[[Any, Any], float] = largest_difference,
) -> Row:
    """Time `ours(size)` and `peer(size)`, once both have run at the small size `warm_up`."""
    ours(warm_up), peer(warm_up)
    mine, theirs = timed(ours, size), timed(peer, size)
    error = difference(mine.answer, theirs.answer)
    return compared(work, mine.seconds, theirs.seconds, error, target=target, tolerance=tolerance)


def compared(
    work: str,
    ours: float,
    peer: float,
    error: float,
    *,
    target: float | None = None,
    tolerance: float = 1e-10,
) -> Row:
    """The row for two times in seconds. If the answers differ, the benchmark stops."""
    if not error <= tolerance:
        raise SystemExit(f"{work}: the answers differ by {error:.1e}, more than {tolerance:g}.")
    ratio = peer / ours
    goal = ("", None) if target is None else (f"{target:g}×", ratio >= target)
    shown = f"{ratio:.{0 if ratio >= 100 else 1}f}×"
    return Row(work, duration(ours), duration(peer), shown, *goal, f"agree to {error:.0e}")


def isolated(function: Callable[..., Any], *arguments: Any) -> Measured:
    """Call a module-level function in a fresh process, and measure that process's peak memory."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_with_peak_memory, function, arguments).result()


def memory_row(work: str, run: Measured, gigabytes: float, check: str = "") -> Row:
    peak = run.peak_bytes / 1e9
    ours = f"{peak:.2f} GB, {duration(run.seconds)}"
    return Row(work, ours, target=f"{gigabytes:g} GB", met=peak <= gigabytes, check=check)


def duration(seconds: float) -> str:
    scale, unit = (1, "s") if seconds >= 0.1 else (1e3, "ms")
    return f"{float(f'{seconds * scale:.3g}'):g} {unit}"


def main(*cases: Callable[..., Iterable[Row]], peer: str = "Peer") -> None:
    """Run the cases named on the command line, or all, and print each row as it comes."""
    named = {case.__name__.replace("_", "-"): case for case in cases}
    parser = argparse.ArgumentParser()
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(named)}; by default all")
    parser.add_argument("--size", type=int, help="another size than the one the target is set for")
    parser.add_argument("--threads", type=int, default=min(2, numba.config.NUMBA_NUM_THREADS))
    options = parser.parse_args()
    if unknown := set(options.cases) - set(named):
        parser.error(f"there is no case {unknown.pop()}; choose from {', '.join(named)}")
    numba.set_num_threads(options.threads)
    threadpool_limits(options.threads)
    # For libraries that are loaded later, and for other processes.
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(options.threads)))
    warm_heap()
    print(f"{_machine()}; threads: {options.threads}\n")
    _print_cells(["Work", "rydscar", peer, "Ratio", "Target", "Check"])
    _print_cells(["---"] * 6)
    for case in (named[name] for name in options.cases or named):
        resized = options.size is not None and "size" in inspect.signature(case).parameters
        for row in case(size=options.size) if resized else case():
            verdict = "" if resized or row.met is None else " (met)" if row.met else " (missed)"
            _print_cells([*row[:4], row.target + verdict, row.check])


def warm_heap(size: int = 1_500_000_000) -> None:
    """Touch memory once and keep it, for both sides. In a VM a fresh page can cost 40 µs."""
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, most_mappings = -1, -4
        ctypes.CDLL(None).mallopt(trim_threshold, 2**31 - 1)
        ctypes.CDLL(None).mallopt(most_mappings, 0)
        np.ones(size, np.uint8)


def _print_cells(cells: Iterable[str]) -> None:
    print("|", " | ".join(cell.replace("|", r"\|") for cell in cells), "|", flush=True)


def _with_peak_memory(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Measured:
    numba.set_num_threads(int(os.environ.get("OMP_NUM_THREADS", numba.get_num_threads())))
    run = timed(function, *arguments, budget=0)
    # On Linux getrusage would include the parent's peak. Elsewhere it counts bytes.
    peak = _system_fact("/proc/self/status", r"VmHWM:\s*(\d+)")
    usage = int(peak) * 1024 if peak else resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return run._replace(peak_bytes=usage)


def _machine() -> str:
    processor = _system_fact("/proc/cpuinfo", r"model name\s*: (.*)") or platform.machine()
    gigabytes = psutil.virtual_memory().total / 1e9
    return (
        f"{processor}, {gigabytes:.0f} GB; rydscar {rydscar.__version__}, "
        f"Python {platform.python_version()}, NumPy {np.__version__}, Numba {numba.__version__}"
    )


def _system_fact(path: str, pattern: str) -> str | None:
    found = Path(path).exists() and re.search(pattern, Path(path).read_text())
    return found[1] if found else None

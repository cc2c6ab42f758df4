"""How much memory there is, and the refusal to start work that needs more."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

import psutil

from rydscar.errors import InputError, TooLargeError

LIMIT_VARIABLE = "RYDSCAR_MEMORY_GB"
FEWER_SITES = (
    "Use fewer sites. On a chain, quenches, ground states and forward scattering can also use "
    "matrix product states (method=MPS(), --method mps)."
)

_ALWAYS_FREE = 2**20  # Asking the system would take longer than the work.
_NO_LIMIT = 2**62  # Version 1 of cgroups writes "none" as a number above this.

# For cgroups v2 and v1: the mount, its limit, its usage, and the usage that can be reclaimed.
_CGROUP_FILES = (
    ("", "memory.max", "memory.current", "inactive_file"),
    ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)


def available() -> float:
    """Bytes free for this process under the limits of the machine, its container and the user."""
    return min(psutil.virtual_memory().available, *container_headroom(), *_own_limits(), math.inf)


def fits(needed: float) -> bool:
    return needed <= _ALWAYS_FREE or needed <= available()


def require(needed: float, work: str, way_out: str) -> None:
    """Refuse `work` if it needs more bytes than are free."""
    if not fits(needed):
        raise TooLargeError(
            f"{work} needs about {describe(needed)} of memory, and {describe(available())} is "
            f"free. {way_out}"
        )


def describe(size: float) -> str:
    if size >= 1e18:
        return f"1e{math.log10(size):.0f} bytes"
    power = max(2, int(math.log10(max(size, 1)) // 3))
    amount = size / 1000**power
    return f"{amount:.{0 if amount >= 10 else 1}f} {'MGTP'[power - 2]}B"


def container_headroom(
    root: Path = Path("/sys/fs/cgroup"), membership: Path = Path("/proc/self/cgroup")
) -> Iterator[float]:
    """What is left under each control group above this process, as set by Docker or SLURM."""
    lines = membership.read_text().splitlines() if membership.exists() else []
    own = [Path(line.split(":", 2)[2].lstrip("/")) for line in lines]
    for group in {Path(), *own, *(parent for path in own for parent in path.parents)}:
        for mount, limit, usage, reclaimable in _CGROUP_FILES:
            folder = root / mount / group
            try:
                if (most := int((folder / limit).read_text())) > _NO_LIMIT:
                    continue
                left = most - int((folder / usage).read_text())
                stats = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
            except (OSError, ValueError):  # No such group, or a limit of "max".
                continue
            yield max(0, left + int(stats.get(reclaimable, 0)))


def _own_limits() -> Iterator[float]:
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        address_space = process.rlimit(psutil.RLIMIT_AS)[0]
        if address_space != psutil.RLIM_INFINITY:
            yield max(0, address_space - process.memory_info().vms)
    if text := os.environ.get(LIMIT_VARIABLE):
        try:
            gigabytes = float(text)
        except ValueError:
            gigabytes = math.nan
        if not gigabytes > 0:
            raise InputError(f"{LIMIT_VARIABLE} must be a positive number, not {text!r}.")
        yield gigabytes * 1e9

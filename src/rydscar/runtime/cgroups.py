"""The limits that Docker, Kubernetes or SLURM set through Linux's control groups, v1 or v2."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

ROOT, MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")

_NO_LIMIT = 2**62  # Version 1 writes "none" as a number above this.
# For versions 2 and 1: the limit, the usage, and what starts the keys that count subgroups too.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)
# Cached files, which the system drops before it kills. One read twice is "active".
_RECLAIMABLE = ("inactive_file", "active_file")
# For versions 2 and 1: the files that hold a quota of CPU time, and then its period.
_QUOTA_FILES = (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"))


def container_headroom(root: Path = ROOT, membership: Path = MEMBERSHIP) -> Iterator[float]:
    """The bytes that are left under each limit on this process."""
    for folder in _groups("memory", root, membership):
        for limit, usage, prefix in _MEMORY_FILES:
            with suppress(OSError, ValueError):  # No such file, or a limit of "max".
                if (most := int((folder / limit).read_text())) > _NO_LIMIT:
                    continue
                left = most - int((folder / usage).read_text())
                stats = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                yield max(0, left + sum(int(stats.get(prefix + key, 0)) for key in _RECLAIMABLE))


def cpu_quotas(root: Path = ROOT, membership: Path = MEMBERSHIP) -> Iterator[float]:
    """How many cores' worth of time each limit on this process allows."""
    for folder in _groups("cpu", root, membership):
        for names in _QUOTA_FILES:
            with suppress(OSError, ValueError):  # No such file, or a quota of "max".
                text = " ".join((folder / name).read_text() for name in names)
                quota, period = map(int, text.split())
                if quota > 0 and period > 0:  # Version 1 writes "none" as −1.
                    yield quota / period


def _groups(controller: str, root: Path, membership: Path) -> set[Path]:
    """The folders of this process's group and of all above it. A container sees only the top."""
    folders: set[Path] = set()
    with suppress(OSError, ValueError):  # Not Linux.
        for line in membership.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            own = Path(path.lstrip("/"))
            if not controllers:  # Version 2 has one tree for them all.
                mounts = [root]
            elif controller in controllers.split(","):
                mounts = [root / controller, root / controllers]
            else:
                continue
            folders |= {mount / group for mount in mounts for group in (own, *own.parents)}
    return folders

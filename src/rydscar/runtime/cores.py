"""The cores that this process may use, and how many of them other processes are using."""

import math
import os
import time
from functools import cache
from typing import NamedTuple

import psutil

from rydscar.runtime.cgroups import cpu_quotas

# The system counts in hundredths of a second, so a shorter sample would be mostly rounding.
_SHORTEST_SAMPLE = 0.1
# Seconds without work after which a sample says nothing of the present.
_LONGEST_WAIT = 0.3
# A core counts as taken beyond this fraction. A rival that has to share one gets half of it.
_TAKEN_ABOVE = 0.35
# Time that no process of this machine used. "steal" went to other virtual machines.
_UNUSED = ("idle", "iowait", "steal")


def allowed() -> set[int]:
    """The numbers of the cores that `taskset`, SLURM or an MPI launcher has left this process."""
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def usable(cores: set[int] | None = None) -> int:
    """How many of the cores, by default of all allowed, a container's quota can keep busy."""
    return math.ceil(min(len(cores or allowed()), _quota()))


@cache
def _quota() -> float:
    return min(cpu_quotas(), default=math.inf)


class CpuTimes(NamedTuple):
    """Seconds so far: on the clock, used by this process, and left unused on each core."""

    clock: float
    own: float
    unused: dict[int, float]

    @classmethod
    def now(cls) -> "CpuTimes":
        try:
            counts = psutil.cpu_times(percpu=True)
        except OSError:  # A sandbox may hide them.
            counts = []
        unused = {
            core: sum(getattr(counts[core], kind, 0.0) for kind in _UNUSED)
            for core in allowed()
            if core < len(counts) and any(counts[core])  # Or it may give zeros.
        }
        return cls(time.monotonic(), time.process_time(), unused)

    def paused_since(self, earlier: "CpuTimes") -> bool:
        """Whether this process mostly waited. What others did meanwhile may be long over."""
        seconds = self.clock - earlier.clock
        return seconds - (self.own - earlier.own) > max(_LONGEST_WAIT, seconds / 2)

    def taken_since(self, earlier: "CpuTimes") -> int:
        """How many cores other processes kept busy in between."""
        seconds = self.clock - earlier.clock
        cores = self.unused.keys() & earlier.unused.keys()
        busy = sum(seconds - (self.unused[core] - earlier.unused[core]) for core in cores)
        others = (busy - (self.own - earlier.own)) / seconds
        return max(0, math.ceil(others - _TAKEN_ABOVE))


class Load:
    """Follows the use that other processes make of our cores."""

    def __init__(self) -> None:
        self.last, self.taken = CpuTimes.now(), 0

    def free_cores(self) -> int:
        """How many cores other processes have lately left free; at least one."""
        if time.monotonic() >= self.last.clock + _SHORTEST_SAMPLE:
            earlier, self.last = self.last, CpuTimes.now()
            if not self.last.paused_since(earlier):
                self.taken = self.last.taken_since(earlier)
        return max(1, min(usable(), len(allowed()) - self.taken))

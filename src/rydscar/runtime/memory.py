"""How much memory there is, and the refusal to start work that needs more."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import psutil

from rydscar.errors import InputError, TooLargeError
from rydscar.runtime.cgroups import container_headroom

LIMIT_VARIABLE = "RYDSCAR_MEMORY_GB"
FEWER_SITES = (
    "Use fewer sites. On a chain, quenches, ground states and forward scattering can also use "
    "matrix product states (method=MPS(), --method mps)."
)

_ALWAYS_FREE = 2**20  # Asking the system would take longer than the work.
_SHARE: ContextVar[tuple[float, float] | None] = ContextVar("memory_share", default=None)


def available() -> float:
    """Bytes free for this process under the limits of the machine, its container and the user."""
    return min(on_machine(), *_own_limits(), math.inf)


def on_machine() -> float:
    """Bytes free for all the processes of this machine, or of this container, together."""
    return min(psutil.virtual_memory().available, *container_headroom(), math.inf)


def held() -> int:
    """Bytes that this process holds, without mapped files, which the system can take back."""
    usage = psutil.Process().memory_info()
    return int(usage.rss - getattr(usage, "shared", 0))


@contextmanager
def share(*, ceiling: float, step: float = math.inf) -> Iterator[None]:
    """Plan as one of several workers: hold no more than `ceiling`, and take `step` at a time.

    What is free on the machine is no guide, since all of them see it at once.
    """
    before = _SHARE.set((ceiling, step))
    try:
        yield
    finally:
        _SHARE.reset(before)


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


def _own_limits() -> Iterator[float]:
    if own := _SHARE.get():
        ceiling, step = own
        yield max(0, min(step, ceiling - held()))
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

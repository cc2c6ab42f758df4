"""`--dry-run`: what a command would take, in place of doing it."""

from typing import Annotated

from typer import Option

from rydscar.cli.output import Output
from rydscar.errors import InputError
from rydscar.runtime import memory
from rydscar.runtime.cost import Cost

DryRun = Annotated[
    bool, Option("--dry-run", help="Print the method, the memory and a rough time, and stop.")
]
_UNITS = (("years", 365 * 86400), ("days", 86400), ("hours", 3600), ("minutes", 60), ("seconds", 1))


def report(cost: Cost, output: Output, engine: str = "local") -> None:
    """Print what a run would take. Work that does not fit is no error here."""
    if engine != "local":
        raise InputError(f"--dry-run estimates only --engine local, not {engine!r}.")
    free, free_disk = memory.available(), output.checkpoint().free_disk()
    lines = [
        cost.work,
        f"Method  {cost.method}",
        f"Memory  about {memory.describe(cost.memory)}, of {memory.describe(free)} free",
        f"Time    {_roughly(cost.seconds)}",
    ]
    if cost.disk:
        lines += [
            f"Disk    about {memory.describe(cost.disk)}, of {memory.describe(free_disk)} free"
        ]
    if not memory.fits(cost.memory):
        lines += [f"This does not fit in memory. {cost.way_out}"]
    elif not cost.fits:
        lines += [f"This is beyond 32-bit LAPACK. {cost.way_out}"]
    elif cost.disk > free_disk:
        lines += ["This does not fit on the disk. Free some space, or choose another --out."]
    data = {
        "method": cost.method,
        "memory_bytes": round(cost.memory),
        "disk_bytes": round(cost.disk),
        "seconds": float(f"{cost.seconds:.2g}"),
        "fits": bool(cost.fits and cost.disk <= free_disk),
    }
    output.report("\n".join(lines), lambda: data)


def _roughly(seconds: float) -> str:
    for unit, length in _UNITS:
        if seconds >= 2 * length:
            return f"roughly {float(f'{seconds / length:.1g}'):g} {unit} on two cores"
    return "a second or two"

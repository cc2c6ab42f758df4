"""Running a sweep: plan it, do what is not yet done, and fill the table."""

from collections.abc import Iterable, Mapping
from contextlib import closing
from typing import TYPE_CHECKING, Any

from rydscar.dynamics.revivals import T_MAX
from rydscar.errors import InputError
from rydscar.lattices.coding import Spin
from rydscar.results.base import keeps_warnings
from rydscar.runtime import progress
from rydscar.runtime.arguments import whole_number
from rydscar.runtime.checkpoint import Store
from rydscar.runtime.files import PathLike, writable_folder
from rydscar.sweeps import cluster, local
from rydscar.sweeps.grid import Grid, GridPoint
from rydscar.sweeps.jobs import Job, Outcome
from rydscar.sweeps.result import Sweep

if TYPE_CHECKING:
    from distributed import Client
    from distributed.deploy import Cluster

Axis = float | str | Iterable[float | str | tuple[int, ...]]
"""One value, several, or text such as "12,14" or "0:1:0.1"."""


@keeps_warnings
def sweep(
    sizes: Axis,
    measure: str | Iterable[str] = "gap",
    *,
    sectors: Axis | None = None,
    states: str | Iterable[str] = "Z2",
    add: str | list[str] = "",
    couplings: Mapping[str, Axis] | None = None,
    boundary: str = "periodic",
    blockade: int = 1,
    spin: Spin = 0.5,
    model: str = "pxp",
    levels: int = 2,
    time: float | None = None,
    checkpoint: PathLike | None = None,
    workers: int | None = None,
    scheduler: "str | Cluster | Client | None" = None,
) -> Sweep:
    """Measure H = `model` + `add` at every combination of sizes, sectors, states and couplings.

    A point that fails is listed in the result's `failures`, and costs none of the others.

    Args:
        sizes: Lengths of chains, or lattices such as "square:4x4".
        measure: Any of "levels", "gap", "revival", "tower", "gap_ratio" and "zero_modes".
        sectors: Such as "0+", "pi-", 3, "even", "odd", "symmetric", "whole" or "all". By default
            "levels" and "gap" are those of the whole spectrum, and "gap_ratio" resolves all
            symmetry. "zero_modes" takes momentum 0 and inversion +1, where the model has them.
        states: The product states for "revival" and "tower".
        add: Terms in which lower-case names stand for couplings, as in `g*Q - h*(PXPZ + ZPXP)`.
        couplings: The values of each of those names, or of an argument of the model.
        boundary: "periodic" or "open"; in a plane also one for each direction, "periodic,open".
        blockade: The range of the blockade.
        spin: That of each site.
        model: The name of one of `models`, with any fixed arguments, as in "integrable:v=1.2".
        levels: How many of the lowest levels "levels" finds.
        time: How long "revival" waits for the first one. By default, 10 over the amplitude of the
            strongest flip at each point.
        checkpoint: A folder that keeps finished points, which any later sweep skips.
        workers: The number of processes on this machine; by default, one for each core.
        scheduler: A Dask scheduler's address, a cluster or a client, to work there instead.

    Returns:
        A table with a row for each point.

    Examples:
        >>> import rydscar as rs
        >>> scan = rs.sweep([8, 10], "gap", workers=1)
        >>> [round(gap, 3) for gap in scan.table["gap"]]
        [0.973, 0.969]
    """
    grid = Grid.checked(locals())
    if workers is not None:
        workers = whole_number(workers, "workers", 1)
        if scheduler is not None:
            raise InputError("workers counts local processes, so leave it out with a scheduler.")
    points = grid.points()
    jobs = {job.key: job for point in points for job in point.jobs}
    store = Store(None if checkpoint is None else writable_folder(checkpoint))
    done = {key: Outcome.read(str(kept["outcome"])) for key in jobs if (kept := store.load(key))}
    reused = sum(all(job.key in done for job in point.jobs) for point in points)
    if waiting := [job for key, job in jobs.items() if key not in done]:
        done |= _run(waiting, store, workers, scheduler)
    rows = [_row(point, grid.columns, done) for point in points]
    # The time that was used, unless the points differ in it.
    times = {job.time for job in jobs.values() if job.time} or {grid.time or T_MAX}
    return Sweep(
        table={name: [row[name] for row in rows] for name in rows[0]},
        reused=reused,
        _axes=tuple(points[0].coordinates),
        settings=grid.settings | {"time": times.pop() if len(times) == 1 else None},
    )


def _run(jobs: list[Job], store: Store, workers: int | None, scheduler: Any) -> dict[str, Outcome]:
    is_local, done = scheduler is None, {}
    source = local.outcomes(jobs, workers) if is_local else cluster.outcomes(jobs, scheduler)
    with closing(source), progress.task("Sweeping", len(jobs)) as work:
        for job, outcome in source:
            if outcome.error is None:
                store.save({"job": job.text, "outcome": outcome.text}, job.key)
            done[job.key] = outcome
            work.advance()
    return done


def _row(point: GridPoint, columns: list[str], done: dict[str, Outcome]) -> dict[str, Any]:
    outcomes = [done[job.key] for job in point.jobs]
    values = {name: value for outcome in outcomes for name, value in outcome.values.items()}
    remarks = {
        "warning": _one_line(text for outcome in outcomes for text in outcome.warnings),
        "error": _one_line(outcome.error for outcome in outcomes if outcome.error is not None),
    }
    return point.coordinates | dict.fromkeys(columns) | values | remarks


def _one_line(texts: Iterable[str]) -> str:
    return " ".join(" ".join(dict.fromkeys(texts)).split())

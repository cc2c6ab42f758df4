"""Running a sweep: plan it, do what is not yet done, and fill the table."""

import inspect
from collections.abc import Callable, Iterable, Mapping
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
from rydscar.sweeps.ensemble import Ensemble
from rydscar.sweeps.grid import Grid
from rydscar.sweeps.jobs import Job, Outcome
from rydscar.sweeps.result import Sweep

if TYPE_CHECKING:
    from distributed import Client
    from distributed.deploy import Cluster

Axis = float | str | Iterable[float | str | tuple[int, ...]]
"""One value, several, or text such as "12,14" or "0:1:0.1"."""

_FOR_NAMES = ("sectors", "states", "add", "model", "levels", "time")
_FOR_FUNCTIONS = ("realisations", "seed")


@keeps_warnings
def sweep(
    sizes: Axis,
    measure: str | Iterable[str] | Callable[..., Mapping[str, Any]] = "gap",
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
    realisations: int | None = None,
    seed: int = 0,
    checkpoint: PathLike | None = None,
    workers: int | None = None,
    scheduler: "str | Cluster | Client | None" = None,
) -> Sweep:
    """Measure H = `model` + `add`, or call a function, at every combination of sizes and couplings.

    A point that fails is listed in the result's `failures`, and costs none of the others.

    Args:
        sizes: Lengths of chains, or lattices such as "square:4x4".
        measure: Any of "levels", "gap", "revival", "tower", "gap_ratio" and "zero_modes". Or a
            `function(lattice, rng, **couplings)` that returns a dict of numbers. It builds its own
            model, so it takes no `sectors`, `states`, `add`, `model`, `levels` or `time`.
        sectors: Such as "0+", "pi-", 3, "even", "odd", "symmetric", "whole" or "all". By default
            "levels" and "gap" are those of the whole spectrum, and "gap_ratio" resolves all
            symmetry. "zero_modes" takes momentum 0 and inversion +1, where the model has them.
        states: The product states for "revival" and "tower".
        add: Terms in which lower-case names stand for couplings, as in `g*Q - h*(PXPZ + ZPXP)`.
        couplings: The values of each of those names, or of an argument of the model or function.
        boundary: "periodic" or "open"; in a plane also one for each direction, "periodic,open".
            A function also takes "infinite" chains, whose sizes are their unit cells.
        blockade: The range of the blockade.
        spin: That of each site.
        model: The name of one of `models`, with any fixed arguments, as in "integrable:v=1.2".
        levels: How many of the lowest levels "levels" finds.
        time: How long "revival" waits for the first one. By default, 10 over the amplitude of the
            strongest flip at each point.
        realisations: How often to call a function at each point. The table then has each mean, and
            its standard error as NAME_error.
        seed: Realisation n draws from `numpy.random.default_rng([seed, n])`, at every point.
        checkpoint: A folder that keeps finished points, which any later sweep skips. A function
            that has changed does not reuse them.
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
    grid = _checked(locals())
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
    rows = [grid.row([done[job.key] for job in point.jobs]) for point in points]
    table = {name: [point.coordinates[name] for point in points] for name in points[0].coordinates}
    for name in dict.fromkeys(name for row in rows for name in row.values):
        table[name] = [row.values.get(name) for row in rows]
    table["warning"] = [
        _one_line([*(text for job in point.jobs for text in done[job.key].warnings), *row.warnings])
        for point, row in zip(points, rows, strict=True)
    ]
    table["error"], settings = [_one_line(row.errors) for row in rows], grid.settings
    if isinstance(grid, Grid):  # The time that was used, unless the points differ in it.
        times = {job.time for job in jobs.values() if job.time} or {grid.time or T_MAX}
        settings["time"] = times.pop() if len(times) == 1 else None
    return Sweep(table=table, reused=reused, _axes=tuple(points[0].coordinates), settings=settings)


def _checked(given: dict[str, Any]) -> Grid | Ensemble:
    is_function, parameters = callable(given["measure"]), inspect.signature(sweep).parameters
    for name in _FOR_NAMES if is_function else _FOR_FUNCTIONS:
        if (
            type(given[name]) is not type(default := parameters[name].default)
            or given[name] != default
        ):
            kind = "a function, which builds its own model" if is_function else "named quantities"
            raise InputError(f"{name} has no effect on {kind}. Leave it out, or change measure.")
    return Ensemble(given["measure"], given) if is_function else Grid.checked(given)


def _run(jobs: list[Job], store: Store, workers: int | None, scheduler: Any) -> dict[str, Outcome]:
    is_local, done = scheduler is None, {}
    source = local.outcomes(jobs, workers) if is_local else cluster.outcomes(jobs, scheduler)
    with closing(source), progress.task("Sweeping", len(jobs)) as work:
        for job, outcome in source:
            if outcome.error is None:
                store.save({"job": job.record, "outcome": outcome.text}, job.key)
            done[job.key] = outcome
            work.advance()
    return done


def _one_line(texts: Iterable[str]) -> str:
    return " ".join(" ".join(dict.fromkeys(texts)).split())

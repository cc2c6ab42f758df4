"""Running jobs on a Dask cluster. Outcomes return to the client, so no disk need be shared."""

import secrets
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from functools import cache
from queue import Empty, SimpleQueue
from typing import Any

import psutil

from rydscar.errors import InputError
from rydscar.runtime import mappings, memory, threads
from rydscar.sweeps.jobs import Job, Outcome, Outcomes
from rydscar.sweeps.worker import answer

CONNECT_SECONDS = 10
# Jobs plan for this much of the memory at which Dask kills a worker, as estimates can fall short.
_PLANNED_FRACTION = 0.9
# Long enough for a paused worker to collect its garbage and resume.
_SECONDS_BETWEEN_LOOKS, _LOOKS_AT_A_STALL = 2.0, 5
_ALL_PAUSED = (
    "Dask has paused every worker, since each is near its memory limit even while idle. Raise "
    "--memory-limit, to 500 MB a worker or more, or restart the workers and run the sweep again."
)


def outcomes(jobs: Sequence[Job], scheduler: Any) -> Outcomes:
    """Each job with its outcome, as they finish. Dask moves the jobs of a worker that dies."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "A scheduler needs Dask: pip install 'dask[distributed]'. Or leave it out, to work on "
            "this machine."
        ) from None
    with ExitStack() as stack:
        client = scheduler
        if not isinstance(scheduler, distributed.Client):
            client = stack.enter_context(_connected(distributed, scheduler))
        waiting = {job.key: job for job in jobs}
        while waiting:
            source = _until_stalled(distributed, client, list(waiting.values()))
            for job, outcome in stack.enter_context(closing(source)):
                yield waiting.pop(job.key), outcome
            # Dask leaves jobs with a paused worker, but gives it no new ones. So submit them anew.
            if waiting and {worker["status"] for worker in _workers(client)} == {"paused"}:
                yield from ((job, Outcome(error=_ALL_PAUSED)) for job in waiting.values())
                return


def _until_stalled(distributed: Any, client: Any, jobs: list[Job]) -> Outcomes:
    run = secrets.token_hex(4)
    keys = [f"rydscar-{job.key}{run}" for job in jobs]
    futures = client.map(answer_within_limits, [job.text for job in jobs], key=keys)
    owners = dict(zip(keys, jobs, strict=True))
    finished: SimpleQueue[Any] = SimpleQueue()
    try:
        for future in futures:
            future.add_done_callback(finished.put)
        while owners and (future := _next_finished(client, finished)) is not None:
            try:
                outcome = Outcome.read(future.result())
            except distributed.KilledWorker:
                outcome = Outcome(error="Its workers kept dying, perhaps short of memory.")
            except Exception as error:  # A lost scheduler, or a worker without the package.
                outcome = Outcome(error=f"Dask reports {type(error).__name__}: {error}")
            yield owners.pop(future.key), outcome
    finally:
        for future in futures:
            future.release()


def _next_finished(client: Any, finished: SimpleQueue[Any]) -> Any:
    """A finished future; None if no worker is busy and one stays paused, with nothing to free."""
    looks, heard = 0, set[float]()
    while looks < _LOOKS_AT_A_STALL:
        with suppress(Empty):
            return finished.get(timeout=_SECONDS_BETWEEN_LOOKS)
        workers = _workers(client)
        busy = any(worker["metrics"].get("task_counts", {}).get("executing") for worker in workers)
        if busy or not any(worker["status"] == "paused" for worker in workers):
            looks = 0
        elif heard.isdisjoint(latest := {worker["last_seen"] for worker in workers}):
            looks, heard = looks + 1, latest  # A silent worker may be in a long call of LAPACK.
    return None


def _workers(client: Any) -> list[dict[str, Any]]:
    with suppress(OSError, LookupError, TypeError):  # The jobs report a lost scheduler.
        return list(client.scheduler_info(n_workers=-1)["workers"].values())
    return []


def answer_within_limits(text: str) -> str:
    """A job's outcome, on a worker. Its threads run a task each, and share its cores and memory."""
    import dask
    import distributed

    worker = distributed.get_worker()
    with ExitStack() as limits:
        limits.enter_context(threads.at_most(1))
        if limit := worker.memory_manager.memory_limit:
            fatal = limit * (dask.config.get("distributed.worker.memory.terminate") or 1)
            planned = _PLANNED_FRACTION * fatal
            held, libraries = _before_any_job()
            step = (planned - libraries - held) / worker.state.nthreads
            limits.enter_context(memory.share(ceiling=planned - libraries, step=step))
            limits.enter_context(mappings.trimmed(above=planned))
        return answer(text)


@cache
def _before_any_job() -> tuple[int, int]:
    """The bytes that a worker holds, and those of its libraries' files, which Dask counts too."""
    held = memory.held()
    return held, psutil.Process().memory_info().rss - held


def _connected(distributed: Any, scheduler: Any) -> Any:
    # Given no address, Dask would start a cluster of its own.
    if scheduler == "" or not (
        isinstance(scheduler, str) or hasattr(scheduler, "scheduler_address")
    ):
        raise InputError(
            f"scheduler must be an address, a Dask cluster or a client, not {scheduler!r:.60}."
        )
    try:
        return distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). Give the address that "
            "`dask scheduler` prints, as in tcp://127.0.0.1:8786."
        ) from None

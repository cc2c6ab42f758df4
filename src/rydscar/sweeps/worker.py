"""Doing jobs, in a worker of either kind.

As a program it answers each line of input with one. Its argument is the bytes that it may hold.
"""

import math
import os
import signal
import sys
import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from rydscar.errors import RydscarError, RydscarWarning, listening
from rydscar.runtime import memory
from rydscar.sweeps.ensemble import called
from rydscar.sweeps.jobs import BUILD, Job, Outcome
from rydscar.sweeps.quantities import QUANTITIES, columns_of


def answer(text: str, *, quiet: bool = False) -> str:
    """The outcome of a job, with its warnings. No error escapes, so one point ends no sweep."""
    warnings.simplefilter("ignore" if quiet else "always", RydscarWarning)
    try:
        return _outcome(Job.read(text)).text
    except RydscarError as error:
        return Outcome(error=str(error)).text
    except (Exception, SystemExit) as error:
        return Outcome(error=f"{type(error).__name__}: {error}").text


def _outcome(job: Job) -> Outcome:
    if job.version != BUILD:
        return Outcome(error=f"A worker has rydscar {BUILD}. Install {job.version} on it.")
    with listening() as heard:
        if job.code:
            found = called(job)
        else:
            values = QUANTITIES[job.quantity].measure(job)
            found = dict(
                zip(columns_of(job.quantity, job.levels), map(_plain, values), strict=True)
            )
    return Outcome(found, heard)


def _plain(value: Any) -> Any:
    return None if value is None or not math.isfinite(value) else np.asarray(value).tolist()


def _serve() -> None:
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # Whatever a library prints must not pass for an answer.
    for line in sys.stdin:
        answers.write(answer(line, quiet=True) + "\n")
        answers.flush()


if __name__ == "__main__":
    # Ctrl-C reaches the whole group, and the parent then ends its workers itself.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(BrokenPipeError), memory.share(ceiling=float(sys.argv[1])):
        _serve()

"""The folder of finished jobs: one small file each, named by everything that decides its values."""

import json
from dataclasses import asdict
from pathlib import Path

from rydscar.runtime.files import atomic
from rydscar.runtime.text import read_text
from rydscar.sweeps.jobs import Job, Outcome
from rydscar.sweeps.quantities import columns_of

_MAX_BYTES = 1_000_000


def keep(folder: Path, job: Job, outcome: Outcome) -> None:
    with atomic(folder / f"{job.key}.json") as scratch:
        scratch.write_text(json.dumps({"job": asdict(job), "outcome": asdict(outcome)}))


def recall(folder: Path, job: Job) -> Outcome | None:
    """None if the job has not been done, or its file is damaged."""
    try:
        record = json.loads(read_text(folder / f"{job.key}.json", _MAX_BYTES))
        outcome = Outcome(**record["outcome"])
        is_whole = (
            record["job"] == asdict(job)
            and tuple(outcome.values) == columns_of(job.quantity, job.levels or 0)
            and all(isinstance(value, int | float | None) for value in outcome.values.values())
        )
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return None
    return outcome if is_whole else None

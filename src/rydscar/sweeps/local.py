"""Running jobs in processes on this machine.

They are plain subprocesses: unlike a process pool, these need no `if __name__ == "__main__"` in the
user's script, and the death of one leaves the others at work.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress

from rydscar.runtime import interrupts, memory
from rydscar.runtime.threads import thread_count
from rydscar.sweeps.jobs import Job, Outcome, Outcomes

ATTEMPTS = 3
# Python, the libraries and the compiler take over half of this before any work is done.
_LEAST_BYTES_EACH = 5e8
THREAD_VARIABLES = (
    "NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)  # fmt: skip


def outcomes(jobs: Sequence[Job], workers: int | None) -> Outcomes:
    """Each job with its outcome, as they finish. The workers share out the cores and the memory."""
    free = memory.on_machine()
    most = workers or min(thread_count(), max(1, int(free / _LEAST_BYTES_EACH)))
    count = min(most, len(jobs))
    limits = dict.fromkeys(THREAD_VARIABLES, str(max(1, thread_count() // count)))
    limits[memory.LIMIT_VARIABLE] = str(memory.available() / count / 1e9)
    limits["PYTHONPATH"] = os.pathsep.join(filter(None, sys.path))
    processes = [_Worker({**os.environ, **limits}, ceiling=free / count) for _ in range(count)]
    idle = list(processes)  # Never empty when a job starts: there is one for each thread.

    def run(job: Job) -> tuple[Job, Outcome]:
        worker = idle.pop()
        try:
            outcome = worker.do(job)
        finally:
            idle.append(worker)
        if count > 1 and "memory" in (outcome.error or ""):
            outcome = Outcome(error=f"{outcome.error} With fewer workers, each gets more memory.")
        return job, outcome

    with interrupts.unwinding(), ThreadPoolExecutor(count) as pool:
        try:
            for future in as_completed([pool.submit(run, job) for job in jobs]):
                yield future.result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            for worker in processes:
                worker.dismiss()


class _Worker:
    """A process that is started when it is needed, and again if it has died."""

    def __init__(self, environment: dict[str, str], *, ceiling: float) -> None:
        self.environment, self.ceiling = environment, ceiling
        self.process: subprocess.Popen[str] | None = None
        self.lock, self.dismissed = threading.Lock(), False

    def do(self, job: Job) -> Outcome:
        code = None
        for _ in range(ATTEMPTS):
            if (process := self._running()) is None:
                break
            assert process.stdin and process.stdout
            with suppress(OSError, ValueError):  # A closed pipe, or half an answer.
                process.stdin.write(job.text + "\n")
                process.stdin.flush()
                return Outcome.read(process.stdout.readline())
            self._stop()
            code = process.returncode
        return Outcome(
            error=f"Its worker died {ATTEMPTS} times (exit code {code}), perhaps short of memory."
        )

    def dismiss(self) -> None:
        self.dismissed = True
        self._stop()

    def _running(self) -> "subprocess.Popen[str] | None":
        with self.lock:
            if self.process is None and not self.dismissed:
                self.process = subprocess.Popen(
                    [sys.executable, "-P", "-m", "rydscar.sweeps.worker", str(self.ceiling)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=self.environment,
                    text=True,
                )
            return self.process

    def _stop(self) -> None:
        with self.lock:
            process, self.process = self.process, None
        if process is not None:
            with suppress(OSError), process:
                process.kill()
            process.wait()

"""Rich progress bars, which appear only once a task has lasted."""

from collections.abc import Iterable

from rich import progress
from rich.console import Console, RenderableType

from rydscar.runtime.progress import Task

APPEAR_AFTER = 0.5  # Seconds.


class _Console(Console):
    def show_cursor(self, show: bool = True) -> bool:
        """Never hide the cursor: Ctrl-C would leave no chance to bring it back."""
        return False


class Bars(progress.Progress):
    def __init__(self) -> None:
        self._running: dict[Task, progress.TaskID] = {}
        super().__init__(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            progress.TimeRemainingColumn(),
            console=_Console(stderr=True, markup=False, highlight=False, emoji=False),
            transient=True,
            redirect_stdout=False,
            refresh_per_second=4,
        )

    def follow(self, work: Task) -> None:
        """Take one report. The display runs only while there is work, so summaries stay clean."""
        if work not in self._running:
            self._running[work] = self.add_task(work.label, total=work.total)
            self.start()
        self.update(self._running[work], completed=work.done, total=work.total)
        if work.finished:
            self.remove_task(self._running.pop(work))
            if not self._running:
                self.stop()

    def get_renderables(self) -> Iterable[RenderableType]:
        # A task without a total may be one LAPACK call, during which nothing can be drawn.
        yield self.make_tasks_table(
            task for task in self.tasks if task.total is None or (task.elapsed or 0) > APPEAR_AFTER
        )

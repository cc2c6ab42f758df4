"""Where results go: a summary or JSON on standard output, and files in a folder."""

import json
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

import typer

from rydscar.errors import heard
from rydscar.runtime import ranks
from rydscar.runtime.files import writable_folder
from rydscar.runtime.font_cache import provide_font_cache

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from rydscar.results.base import Result
    from rydscar.results.names import Names
    from rydscar.runtime.checkpoint import Checkpoint

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, not a summary.")]


@dataclass(frozen=True)
class Output:
    """The folder is checked at once, and made only when there is something to put in it.

    Attributes:
        stem: The name of this run's files, made from the command and its other flags.
        job: A fingerprint of all the inputs. Only the same job replaces files or resumes work.
        source: The saved result that is being shown, if it records no job.
    """

    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for files.")] = Path(
        "rydscar-results"
    )
    json: Json = False
    stem: str = "result"
    job: str = "result"
    source: Path | None = None

    def __post_init__(self) -> None:
        writable_folder(self.out, create=False)

    def named(self, stem: str, *inputs: Any) -> Self:
        """The output in the same folder for the job that these inputs decide."""
        from rydscar.runtime.identity import fingerprint

        return replace(self, stem=stem, job=fingerprint(*inputs))

    def deliver(self, result: "Result") -> None:
        """Save a result with its table and its picture, and print it."""
        if ranks.is_first():
            self.report(result, result.to_dict, [*self.save(result), *self.draw(result.plot)])

    def checkpoint(self) -> "Checkpoint":
        """Where a long run saves its work. End the `with` block only once the results are safe."""
        from rydscar.runtime.checkpoint import Checkpoint

        return Checkpoint(self.out, self.stem, self.job)

    def save(self, result: "Result", label: str = "") -> list[Path]:
        """Write HDF5 and CSV, with the command's warnings. A label tells several results apart."""
        from rydscar.results import store
        from rydscar.results.base import with_warnings

        with_warnings(result, heard())
        with self._names.claim(label, ".h5", ".csv") as (data, table):
            store.write(result, data, job=self.job + label)
            result.to_csv(table)
        return [data, table]

    def tabulate(self, table: dict[str, Any], label: str = "") -> Path:
        """Write further columns as CSV, after the data or the picture that records their job."""
        from rydscar.results.export import write_csv

        with self._names.claim(label, ".csv") as (path,):
            write_csv(table, path)
        return path

    def start_matplotlib(self) -> None:
        """Call this before anything imports `plots`."""
        provide_font_cache(last_resort=self.out)
        import matplotlib

        matplotlib.use("agg")  # Never a window, even where there is a display.

    def draw(self, drawing: Callable[[], "Axes"], label: str = "") -> list[Path]:
        """Write PNG and PDF."""
        self.start_matplotlib()
        from rydscar.plots import style

        figure = style.figure_of(drawing())
        with self._names.claim(label, ".png", ".pdf") as paths:
            style.save_figure(figure, *paths, job=self.job + label)
        return paths

    def report(self, summary: object, data: Callable[[], Any], files: Iterable[Path] = ()) -> None:
        """Print the summary, or with --json the data, and say what was saved."""
        print_result(summary, data, self.json)
        if saved := "".join(f"\n  {path}" for path in files):
            # In one write: Open MPI 5 can move an unfinished line to the other stream.
            (sys.stderr if self.json else sys.stdout).write(f"\nSaved{saved}\n")
            if self._names.stem != self.stem:
                print(self._names.why_renamed, file=sys.stderr)

    @cached_property
    def _names(self) -> "Names":
        from rydscar.results.names import Names

        return Names(self.out, self.stem, self.job, self.source)


def print_result(summary: object, data: Callable[[], Any], as_json: bool) -> None:
    print(json.dumps(data(), allow_nan=False) if as_json else summary, flush=True)

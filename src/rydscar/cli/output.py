"""Where results go: a summary or JSON on standard output, and files in a folder."""

import json
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rydscar.runtime import ranks
from rydscar.runtime.files import writable_folder

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from rydscar.results.base import Result
    from rydscar.runtime.checkpoint import Checkpoint

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, not a summary.")]


@dataclass(frozen=True)
class Output:
    """The folder is checked at once, and made only when there is something to put in it.

    Attributes:
        stem: The name of this run's files, made from the command and its other flags.
    """

    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for files.")] = Path(
        "rydscar-results"
    )
    json: Json = False
    stem: str = "result"

    def __post_init__(self) -> None:
        writable_folder(self.out, create=False)

    def deliver(self, result: "Result") -> None:
        """Save a result with its table and its picture, and print it."""
        if ranks.is_first():
            self.report(result, result.to_dict, [*self.save(result), *self.draw(result.plot)])

    def checkpoint(self) -> "Checkpoint":
        """Where a long run saves its work. End the `with` block only once the results are safe."""
        from rydscar.runtime.checkpoint import Checkpoint

        return Checkpoint(self.out, self.stem)

    def path(self, ending: str) -> Path:
        return writable_folder(self.out) / f"{self.stem}{ending}"

    def save(self, result: "Result", label: str = "") -> list[Path]:
        """Write HDF5 and CSV. A label tells several results of one run apart."""
        result.save(data := self.path(f"{label}.h5"))
        result.to_csv(table := self.path(f"{label}.csv"))
        return [data, table]

    def tabulate(self, table: dict[str, Any], label: str) -> Path:
        """Write further columns as CSV."""
        from rydscar.results.export import write_csv

        write_csv(table, path := self.path(f"{label}.csv"))
        return path

    def draw(self, drawing: Callable[[], "Axes"], label: str = "") -> list[Path]:
        """Write PNG and PDF."""
        import matplotlib

        matplotlib.use("agg")  # Never a window, even where there is a display.
        from rydscar.plots import style

        paths = [self.path(f"{label}.{suffix}") for suffix in ("png", "pdf")]
        style.save_figure(style.figure_of(drawing()), *paths)
        return paths

    def report(self, summary: object, data: Callable[[], Any], files: Iterable[Path] = ()) -> None:
        """Print the summary, or with --json the data, and say what was saved."""
        print_result(summary, data, self.json)
        if saved := "".join(f"\n  {path}" for path in files):
            print(f"\nSaved{saved}", file=sys.stderr if self.json else sys.stdout)


def print_result(summary: object, data: Callable[[], Any], as_json: bool) -> None:
    print(json.dumps(data(), allow_nan=False) if as_json else summary, flush=True)

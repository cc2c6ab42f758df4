"""`rydscar show`."""

import hashlib
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument

import rydscar as rs
from rydscar.cli.options import flag
from rydscar.cli.output import Json, Output, print_result


def command(
    file: Annotated[Path, Argument(help="An HDF5 file that rydscar saved.")],
    out: Annotated[Path | None, flag("DIR", "Also write its table and picture there.")] = None,
    json: Json = False,
) -> None:
    """Print a saved result."""
    from rydscar.results.base import table_of

    output = None if out is None else Output(out, json, file.stem)
    result = rs.load(file)
    settings = ", ".join(f"{name} = {value}" for name, value in result.settings.items())
    summary = f"{result}\n\nComputed by rydscar {result.version}{settings and ' with '}{settings}"
    if output is None:
        print_result(summary, result.to_dict, json)
    else:
        output = _for_file(output, file)
        pictures = output.draw(result.plot)
        output.report(summary, result.to_dict, [output.tabulate(table_of(result)), *pictures])


def _for_file(output: Output, file: Path) -> Output:
    """The table and the picture belong to the job that saved the file, or else to its bytes."""
    from rydscar.results import store

    if job := store.job_of(file):
        return replace(output, job=job)
    with file.open("rb") as stream:
        return replace(output, job=hashlib.file_digest(stream, "sha256").hexdigest(), source=file)

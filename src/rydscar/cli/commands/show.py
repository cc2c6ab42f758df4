"""`rydscar show`."""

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
    output = None if out is None else Output(out, json, file.stem)
    result = rs.load(file)
    settings = ", ".join(f"{name} = {value}" for name, value in result.settings.items())
    summary = f"{result}\n\nComputed by rydscar {result.version}{settings and ' with '}{settings}"
    if output is None:
        print_result(summary, result.to_dict, json)
    else:
        result.to_csv(table := output.path(".csv"))
        output.report(summary, result.to_dict, [table, *output.draw(result.plot)])

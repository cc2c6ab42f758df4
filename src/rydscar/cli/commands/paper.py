"""`rydscar paper`."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

from rydscar.cli.options import Output, flag
from rydscar.errors import InputError
from rydscar.paper.sizes import SIZES


@dataclass(frozen=True)
class OwnFolder(Output):
    out: Annotated[Path, Option(metavar="DIR", help="The folder for files.")] = Output.out / "paper"


def command(
    output: OwnFolder,
    size: Annotated[
        str, flag("NAME", "quick, default, or paper for the paper's own sizes, which take hours.")
    ] = "default",
    figure: Annotated[
        list[int] | None, flag("N", "Compute only this figure. It may be given several times.")
    ] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Print the cost, and stop.")] = False,
) -> None:
    """Reproduce Turner et al., PRB 98, 155134: its 13 figures and its numbers, on one page."""
    if size not in SIZES:
        raise InputError(f"--size must be one of {', '.join(SIZES)}, not {size!r}.")
    chosen = SIZES[size]
    if unknown := [number for number in figure or () if number not in chosen.figures]:
        raise InputError(
            f"--figure must be from 1 to {chosen.figures[-1]}, not {unknown[0]}, at --size {size}."
        )
    cost = f"All figures at --size {size} take {chosen.cost}. The same command resumes a run."
    if dry_run:
        output.report(cost, lambda: {"size": size, "cost": chosen.cost})
        return
    print(cost, file=sys.stderr, flush=True)

    output.start_matplotlib()
    from rydscar.paper.reproduce import reproduce
    from rydscar.paper.study import Study

    made = reproduce(Study(chosen, output.out), figure or ())
    output.report(made, made.to_dict, [made.index])

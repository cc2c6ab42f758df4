"""`rydscar scars`."""

from typing import Annotated

from typer import Option

import rydscar as rs
from rydscar.cli import plan
from rydscar.cli.options import Model, Output, StateName, flag, given


def command(
    model: Model,
    output: Output,
    state: StateName = "Z2",
    method: Annotated[
        str | None,
        flag("NAME", "dense or streamed (chosen by size), or krylov for the special states alone."),
    ] = None,
    central: Annotated[
        int | None, flag("N", "Find only N states from the middle of the tower. Implies krylov.")
    ] = None,
    tolerance: Annotated[
        float | None, flag("X", "Krylov's largest residual: 1e-6, or without entropies 1e-4.")
    ] = None,
    entropies: Annotated[bool, Option(help="Form the states, and find entropies.")] = True,
    dry_run: plan.DryRun = False,
) -> None:
    """Find the tower of special states that a product state overlaps."""
    H, start = model.hamiltonian, model.state(state)
    with output.checkpoint() as checkpoint:
        if dry_run:
            from rydscar.scars.tower.resolution import checked_start
            from rydscar.scars.tower.special_states import checked_method
            from rydscar.spectra import costs

            cost = costs.tower(
                H, checked_start(H, start), checked_method(method, central), checkpoint
            )
            return plan.report([cost], output)
        wanted = given(method=method, central=central, tolerance=tolerance, vectors=entropies)
        output.deliver(rs.scar_tower(H, start, checkpoint=checkpoint, **wanted))

"""`rydscar scars`."""

from typing import Annotated

from typer import Option

import rydscar as rs
from rydscar.cli import plan
from rydscar.cli.options import ModelFlags, Output, StateName, flag, given


def command(
    model: ModelFlags,
    output: Output,
    state: StateName = None,
    method: Annotated[
        str | None,
        flag(
            "NAME", "dense, streamed or moments (by size), or krylov for the special states alone."
        ),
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
    from rydscar.scars.tower.special_states import plan_tower

    H, start = model.hamiltonian, model.state(state)
    with output.checkpoint() as checkpoint:
        options = given(method=method, central=central, tolerance=tolerance, vectors=entropies)
        if dry_run:
            return plan.report(plan_tower(H, start, checkpoint=checkpoint, **options).cost, output)
        output.deliver(rs.scar_tower(H, start, checkpoint=checkpoint, **options))

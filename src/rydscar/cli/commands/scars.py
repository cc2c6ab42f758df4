"""`rydscar scars`."""

from typing import Annotated

import rydscar as rs
from rydscar.cli import plan
from rydscar.cli.options import Model, Output, StateName, flag


def command(
    model: Model,
    output: Output,
    state: StateName = "Z2",
    method: Annotated[
        str | None,
        flag("NAME", "dense or streamed (chosen by size), or krylov for the special states alone."),
    ] = None,
    dry_run: plan.DryRun = False,
) -> None:
    """Find the tower of special states that a product state overlaps."""
    H, start = model.hamiltonian, model.state(state)
    with output.checkpoint() as checkpoint:
        if dry_run:
            from rydscar.exact import costs
            from rydscar.scars.resolution import checked_start
            from rydscar.scars.tower import checked_method

            cost = costs.tower(H, checked_start(H, start), checked_method(method, None), checkpoint)
            return plan.report([cost], output)
        output.deliver(rs.scar_tower(H, start, method=method, checkpoint=checkpoint))

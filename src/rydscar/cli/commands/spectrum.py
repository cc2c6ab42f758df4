"""`rydscar spectrum`."""

from typing import Annotated, Any

import rydscar as rs
from rydscar.cli import plan
from rydscar.cli.options import Engine, Model, Output, Symmetry, flag


def command(
    model: Model,
    symmetry: Symmetry,
    cluster: Engine,
    output: Output,
    lowest: Annotated[int | None, flag("N", "Find only the N lowest levels.")] = None,
    near: Annotated[float | None, flag("E", "Find only the levels nearest to this energy.")] = None,
    count: Annotated[int | None, flag("N", "How many levels --near finds: 50 by default.")] = None,
    method: Annotated[
        str | None,
        flag("NAME", "dense or streamed; with --near also filter or shift-invert. Chosen by size."),
    ] = None,
    dry_run: plan.DryRun = False,
) -> None:
    """Diagonalise the Hamiltonian in one symmetry sector."""
    count = 50 if near is not None and count is None else count
    H, sector = model.hamiltonian, symmetry.sector(model)
    wanted: dict[str, Any] = {"lowest": lowest, "near": near, "count": count, "method": method}
    with output.checkpoint() as checkpoint:
        if dry_run:
            from rydscar.solve import spectrum_cost

            cost = spectrum_cost(H, sector, checkpoint=checkpoint, **wanted)
            return plan.report([cost], output, cluster.engine)
        output.deliver(
            rs.diagonalize(H, sector, checkpoint=checkpoint, engine=cluster.engine, **wanted)
        )

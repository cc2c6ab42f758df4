"""`rydscar spectrum`."""

from typing import Annotated

from rydscar.cli import plan
from rydscar.cli.options import Engine, ModelFlags, Output, Symmetry, flag


def command(
    model: ModelFlags,
    symmetry: Symmetry,
    cluster: Engine,
    output: Output,
    lowest: Annotated[int | None, flag("N", "Find only the N lowest levels.")] = None,
    near: Annotated[float | None, flag("E", "Find only the levels nearest to this energy.")] = None,
    count: Annotated[int | None, flag("N", "How many levels --near finds: 50 by default.")] = None,
    method: Annotated[
        str | None,
        flag(
            "NAME", "dense, streamed or moments; with --near also filter or shift-invert. By size."
        ),
    ] = None,
    dry_run: plan.DryRun = False,
) -> None:
    """Diagonalise the Hamiltonian in one symmetry sector."""
    from rydscar.solve import plan_spectrum
    from rydscar.spectra.some_levels import LevelRequest

    count = 50 if near is not None and count is None else count
    request = LevelRequest.checked(model.hamiltonian, symmetry.of(model), lowest, near, count)
    with output.checkpoint() as checkpoint:
        levels = plan_spectrum(request, method, checkpoint, cluster.engine, can_wait=True)
        if dry_run:
            return plan.report(levels.cost, output, cluster.engine)
        output.deliver(levels.run())

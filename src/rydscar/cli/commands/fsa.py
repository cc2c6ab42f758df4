"""`rydscar fsa`."""

from typing import Annotated

from typer import Option

import rydscar as rs
from rydscar.cli.options import MethodFlags, ModelFlags, Output, StateName, flag


def command(
    model: ModelFlags,
    output: Output,
    state: StateName = None,
    method: Annotated[
        str | None,
        flag("NAME", "closed-form (the default where it applies), exact (elsewhere) or mps."),
    ] = None,
    max_bond: Annotated[
        int | None, flag("N", "The largest bond dimension: 256 by default. Implies mps.")
    ] = None,
    graph: Annotated[
        bool, Option("--graph", help="Draw the Hilbert-space graph too: small systems only.")
    ] = False,
) -> None:
    """Approximate the scars of a product state by forward scattering."""
    initial = model.state(state)
    if method not in (None, "closed-form", "exact", "mps"):
        raise rs.InputError(f"--method must be closed-form, exact or mps, not {method!r}.")
    tensors = MethodFlags("exact" if method == "closed-form" else method, max_bond).choice(model)
    picture = rs.hilbert_graph(model.hamiltonian, initial) if graph else None
    ladder = rs.forward_scattering(model.hamiltonian, initial, method=tensors or method)
    files = [*output.save(ladder), *output.draw(ladder.plot)]
    if picture is not None:
        files += output.draw(picture.plot, "-graph")
    output.report(ladder, ladder.to_dict, files)

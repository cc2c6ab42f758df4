"""`rydscar optimize`."""

from typing import Annotated

from typer import Option

import rydscar as rs
from rydscar.cli.commands.search import DecayLevel
from rydscar.cli.options import ModelFlags, Output, StateName, flag


def command(
    model: ModelFlags,
    output: Output,
    state: StateName = None,
    term: Annotated[
        list[str] | None, flag("TERMS", 'A term to tune, as in "PXPZ + ZPXP". Repeat for more.')
    ] = None,
    ranges: Annotated[
        int | None, flag("D", "Also tune PXP times Z at each distance from 2 to D, as in su2.")
    ] = None,
    start: Annotated[
        list[float] | None, flag("G", "The first guess, once for each term: 0 by default.")
    ] = None,
    t_max: Annotated[
        float | None, flag("T", "The wait for the first revival: 10 by default, for PXP.", "--time")
    ] = None,
    decayed_below: DecayLevel = 0.5,
    tolerance: Annotated[
        float, Option(metavar="SLOPE", help="Stop once ln F is this flat in every coupling.")
    ] = 1e-5,
    max_iterations: Annotated[int, Option(metavar="N", help="The limit on steps.")] = 200,
    strict: Annotated[bool, Option(help="Fail unless the optimiser converges.")] = True,
) -> None:
    """Tune the couplings of added terms for the best first revival."""
    initial, texts = model.state(state), list(term or ())
    if ranges is not None:
        if not 2 <= ranges <= (half := model.geometry.n_sites // 2):
            raise rs.InputError(
                f"--ranges must be from 2 to half the length, {half}, not {ranges}."
            )
        texts += [f"PXP{'I' * gap}Z + Z{'I' * gap}PXP" for gap in range(ranges - 1)]
    if not texts:
        raise rs.InputError('There is no term to tune. Give --term "PXPZ + ZPXP", or --ranges 4.')
    best = rs.optimize_revival(
        model.hamiltonian,
        initial,
        {text: model.operator(text, "--term") for text in texts},
        start=start or None,
        decayed_below=decayed_below,
        tolerance=tolerance,
        max_iterations=max_iterations,
        strict=strict,
        t_max=t_max,
    )
    output.deliver(best)

"""`rydscar correlation`."""

from typing import Annotated

from typer import Option

import rydscar as rs
from rydscar.cli import plan
from rydscar.cli.measurements import Times
from rydscar.cli.options import ModelFlags, Output, flag


def command(
    model: ModelFlags,
    when: Times,
    output: Output,
    observe: Annotated[
        str, flag("TERMS", "The operator, as words placed on one site: Z by default, or PXP.")
    ] = "Z",
    site: Annotated[
        int | None, flag("J", "That site: 0 by default, and the middle of an open chain.")
    ] = None,
    wavenumber: Annotated[
        int | None, flag("Q", "Sum the words along a chain, times exp(2πiQj/L)/√L, not one site.")
    ] = None,
    beta: Annotated[float, Option(metavar="B", help="The inverse temperature.")] = 0.0,
    samples: Annotated[
        int | None, flag("N", "How many random vectors. By default a small space is exact.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="The seed of the random vectors.")] = 0,
    dry_run: plan.DryRun = False,
) -> None:
    """Correlate an operator in time, in a thermal state."""
    from rydscar.thermal.correlations.problem import Problem
    from rydscar.thermal.correlations.result import why_no_spectrum
    from rydscar.thermal.correlations.solver import plan_correlation

    operator = model.operator(observe, "--observe", _weights(model.geometry, site, wavenumber))
    times = when.listed(model, operator)
    problem = Problem(model.hamiltonian, model.geometry, operator.adjoint(), operator, times, beta)
    with output.checkpoint() as checkpoint:
        planned = plan_correlation(problem, None, samples, seed, checkpoint)
        if dry_run:
            return plan.report(planned.cost, output)
        found = planned.run()
        # The spectrum comes first, so that the file keeps its warnings.
        spectrum = None if why_no_spectrum(found) else found.spectrum()
        files = [*output.save(found), *output.draw(found.plot)]
        if spectrum:
            table = dict(zip(("frequency", "value", "error"), spectrum, strict=True))
            files.append(output.tabulate(table, "-spectrum"))
        output.report(found, found.to_dict, files)


def _weights(lattice: "rs.Lattice", site: int | None, wavenumber: int | None) -> list[complex]:
    """The coefficient of the words on each site."""
    import numpy as np

    from rydscar.lattices.structure import checked_sites

    sites = np.arange(count := lattice.n_sites)
    if wavenumber is None:
        is_open = isinstance(lattice, rs.Chain) and lattice.boundary == "open"
        (site,) = checked_sites(lattice, is_open * count // 2 if site is None else site, "--site")
        return (1.0 * (sites == site)).tolist()
    if site is not None or not isinstance(lattice, rs.Chain):
        raise rs.InputError("--wavenumber needs a chain, and goes without --site.")
    phases = np.exp(2j * np.pi * (wavenumber % count * sites % count) / count)
    return ((phases if 2 * wavenumber % count else phases.real) / np.sqrt(count)).tolist()

"""`rydscar thermal`."""

from dataclasses import replace
from typing import Annotated, Any

import rydscar as rs
from rydscar.cli import plan
from rydscar.cli.options import ModelFlags, Output, Symmetry, flag, numbers
from rydscar.runtime.cost import in_turn


def command(
    model: ModelFlags,
    symmetry: Symmetry,
    output: Output,
    observe: Annotated[
        str | None,
        flag(
            "TERMS", "The observable: a sum of words, divided by the number of sites. Z by default."
        ),
    ] = None,
    window: Annotated[
        str | None,
        flag("LOW,HIGH", "The energies to use. By default, the middle two thirds of the levels."),
    ] = None,
    compare: Annotated[
        str | None,
        flag("LENGTHS", "Fit the fluctuations against dimension over these chains too: 20,22,24."),
    ] = None,
    method: Annotated[
        str | None,
        flag("NAME", "dense, streamed, or moments, which gives f² by typicality. By size."),
    ] = None,
    dry_run: plan.DryRun = False,
) -> None:
    """Test whether the eigenstates of one symmetry sector are thermal."""
    from rydscar.results.base import table_of
    from rydscar.solve import plan_spectrum
    from rydscar.spectra.some_levels import LevelRequest
    from rydscar.thermal.overview import plan_for_report

    limits, sizes = _window(window), [model, *_other_sizes(model, compare)]
    operators = [_observable(size, observe) for size in sizes]
    with output.checkpoint() as checkpoint:
        sector = _sector(symmetry, model)
        plans = [plan_for_report(model.hamiltonian, sector, operators[0], method, checkpoint)]
        for size, operator in zip(sizes[1:], operators[1:], strict=True):
            H, sector = size.hamiltonian, _sector(symmetry, size)
            request = LevelRequest.checked(H, sector, vectors=False, measure=[operator])
            plans.append(plan_spectrum(request, method, checkpoint))
        cost = in_turn(each.cost for each in plans)
        if dry_run:
            return plan.report(cost, output)
        cost.require()
        report = rs.thermal.report(plans[0].run(), operators[0], window=limits)
        files = [*output.save(report), *output.draw(report.plot)]
        for label in ("canonical", "spectral_function"):
            files.append(output.tabulate(table_of(getattr(report, label)), f"-{label}"))
        if compare is None:
            return output.report(report, report.to_dict, files)
        compared = [
            rs.thermal.fluctuations(other.run(), operator, window=limits)
            for other, operator in zip(plans[1:], operators[1:], strict=True)
        ]
        fit = rs.thermal.scaling([report.fluctuations, *compared])
        files += [*output.save(fit, "-scaling"), *output.draw(fit.plot, "-scaling")]
        output.report(
            f"{report}\n\n{fit}", lambda: report.to_dict() | {"scaling": fit.to_dict()}, files
        )


def _sector(symmetry: Symmetry, model: ModelFlags) -> "rs.Sector":
    """The chosen sector, or the symmetric one: an unresolved symmetry would fake integrability."""
    if symmetry.chosen:
        return symmetry.of(model)
    usual, resolved = symmetry.of(model), Symmetry(sector="symmetric").of(model)
    return usual if usual.dimension == resolved.dimension else resolved


def _observable(model: ModelFlags, text: str | None) -> "rs.Operator":
    from rydscar.operators.properties import checked_hermitian

    operator = model.operator("Z" if text is None else text, "--observe")
    return checked_hermitian(operator, model.geometry, "The observable") / model.geometry.n_sites


def _window(text: str | None) -> Any:
    if text is None:
        return None
    from rydscar.thermal.windows import checked_window

    try:
        return checked_window([float(energy) for energy in text.split(",")])
    except ValueError:
        raise rs.InputError(
            f"--window takes two energies, the lower first, as in 0.1,1.3, not {text!r}."
        ) from None


def _other_sizes(model: ModelFlags, text: str | None) -> list[ModelFlags]:
    if text is None:
        return []
    rule = "--compare takes whole numbers, with commas between them"
    lengths = set(numbers(text, int, rule)) - {model.length}
    if model.length is None or not lengths:
        raise rs.InputError("--compare needs a chain and other lengths, as in 24 --compare 20,22.")
    return [replace(model, length=length) for length in sorted(lengths)]

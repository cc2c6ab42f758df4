"""`rydscar quench`."""

from functools import partial
from typing import Annotated, Any

from typer import Option

import rydscar as rs
from rydscar.cli import plan
from rydscar.cli.measurements import Measurements
from rydscar.cli.options import STATE_HELP, Engine, Method, Model, Output, flag
from rydscar.lattices.structure import checked_sites
from rydscar.runtime import ranks


def command(
    model: Model,
    measure: Measurements,
    engine: Method,
    cluster: Engine,
    output: Output,
    state: Annotated[
        list[str] | None, flag("NAME", f"{STATE_HELP} Z2 by default; repeat to compare states.")
    ] = None,
    densities: Annotated[
        bool, Option(help="Measure every site. The fidelity alone is much faster.")
    ] = True,
    dry_run: plan.DryRun = False,
) -> None:
    """Follow product states in time: fidelity, revivals and densities."""
    states = {name: model.state(name) for name in state or ["Z2"]}
    arguments = measure.arguments(model) | {"method": engine.choice(model), "densities": densities}
    if dry_run:
        steps = [_cost(model, start, arguments) for start in states.values()]
        return plan.report(steps, output, cluster.engine)
    with output.checkpoint() as checkpoint:
        if arguments["method"] is None and cluster.engine == "local":
            arguments["checkpoint"] = checkpoint
        _run(model, states, arguments | {"engine": cluster.engine}, output)


def _cost(model: Model, state: "rs.ProductState", arguments: dict[str, Any]) -> Any:
    from rydscar.dynamics import exact as quench
    from rydscar.operators.properties import checked_hermitian
    from rydscar.runtime.arguments import real_array
    from rydscar.spectra import costs

    H, lattice = checked_hermitian(model.hamiltonian, state.lattice), state.lattice
    times, sites = real_array(arguments["times"], "times").tolist(), arguments["entropy"]
    if method := arguments["method"]:
        return costs.mps_quench(lattice, method.max_bond, method.step, times)
    cost = quench.cost(
        H, state, times, bool(arguments["densities"] or arguments["observe"] or sites)
    )
    if not sites:
        return cost
    entropies = costs.entropies(lattice, len(times), len(checked_sites(lattice, sites, "entropy")))
    return costs.together(cost, entropies)


def _run(model: Model, states: dict[str, Any], arguments: dict[str, Any], output: Output) -> None:
    runs, files, densities = {}, [], arguments["densities"]
    for number, (name, initial) in enumerate(states.items(), 1):
        runs[name] = run = rs.evolve(model.hamiltonian, initial, **arguments)
        if not ranks.is_first():
            continue
        label = f"-{number}" if len(states) > 1 else ""
        files += output.save(run, label)
        if densities:
            files.append(output.tabulate(run._density_table(), f"{label}-densities"))

    def drawing() -> Any:
        from rydscar.plots.evolution import compare

        return run.plot() if len(runs) == 1 and densities else compare(runs, maps=densities)

    if not ranks.is_first():
        return
    summary = "\n\n".join(map(repr, runs.values()))
    output.report(summary, partial(_data, runs, densities), files + output.draw(drawing))


def _data(runs: dict[str, Any], densities: bool) -> dict[str, Any]:
    from rydscar.results.export import as_json

    extras = ("densities", "domain_walls") if densities else ()
    data = {
        name: run.to_dict() | {key: as_json(getattr(run, key)) for key in extras}
        for name, run in runs.items()
    }
    return data if len(data) > 1 else data.popitem()[1]

"""`rydscar quench`."""

from functools import partial
from typing import Annotated, Any

from typer import Option

import rydscar as rs
from rydscar.cli import plan
from rydscar.cli.measurements import Measurements
from rydscar.cli.options import STATE_HELP, Engine, Jumps, MethodFlags, ModelFlags, Output, flag
from rydscar.errors import heard, listening
from rydscar.runtime import ranks
from rydscar.runtime.cost import Plan, in_turn


def command(
    model: ModelFlags,
    measure: Measurements,
    noise: Jumps,
    engine: MethodFlags,
    cluster: Engine,
    output: Output,
    state: Annotated[
        list[str] | None, flag("NAME", f"{STATE_HELP} Repeat it to compare states.")
    ] = None,
    densities: Annotated[
        bool, Option(help="Measure every site. The fidelity alone is much faster.")
    ] = True,
    dry_run: plan.DryRun = False,
) -> None:
    """Follow product states in time: fidelity, revivals and densities."""
    from rydscar.dynamics.methods import Options
    from rydscar.dynamics.request import checked_quench
    from rydscar.solve import plan_evolution

    starts = [model.state(name) for name in state or ()] or [model.state(None)]
    states = {start.name: start for start in starts}
    mps, arguments = engine.choice(model), measure.arguments(model)
    arguments["jumps"] = noise.on(model)
    with output.checkpoint() as checkpoint:
        can_resume = cluster.engine == "local" and (mps is None or min(arguments["times"]) >= 0)
        options = Options(
            cluster.engine,
            densities,
            checkpoint=checkpoint if can_resume else None,
            trajectories=noise.trajectories,
            seed=noise.seed,
        )
        plans = {
            name: plan_evolution(
                checked_quench(model.hamiltonian, start, **arguments), options, mps
            )
            for name, start in states.items()
        }
        cost = in_turn(each.cost for each in plans.values())
        if dry_run:
            return plan.report(cost, output, cluster.engine)
        cost.require()
        _run(plans, densities, output)


def _run(plans: dict[str, Plan["rs.Evolution"]], densities: bool, output: Output) -> None:
    from rydscar.dynamics.evolution import density_table

    runs, files, several = {}, [], len(plans) > 1
    for number, name in enumerate(list(plans), 1):
        label = f"-{number}" if several else ""
        with listening(heard()):  # The warnings of one state are not those of the next.
            runs[name] = run = plans.pop(name).run()  # A plan may hold a listed basis.
            if not ranks.is_first():
                continue
            files += output.save(run, label)
        if densities:
            files.append(output.tabulate(density_table(run), f"{label}-densities"))

    def drawing() -> Any:
        from rydscar.plots import style
        from rydscar.plots.evolution import compare
        from rydscar.results.base import label_lines

        style.caption(main := compare(runs, maps=densities), label_lines(run))
        return main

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

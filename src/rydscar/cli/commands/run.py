"""`rydscar run`."""

import hashlib
import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import rydscar as rs
from rydscar.cli import plan
from rydscar.cli.options import Output, flag
from rydscar.errors import InputError
from rydscar.runtime.cost import in_turn


def command(
    file: Annotated[
        Path, Argument(help="A Braket program, QuEra task, Bloqade batch or Pulser sequence.")
    ],
    output: Output,
    program: Annotated[
        int | None, flag("N", "Only this program of a batch, counted from 0.")
    ] = None,
    measured: Annotated[
        Path | None, flag("FILE", "The machine's shots, if they are in a file of their own.")
    ] = None,
    radius: Annotated[
        float | None,
        flag("R", "The blockade radius in µm, 0 for none. By default only an accurate one."),
    ] = None,
    shots: Annotated[int, Option(metavar="N", min=1, help="The samples to draw.")] = 100,
    seed: Annotated[
        int, Option(metavar="N", min=0, help="The seed of the samples and the noise.")
    ] = 0,
    noise: Annotated[
        str | None, flag("NAME", "Simulate noise too: aquila, aquila-braket, or a TOML file.")
    ] = None,
    trajectories: Annotated[
        int | None, flag("N", "The noisy runs to average: 100 by default.")
    ] = None,
    tolerance: Annotated[
        float | None, flag("E", "The error of the time steps: 1e-6, or up to 1e-3 in a long run.")
    ] = None,
    c6: Annotated[float | None, flag("C", "C₆ in rad µm⁶/µs, in place of the device's.")] = None,
    flip_phase: Annotated[
        bool, Option("--flip-phase", help="Reverse the vendor's sign of the laser phase.")
    ] = False,
    modulation: Annotated[
        bool | None,
        Option(
            help="Round Pulser's pulses as its channels do. By default, beside measured shots.",
            show_default=False,
        ),
    ] = None,
    excited: Annotated[
        int | None, flag("DIGIT", "An excited atom's digit in counts: Pasqal's 1, or Bloqade's 0.")
    ] = None,
    dry_run: plan.DryRun = False,
) -> None:
    """Simulate a program for Rydberg hardware, beside its measured shots."""
    from rydscar.devices.batch import Batch
    from rydscar.devices.solver import plan_simulation
    from rydscar.lattices.product_state import bit_strings
    from rydscar.results.export import configurations
    from rydscar.runtime import progress

    # The name made from the flags holds the file's whole path, which nobody wants to read.
    digest = hashlib.sha256(output.stem.encode()).hexdigest()[:6]
    stem = f"run-{re.sub(r'[^A-Za-z0-9_-]', '', file.stem):.50}-{digest}"
    listed = rs.load_program(
        file, c6=c6, flip_phase=flip_phase, modulation=modulation, excited=excited
    )
    sets = None if measured is None else rs.load_shots(measured, excited)
    programs = _chosen(listed, sets, program)
    errors = None if noise is None else _noise(noise)
    output = output.named(stem, output.job, programs, *filter(None, [errors]))
    options: dict[str, Any] = {
        "blockade_radius": radius,
        "tolerance": tolerance,
        "noise": errors,
        "trajectories": trajectories,
    }
    runs, samples = [], []
    with output.checkpoint() as checkpoint:
        plans = {
            number: plan_simulation(each, seed=seed + number, checkpoint=checkpoint, **options)
            for number, each in enumerate(progress.track(programs, "Planning"), program or 0)
        }
        cost = in_turn(each.cost for each in plans.values())
        for_samples = shots * sum(30 * each.n_atoms + 1000 for each in programs)
        cost = replace(cost, memory=cost.memory + for_samples)
        if for_samples > cost.memory / 2:
            cost = replace(cost, way_out="Draw fewer --shots.")
        if len(plans) > 1:
            cost = replace(cost, work=f"{cost.work} (the largest of {len(plans)} programs)")
        if dry_run:
            return plan.report(cost, output)
        cost.require()
        for number, each in progress.track(plans.items(), "Programs"):
            run = each.run()
            runs.append(replace(run, samples=(drawn := run.sample(shots, seed + number))))
            samples += [(number, bits) for bits in configurations(bit_strings(drawn.excited))]
        result = runs[0] if len(runs) == 1 else Batch(simulations=runs)
        columns = dict(zip(("program", "bits"), zip(*samples, strict=True), strict=True))
        files = [*output.save(result), output.tabulate(columns, "-samples")]
    output.report(result, result.to_dict, files + output.draw(result.plot))


def _noise(name: str) -> "rs.Noise":
    from rydscar.devices.noise import PRESETS

    if name.lower() in PRESETS:
        return rs.Noise.aquila(name.lower())
    if not Path(name).exists():
        raise InputError(
            f"--noise takes {', '.join(PRESETS)} or a TOML file, and there is no file {name}."
        )
    return rs.Noise.from_toml(name)


def _chosen(
    programs: list["rs.Program"], sets: "list[rs.Shots] | None", only: int | None
) -> list["rs.Program"]:
    if sets is not None:
        if len(sets) != len(programs):
            raise InputError(
                f"--measured holds {len(sets)} sets of shots for {len(programs)} programs. Give "
                "the results of this file."
            )
        programs = [each.with_shots(shots) for each, shots in zip(programs, sets, strict=True)]
    if only is not None and not 0 <= only < len(programs):
        raise InputError(f"--program must be from 0 to {len(programs) - 1} here, not {only}.")
    return programs if only is None else [programs[only]]

"""Hardware programs against the vendors' simulators, and the sizes that must fit in a minute.

    python benchmarks/devices.py [BATCH.json] [CASE ...]

BATCH.json is a Bloqade batch of 13-atom programs; the targets are set for data/lgt-job.json of
QuEra's bloqade-analog-examples. Without one, the same program is built here. The case `vendors`
needs amazon-braket-default-simulator, bloqade-analog and pulser-simulation.
"""

import sys
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from harness import Row, compared, duration, largest_difference, main, timed
from programs import chain_program

import rydscar as rs
from rydscar.devices.program import Program
from rydscar.devices.program_data import fields_of
from rydscar.operators.controls import Control

BATCH = next((Path(word) for word in sys.argv[1:] if word.endswith(".json")), None)
TASK = 7


def ours(program: Program, tolerance: float) -> np.ndarray:
    return program.simulate([program.duration], blockade_radius=0, tolerance=tolerance).densities[0]


def bloqade(program: Program, **options: Any) -> np.ndarray:
    from bloqade.analog import piecewise_linear, start
    from bloqade.analog.constants import RB_C6

    def waveform(control: Control) -> Any:
        lengths = np.diff(control.knots).round(9)
        return piecewise_linear(lengths.tolist(), control.curve(control.knots).real.tolist())

    (drive,), (uniform, local) = fields_of(program)
    builder = (
        start.add_position(list(map(tuple, _for_c6(program, RB_C6).tolist())))
        .rydberg.rabi.amplitude.uniform.apply(waveform(drive))
        .detuning.uniform.apply(waveform(uniform))
        .location(list(range(program.n_atoms)), local.weights.tolist())
        .apply(waveform(local))
    )
    (emulation,) = builder.bloqade.python().hamiltonian(waveform_runtime="python")
    (state,) = emulation.evolve(times=[program.duration], **options)
    return _densities(state.data)[::-1]


def pulser(program: Program, **options: Any) -> np.ndarray:
    import pulser as pl
    from pulser_simulation import QutipEmulator

    def waveform(control: Control) -> Any:
        nanoseconds = np.arange(round(1000 * program.duration))
        return pl.CustomWaveform(control.curve(nanoseconds / 1000).real.round(10))

    (drive,), (uniform, local) = fields_of(program)
    points = _for_c6(program, pl.MockDevice.interaction_coeff)
    register = pl.Register.from_coordinates(points, prefix="q")
    sequence = pl.Sequence(register, pl.MockDevice)
    sequence.declare_channel("all", "rydberg_global")
    weights = dict(zip(register.qubit_ids, local.weights, strict=True))
    sequence.config_detuning_map(register.define_detuning_map(weights), "dmm_0")
    sequence.add(pl.Pulse(waveform(drive), waveform(uniform), 0), "all")
    sequence.add_dmm_detuning(waveform(local), "dmm_0")
    emulator = QutipEmulator.from_sequence(sequence, evaluation_times="Minimal")
    state = emulator.run(nsteps=10**8, max_step=0.1, **options).get_final_state()
    return 1 - _densities(state.full().ravel())


def braket(program: Program, steps: int, **options: Any) -> np.ndarray:
    """The solver of Braket's local simulator, without the sampling that follows it."""
    from braket.analog_hamiltonian_simulator.rydberg import rydberg_simulator as simulator
    from braket.ir.ahs.program_v1 import Program as BraketProgram

    def field(control: Control, scale: float = 1, pattern: Any = "uniform") -> dict[str, Any]:
        values = scale * control.curve(control.knots).real
        series = {"times": control.knots.tolist(), "values": values.tolist()}
        return {"time_series": series, "pattern": pattern}

    (drive,), (uniform, local) = fields_of(program)
    driving = {"amplitude": field(drive), "phase": field(drive, 0), "detuning": field(uniform)}
    shift = {"magnitude": field(local, 1, local.weights.tolist())}
    register = {"sites": program.positions.tolist(), "filling": [1] * program.n_atoms}
    parsed = BraketProgram(
        setup={"ahs_register": register},
        hamiltonian={"drivingFields": [driving], "localDetuning": [shift]},
    )
    parsed.setup.ahs_register.sites = program.positions.tolist()
    basis = simulator.get_blockade_configurations(parsed.setup.ahs_register, 0)
    times = np.linspace(0, program.duration, steps)
    states = simulator.scipy_integrate_ode_run(parsed, basis, times, program.c6, **options)
    return _densities(states[-1])


def _for_c6(program: Program, c6: float) -> np.ndarray:
    """The positions at which another C₆ gives the same interactions."""
    return program.positions * (c6 / program.c6) ** (1 / 6)


def _densities(amplitudes: np.ndarray) -> np.ndarray:
    """The mean of each bit of the index, the highest first."""
    weights = np.abs(amplitudes) ** 2
    bits = np.arange(len(weights))[:, None] >> np.arange(len(weights).bit_length() - 1)[::-1] & 1
    return weights @ bits / weights.sum()


# For each accuracy, the fastest of the solvers and settings that were tried and reach it. The finer
# one is raced only against Bloqade, which leads the other two by far.
PEERS = {
    1e-4: {
        "Bloqade": partial(bloqade, interaction_picture=True, solver_name="dopri5", atol=7e-7),
        "Pulser": partial(pulser, method="vern7", atol=3e-5, rtol=3e-4),
        "Braket": partial(braket, steps=1000),
    },
    1e-6: {"Bloqade": partial(bloqade, interaction_picture=True, atol=4e-9)},
}


def vendors() -> Iterator[Row]:
    warnings.simplefilter("ignore")
    program = rs.load_program(BATCH)[TASK] if BATCH else chain_program(13)
    exact = ours(program, 1e-9)
    for accuracy, peers in PEERS.items():
        mine = timed(ours, program, accuracy)
        for name, peer in peers.items():
            peer(chain_program(3))
            theirs = timed(peer, program)
            error = max(largest_difference(run.answer, exact) for run in (mine, theirs))
            work = f"{program.n_atoms} atoms, full space, densities to {accuracy:g}: {name}"
            yield compared(work, mine.seconds, theirs.seconds, error, target=10, tolerance=accuracy)


def chain(size: int = 25) -> Iterator[Row]:
    chain_program(5).simulate(blockade_radius=6)
    run = timed(partial(chain_program(size).simulate, blockade_radius=6))
    settings = run.answer.settings
    check = f"{settings['dimension']:,} states, estimated error {settings['error']:.0e}"
    yield _within_a_minute(f"{size}-atom chain program under blockade", run.seconds, check)


def square(size: int = 6) -> Iterator[Row]:
    def quench(side: int) -> tuple[Any, np.ndarray]:
        lattice = rs.Square(side, side)
        run = rs.evolve(rs.models.pxp(lattice), lattice.state("Z2"), np.linspace(0, 30, 301))
        return run, run.densities

    quench(4)
    run = timed(quench, size)
    check = f"first revival {run.answer[0].revivals.heights[0]:.4f}"
    yield _within_a_minute(f"{size} × {size} quench to t = 30, with densities", run.seconds, check)


def _within_a_minute(work: str, seconds: float, check: str) -> Row:
    return Row(work, duration(seconds), target="60 s", met=seconds < 60, check=check)


if __name__ == "__main__":
    sys.argv = [word for word in sys.argv if not word.endswith(".json")]
    main(vendors, chain, square)

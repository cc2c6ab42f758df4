"""A sweep in the full space against Pasqal's emulators, with and without noise.

It needs the packages pulser-simulation and emu-sv, which brings PyTorch. All are handed the same
Pulser sequence.
"""

import logging
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pulser
import torch
from emu_sv import Occupation, SVBackend, SVConfig
from harness import Row, compared, duration, largest_difference, main, timed
from pulser_simulation import QutipBackendV2, QutipConfig

import rydscar as rs

NANOSECONDS = 2000
CURVE, END = np.linspace(0, 1, 101), np.ones(1)


def sweep(n_atoms: int) -> pulser.Sequence:
    """From the vacuum to the Néel state of a chain."""
    rabi, first, last = 2 * np.pi * np.array([2, -4, 6])
    register = pulser.Register.rectangle(1, n_atoms, spacing=6.5, prefix="q")
    sequence = pulser.Sequence(register, pulser.MockDevice)
    sequence.declare_channel("all", "rydberg_global")
    edge = NANOSECONDS // 10
    rise, fall = pulser.RampWaveform(edge, 0, rabi), pulser.RampWaveform(edge, rabi, 0)
    ramp = pulser.RampWaveform(NANOSECONDS - 2 * edge, first, last)
    sequence.add(pulser.Pulse.ConstantDetuning(rise, first, 0), "all")
    sequence.add(pulser.Pulse.ConstantAmplitude(rabi, ramp, 0), "all")
    sequence.add(pulser.Pulse.ConstantDetuning(fall, last, 0), "all")
    return sequence


def program_of(n_atoms: int) -> rs.Program:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "sweep.json")).write_text(sweep(n_atoms).to_abstract_repr())
        return rs.load_program(path)[0]


def ours(n_atoms: int, shares: np.ndarray, tolerance: float) -> np.ndarray:
    program = program_of(n_atoms)
    times = shares * program.duration
    return program.simulate(times, blockade_radius=0, tolerance=tolerance).densities


def emu_sv(n_atoms: int, shares: np.ndarray, **options: Any) -> np.ndarray:
    densities = Occupation(evaluation_times=shares.tolist())
    config = SVConfig(observables=[densities], gpu=False, log_level=logging.ERROR, **options)
    with torch.no_grad():
        return torch.stack(SVBackend(sweep(n_atoms), config=config).run().occupation).numpy()


# The longest step that reaches each accuracy, and a Krylov tolerance that adds no error to it.
RACES = {
    "densities at 101 times": (CURVE, 2e-4, {"dt": 10, "krylov_tolerance": 1e-5}),
    "final densities": (END, 1e-4, {"dt": 10, "krylov_tolerance": 1e-5}),
}


def peer(size: int = 17) -> Iterator[Row]:
    for work, (shares, accuracy, options) in RACES.items():
        emu_sv(4, shares, **options)
        exact = ours(size, shares, 1e-8)
        mine = timed(ours, size, shares, accuracy)
        theirs = timed(partial(emu_sv, size, shares, **options))
        errors = [largest_difference(run.answer, exact) for run in (mine, theirs)]
        times = mine.seconds, theirs.seconds
        label = f"{size} atoms, {work} to {accuracy:g}"
        row = compared(label, *times, max(errors), target=15, tolerance=accuracy)
        yield row._replace(check="errors {:.0e} and {:.0e}".format(*errors))


def tolerances(size: int = 17) -> Iterator[Row]:
    for work, (shares, *_) in RACES.items():
        exact = ours(size, shares, 1e-9)
        for tolerance in (1e-3, 1e-6):
            run = timed(ours, size, shares, tolerance)
            check = f"error {largest_difference(run.answer, exact):.0e}"
            yield Row(f"{work}, tolerance {tolerance:g}", duration(run.seconds), check=check)


SHOT_TO_SHOT = {
    "temperature": 30, "trap_waist": 1, "trap_depth": 500, "amp_sigma": 0.02, "detuning_sigma": 0.5,
    "state_prep_error": 0.005,
}  # fmt: skip
JUMPS = {"relaxation_rate": 0.01, "dephasing_rate": 0.04}
RUNS, RUNS_OF_PULSER = 100, 4


def ours_with_noise(n_atoms: int, model: pulser.NoiseModel) -> rs.Simulation:
    program, noise = program_of(n_atoms), rs.Noise.from_pulser(model)
    return program.simulate(program.duration, noise=noise, trajectories=RUNS, seed=0)


def pulser_with_noise(n_atoms: int, model: pulser.NoiseModel, runs: int) -> np.ndarray:
    densities = pulser.backend.Occupation(evaluation_times=[1.0])
    config = QutipConfig(
        observables=[densities], noise_model=model, n_trajectories=runs, sampling_rate=0.05
    )
    return np.array(QutipBackendV2(sweep(n_atoms), config=config).run().occupation)


def noise(size: int = 13) -> Iterator[Row]:
    """Equally many runs have equal errors. Pulser makes fewer, and its time is scaled up."""
    model = pulser.NoiseModel(**SHOT_TO_SHOT)
    # These long steps leave emu-sv an error of its own, of a tenth of the noise.
    options = {"dt": 40, "krylov_tolerance": 1e-4, "noise_model": model}
    peers = {
        "emu-sv": (RUNS, lambda n, runs: emu_sv(n, END, n_trajectories=runs, **options)),
        "Pulser": (RUNS_OF_PULSER, lambda n, runs: pulser_with_noise(n, model, runs)),
    }
    ours_with_noise(4, model)
    mine = timed(ours_with_noise, size, model)
    for name, (runs, run) in peers.items():
        run(4, 2)
        theirs = timed(run, size, runs)
        spread = mine.answer.density_errors.max() * np.sqrt(1 + RUNS / runs)
        error = largest_difference(mine.answer.densities, theirs.answer)
        work, seconds = (
            f"{size} atoms, {RUNS} noisy runs, against {name}",
            theirs.seconds * RUNS / runs,
        )
        row = compared(work, mine.seconds, seconds, error, target=20, tolerance=4 * spread)
        yield row._replace(check=f"{row.check}, with a noise of {spread:.0e}")
    both = timed(ours_with_noise, size, pulser.NoiseModel(**SHOT_TO_SHOT, **JUMPS))
    yield Row("The same with decay and dephasing", duration(both.seconds))


if __name__ == "__main__":
    main(peer, tolerances, noise, peer="Peer")

"""A sweep of 17 atoms in the full space, against Pasqal's emu-sv, and our time against tolerance.

It needs the package emu-sv, which brings PyTorch. Both sides are handed the same Pulser sequence.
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


def ours(n_atoms: int, shares: np.ndarray, tolerance: float) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "sweep.json")).write_text(sweep(n_atoms).to_abstract_repr())
        (program,) = rs.load_program(path)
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


if __name__ == "__main__":
    main(peer, tolerances, peer="emu-sv")

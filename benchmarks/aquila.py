"""How far simulations lie from what Aquila measured, with the published noise figures unfitted.

RYDSCAR_VENDOR_SAMPLES must name a folder with QuEra's files: see docs/contributing.md.
"""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from harness import Row, main
from programs import quera_program, series

import rydscar as rs

NOISES = {"bloqade": rs.Noise.aquila(), "braket": rs.Noise.aquila("braket")}
# Ω and Δ in rad/µs, as in QuEra's own comparison.
ONE_ATOM = {"aquila_rabi_resonant.csv": (15.3, 0), "aquila_rabi_detuned.csv": (14.5, 17.5)}


def sample(name: str) -> Path:
    if "RYDSCAR_VENDOR_SAMPLES" not in os.environ:
        raise SystemExit(__doc__)
    return Path(os.environ["RYDSCAR_VENDOR_SAMPLES"], name)


def thirteen_atoms() -> Iterator[Row]:
    programs = rs.load_program(sample("aquila_batch_13_atoms.json"))
    for name, noise in NOISES.items():
        runs = [
            each.simulate(each.duration, noise=noise, seed=n) for n, each in enumerate(programs)
        ]
        noisy, ideal = np.array([(run.distance, run.ideal.distance) for run in runs]).T
        densities = np.mean([(run.densities[-1], run.shots.densities) for run in runs], axis=(0, 2))
        check = "at first {:.3f} and {:.3f}; mean density {:.3f}, measured {:.3f}"
        yield Row(
            f"13 atoms, {name}",
            f"{noisy.mean():.3f}",
            f"{ideal.mean():.3f}",
            check=check.format(noisy[0], ideal[0], *densities),
        )


def one_atom() -> Iterator[Row]:
    for file, (rabi, detuning) in ONE_ATOM.items():
        times, measured = np.loadtxt(sample(file), delimiter=",")
        fields = (
            series([0, np.ceil(times[-1])], [value / (2 * np.pi)] * 2) for value in (rabi, detuning)
        )
        program = quera_program([[0, 0]], *fields)
        for name, noise in NOISES.items():
            run = program.simulate(times, noise=noise, trajectories=1000, seed=0)
            distances = (
                np.abs(each.densities[:, 0] - measured).mean() for each in (run, run.ideal)
            )
            yield Row(f"{file}, {name}", *(f"{distance:.3f}" for distance in distances))


if __name__ == "__main__":
    main(thirteen_atoms, one_atom, peer="Without noise")

"""The revivals of nine real atoms, beside those of the PXP model. Writes nine_atoms.png."""

import matplotlib.pyplot as plt
import numpy as np

import rydscar as rs

RABI = 2 * np.pi * 2  # rad/µs
NEIGHBOURS = 2 * np.pi * 24
C6 = 5.42e6  # rad µm⁶/µs
spacing = (C6 / NEIGHBOURS) ** (1 / 6)

atoms = rs.Lattice.from_positions(spacing * np.arange(9), blockade_radius=0)
chain = rs.Chain(9, "open")
models = {
    "Van der Waals, all 512 states": (rs.models.rydberg(atoms, RABI, 0, C6), atoms),
    "PXP": (RABI / 2 * rs.models.pxp(chain), chain),
}

times = np.linspace(0, 3, 601)  # µs
figure, (top, bottom) = plt.subplots(2, sharex=True, layout="constrained")
for name, (hamiltonian, lattice) in models.items():
    run = rs.evolve(hamiltonian, lattice.state("Z2"), times)
    print(f"{name}: fidelity {run.revivals.heights[0]:.3f} at {run.revivals.times[0]:.3f} µs")
    top.plot(times, run.fidelity, label=name)
    bottom.plot(times, run.domain_walls)
top.set(ylabel="Fidelity")
bottom.set(xlabel="Time (µs)", ylabel="Domain-wall density")
figure.legend(loc="outside upper center", ncols=2, frameon=False)
figure.savefig("nine_atoms.png", dpi=150)

"""Spin 1 against QuSpin, and a ring given as shuffled positions against `Chain`."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import quspin_peer
import quspin_spin_peer
from harness import Row, main, race

import rydscar as rs

TIMES = np.linspace(0, 30, 301)


def spin_eigenpairs(size: int = 17) -> Iterator[Row]:
    def ours(length: int) -> np.ndarray:
        """A spectrum forms its vectors on demand, so all are asked for, as QuSpin gives them."""
        ring = rs.Chain(length, spin=1)
        spectrum = rs.diagonalize(rs.models.pxp(ring), ring.sector(0, +1))
        spectrum._eigenvectors.columns(np.arange(len(spectrum)))
        return spectrum.energies

    def peer(length: int, driver: str) -> np.ndarray:
        return quspin_spin_peer.pxp(length).eigh(driver=driver)[0]

    for driver in ("evr", "evd"):
        work = f"All eigenpairs, spin 1, L = {size}, driver {driver}"
        yield race(work, ours, partial(peer, driver=driver), size, warm_up=10, target=8)


def spin_fidelity(size: int = 22) -> Iterator[Row]:
    def ours(length: int) -> np.ndarray:
        ring = rs.Chain(length, spin=1)
        return rs.evolve(rs.models.pxp(ring), ring.state("Z2"), TIMES).fidelity

    def peer(length: int) -> np.ndarray:
        models = [quspin_spin_peer.pxp(length, *labels) for labels in ((0, 1), (length // 2, -1))]
        return quspin_peer.quench_in(models, int("20" * (length // 2), 4), TIMES)[0]

    ours(size)  # Compiles the threaded kernels too.
    yield race(
        f"Fidelity at 301 times, spin 1, L = {size}", ours, peer, size, warm_up=10, target=30
    )


def shuffled(size: int = 28) -> Iterator[Row]:
    """The peer is `Chain`. On an ellipse, the geometry holds few of the ring's symmetries."""

    def quench(lattice: rs.Lattice, bits: str, densities: bool) -> np.ndarray:
        H, neel = rs.models.pxp(lattice), lattice.state(bits)
        return rs.evolve(H, neel, TIMES, densities=densities).fidelity

    def of_atoms(length: int, stretch: float, densities: bool) -> np.ndarray:
        places = np.random.default_rng(0).permutation(length)
        angles, radius = 2 * np.pi * places / length, 0.5 / np.sin(np.pi / length)
        positions = radius * np.column_stack([stretch * np.cos(angles), np.sin(angles)])
        bits = "".join("10"[place % 2] for place in places)
        return quench(rs.Lattice.from_positions(positions, 1.5), bits, densities)

    def of_chain(length: int, densities: bool) -> np.ndarray:
        return quench(rs.Chain(length), "Z2", densities)

    for shape, stretch, densities in (
        ("a circle", 1, False),
        ("an ellipse", 1.3, False),
        ("a circle", 1, True),
    ):
        work = f"Fidelity{' and densities' * densities}, {size} shuffled atoms on {shape}"
        ours = partial(of_atoms, stretch=stretch, densities=densities)
        yield race(
            work, ours, partial(of_chain, densities=densities), size, warm_up=size, target=0.5
        )


if __name__ == "__main__":
    main(spin_eigenpairs, spin_fidelity, shuffled)

"""Each integrator for drives, on the work that it is kept for, against the next best."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from harness import Row, main, race
from programs import chain_program
from scipy.integrate import solve_ivp

import rydscar as rs

PERIOD = 2 * np.pi


def driven_chain(length: int) -> tuple[Any, rs.Chain]:
    chain = rs.Chain(length, "open")
    return rs.models.pxp(chain) + rs.driven(chain.sum("Q"), np.cos), chain


def vector(size: int = 22) -> Iterator[Row]:
    """The Taylor series of one vector, against SciPy's Runge–Kutta method of order eight."""

    def ours(length: int) -> float:
        H, chain = driven_chain(length)
        return rs.evolve(H, chain.state("Z2"), 10).fidelity[0]

    def runge_kutta(length: int) -> float:
        chain = rs.Chain(length, "open")
        flips, count = (H.matrix(chain.sector()) for H in (rs.models.pxp(chain), chain.sum("Q")))
        # The Néel state is the only one with excitations on all even sites.
        even = sum(rs.Q(j) for j in range(0, length, 2)).matrix(chain.sector()).diagonal()
        start, excited = (even == even.max()) + 0j, count.diagonal()
        generator = -1j * flips

        def slope(time: float, psi: np.ndarray) -> np.ndarray:
            return generator @ psi - 1j * np.cos(time) * excited * psi

        run = solve_ivp(slope, (0, 10), start, "DOP853", [10], rtol=1e-9, atol=1e-11)
        return abs(np.vdot(start, run.y[:, 0])) ** 2

    work = f"One vector, L = {size}: Taylor series against DOP853"
    yield race(work, ours, runge_kutta, size, warm_up=8, tolerance=1e-8)


def block(size: int = 10) -> Iterator[Row]:
    """The Taylor series of a block, against that of one vector after another."""

    def ours(length: int) -> float:
        return np.cos(PERIOD * rs.floquet(*driven_chain(length), PERIOD).quasienergies).sum()

    def one_by_one(length: int) -> float:
        H, chain = driven_chain(length)
        every = (f"{number:0{length}b}" for number in range(2**length))
        starts = [bits for bits in every if "11" not in bits]
        finals = (rs.evolve(H, chain.state(bits), PERIOD).final for bits in starts)
        return sum(final.amplitude(bits).real for final, bits in zip(finals, starts, strict=True))

    work = f"Re Tr U over a period, L = {size}: a block against single vectors"
    yield race(work, ours, one_by_one, size, warm_up=4, tolerance=1e-8)


def atoms(size: int = 13) -> Iterator[Row]:
    """The splitting method, against the Taylor series, for atoms with their full interaction."""

    def ours(n_atoms: int) -> np.ndarray:
        return chain_program(n_atoms).simulate(blockade_radius=0).densities[-1]

    def taylor(n_atoms: int) -> np.ndarray:
        program = chain_program(n_atoms)
        vacuum = program.lattice().state("vacuum")
        run = rs.evolve(program.hamiltonian(), vacuum, program.duration, tolerance=1e-7)
        return run.densities[-1]

    work = f"A program on {size} atoms: splitting against Taylor series"
    yield race(work, ours, taylor, size, warm_up=5, tolerance=1e-5)


if __name__ == "__main__":
    main(vector, block, atoms, peer="Next best")

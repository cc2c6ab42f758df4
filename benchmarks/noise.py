"""Trajectories and density matrices against QuTiP, which is handed the blockaded matrices."""

from collections.abc import Iterator

import numba
import numpy as np
import qutip
from harness import Row, compared, main, race, timed

import rydscar as rs

TIMES = np.linspace(0, 20, 101)
DECAY, DEPHASING = 0.01, 0.02
TRAJECTORIES = 64


def problem(chain: rs.Chain) -> tuple[rs.Operator, rs.ProductState, list[rs.Operator]]:
    sites = range(chain.length)
    jumps = [DECAY**0.5 * rs.Minus(j) for j in sites] + [DEPHASING**0.5 * rs.Z(j) for j in sites]
    return rs.models.pxp(chain), chain.state("Z2"), jumps


def ours(chain: rs.Chain, trajectories: int | None = None) -> rs.NoisyEvolution:
    H, state, jumps = problem(chain)
    return rs.evolve(H, state, TIMES, jumps=jumps, trajectories=trajectories, seed=0)


def peer(chain: rs.Chain, options: dict, trajectories: int | None = None) -> qutip.solver.Result:
    """It measures only the fidelity and one density, where we measure all."""
    (H, state, jumps), sector = problem(chain), chain.sector()
    start = qutip.Qobj(state.normalized().to_vector())
    H, density, *jumps = (qutip.Qobj(o.matrix(sector)).to("csr") for o in (H, rs.Q(0), *jumps))
    measured = [start.to("csr").proj(), density]
    if trajectories is None:
        return qutip.mesolve(H, start, TIMES, jumps, e_ops=measured, options=options)
    options = options | {"progress_bar": "", "map": "parallel", "num_cpus": numba.get_num_threads()}
    return qutip.mcsolve(
        H, start, TIMES, jumps, e_ops=measured, ntraj=trajectories, seeds=0, options=options
    )


def curves(found: rs.NoisyEvolution) -> np.ndarray:
    return np.array([found.fidelity, found.densities[:, 0]])


def quickest(chain: rs.Chain, trajectories: int | None = None) -> dict:
    """QuTiP's quickest integrator, at its default tolerances, which are looser than ours."""
    trials = [{"method": name} for name in ("adams", "vern7", "vern9", "dop853")]
    return min(trials, key=lambda each: timed(peer, chain, each, trajectories, budget=0).seconds)


def trajectories(size: int = 20) -> Iterator[Row]:
    chain = rs.Chain(size, "open")
    ours(rs.Chain(8, "open"), 8)
    options = quickest(chain, numba.get_num_threads())
    mine, theirs = timed(ours, chain, TRAJECTORIES), timed(peer, chain, options, TRAJECTORIES)
    noise = np.sqrt(2) * max(
        mine.answer.fidelity_error.max(), mine.answer.density_errors[:, 0].max()
    )
    error = np.abs(curves(mine.answer) - theirs.answer.expect).max()
    work = f"{TRAJECTORIES} trajectories, open chain of {size}, against {options['method']}"
    row = compared(work, mine.seconds, theirs.seconds, error, target=20, tolerance=4 * noise)
    yield row._replace(check=f"{row.check}, with a noise of {noise:.0e}")


def density_matrix(size: int = 12) -> Iterator[Row]:
    options = quickest(rs.Chain(size))
    yield race(
        f"Density matrix, ring of {size}, against {options['method']}",
        lambda length: curves(ours(rs.Chain(length))),
        lambda length: np.array(peer(rs.Chain(length), options).expect),
        size,
        warm_up=6,
        target=5,
        tolerance=1e-4,
    )


if __name__ == "__main__":
    main(trajectories, density_matrix, peer="QuTiP")

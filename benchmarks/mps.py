"""Matrix product states against TeNPy, and at the paper's sizes.

python benchmarks/mps.py                     # everything, in about ten minutes
python benchmarks/mps.py quench --size 8     # to t = 8, in seconds
python benchmarks/mps.py memory --size 200   # the bond dimension
python benchmarks/mps.py scar-entropy --size 40
"""

import math
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
from harness import Row, compared, duration, isolated, largest_difference, main, memory_row, timed
from tenpy.algorithms.tebd import QRBasedTEBDEngine, TEBDEngine
from tenpy.linalg import np_conserved as npc
from tenpy.models.lattice import Chain
from tenpy.models.model import NearestNeighborModel
from tenpy.models.pxp import PXPChain
from tenpy.networks.mps import MPS
from tenpy.networks.site import Site

import rydscar as rs

INFINITE = rs.Chain(2, "infinite")
# TeNPy drops the same small weights as we do, which keeps its bonds small for as long as possible.
TEBD = {"dt": 0.05, "N_steps": 20, "order": 2, "trunc_params": {"chi_max": 256, "svd_min": 1e-7}}


def density(chain: rs.Chain, method: rs.MPS | None, end: int) -> np.ndarray:
    """⟨Q₀⟩ after the Néel quench, at t = 1 … end."""
    H, times = rs.models.pxp(chain), np.arange(1, end + 1)
    run = rs.evolve(H, chain.state("Z2"), times, observe={"Q": rs.Q(0)}, method=method)
    return run.observables["Q"]


def stock_tenpy(end: int) -> np.ndarray:
    """`PXPChain` with sites grouped in pairs. Its J is 2 by default, and "down" is excited."""
    model = PXPChain({"L": 4, "J": 1.0, "bc_MPS": "infinite", "bc_x": "periodic", "conserve": None})
    psi = MPS.from_lat_product_state(model.lat, [["down"], ["up"]])
    psi.group_sites(2, model.group_sites(2))
    engine = TEBDEngine(psi, NearestNeighborModel.from_MPOModel(model), dict(TEBD))
    return 1 - measured(engine, "P0", end)


def tuned_tenpy(end: int) -> np.ndarray:
    """Sites that hold the three blockaded states of a pair, and truncation by QR."""
    site = Site(npc.LegCharge.from_trivial(3), ["00", "01", "10"], Q=np.diag([0.0, 0, 1]))
    flip_first, flip_second = np.zeros((2, 3, 3))
    flip_first[[0, 2], [2, 0]] = flip_second[[0, 1], [1, 0]] = 1
    matrix = np.kron(flip_second, np.diag([1, 1, 0])) + np.kron(np.diag([1, 0, 1]), flip_first)
    legs, labels = (
        [site.leg, site.leg, site.leg.conj(), site.leg.conj()],
        ["p0", "p1", "p0*", "p1*"],
    )
    bond = npc.Array.from_ndarray(matrix.reshape(3, 3, 3, 3), legs, labels=labels)
    lattice = Chain(2, site, bc="periodic", bc_MPS="infinite")
    psi = MPS.from_lat_product_state(lattice, [["10"]])
    options = TEBD | {"cbe_expand": 0.1, "cbe_min_block_increase": 8}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "QRBased decomposition")  # The answer is checked below.
        engine = QRBasedTEBDEngine(psi, NearestNeighborModel(lattice, [bond, bond]), options)
        return measured(engine, "Q", end)


def measured(engine: TEBDEngine, name: str, end: int) -> np.ndarray:
    values = []
    for _ in range(end):
        engine.run()
        values.append(engine.psi.expectation_value(name)[0])
    return np.array(values)


def quench(size: int = 12) -> Iterator[Row]:
    """`size` is the last time. Errors are taken against the exact engine on a ring of 32 sites."""
    truth = density(rs.Chain(32), None, size)
    ours = {}
    for step in (0.05, 0.25):
        method = rs.MPS(step=step, error_budget=1e-2)  # Loose enough to keep the step's length.
        density(INFINITE, method, 1)
        ours[step] = timed(partial(density, INFINITE, method), size)
    for name, peer, target in (("stock", stock_tenpy, 5), ("tuned", tuned_tenpy, None)):
        peer(1)
        theirs = timed(peer, size)
        for step, mine in ours.items():
            work = f"Infinite Néel quench to t = {size}, χ = 256, step {step}; {name} TeNPy"
            error, peer_error = (largest_difference(run.answer, truth) for run in (mine, theirs))
            if error > peer_error:
                raise SystemExit(f"{work}: our error is {error:.1e}, against {peer_error:.1e}.")
            gap = largest_difference(mine.answer, theirs.answer)
            row = compared(work, mine.seconds, theirs.seconds, gap, target=target, tolerance=1e-3)
            yield row._replace(check=f"error {error:.0e} against {peer_error:.0e}")


def fill_bonds(bond: int, flips: float, end: float) -> int:
    """The smallest bond at the end of a quench. Long steps take the same memory as short ones."""
    H = rs.models.pxp(INFINITE, correlated_flips=flips)
    method = rs.MPS(max_bond=bond, step=0.5, order=2, error_budget=1)
    final = rs.evolve(H, INFINITE.state("Z2"), end, entropy=[0, 1], method=method).final
    return min(tensor.shape[1] for tensor in final.tensors)


def memory(size: int = 1200) -> Iterator[Row]:
    """The cheapest and the costliest model of Fig. 10. Their bonds grow exponentially in time."""
    for name, flips, e_folding in (("PXP", 0, 2.8), ("Correlated flips", 0.25, 1.05)):
        run = isolated(fill_bonds, size, flips, math.ceil(2 * e_folding * math.log(size)) / 2)
        if run.answer != size:
            raise SystemExit(f"{name}: the bond dimension reached only {run.answer}, not {size}.")
        yield memory_row(f"{name} at χ = {size}", run, 8, "every bond is full")


def central_entropy(length: int) -> tuple[float, float]:
    """The entropy of the first level above E = 0, and the largest relative error of a β."""
    chain = rs.Chain(length)
    H, neel = rs.models.pxp(chain), chain.state("Z2")
    ladder = rs.forward_scattering(H, neel, method=rs.MPS())
    closed_form = rs.forward_scattering(H, neel, method="closed-form")
    return ladder.entropy(length // 2 + 1), np.abs(ladder.betas / closed_form.betas - 1).max()


def scar_entropy(size: int = 86) -> Iterator[Row]:
    run = isolated(central_entropy, size)
    entropy, error = run.answer
    if not error < 1e-4:
        raise SystemExit(f"β differs from the closed form by {error:.1e}.")
    cost = f"{duration(run.seconds)}, {run.peak_bytes / 1e9:.2f} GB"
    check = f"S = {entropy:.4f}; β agrees with the closed form to {error:.0e}"
    yield Row(f"Fig. 8 at L = {size}", cost, target="600 s", met=run.seconds < 600, check=check)


if __name__ == "__main__":
    main(quench, memory, scar_entropy, peer="TeNPy")

"""DMRG by TeNPy, on sites that each hold the blockaded states of a group of atoms."""

import logging
import math
from collections import defaultdict
from functools import reduce
from itertools import product
from typing import Any

import numpy as np
from tenpy.algorithms.dmrg import TwoSiteDMRGEngine
from tenpy.linalg import np_conserved as npc
from tenpy.models import lattice, model
from tenpy.networks import mpo, mps
from tenpy.networks.site import Site

from rydscar.errors import ConvergenceError
from rydscar.lattices.chain import Chain
from rydscar.lattices.structure import is_infinite, neighbour_masks
from rydscar.lattices.symmetry import sites_of
from rydscar.mps import limits
from rydscar.mps.method import MPS
from rydscar.mps.mpo import DONE, MPO, START, as_mpo
from rydscar.mps.projection import Group
from rydscar.operators.algebra import Operator, largest_coefficient, term, terms_of
from rydscar.operators.properties import in_ladder_letters
from rydscar.runtime import progress
from rydscar.runtime.threads import blas_threads

MAX_SWEEPS = {"finite": 100, "infinite": 1000}
# The changes in one sweep, for each site, at which DMRG has converged. At a critical point the
# entropy of an infinite chain creeps up long after the energy has settled.
ENERGY_TOLERANCE = 1e-10
ENTROPY_TOLERANCE = {"finite": 1e-6, "infinite": 1e-3}
PATIENCE, RESTLESS = 30, 1e-3


def minimise(
    hamiltonian: Operator, chain: Chain, method: MPS, cutoff: float
) -> tuple[list[Group], np.ndarray, dict[str, list[float]]]:
    """Right-canonical groups, the Schmidt values left of them, and TeNPy's record of its sweeps."""
    atoms = _grouped_atoms(chain)
    n_atoms = atoms[-1].stop
    automaton = as_mpo(_confined(hamiltonian, chain, n_atoms), n_atoms)
    states = [_blockaded_states(chain, group) for group in atoms]
    width, dimension = max(map(len, automaton)), max(map(len, states))
    held = len(atoms) * (2 * width + 9 * dimension) + 30 * dimension**2
    limits.tensor_cost(chain, method, matrices=held).require()
    sites = [Site(npc.LegCharge.from_trivial(len(own))) for own in states]
    ends, cell = "infinite" if is_infinite(chain) else "finite", len(sites)
    matrices = _grouped_matrices(automaton, atoms, states)
    operator = mpo.MPO(sites, matrices, ends, IdL=0, IdR=1, mps_unit_cell_width=1)
    row = lattice.Lattice([1], sites, bc="periodic" if is_infinite(chain) else "open", bc_MPS=ends)
    # A generic start overlaps every sector of whatever H conserves.
    random = np.random.default_rng(0)
    start = [v / np.linalg.norm(v) for v in (random.normal(size=len(own)) for own in states)]
    psi = mps.MPS.from_product_state(sites, start, ends, operator.dtype, unit_cell_width=1)
    # Grow the chain from one cell: TeNPy's solver for infinite environments can fail at this start.
    growth = {"init_env_data": {"start_env_sites": cell if is_infinite(chain) else 0}}
    options = _options(method, cutoff, ends, cell)
    engine = TwoSiteDMRGEngine(psi, model.MPOModel(row, operator), options, resume_data=growth)
    _converge(engine, method)
    tensors = [psi.get_B(i).transpose(["p", "vL", "vR"]).to_ndarray() for i in range(cell)]
    return list(map(Group, states, tensors)), psi.get_SL(0), engine.sweep_stats


def _converge(engine: TwoSiteDMRGEngine, method: MPS) -> None:
    def between_sweeps(_: Any) -> None:
        work.advance()
        # In a unit cell that does not fit the order, the energy jumps about for ever.
        if engine.sweeps >= PATIENCE and abs(engine.sweep_stats["Delta_E"][-1]) > RESTLESS:
            engine.options["max_sweeps"] = 0

    # Without a handler, TeNPy's remarks on its own progress would be printed.
    logger, silence = logging.getLogger("tenpy"), logging.NullHandler()
    logger.addHandler(silence)
    try:
        with progress.task("DMRG sweeps") as work, blas_threads():
            engine.update_local = blas_threads()(engine.update_local)  # Count the cores each time.
            engine.checkpoint.connect(between_sweeps)
            engine.run()
    finally:
        logger.removeHandler(silence)
    if not engine.is_converged():
        raise ConvergenceError(
            f"DMRG has not converged after {engine.sweeps} sweeps with max_bond={method.max_bond}. "
            "The model may be critical, or order with a period that the chain does not fit. "
            "Change max_bond or the chain's length, or add a field that favours one pattern."
        )


def _options(method: MPS, cutoff: float, ends: str, n_sites: int) -> dict[str, Any]:
    return {
        "trunc_params": {"chi_max": method.max_bond, "trunc_cut": cutoff**0.5, "svd_min": 1e-10},
        "mixer": True,
        "mixer_params": {
            "amplitude": 1e-3,
            "decay": 2,
            "disable_after": 4 if ends == "finite" else 10,
        },
        "min_sweeps": 4,
        "max_sweeps": MAX_SWEEPS[ends],
        "max_E_err": ENERGY_TOLERANCE * (n_sites if ends == "finite" else 1),
        "max_S_err": ENTROPY_TOLERANCE[ends],
        "max_trunc_err": math.inf,  # The error budget is ours to check.
        "max_N_sites_per_ring": math.inf,  # TeNPy takes one long unit cell for a cylinder.
        "combine": True,
    }


def _grouped_atoms(chain: Chain) -> list[range]:
    """TeNPy needs two sites in a unit cell, and three, perhaps empty, on a finite chain."""
    size, length = max(2, chain.blockade + 1), chain.length
    if is_infinite(chain):
        length = max(math.lcm(length, size), 2 * size)
    starts = range(0, length if is_infinite(chain) else max(length, 3 * size), size)
    return [range(min(start, length), min(start + size, length)) for start in starts]


def _blockaded_by(chain: Chain, site: int) -> list[int]:
    if is_infinite(chain):
        return [j for j in range(site - chain.blockade, site + chain.blockade + 1) if j != site]
    return list(sites_of(neighbour_masks(chain)[site]))


def _blockaded_states(chain: Chain, atoms: range) -> list[str]:
    if not chain.blockade:
        return ["".join(bits) for bits in product("01", repeat=len(atoms))]
    return ["".join(str(int(j == excited)) for j in atoms) for excited in (None, *atoms)]


def _confined(hamiltonian: Operator, chain: Chain, n_atoms: int) -> Operator:
    """H in units of its largest term, changed so that its lowest states keep the blockade.

    Projectors stop every flip that would break or mend the blockade, and a broken pair costs more
    than all the terms on one atom can gain.
    """
    guarded = []
    for word, c in terms_of(in_ladder_letters(hamiltonian)).items():
        after, before = (
            [(j, "P") for site, own in word if own == letter for j in _blockaded_by(chain, site)]
            for letter in "+-"
        )
        for shift in range(0, n_atoms, chain.length) if word else ():
            guarded.append(term([(j + shift, own) for j, own in (*after, *word, *before)], c))
    operator = Operator(guarded)
    operator = (operator + operator.adjoint()) / (2 * largest_coefficient(operator) or 1)
    strengths: dict[int, float] = defaultdict(float)
    for word, c in terms_of(operator).items():
        for site, _ in word:
            strengths[site % n_atoms] += abs(c)
    penalty = 1 + 2 * max(strengths.values(), default=0)
    pairs = [(i, j) for i in range(n_atoms) for j in _blockaded_by(chain, i) if j > i]
    return operator + Operator((((i, "Q"), (j, "Q")), penalty) for i, j in pairs)


def _grouped_matrices(automaton: MPO, atoms: list[range], states: list[list[str]]) -> list[Any]:
    """TeNPy's tensors W, each the product over a group and restricted to its blockaded states."""
    bonds = [
        {key: i for i, key in enumerate(dict.fromkeys([START, DONE, *(key for key, _ in steps)]))}
        for steps in (*automaton, automaton[0])
    ]
    dense = []
    for site, steps in enumerate(automaton):
        dense.append(np.zeros((2, 2, len(bonds[site]), len(bonds[site + 1])), complex))
        for (before, after), matrix in steps.items():
            dense[-1][:, :, bonds[site][before], bonds[site + 1][after]] = matrix
    tensors = []
    for group, own in zip(atoms, states, strict=True):
        unit = np.eye(len(bonds[group.start]))
        paths = (zip(group, new, old, strict=True) for new, old in product(own, own))
        blocks = [
            reduce(np.matmul, (dense[j][int(m), int(n)] for j, m, n in p), unit) for p in paths
        ]
        tensor = np.reshape(blocks, (len(own), len(own), *blocks[0].shape))
        tensors.append(tensor if tensor.imag.any() else tensor.real)
    legs = [
        [
            npc.LegCharge.from_trivial(n, qconj=q)
            for n, q in zip(t.shape, (1, -1, 1, -1), strict=True)
        ]
        for t in tensors
    ]
    labels = ["p", "p*", "wL", "wR"]
    return [
        npc.Array.from_ndarray(*pair, labels=labels) for pair in zip(tensors, legs, strict=True)
    ]

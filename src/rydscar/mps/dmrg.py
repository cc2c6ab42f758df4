"""The two-site density-matrix renormalisation group (DMRG), finite or infinite, by TeNPy.

Each of TeNPy's sites holds the blockaded states of a group of atoms. The method is that of White,
Phys. Rev. Lett. 69, 2863 (1992); TeNPy is by Hauschild and Pollmann, SciPost Phys. Lect. Notes 5
(2018).
"""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from itertools import product
from typing import Any

import numpy as np
from tenpy.algorithms.dmrg import TwoSiteDMRGEngine
from tenpy.linalg import np_conserved as npc
from tenpy.models import lattice, model
from tenpy.networks import mpo, mps
from tenpy.networks.site import Site

from rydscar.lattices.chain import Chain
from rydscar.lattices.structure import is_infinite
from rydscar.mps import limits
from rydscar.mps.confinement import confined
from rydscar.mps.method import MPS
from rydscar.mps.mpo import MPO, as_arrays, as_mpo
from rydscar.mps.projection import MAX_PASSES, projected
from rydscar.mps.state import MatrixProductState
from rydscar.operators.algebra import Operator
from rydscar.runtime import progress
from rydscar.runtime.threads import blas_threads

MAX_SWEEPS = {"finite": 100, "infinite": 1000}
# The changes in one sweep, for each site, at which DMRG has converged. At a critical point the
# entropy of an infinite chain creeps up long after the energy has settled.
ENERGY_TOLERANCE = 1e-10
ENTROPY_TOLERANCE = {"finite": 1e-6, "infinite": 1e-3}
PATIENCE, RESTLESS = 30, 1e-3
# A first look at a start: enough to dress its order with fluctuations, and next to no algebra.
SCREENING_BOND = 8
SCREENING_SWEEPS = {"finite": (2, 1), "infinite": (5, 3)}  # With the mixer, and then without.
_DENSE_WHILE_SCREENING = 100  # Larger local problems go to Lanczos,
_LANCZOS_WHILE_SCREENING = 8  # which takes so many steps.


class TenpyModel:
    """H of scale 1 as TeNPy holds it. On an infinite chain, in a cell that fits `period` sites."""

    def __init__(self, hamiltonian: Operator, chain: Chain, period: int, method: MPS) -> None:
        self.chain, self.atoms = chain, grouped_atoms(chain, period)
        self.ends = "infinite" if is_infinite(chain) else "finite"
        n_atoms = self.atoms[-1].stop
        automaton = as_mpo(confined(hamiltonian, chain, n_atoms), n_atoms)
        self.states = [_blockaded_states(chain, group) for group in self.atoms]
        width, dimension = max(map(len, automaton)), max(map(len, self.states))
        held = len(self.atoms) * (2 * width + 9 * dimension) + 30 * dimension**2
        limits.tensor_cost(chain, method, matrices=held).require()
        self.sites = [Site(npc.LegCharge.from_trivial(len(own))) for own in self.states]
        matrices = _grouped_matrices(automaton, self.atoms, self.states)
        operator = mpo.MPO(self.sites, matrices, self.ends, IdL=0, IdR=1, mps_unit_cell_width=1)
        boundary = "periodic" if is_infinite(chain) else "open"
        row = lattice.Lattice([1], self.sites, bc=boundary, bc_MPS=self.ends)
        self.tenpy = model.MPOModel(row, operator)

    def product_state(self, bits: str | None) -> mps.MPS:
        """The state of these bits, or else a generic one that overlaps every sector of H."""
        if bits is None:
            random = np.random.default_rng(0)
            vectors = [random.normal(size=len(own)) for own in self.states]
        else:
            spelled = ("".join(bits[j % len(bits)] for j in group) for group in self.atoms)
            pairs = zip(self.states, spelled, strict=True)
            vectors = [np.eye(len(own))[own.index(state)] for own, state in pairs]
        start = [vector / np.linalg.norm(vector) for vector in vectors]
        dtype = self.tenpy.H_MPO.dtype
        return mps.MPS.from_product_state(self.sites, start, self.ends, dtype, unit_cell_width=1)


class _Engine(TwoSiteDMRGEngine):
    def update_local(self, theta: Any, optimize: bool = True) -> Any:
        with blas_threads():  # Count the free cores again at each bond.
            return super().update_local(theta, optimize)


class DMRGRun:
    """One run of DMRG, from one start: first `screen`, and then perhaps `finish`."""

    def __init__(self, model: TenpyModel, bits: str | None, method: MPS, cutoff: float) -> None:
        self.model, self.max_bond = model, method.max_bond
        cell = len(model.sites)
        # Grow the chain from one cell: TeNPy's solver for infinite environments can fail here.
        growth = {"init_env_data": {"start_env_sites": cell if model.ends == "infinite" else 0}}
        options = _options(method, cutoff, model.ends, cell)
        with _quiet():
            self.engine = _Engine(
                model.product_state(bits), model.tenpy, options, resume_data=growth
            )
        self.engine.options.touch(*options)  # Or TeNPy warns of those that screening never reads.

    def screen(self) -> float:
        """A few sweeps at a small bond. Returns the mean weight that the last one dropped."""
        engine, (mixed, plain) = self.engine, SCREENING_SWEEPS[self.model.ends]
        engine.trunc_params["chi_max"] = min(SCREENING_BOND, self.max_bond)
        engine.options["max_N_for_ED"] = _DENSE_WHILE_SCREENING
        engine.lanczos_params["N_max"] = _LANCZOS_WHILE_SCREENING
        with _quiet():
            engine.mixer_activate()
            for sweep in range(mixed + plain):
                if sweep == mixed:
                    engine.mixer_deactivate()
                engine.sweep()
        del engine.options["max_N_for_ED"], engine.lanczos_params["N_max"]
        return float(np.mean(engine.trunc_err_list))

    def finish(self) -> bool:
        """Sweep at the full bond dimension. Returns whether the energy has settled."""
        engine = self.engine

        def between_sweeps(_: Any) -> None:
            work.advance()
            # In a unit cell that does not fit the order, the energy jumps about for ever.
            if engine.sweeps >= PATIENCE and abs(engine.sweep_stats["Delta_E"][-1]) > RESTLESS:
                engine.options["max_sweeps"] = 0

        engine.trunc_params["chi_max"] = self.max_bond
        engine.reset_stats()
        with _quiet(), progress.task("DMRG sweeps") as work:
            engine.checkpoint.connect(between_sweeps)
            engine.run()
        return bool(engine.is_converged())

    def state(self, passes: int = MAX_PASSES) -> MatrixProductState:
        psi, states = self.engine.psi, self.model.states
        tensors = (psi.get_B(i).transpose(["p", "vL", "vR"]).to_ndarray() for i in range(psi.L))
        groups = [dict(zip(*pair, strict=True)) for pair in zip(states, tensors, strict=True)]
        found = projected(chain := self.model.chain, groups, psi.get_SL(0), passes)
        return MatrixProductState(chain, *found, _is_own=True)


@contextmanager
def _quiet() -> Iterator[None]:
    """Silence TeNPy's log, which would be printed if it had no handler."""
    logger, silence = logging.getLogger("tenpy"), logging.NullHandler()
    logger.addHandler(silence)
    try:
        with blas_threads():
            yield
    finally:
        logger.removeHandler(silence)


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


def grouped_atoms(chain: Chain, period: int) -> list[range]:
    """The atoms of each site. TeNPy needs two in a cell, and three, perhaps empty, in a chain."""
    size, length = max(2, chain.blockade + 1), chain.length
    if is_infinite(chain):
        length = max(math.lcm(length, size, period), 2 * size)
    starts = range(0, length if is_infinite(chain) else max(length, 3 * size), size)
    return [range(min(start, length), min(start + size, length)) for start in starts]


def _blockaded_states(chain: Chain, atoms: range) -> list[str]:
    if not chain.blockade:
        return ["".join(bits) for bits in product("01", repeat=len(atoms))]
    return ["".join(str(int(j == excited)) for j in atoms) for excited in (None, *atoms)]


def _grouped_matrices(automaton: MPO, atoms: list[range], states: list[list[str]]) -> list[Any]:
    """TeNPy's tensors W, each the product over a group and restricted to its blockaded states."""
    dense = list(as_arrays(automaton))
    tensors = []
    for group, own in zip(atoms, states, strict=True):
        unit = np.eye(dense[group.start % len(dense)].shape[2])
        paths = (zip(group, new, old, strict=True) for new, old in product(own, own))
        blocks = [
            reduce(np.matmul, (dense[j][int(m), int(n)] for j, m, n in p), unit) for p in paths
        ]
        tensor = np.reshape(blocks, (len(own), len(own), *blocks[0].shape))
        tensor = tensor if tensor.imag.any() else tensor.real
        tensors.append(npc.Array.from_ndarray_trivial(tensor, labels=["p", "p*", "wL", "wR"]))
    return tensors

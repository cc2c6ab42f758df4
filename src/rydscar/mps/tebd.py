"""Quenches by time-evolving block decimation, on open and infinite chains."""

from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from functools import lru_cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from rydscar.errors import InputError, TooLargeError
from rydscar.lattices.chain import Chain
from rydscar.lattices.product_state import ProductState
from rydscar.lattices.structure import checked_sites, is_infinite
from rydscar.mps import gates, limits, trotter as splitting
from rydscar.mps.blocks import Blocks
from rydscar.mps.method import MPS
from rydscar.mps.quench import MPSEvolution
from rydscar.mps.state import MatrixProductState
from rydscar.operators.algebra import Operator
from rydscar.operators.drives import DrivenOperator, Hamiltonian, parts
from rydscar.operators.properties import checked_hermitian, checked_operator, is_hermitian
from rydscar.runtime import memory, progress
from rydscar.runtime.threads import thread_count

CUTOFF = 1e-14
MAX_STEPS = 10_000_000
THREADED_BOND = 48  # Below this a gate spends most of its time in the interpreter.


def evolve(
    hamiltonian: Hamiltonian,
    state: Any,
    times: np.ndarray,
    observe: Mapping[str, Operator],
    entropy: Any,
    method: MPS,
) -> MPSEvolution:
    chain = limits.checked_chain(state.lattice)
    for part in parts(hamiltonian):
        checked_hermitian(part, chain)
    for name, operator in observe.items():
        checked_operator(operator, chain, f"The observable {name!r}")
    sites = None if entropy is None else checked_sites(chain, entropy, "entropy")
    stepper = _Stepper(hamiltonian, state, chain, method)
    initial = state if isinstance(state, ProductState) else stepper.start.snapshot()
    rows: dict[float, dict[str, Any]] = {}
    for time, current, discarded in stepper.visit(times):
        rows[time] = _measured(current, initial, observe, sites) | {"discarded": discarded}
        if time == times[-1]:
            final = current

    def column(key: str) -> np.ndarray:
        return np.array([rows[time][key] for time in times])

    values = zip(observe.items(), column("observables").T, strict=True)
    evolution = MPSEvolution(
        hamiltonian=hamiltonian,
        initial=state,
        times=times,
        fidelity=column("fidelity"),
        observables={name: v.real if is_hermitian(op, chain) else v for (name, op), v in values},
        entropy=None if entropy is None else column("entropy"),
        half_chain_entropy=column("half_chain_entropy"),
        bond_dimension=column("bond_dimension"),
        discarded_weight=column("discarded"),
        trusted_time=min(stepper.trusted_time, float(np.abs(times).max())),
        _densities=column("densities"),
        _domain_walls=column("walls"),
        _final=final,
        settings=method._settings("TEBD", stepper.cutoff, steps=True),
    )
    consequence = f"trust this quench only up to t = {evolution.trusted_time:.4g}"
    limits.warn_past_budget(evolution.discarded_weight.max(), method, consequence)
    return evolution


def _measured(
    current: MatrixProductState,
    initial: ProductState | MatrixProductState,
    observe: Mapping[str, Operator],
    sites: tuple[int, ...] | None,
) -> dict[str, Any]:
    if isinstance(initial, ProductState):
        n_sites, fidelity = len(initial.bits), current.fidelity(initial)
    else:
        n_sites, fidelity = initial.lattice.length, current._overlap(initial)
    densities, walls = current._densities_and_walls(n_sites)
    return {
        "fidelity": fidelity,
        "observables": [current._expectation(operator) for operator in observe.values()],
        "entropy": None if sites is None else current.entropy(sites),
        "half_chain_entropy": current.entropy(),
        "bond_dimension": current.bond_dimension,
        "densities": densities,
        "walls": walls,
    }


class _Stepper:
    """Runs the layers of gates, and notes when the discarded weight passes the budget."""

    def __init__(self, hamiltonian: Hamiltonian, state: Any, chain: Chain, method: MPS) -> None:
        if chain.boundary == "periodic":
            raise InputError(
                f"A quench with matrix product states needs open or infinite boundaries, not "
                f"{chain}: a term across the seam is as long as the ring. Use boundary='open' or "
                "'infinite' (--boundary), or the exact method."
            )
        self.chain, self.method, self.cutoff = chain, method, method._cutoff(CUTOFF)
        bits = state.bits if isinstance(state, ProductState) else "0" * chain.length
        n_tensors = gates.cell_length(parts(hamiltonian), chain, len(bits))
        self.layers = gates.layers(parts(hamiltonian), chain, n_tensors)
        windows = [gate.parts.values() for layer in self.layers for gate in layer]
        largest = max((sum(block.shape[1] for block in blocks) for blocks in windows), default=1)
        at_once = min(thread_count(), max(map(len, self.layers), default=1))
        # The blocks, two snapshots with their Gram matrices, and the copies of one window.
        limits.require_memory(chain, method, 9 * n_tensors + (2 * largest + 8) * at_once)
        repeats = n_tensors // len(bits) if is_infinite(chain) else 1
        bits = (bits * repeats).ljust(n_tensors, "0")
        self.start = Blocks(chain, bits, method.max_bond, self.cutoff)
        if not isinstance(state, ProductState):
            work = f"Compressing the {chain.dimension:,} amplitudes of {state}"
            memory.require(200 * chain.dimension, work, "Start from a product state.")
            self.start.load(*state._configurations())
        self.sites_per_weight = n_tensors if is_infinite(chain) else 1
        self.drives = hamiltonian.drives if isinstance(hamiltonian, DrivenOperator) else ()
        self.breakpoints = {time for drive in self.drives for time in drive.breakpoints}
        self.trusted_time = np.inf if self.start.discarded.sum() <= method.error_budget else 0.0
        self.blas = ThreadpoolController()
        self.propagators = lru_cache(maxsize=32)(self._propagators)

    def visit(self, times: np.ndarray) -> Iterator[tuple[float, MatrixProductState, float]]:
        """Each distinct time, with the state and the weight discarded on the way from t = 0."""
        span = max(times.max(), 0) - min(times.min(), 0)
        if span > MAX_STEPS * self.method.step:
            raise TooLargeError(
                f"Covering a time of {span:g} with step={self.method.step:g} takes more than "
                f"{MAX_STEPS:,} steps. Use a longer step or an earlier end."
            )
        with progress.task("Evolving", span) as work:
            for leg in (times[times >= 0], times[times < 0]):
                wanted, now = set(leg.tolist()), 0.0
                blocks = deepcopy(self.start, {id(self.chain): self.chain})
                end = max(wanted, key=abs, default=0.0)
                kinks = {t for t in self.breakpoints if min(end, 0) < t < max(end, 0)}
                for stop in sorted(wanted | kinks, key=abs):
                    self._advance(blocks, now, stop, work)
                    now = stop
                    if stop in wanted:
                        yield (
                            stop,
                            blocks.snapshot(),
                            blocks.discarded.sum() / self.sites_per_weight,
                        )

    def _advance(self, blocks: Blocks, start: float, stop: float, work: progress.Task) -> None:
        method, now = self.method, start
        schedule = (method.step, method.order, len(self.layers), bool(self.drives))
        for layer, duration, time in splitting.stages(start, stop, *schedule):
            strengths = (1.0, *(drive.strength(time) for drive in self.drives))
            propagators = self.propagators(layer, duration, strengths)
            self._apply(blocks, self.layers[layer], propagators)
            if blocks.discarded.sum() > method.error_budget * self.sites_per_weight:
                self.trusted_time = min(self.trusted_time, abs(now))
            if layer == 0:
                now += duration
                work.advance(duration * np.sign(stop))

    def _apply(self, blocks: Blocks, layer: list[gates.Gate], propagators: list[Any]) -> None:
        """LAPACK gains little from threads at these sizes, so each thread takes whole gates."""
        workers = min(thread_count(), len(layer))
        if workers == 1 or blocks.bond_dimension < THREADED_BOND:
            for gate, propagator in zip(layer, propagators, strict=True):
                blocks.apply(gate, propagator)
            return
        with self.blas.limit(limits=thread_count() // workers, user_api="blas"):
            pool = ThreadPoolExecutor(workers)
            try:
                list(pool.map(blocks.apply, layer, propagators))
            finally:
                pool.shutdown(cancel_futures=True)

    def _propagators(
        self, layer: int, duration: float, strengths: tuple[float, ...]
    ) -> list[dict[gates.Ends, np.ndarray]]:
        alike = {id(gate.parts): gate for gate in self.layers[layer]}
        made = {key: gate.propagator(duration, strengths) for key, gate in alike.items()}
        return [made[id(gate.parts)] for gate in self.layers[layer]]

"""Multi-start DMRG (White, Phys. Rev. Lett. 69, 2863 (1992)).

One run only descends, and cannot turn one order into another. So each of several starts gets a few
sweeps at a small bond dimension, and only the runs that may yet be the lowest are finished.
H has a scale of 1 here, and energies are per site.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from rydscar.errors import ConvergenceError
from rydscar.lattices.chain import Chain
from rydscar.mps.classical import ClassicalStarts
from rydscar.mps.dmrg import DMRGRun, TenpyModel, grouped_atoms
from rydscar.mps.method import MPS
from rydscar.mps.state import MatrixProductState
from rydscar.operators.algebra import Operator
from rydscar.runtime import progress

MAX_RIVALS, MAX_FINALISTS = 8, 3
_TIE = 1e-9  # Ten times what a finished run resolves. The earlier start wins a tie.
_SAME_DENSITY = 0.02  # Screened states that are closer on every site lie in one valley.
_ORDERED = 0.5  # Without a site that is excited more often, there is no crystal to be stuck in.
# The energy that screening leaves to gain: some for its few sweeps, more by the weight it drops.
_UNSETTLED, _ENERGY_PER_WEIGHT = 1e-5, 30
_SCREENING_PASSES = 1000  # At a small bond, only a state that its cell does not fit needs more.


class LowestState(NamedTuple):
    """The lowest state, TeNPy's record of its sweeps, and any reason to doubt that it is lowest."""

    state: MatrixProductState
    sweeps: dict[str, list[float]]
    doubt: str | None


class _Screened(NamedTuple):
    run: DMRGRun
    energy: float
    margin: float
    densities: np.ndarray


def lowest_of_starts(
    hamiltonian: Operator, chain: Chain, method: MPS, cutoff: float
) -> LowestState:
    model_of = cache(lambda n_atoms: TenpyModel(hamiltonian, chain, n_atoms, method))

    def screened(bits: str | None) -> _Screened:
        n_atoms = grouped_atoms(chain, len(bits) if bits else 1)[-1].stop
        run = DMRGRun(model_of(n_atoms), bits, method, cutoff)
        margin = _UNSETTLED + _ENERGY_PER_WEIGHT * run.screen()
        try:
            state = run.state(_SCREENING_PASSES)
        except ConvergenceError:
            return _Screened(run, math.inf, margin, np.array([math.nan]))
        return _Screened(run, mean_energy(state, hamiltonian), margin, state.densities)

    entries = [screened(None)]
    starts = ClassicalStarts(hamiltonian, chain)
    entries.append(screened(starts.minimum.bits))
    if not _alike(*entries) or entries[0].densities.max() > _ORDERED:
        # A rival would have to gain twice as much from fluctuations as the minimum does.
        ceiling = 2 * starts.minimum.energy - min(entry.energy for entry in entries) + _TIE
        rivals = [bits for energy, bits in starts.rivals() if energy <= ceiling][:MAX_RIVALS]
        entries += map(screened, progress.track(rivals, "DMRG starts"))
    contenders = _contenders(entries)
    finished = list(_finished(contenders[:MAX_FINALISTS], hamiltonian))
    lowest = min((energy for energy, *_ in finished), default=math.inf)
    for energy, entry, state in finished:
        if state is not None and energy < lowest + _TIE:
            is_confirmed = sum(_alike(entry, other) for other in entries) > 1
            is_open = any(own.energy - own.margin < energy for own in contenders[MAX_FINALISTS:])
            doubt = None
            if is_open or not (starts.is_exact or is_confirmed):
                doubt = (
                    "Its starts end in different states of similar energy, and it could not try "
                    "all. Add a field that favours each likely pattern in turn, and compare."
                )
            return LowestState(state, entry.run.engine.sweep_stats, doubt)
    raise ConvergenceError(
        f"DMRG has not converged after {contenders[0].run.engine.sweeps} sweeps with "
        f"max_bond={method.max_bond}. The model may be critical, or order with a period that the "
        "chain does not fit. Change max_bond or the chain's length, or add a field that favours "
        "one pattern."
    )


def mean_energy(state: MatrixProductState, hamiltonian: Operator) -> float:
    """The energy per site, over all the cells of the state."""
    cells = range(0, len(state.tensors), state.lattice.length)
    return sum(state._expectation(hamiltonian, shift).real for shift in cells) / len(state.tensors)


def _contenders(entries: list[_Screened]) -> list[_Screened]:
    """A run from each valley that may be the lowest: the lowest of those with the shortest cell."""
    best = min(entry.energy for entry in entries)
    if math.isinf(best):
        return entries[:1]
    close = [entry for entry in entries if entry.energy - entry.margin <= best]
    close.sort(key=lambda entry: round((entry.energy - best) / _TIE))
    valleys: list[_Screened] = []
    for entry in close:
        known = next((i for i, other in enumerate(valleys) if _alike(entry, other)), None)
        if known is None:
            valleys.append(entry)
        elif len(entry.densities) < len(valleys[known].densities):
            valleys[known] = entry
    return valleys


def _finished(
    finalists: list[_Screened], hamiltonian: Operator
) -> Iterator[tuple[float, _Screened, MatrixProductState | None]]:
    """The energy of each run that is still in reach, and its state if it has converged."""
    lowest = math.inf
    for entry in finalists:
        if entry.energy - entry.margin > lowest:
            continue
        has_converged = entry.run.finish()
        try:
            state = entry.run.state()
        except ConvergenceError:
            continue
        energy = mean_energy(state, hamiltonian)
        lowest = min(lowest, energy)
        yield energy, entry, state if has_converged else None


def _alike(first: _Screened, second: _Screened) -> bool:
    """Whether the densities agree in some order, as they do in shifted or mirrored states."""
    n_sites = math.lcm(len(first.densities), len(second.densities))
    one, other = (np.sort(np.resize(entry.densities, n_sites)) for entry in (first, second))
    return bool(np.abs(one - other).max() < _SAME_DENSITY)

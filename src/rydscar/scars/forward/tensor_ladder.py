"""Forward scattering on matrix product states: Turner et al., Phys. Rev. B 98, 155134 (2018)."""

from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar, NoReturn

import numpy as np

from rydscar.errors import unsupported
from rydscar.lattices.product_state import ProductState
from rydscar.mps import limits, rungs
from rydscar.mps.method import MPS, cutoff_of, settings_of
from rydscar.mps.mpo import as_mpo
from rydscar.mps.rungs import Rung
from rydscar.mps.state import MatrixProductState
from rydscar.mps.superposition import superposed
from rydscar.operators.algebra import Operator, largest_coefficient
from rydscar.operators.properties import split_by_distance
from rydscar.operators.reduction import reduced
from rydscar.results.base import result
from rydscar.results.export import Table
from rydscar.runtime import progress
from rydscar.runtime.threads import blas_threads
from rydscar.scars.forward.result import ForwardScattering, projection

CUTOFF = 1e-8
# Norms come from Gram matrices, so their squares carry this much rounding.
ROUNDING = 1e-14

_ADDED = ("bond_dimension", "discarded_weight", "trusted")


@result
class MPSForwardScattering(ForwardScattering):
    """A ladder, with the record of what truncation cost. A file holds no rungs.

    Attributes:
        bond_dimension: The largest bond dimension of each rung.
        discarded_weight: The weight dropped on the way to each rung.
    """

    bond_dimension: np.ndarray
    discarded_weight: np.ndarray

    _drawing: ClassVar[str] = "mps:draw_ladder"
    _json_keys: ClassVar[tuple[str, ...]] = (*ForwardScattering._json_keys, *_ADDED)

    @property
    def trusted(self) -> np.ndarray:
        """Which rungs were reached within the error budget."""
        return self.discarded_weight <= self.settings["error_budget"]

    def state(self, index: int) -> MatrixProductState:
        """The eigenstate with energy `energies[index]`. Only the cutoff limits its bonds."""
        chain = limits.checked_chain(self.initial.lattice)
        return superposed(self._basis, self.coefficients(index), chain, self.settings["cutoff"])

    def __getattr__(self, name: str) -> NoReturn:
        if name in ("overlaps", "expectations", "entropies", "weight"):
            raise unsupported(self, name, "Use method='exact', or measure each state(index).")
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    @cached_property
    def _rungs(self) -> list[Rung]:
        core = reduced(self.hamiltonian, self.initial.lattice).operator
        climb = _Climb(core, self.initial, self.settings["cutoff"], self.settings["max_bond"])
        return [rung for rung, _, _ in climb]

    @cached_property
    def _basis(self) -> Rung:
        """All rungs in one matrix product, whose last bond tells them apart."""
        grams = [rungs.right_grams(rung) for rung in self._rungs]
        # The cutoff is a fraction of all the rungs' weight, and must hold for each of them.
        return rungs.compressed(self._rungs, grams, self.settings["cutoff"] / len(grams), None)[0]

    def _headline(self) -> str:
        trusted_to = None if self.trusted.all() else f"j = {self.trusted.sum() - 1}"
        cost = limits.describe_cost(self.bond_dimension, self.discarded_weight, False, trusted_to)
        return f"{super()._headline()}\n{cost}"

    def _table(self) -> Table:
        return super()._table() | {name: getattr(self, name) for name in _ADDED}


def tensor_ladder(hamiltonian: Operator, state: ProductState, method: MPS) -> MPSForwardScattering:
    """The ladder of a Hermitian operator on a finite chain."""
    cutoff = cutoff_of(method, CUTOFF)
    core, constant = reduced(hamiltonian, state.lattice)
    climb = _Climb(core, state, cutoff, method.max_bond)
    ladder, norms, discarded = map(list, zip(*climb, strict=True))
    betas = np.array(norms[1:])
    others = [d for d in range(len(ladder)) if d != 1 and d in climb.parts]
    bands = {distance: _band(climb, ladder, distance) for distance in others}
    found = MPSForwardScattering(
        hamiltonian=hamiltonian,
        initial=state,
        **projection(betas, bands, constant, noise=100 * ROUNDING * largest_coefficient(core)),
        errors=_step_errors(climb, ladder, betas),
        bond_dimension=np.array([rungs.bond_dimension(rung) for rung in ladder]),
        discarded_weight=np.cumsum(discarded),
        settings=settings_of(method, "MPO", cutoff),
    )
    vars(found)["_rungs"] = ladder  # Only a loaded result has to climb again.
    consequence = f"trust this ladder only up to rung {found.trusted.sum() - 1}"
    limits.warn_past_budget(found.discarded_weight[-1], method, consequence)
    return found


class _Climb:
    """Yields each rung, with its β and the fraction of its weight that was discarded."""

    def __init__(
        self, hamiltonian: Operator, state: ProductState, cutoff: float, max_bond: int
    ) -> None:
        self.chain, self.bits = limits.checked_chain(state.lattice), state.bits
        self.cutoff, self.max_bond = cutoff, max_bond
        parts = split_by_distance(hamiltonian, state.bits)
        self.parts = {d: as_mpo(part, len(state.bits)) for d, part in parts.items()}
        self.noise = ROUNDING * largest_coefficient(parts.get(1, Operator())) ** 2

    def moved(self, distance: int, rung: Rung) -> Rung:
        """The part of H that raises the distance by this much, times a rung."""
        return rungs.applied(self.parts[distance], rung, self.chain, self.bits)

    def __iter__(self) -> Iterator[tuple[Rung, float, float]]:
        rung = rungs.first_rung(self.chain, self.bits)
        yield rung, 1.0, 0.0
        for _ in progress.track(range(len(rung) if 1 in self.parts else 0), "Climbing the ladder"):
            with blas_threads():
                raised = self.moved(1, rung)
                grams = rungs.right_grams(raised)
            if (weight := rungs.squared_norm(grams)) <= self.noise:
                return
            with blas_threads():
                rung, dropped = rungs.compressed([raised], [grams], self.cutoff, self.max_bond)
            beta = float(np.linalg.norm(np.concatenate(list(rung[-1].values()))))
            rung[-1] = {key: block / beta for key, block in rung[-1].items()}
            yield rung, beta, dropped / weight


def _band(climb: _Climb, ladder: list[Rung], distance: int) -> np.ndarray:
    """⟨v_{j+distance}|H|v_j⟩."""
    starts = progress.track(range(len(ladder) - distance), "Projecting")
    pairs = ((ladder[j + distance], climb.moved(distance, ladder[j])) for j in starts)
    return np.array([rungs.overlap(*pair) for pair in pairs])


def _step_errors(climb: _Climb, ladder: list[Rung], betas: np.ndarray) -> np.ndarray:
    """β_j² ‖δv_j‖² = ‖H₋ v_{j−1}‖² − β_{j−1}², since ⟨v_{j−2}|H₋|v_{j−1}⟩ = β_{j−1}."""
    lowered = (climb.moved(-1, rung) for rung in progress.track(ladder[1:-1], "Step errors"))
    weights = np.array([rungs.squared_norm(rungs.right_grams(rung)) for rung in lowered])
    excess = weights - betas[:-1] ** 2
    return np.sqrt(np.where(excess > ROUNDING * weights, excess, 0)) / betas[1:]

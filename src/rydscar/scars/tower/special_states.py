"""The special eigenstates that carry a product state's revivals.

See Turner, Michailidis, Abanin, Serbyn and Papić, Nat. Phys. 14, 745 (2018).
"""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from rydscar.errors import InputError, warn
from rydscar.hilbert.basis import Basis
from rydscar.hilbert.entanglement import Cut, entropy_cost
from rydscar.hilbert.state import State
from rydscar.lattices.product_state import ProductState
from rydscar.lattices.sector import Momentum, momentum_in_words
from rydscar.lattices.structure import n_steps
from rydscar.linalg.dense.eigenvectors import PlainVectors
from rydscar.operators.algebra import Operator, is_chiral
from rydscar.operators.printing import labels
from rydscar.operators.reduction import reduced
from rydscar.results.base import Result, keeps_warnings, result
from rydscar.results.export import Table
from rydscar.results.summary import Summary
from rydscar.runtime import memory
from rydscar.runtime.checkpoint import Location
from rydscar.runtime.cost import Plan, in_turn
from rydscar.scars.tower.callable_array import ArrayOrMethod
from rydscar.scars.tower.from_krylov import plan_from_krylov
from rydscar.scars.tower.from_spectra import plan_from_spectra
from rydscar.scars.tower.request import TowerRequest
from rydscar.scars.tower.resolution import checked_start
from rydscar.spectra.levels import Eigenstates, Levels

_LONGEST_FOR_ALL = 6 * 3600  # Seconds that the entropies of all levels may take unasked.


@result
class ScarTower(Result, Levels):
    """The special states of a state, in ascending order of energy.

    Attributes:
        hamiltonian: The model.
        initial: The state.
        energies: E.
        errors: H has a level this close to each energy; an estimate after moments, 0 after LAPACK.
        overlaps: |⟨initial|E⟩|². Call it, as `overlaps(state)`, for another state.
        entropies: The entropy of the first half of the sites; None with `vectors=False`. Call it,
            as `entropies(sites)`, for other sites.
        momenta: The momentum that holds most of each state; None without translation symmetry.
        forward_energies: The forward-scattering level that each state belongs to; or the peak of
            the spectral weight, if `settings["centres"]` says so.
        all_energies: Every level of the sectors that the product state touches. A level that is
            degenerate in its sector, or between momenta ±k, stands once. With the Krylov
            method, only the special ones.
        all_overlaps: The overlap of each of those levels.
        all_entropies: The entropy of each of those levels, or None.
    """

    hamiltonian: Operator
    initial: State | ProductState
    energies: np.ndarray
    errors: np.ndarray
    overlaps: np.ndarray = ArrayOrMethod(Levels.overlaps)  # type: ignore[assignment]
    entropies: np.ndarray | None = ArrayOrMethod(Levels.entropies)  # type: ignore[assignment]
    momenta: list[Momentum | None]
    forward_energies: np.ndarray
    all_energies: np.ndarray
    all_overlaps: np.ndarray
    all_entropies: np.ndarray | None
    _basis: Basis
    _vectors: np.ndarray | None

    _drawing: ClassVar[str] = "tower:draw"
    _json_keys: ClassVar[tuple[str, ...]] = (
        "energies", "errors", "overlaps", "entropies", "momenta", "forward_energies",
    )  # fmt: skip
    _summary_rows: ClassVar[int] = 65
    _noun: ClassVar[str] = "special states"

    @property
    def _eigenstates(self) -> Eigenstates:
        if self._vectors is None:
            raise InputError("This tower holds no states. Find it again with vectors=True.")
        return Eigenstates(self._basis, PlainVectors(self._basis.to_real_basis(self._vectors.T)))

    def _labels(self) -> dict[str, str]:
        return labels(self.initial.lattice, hamiltonian=self.hamiltonian)

    def _headline(self) -> str:
        return (
            f"Scar tower of {self.initial}\n{len(self.energies)} special states hold "
            f"{self.overlaps.sum():.1%} of its weight"
        )

    def _summary(self) -> Summary:
        summary, lattice = super()._summary(), self.initial.lattice
        table = summary.table | {"momentum": [momentum_in_words(k, lattice) for k in self.momenta]}
        if all(k is None for k in self.momenta):
            del table["momentum"]
        return summary._replace(table=table)

    def _table(self) -> Table:
        table = {
            "energy": self.energies,
            "error": self.errors if self.errors.any() else None,
            "momentum": self.momenta,
            "overlap": self.overlaps,
            "entropy": self.entropies,
            "forward_energy": self.forward_energies,
        }
        return {heading: column for heading, column in table.items() if column is not None}


@keeps_warnings
def scar_tower(
    H: Operator,
    state: State | ProductState,
    *,
    method: str | None = None,
    central: int | None = None,
    tolerance: float | None = None,
    vectors: bool = True,
    all_entropies: bool = True,
    checkpoint: Location = None,
) -> ScarTower:
    """One special eigenstate for each forward-scattering level, over all sectors of the state.

    Among the exact levels no nearer to another forward-scattering level, it is the one with the
    largest overlap, if that exceeds 1e-13. Levels that tie are all special, and one that is special
    for two stands once. Of a degenerate level it is the state's normalised projection.

    Forward scattering does not describe a superposition, or a model that hops more than it flips.
    There the peaks of the state's own spectral weight take the place of its levels.

    Args:
        H: A Hermitian operator.
        state: A product state, or any `State`.
        method: "dense", "streamed" or "moments" find every level, and by default time and memory
            choose among them. "krylov" finds only the special states, and reaches larger sizes.
        central: Find only this many states from the middle of the tower. It implies "krylov".
        tolerance: The largest ‖(H − E)|E⟩‖ that "krylov" accepts: by default 1e-6 of the
            amplitude of H's strongest flip, since an entropy needs close levels told apart, or 1e-4
            of it without vectors. Levels much closer than this count as one.
        vectors: Whether to form the special states, which their entropies need.
        all_entropies: Also find the entropy of every other level, for the picture. That needs
            "dense" or "streamed", and by default is left out, with a warning, beyond six hours.
        checkpoint: A folder in which long work is saved, so that the same call resumes it.

    Returns:
        The special states, with the other levels around them.

    Examples:
        >>> import rydscar as rs
        >>> ring = rs.Chain(12)
        >>> tower = rs.scar_tower(rs.models.pxp(ring), ring.state("Z2"))
        >>> len(tower.energies)
        13
    """
    return plan_tower(
        H,
        state,
        method=method,
        central=central,
        tolerance=tolerance,
        vectors=vectors,
        all_entropies=all_entropies,
        checkpoint=checkpoint,
    ).run()


def plan_tower(H: Operator, state: State | ProductState, **options: Any) -> Plan[ScarTower]:
    """The options are the keywords of `scar_tower`."""
    state = checked_start(H, state)
    core, constant = reduced(H, state.lattice)
    request = TowerRequest(core, state, **options)
    whole = _plan(request, H, constant)
    if request.method or not request.all_entropies:
        return whole
    if whole.cost.seconds <= _LONGEST_FOR_ALL and memory.fits(whole.cost.memory):
        return whole
    special = _plan(replace(request, all_entropies=False), H, constant)
    if special.cost.method != "moments":
        return whole

    def start() -> ScarTower:
        warn(
            "Only the special states get entropies: those of the other levels would take "
            f"{memory.describe(whole.cost.memory)} and {whole.cost.seconds / 3600:.2g} hours. Ask "
            "for them with method='streamed', or accept this with method='moments' (--method)."
        )
        return special.start()

    return Plan(special.cost, start)


def _plan(request: TowerRequest, H: Operator, constant: float) -> Plan[ScarTower]:
    state, basis = request.state, request.basis
    plan = (plan_from_krylov if request.method == "krylov" else plan_from_spectra)(request)

    def start() -> ScarTower:
        with request.job:
            fields = plan.start()
        for name in ("energies", "forward_energies", "all_energies"):
            fields[name] = fields[name] + constant
        entropies, rows = None, fields["_vectors"]
        if request.vectors:
            entropies = Cut(basis).entropies(lambda some: rows[some].T, np.arange(len(rows)))
        return ScarTower(hamiltonian=H, initial=state, entropies=entropies, _basis=basis, **fields)

    if not request.vectors:
        return Plan(plan.cost, start)
    count = n_steps(state.lattice) + 1
    if request.all_entropies:  # The levels ±E of a chiral H share their entropy.
        count = len(basis) // (1 + is_chiral(request.hamiltonian))
    cost = in_turn([plan.cost, entropy_cost(state.lattice, count)])
    return Plan(replace(cost, method=plan.cost.method, work=plan.cost.work), start)

"""Out-of-time-order correlators: the call, and its result.

See Larkin and Ovchinnikov, Sov. Phys. JETP 28, 1200 (1969).
"""

from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from rydscar.dynamics.observed import columns_of
from rydscar.errors import InputError
from rydscar.hilbert.basis import exact_sector
from rydscar.hilbert.starts import as_start
from rydscar.hilbert.state import State
from rydscar.lattices.any_state import AnyState
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.product_state import ProductState
from rydscar.lattices.sector import Sector
from rydscar.operators.algebra import Operator
from rydscar.operators.printing import labels
from rydscar.operators.properties import checked_hermitian, checked_operator, require_conserved
from rydscar.results.base import Result, keeps_warnings, result
from rydscar.results.export import Table
from rydscar.results.summary import Summary
from rydscar.runtime.arguments import real_array, real_number, whole_number
from rydscar.thermal.correlations.echoes import Echoes
from rydscar.thermal.correlations.result import ensemble_in_words
from rydscar.thermal.correlations.solver import checked_method, require_no_ensemble

_COLUMNS_SHOWN = 7


@result
class OutOfTimeOrder(Result):
    """F(t) = ⟨W(t)† V† W(t) V⟩, with W(t) = exp(iHt) W exp(−iHt).

    Attributes:
        hamiltonian: The model.
        sector: The states that the Gibbs state is made of.
        state: The pure state, or None for a Gibbs state.
        beta: The inverse temperature.
        W: The operator that evolves, or a list of them.
        V: The other operator, or a list of them.
        times: As they were given.
        values: F, with an axis for the time, and then one for each list.
        errors: The standard error of each value, with Re and Im in quadrature; 0 if it is exact.
            From fewer than 8 random vectors, it is an upper bound.
    """

    hamiltonian: Operator
    sector: Sector
    state: State | ProductState | None
    beta: float
    W: Operator | list[Operator]
    V: Operator | list[Operator]
    times: np.ndarray
    values: np.ndarray
    errors: np.ndarray

    _drawing: ClassVar[str] = "correlation:draw_otoc"
    _json_keys: ClassVar[tuple[str, ...]] = ("times", "values", "errors", "beta")

    def _labels(self) -> dict[str, str]:
        single = {k: own for k, own in (("W", self.W), ("V", self.V)) if isinstance(own, Operator)}
        return labels(self.sector.lattice, hamiltonian=self.hamiltonian, **single)

    def _headline(self) -> str:
        count = self.settings.get("samples")
        method = f"From {count:,} random vector{'s' * (count > 1)}" if count else "Exact"
        return f"Out-of-time-order correlator {ensemble_in_words(self)}\n{method}"

    def _summary(self) -> Summary:
        summary = super()._summary().over_time()
        return summary._replace(table=dict(list(summary.table.items())[:_COLUMNS_SHOWN]))

    def _table(self) -> Table:
        parts = {"real": self.values.real, "imaginary": self.values.imag, "error": self.errors}
        columns = (item for each in parts.items() for item in columns_of(*each).items())
        return {"time": self.times} | dict(columns)


@keeps_warnings
def otoc(
    H: Operator,
    state_or_space: AnyState | Lattice | Sector,
    W: Operator | Iterable[Operator],
    V: Operator | Iterable[Operator],
    times: ArrayLike,
    *,
    beta: float = 0,
    samples: int | None = None,
    seed: int = 0,
    method: str | None = None,
) -> OutOfTimeOrder:
    """The out-of-time-order correlator F(t) = ⟨W(t)† V† W(t) V⟩, in a state or in exp(−βH)/Z.

    Args:
        H: A Hermitian operator.
        state_or_space: A state, or for a Gibbs state a lattice or a sector that H conserves.
        W: Any operator, or a list of them. Like V, it acts within the blockaded space.
        V: Any operator, or a list of them. For a light cone, a list here is the quicker one.
        times: One time or many, in any order and of either sign.
        beta: The inverse temperature, of either sign.
        samples: How many random vectors dynamical typicality uses. More are taken where the errors
            could not be trusted otherwise. By default a small space is solved exactly, and a large
            one to about 0.005 at β = 0. Colder states need more for that.
        seed: The same seed gives the same vectors.
        method: "exact" or "random", to override the choice by size.

    Returns:
        The values at the times, with their standard errors.

    Examples:
        >>> import rydscar as rs
        >>> ring = rs.Chain(12)
        >>> found = rs.thermal.otoc(rs.models.pxp(ring), ring.state("Z2"), rs.Z(0), rs.Z(2), [0, 3])
        >>> print(found.values.real.round(4))
        [1.     0.8735]
    """
    state, beta = None, real_number(beta, "beta")
    if isinstance(state_or_space, AnyState):
        require_no_ensemble(beta=beta or None, samples=samples, method=method)
        state = as_start(state_or_space, "out-of-time-order correlator")
        sector = state.lattice.sector()
    else:
        sector = exact_sector(state_or_space, "An out-of-time-order correlator", "state_or_space")
    require_conserved(checked_hermitian(H, sector.lattice), sector)
    W, V, times = _checked(W, sector, "W"), _checked(V, sector, "V"), real_array(times, "times")
    Ws, Vs = (each if isinstance(each, list) else [each] for each in (W, V))
    echoes = Echoes(H, state or sector, Ws, Vs, times, beta)
    found = echoes.plan(*checked_method(method, samples), whole_number(seed, "seed", 0)).run()
    shape = len(times), *(len(each) for each in (W, V) if isinstance(each, list))
    return OutOfTimeOrder(
        hamiltonian=H,
        sector=sector,
        state=state,
        beta=beta,
        W=W,
        V=V,
        times=times,
        values=found.values.reshape(shape),
        errors=found.errors.reshape(shape),
        settings=found.settings,
    )


def _checked(given: Any, sector: Sector, name: str) -> Operator | list[Operator]:
    if not isinstance(given, Iterable) or isinstance(given, str):
        return checked_operator(given, sector.lattice, name)
    if not (listed := list(given)):
        raise InputError(f"{name} is empty. Give an operator, or a list of them.")
    return [checked_operator(each, sector.lattice, f"{name}[{n}]") for n, each in enumerate(listed)]

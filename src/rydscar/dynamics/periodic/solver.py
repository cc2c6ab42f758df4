"""`floquet`: check, form the evolution over one period, and diagonalise it."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from rydscar.dynamics.costs import require_reachable
from rydscar.dynamics.periodic.cycle import checked_stages, pieces_of_period
from rydscar.dynamics.periodic.propagator import (
    Propagated,
    floquet_cost,
    through_drive,
    through_kicks,
)
from rydscar.dynamics.periodic.spectrum import FloquetSpectrum
from rydscar.errors import InputError, warn
from rydscar.hilbert.basis import Basis, exact_sector
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.sector import Sector
from rydscar.linalg.arrays import DEGENERACY
from rydscar.linalg.dense.eigenvectors import PlainVectors
from rydscar.linalg.dense.unitary import eigenphases
from rydscar.operators.drives import DrivenOperator, Hamiltonian
from rydscar.operators.kicks import Stage, duration_of, exponent_of
from rydscar.results.base import keeps_warnings
from rydscar.runtime.arguments import real_number
from rydscar.runtime.cost import Plan

LEAST_TOLERANCE, MOST_TOLERANCE = 1e-15, 1e-3
_TRUSTED_UP_TO = 0.01  # The error, in mean spacings of the levels.


@keeps_warnings
def floquet(
    H: Hamiltonian | Iterable[Stage],
    sector: Sector | Lattice,
    period: float | None = None,
    *,
    tolerance: float = 1e-12,
) -> FloquetSpectrum:
    """Solve U|ε⟩ = exp(−iεT)|ε⟩, where U is the evolution from t = 0 to the period T.

    Args:
        H: A Hamiltonian whose `driven` terms have the period, or are tables over one. Or a list
            of pairs of a Hamiltonian and its duration, and of `Kick`s:
            [(H, t), Kick(O, θ)] gives U = exp(−iθO) exp(−iHt).
        sector: One that H conserves at all times. A lattice stands for its whole space.
        period: T. For kicks it is the sum of the durations, and may be left out.
        tolerance: The error allowed in each time step of a drive.

    Returns:
        The quasi-energies, ascending in (−π/T, π/T], with their overlaps, expectation values and
        entropies.

    Examples:
        >>> import numpy as np
        >>> import rydscar as rs
        >>> ring = rs.Chain(12)
        >>> kicks = [(rs.models.pxp(ring), 1.0), (ring.sum("Q"), np.pi)]
        >>> echo = rs.floquet(kicks, ring.sector(0, +1))
        >>> print(np.unique((echo.quasienergies * echo.period).round(6) + 0))
        [0.       3.141593]
    """
    basis = Basis(exact_sector(sector, "A Floquet spectrum"))
    stages = checked_stages(H, basis.sector, period)
    if not LEAST_TOLERANCE <= real_number(tolerance, "tolerance") <= MOST_TOLERANCE:
        raise InputError(
            f"tolerance must be from {LEAST_TOLERANCE:g} to {MOST_TOLERANCE:g}, not {tolerance:g}."
        )
    cost = floquet_cost(stages, basis.sector)
    return Plan(cost, partial(_solve, stages, basis, tolerance, cost.method)).run()


def _solve(stages: list[Stage], basis: Basis, tolerance: float, method: str) -> FloquetSpectrum:
    period = sum(map(duration_of, stages))
    unitary, error = _over_one_period(stages, basis, tolerance)
    phases, vectors, residual = eigenphases(unitary)
    del unitary
    if (error := error + residual) > _TRUSTED_UP_TO * 2 * np.pi / len(basis):
        warn(
            f"The quasi-energies may be off by {error / period:.0e}, which is not small beside "
            "their spacing. Lower the tolerance, or check the units of H."
        )
    resolution = max(DEGENERACY * np.pi, 2 * error)
    phases[phases < resolution - np.pi] = np.pi  # The edge of the zone belongs to its top.
    order = np.argsort(phases)
    is_close = np.diff(phases[order], append=phases.min() + 2 * np.pi) <= resolution
    return FloquetSpectrum(
        stages=stages,
        period=period,
        quasienergies=phases[order] / period,
        degenerate=is_close | np.roll(is_close, 1),
        _basis=basis,
        _vectors=PlainVectors(vectors[:, order]),
        settings={"method": method, "error": float(error / period)},
    )


def _over_one_period(stages: list[Stage], basis: Basis, tolerance: float) -> Propagated:
    hamiltonian, period = exponent_of(stages[0])
    if not isinstance(hamiltonian, DrivenOperator):
        return through_kicks(stages, basis)
    require_reachable(hamiltonian, np.array([period]))
    return through_drive(hamiltonian, basis, pieces_of_period(hamiltonian, period), tolerance)

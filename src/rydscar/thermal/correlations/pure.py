"""A correlation in a pure state, from two vectors that evolve side by side.

⟨A(t) B⟩ = ⟨ψ(t)|A exp(−iHt) B|ψ⟩. See Tal-Ezer and Kosloff, J. Chem. Phys. 81, 3967 (1984).
"""

import numpy as np
from numpy.typing import ArrayLike

from rydscar.dynamics.propagation import VECTORS, WINDOW, Propagation, outwards, propagation_cost
from rydscar.hilbert.matrix import orbit_matrix
from rydscar.hilbert.observables import observables_cost
from rydscar.hilbert.starts import as_start, basis_for, shared_sector
from rydscar.hilbert.state import coordinates
from rydscar.operators.algebra import Operator
from rydscar.operators.properties import checked_hermitian, checked_operator
from rydscar.operators.reduction import reduced
from rydscar.operators.symmetries import kept_symmetries
from rydscar.runtime import progress
from rydscar.runtime.arguments import real_array
from rydscar.runtime.cost import Plan, together
from rydscar.runtime.threads import blas_threads
from rydscar.thermal.correlations.result import (
    Correlation,
    aliased_fraction,
    check_times,
    noting_aliasing,
)

_STATIONARY_ABOVE = 0.99  # The least fidelity. A state from DMRG is only nearly an eigenstate.


def plan_in_state(
    H: Operator, given: object, A: Operator, B: Operator | None, times: ArrayLike
) -> Plan[Correlation]:
    lattice = (state := as_start(given, "correlation")).lattice
    core = reduced(checked_hermitian(H, lattice), lattice).operator
    A = checked_operator(A, lattice, "A")
    earlier = A if B is None else checked_operator(B, lattice, "B")
    asked = real_array(times, "times")
    basis = basis_for(state, shared_sector(state, kept_symmetries([core, A, earlier], lattice)))
    every, longest = np.r_[asked, check_times(asked)], float(np.abs(asked).max())

    def start() -> Correlation:
        propagation, psi = Propagation(core, basis), coordinates(state, basis)
        later, image = orbit_matrix(A, basis), orbit_matrix(earlier, basis) @ psi
        image = image - np.vdot(psi, image) * psi
        values, fidelities = np.zeros(len(every), complex), []
        with blas_threads(most=1), progress.task("Evolving", len(every)) as work:
            for rows in outwards(every):
                bras, kets = (propagation.along(each, every[rows]) for each in (psi, image))
                for row, bra, ket in zip(rows, bras, kets, strict=True):
                    values[row] = np.vdot(bra, later @ ket)
                    fidelities.append(abs(np.vdot(psi, bra)) ** 2)
                    work.advance()
        is_stationary = bool(min(fidelities) >= _STATIONARY_ABOVE)
        exact = np.zeros((0, len(every)))
        found = Correlation(
            hamiltonian=H,
            sector=basis.sector,
            state=state,
            A=A,
            B=earlier,
            beta=0.0,
            times=asked,
            values=values[: len(asked)].copy(),
            _deviations=exact[:, : len(asked)],
            _folded=aliased_fraction(asked, values, exact) if is_stationary else 0.0,
            settings={"method": "Chebyshev", "stationary": is_stationary},
        )
        return noting_aliasing(found)

    series = 2 * max(len(every) / WINDOW, 1)
    cost = propagation_cost(
        core, basis.sector, series=series, time=2 * longest / series, vectors=2 * VECTORS
    )
    return Plan(together(cost, observables_cost([A, earlier], basis.sector)), start)

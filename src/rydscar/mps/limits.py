"""What matrix product states can hold, and how far they can be trusted."""

from itertools import islice
from typing import Any

import numpy as np

from rydscar.errors import InputError, warn
from rydscar.lattices.chain import Chain
from rydscar.lattices.structure import is_infinite, require_two_levels
from rydscar.mps.labels import row_counts
from rydscar.mps.method import MPS
from rydscar.runtime import rates
from rydscar.runtime.cost import Cost

EXACT_INSTEAD = (
    "For the exact method, leave out method= (--method, --max-bond), and convert a matrix product "
    "state first, with rs.State.from_dense(chain, state.to_dense())."
)
_NO_LIMIT = 10**18


def checked_chain(lattice: Any) -> Chain:
    if not isinstance(lattice, Chain):
        raise InputError(f"Matrix product states need a Chain, not {lattice}. {EXACT_INSTEAD}")
    require_two_levels(lattice, "The method of matrix product states")
    return lattice


def tensor_cost(chain: Chain, method: MPS, *, matrices: float, updates: float = 0) -> Cost:
    """The cost of so many complex matrices and updates, if the bond is at its limit throughout."""
    bond = min(method.max_bond, _largest_bond(chain))
    return Cost(
        method="matrix product states",
        memory=16 * matrices * bond**2,
        seconds=updates * (rates.BOND_UPDATE + rates.BOND_DECOMPOSITION * bond**3),
        work=f"A matrix product state with max_bond={method.max_bond} on {chain}",
        way_out="Lower max_bond.",
    )


def _largest_bond(chain: Chain) -> int:
    """No bond has more states than lie on its left, or than lie on its right with every label."""
    if is_infinite(chain):
        return _NO_LIMIT
    counts = [min(n, _NO_LIMIT) for n in islice(row_counts(chain.blockade), chain.length + 1)]
    labels = chain.blockade + 1
    return max(min(left, labels * right) for left, right in zip(counts, counts[::-1], strict=True))


def warn_past_budget(weight: float, method: MPS, consequence: str) -> None:
    if weight > method.error_budget:
        warn(
            f"The discarded weight reached {weight:.1e}, past error_budget="
            f"{method.error_budget:g}: {consequence}. Raise max_bond (now {method.max_bond}), "
            "or lower the cutoff."
        )


def describe_cost(
    bonds: np.ndarray,
    weights: np.ndarray,
    per_site: bool,
    trusted_to: str | None = None,
    step_errors: np.ndarray | None = None,
) -> str:
    """The line of a summary that says what truncation and the time steps cost."""
    line = f"Bond dimension {bonds.max()}, discarded weight {weights.max():.1e}"
    steps = "" if step_errors is None else f", step error {step_errors.max():.1e}"
    verdict = f", past the budget: trusted only up to {trusted_to}" if trusted_to else ""
    return line + " per site" * per_site + steps + verdict

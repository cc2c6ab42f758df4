"""What matrix product states can hold, and how far they can be trusted."""

import warnings
from typing import Any

import numpy as np

from rydscar.errors import InputError, RydscarWarning
from rydscar.lattices.chain import Chain
from rydscar.lattices.structure import is_infinite
from rydscar.mps.method import MPS
from rydscar.runtime import memory


def checked_chain(lattice: Any) -> Chain:
    if not isinstance(lattice, Chain):
        raise InputError(
            f"Matrix product states need a Chain, not {lattice}. Use the exact method."
        )
    return lattice


def require_memory(chain: Chain, method: MPS, matrices: float) -> None:
    """Refuse a run that would hold this many complex matrices at the full bond dimension."""
    bond = method.max_bond
    if not is_infinite(chain):
        bond = min(bond, 2 ** (chain.length // 2 + 1))
    memory.require(
        16 * matrices * min(bond, 10**18) ** 2,
        f"A matrix product state with max_bond={method.max_bond} on {chain}",
        "Lower max_bond.",
    )


def warn_past_budget(weight: float, method: MPS, consequence: str) -> None:
    if weight > method.error_budget:
        warnings.warn(
            f"The discarded weight reached {weight:.1e}, past error_budget="
            f"{method.error_budget:g}: {consequence}. Raise max_bond (now {method.max_bond}), "
            "or lower the cutoff.",
            RydscarWarning,
            stacklevel=4,
        )


def describe_cost(
    bonds: np.ndarray, weights: np.ndarray, per_site: bool, trusted_to: str | None = None
) -> str:
    """The line of a summary that says what truncation cost."""
    line = f"Bond dimension {bonds.max()}, discarded weight {weights.max():.1e}"
    verdict = f", past the budget: trusted only up to {trusted_to}" if trusted_to else ""
    return line + " per site" * per_site + verdict

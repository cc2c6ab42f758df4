"""The settings that select matrix product states."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from rydscar.errors import InputError
from rydscar.runtime.arguments import instance, real_number, whole_number

SMALLEST_CUTOFF = 1e-16

_STEP = 0.05  # By default, over the scale of H.
# The steps' estimated error, over the norm that the budget lets truncation drop. The estimate is
# about ten times the error of a density. Order 4 buys further digits cheaply, and order 2 does not.
_STEP_BUDGETS = {2: 3.0, 4: 0.01}


@dataclass(frozen=True)
class MPS:
    """|ψ⟩ = Σ A^{n₀} A^{n₁} ⋯ |n₀ n₁ ⋯⟩: give this as `method` to use matrix product states.

    Attributes:
        max_bond: The largest bond dimension.
        step: The longest time step; it shortens where its error needs that. By default 0.05 over
            the amplitude of the strongest flip, which is 1 for PXP.
        order: 2 or 4. The error of a quench falls as step^order; order 4 costs four times as much.
        cutoff: The weight that one truncation may discard while the bond is below `max_bond`. By
            default 1e-14 in a quench, 1e-12 for a ground state and 1e-8 in forward scattering.
        error_budget: The discarded weight, per site on an infinite chain, beyond which a result
            warns that it cannot be trusted. The time steps may add an error in the state of
            0.01 √error_budget at order 4, and of 3 √error_budget at order 2.
        stop_when_full: End a quench at the first of its times at which a bond has reached
            `max_bond`. The result then holds only the times up to that one.
    """

    max_bond: int = 256
    step: float | None = None
    order: int = 4
    cutoff: float | None = None
    error_budget: float = 1e-4
    stop_when_full: bool = False

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "max_bond": whole_number(self.max_bond, "max_bond", 1),
            "order": whole_number(self.order, "order"),
            "error_budget": real_number(self.error_budget, "error_budget", positive=True),
        }
        instance(self.stop_when_full, bool, "stop_when_full", "True")
        if self.step is not None:
            checked["step"] = real_number(self.step, "step", positive=True)
        if self.order not in (2, 4):
            raise InputError(f"order must be 2 or 4, not {self.order}.")
        if self.cutoff is not None:
            checked["cutoff"] = real_number(self.cutoff, "cutoff")
            if not 0 <= self.cutoff < 1:
                raise InputError(f"cutoff is a weight, from 0 to below 1, not {self.cutoff}.")
        for name, value in checked.items():
            object.__setattr__(self, name, value)


def cutoff_of(method: MPS, default: float) -> float:
    """Weights below the rounding error are noise, whatever the user asks for."""
    return default if method.cutoff is None else max(method.cutoff, SMALLEST_CUTOFF)


def step_of(method: MPS, scale: float = 1.0) -> float:
    """The longest time step, for a Hamiltonian of this scale."""
    return _STEP / scale if method.step is None else method.step


def step_budget(method: MPS) -> float:
    """The norm that the time steps' error may reach. A weight is the square of a norm."""
    return _STEP_BUDGETS[method.order] * math.sqrt(method.error_budget)


def settings_of(
    method: MPS, algorithm: str, cutoff: float, *, steps: bool = False
) -> dict[str, Any]:
    unused = ["step", "order"] * (not steps) + ["stop_when_full"] * (not method.stop_when_full)
    used = {key: value for key, value in asdict(method).items() if key not in unused}
    return {"method": "mps", "algorithm": algorithm, **used, "cutoff": cutoff}

"""The settings that select matrix product states."""

from dataclasses import asdict, dataclass
from typing import Any

from rydscar.errors import InputError
from rydscar.runtime.arguments import real_number, whole_number

SMALLEST_CUTOFF = 1e-16


@dataclass(frozen=True)
class MPS:
    """|ψ⟩ = Σ A^{n₀} A^{n₁} ⋯ |n₀ n₁ ⋯⟩: give this as `method` to use matrix product states.

    Attributes:
        max_bond: The largest bond dimension.
        step: The longest time step.
        order: 2 or 4. The error of a quench falls as step^order; order 4 costs four times as much.
        cutoff: The weight that one truncation may discard while the bond is below `max_bond`. By
            default 1e-14 in a quench, 1e-12 for a ground state and 1e-8 in forward scattering.
        error_budget: The discarded weight, per site on an infinite chain, beyond which a result
            warns that it cannot be trusted.
    """

    max_bond: int = 256
    step: float = 0.05
    order: int = 4
    cutoff: float | None = None
    error_budget: float = 1e-4

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "max_bond": whole_number(self.max_bond, "max_bond", 1),
            "step": real_number(self.step, "step", positive=True),
            "order": whole_number(self.order, "order"),
            "error_budget": real_number(self.error_budget, "error_budget", positive=True),
        }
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


def settings_of(
    method: MPS, algorithm: str, cutoff: float, *, steps: bool = False
) -> dict[str, Any]:
    used = {k: v for k, v in asdict(method).items() if steps or k not in ("step", "order")}
    return {"method": "mps", "algorithm": algorithm, **used, "cutoff": cutoff}

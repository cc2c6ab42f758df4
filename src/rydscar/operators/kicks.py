"""Sequences of Hamiltonians and instantaneous kicks, which `evolve` and `floquet` both take."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from rydscar.errors import InputError
from rydscar.lattices.lattice import Lattice
from rydscar.operators.algebra import Operator
from rydscar.operators.drives import Hamiltonian
from rydscar.operators.printing import in_words
from rydscar.operators.properties import checked_hermitian
from rydscar.runtime.arguments import instance, real_number
from rydscar.runtime.storable import Storable

MAX_KICKS = 100_000

_EXAMPLE = (
    "a list of pairs of a Hamiltonian and a duration, and of kicks, as in "
    "[(H, 2.4), rs.Kick(chain.sum('Q'), 3.1)]"
)


@dataclass(frozen=True)
class Kick(Storable):
    """exp(−i angle O), which takes no time. It stands in a list for `evolve` or `floquet`.

    Attributes:
        operator: The Hermitian operator O.
        angle: The angle, of either sign.
    """

    operator: Operator
    angle: float

    def __post_init__(self) -> None:
        instance(self.operator, Operator, "The operator of a Kick", "chain.sum('Q')")
        vars(self)["angle"] = real_number(self.angle, "The angle of a Kick")


Stage = tuple[Hamiltonian, float] | Kick
"""A Hamiltonian and how long it acts, or a kick."""


def exponent_of(stage: Stage) -> tuple[Hamiltonian, float]:
    """The G and s of the stage's exp(−iGs)."""
    return (stage.operator, stage.angle) if isinstance(stage, Kick) else stage


def duration_of(stage: Stage) -> float:
    return 0.0 if isinstance(stage, Kick) else stage[1]


def checked_kicks(kicks: Any, lattice: Lattice) -> list[Stage]:
    listed = list(kicks) if isinstance(kicks, Iterable) and not isinstance(kicks, str) else []
    pairs = [each for each in listed if not isinstance(each, Kick)]
    if not listed or not all(isinstance(each, tuple | list) and len(each) == 2 for each in pairs):
        raise InputError(f"H must be a Hamiltonian, or {_EXAMPLE}, not {kicks!r:.60}.")
    if len(listed) > MAX_KICKS:
        raise InputError(f"A period may have {MAX_KICKS:,} kicks, not {len(listed):,}.")
    stages = [_checked_stage(each, number) for number, each in enumerate(listed)]
    if not any(map(duration_of, stages)):
        raise InputError(
            "The kicks take no time, so there is no period. Give one a duration, or add a wait "
            "such as (rs.Operator(), 1)."
        )
    # Long sequences repeat a few operators.
    places = {id(exponent_of(each)[0]): number for number, each in enumerate(stages)}
    for number in places.values():
        checked_hermitian(
            exponent_of(stages[number])[0], lattice, f"The Hamiltonian of stage {number}"
        )
    return stages


def stages_in_words(stages: Sequence[Stage], lattice: Lattice) -> str:
    return ", then ".join(
        f"a kick of {each.angle:.6g} by {in_words(each.operator, lattice)}"
        if isinstance(each, Kick)
        else f"{in_words(each[0], lattice)} for {each[1]:.6g}"
        for each in stages
    )


def _checked_stage(stage: Any, number: int) -> Stage:
    if isinstance(stage, Kick):
        return stage
    hamiltonian, duration = stage
    if not isinstance(hamiltonian, Operator):
        raise InputError(
            f"Kick {number} must start with a Hamiltonian without drives, not "
            f"{type(hamiltonian).__name__}. Give {_EXAMPLE}, or one driven H with its period."
        )
    if (duration := real_number(duration, f"The duration of kick {number}")) < 0:
        raise InputError(f"Kick {number} lasts {duration:g}. To run backwards, give it -H.")
    return hamiltonian, duration

"""What happens in one period, as the user gave it."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from rydscar.errors import InputError
from rydscar.lattices.sector import Sector
from rydscar.operators.algebra import Operator
from rydscar.operators.drives import DrivenOperator, Hamiltonian, parts
from rydscar.operators.properties import checked_hermitian, require_conserved
from rydscar.runtime.arguments import real_number

Stage = tuple[Hamiltonian, float]
"""A Hamiltonian, and how long it acts."""

MAX_KICKS = 100_000
_SAME_TO = 1e-6  # So a period may be typed with seven digits.
_PERIODS_COMPARED = 16
_SHARES = (np.arange(16) + (5**0.5 - 1) / 2) / 16  # Of each piece, at which a drive is read.
_KICKS = "a list of pairs of a Hamiltonian and a duration, as in [(H, 1.5), (chain.sum('Q'), 3.1)]"


def checked_stages(H: Any, sector: Sector, period: Any) -> list[Stage]:
    if period is not None:
        period = real_number(period, "period", positive=True)
    if isinstance(H, Operator | DrivenOperator):
        if period is None:
            raise InputError("A Hamiltonian needs its period, as in floquet(H, sector, 2 * np.pi).")
        stages: list[Stage] = [(H, period)]
    else:
        stages = _checked_kicks(H)
        if period and abs((total := sum(time for _, time in stages)) - period) > _SAME_TO * period:
            raise InputError(
                f"The kicks last {total:g} in all, not period={period:g}. Leave the period out."
            )
    for hamiltonian in {id(each): each for each, _ in stages}.values():
        for part in parts(hamiltonian):
            require_conserved(checked_hermitian(part, sector.lattice), sector)
    return stages


def require_periodic(hamiltonian: DrivenOperator, period: float, edges: list[float]) -> None:
    """`edges` cut the first two periods into pieces on which the drives are smooth."""
    cuts = np.unique(np.r_[np.mod(edges, period), period])
    lengths = np.repeat(np.diff(cuts), len(_SHARES))
    times = (cuts[:-1, None] + np.diff(cuts)[:, None] * _SHARES).ravel()
    for drive in hamiltonian.drives:
        now = np.array([drive.strength(t) for t in times.tolist()])
        # An error in the period shifts the drive, which changes it by that times its variation.
        allowed = period * np.abs(np.diff(now)).sum() + _SAME_TO * lengths @ np.abs(now)
        for count in range(1, _PERIODS_COMPARED):
            later = np.array([drive.strength(t) for t in (times + count * period).tolist()])
            if (changes := lengths * np.abs(later - now)).sum() > count * _SAME_TO * allowed:
                worst = changes.argmax()
                raise InputError(
                    f"The drive {drive.name} does not have the period {period:.9g}: it is "
                    f"{now[worst]:.12g} at t = {times[worst]:.6g}, and {later[worst]:.12g} at "
                    f"t = {times[worst] + count * period:.6g}. Give its exact period, or make it "
                    "repeat with t % period."
                )


def _checked_kicks(kicks: Any) -> list[Stage]:
    listed = list(kicks) if isinstance(kicks, Iterable) and not isinstance(kicks, str) else []
    if not listed or not all(isinstance(k, tuple | list) and len(k) == 2 for k in listed):
        raise InputError(f"H must be a Hamiltonian, or {_KICKS}, not {kicks!r:.60}.")
    if len(listed) > MAX_KICKS:
        raise InputError(f"A period may have {MAX_KICKS:,} kicks, not {len(listed):,}.")
    stages: list[Stage] = []
    for number, (hamiltonian, duration) in enumerate(listed):
        if not isinstance(hamiltonian, Operator):
            raise InputError(
                f"Kick {number} must start with a Hamiltonian without drives, not "
                f"{type(hamiltonian).__name__}. Give {_KICKS}, or one driven H with its period."
            )
        if (duration := real_number(duration, f"The duration of kick {number}")) < 0:
            raise InputError(f"Kick {number} lasts {duration:g}. To run backwards, give it -H.")
        stages.append((hamiltonian, duration))
    if not sum(duration for _, duration in stages):
        raise InputError("The kicks take no time, so there is no period. Give one a duration.")
    return stages

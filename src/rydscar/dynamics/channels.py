"""Jump operators f(t) L, grouped by the function f, so that each group has one rate |f(t)|²."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rydscar.dynamics.timetable import Timetable
from rydscar.errors import InputError, Unsupported
from rydscar.lattices.lattice import Lattice
from rydscar.operators.algebra import Operator, largest_coefficient, norm_limit, terms_of
from rydscar.operators.drives import (
    Drive,
    DrivenOperator,
    Hamiltonian,
    drives_of,
    parts,
    squared_modulus,
    waveform_key,
)
from rydscar.operators.properties import MOST_SCALE, checked_operator
from rydscar.operators.regrouping import delayed

MAX_JUMPS = 10_000


class Channel(NamedTuple):
    """Jump operators whose rates all vary as `rate`, or with None not at all.

    The operator of the rate is a number that bounds Σ L†L.
    """

    rate: Drive | None
    operators: list[Operator]


def checked_jumps(jumps: Any, lattice: Lattice) -> list[Hamiltonian]:
    if not isinstance(jumps, Iterable) or isinstance(jumps, str | dict):
        raise InputError(
            "jumps must be a list of operators, as in [0.1 * rs.Minus(j) for j in range(L)], not "
            f"{type(jumps).__name__}. A sum of them would be one collective jump."
        )
    if len(listed := list(jumps)) > MAX_JUMPS:
        raise InputError(f"There may be {MAX_JUMPS:,} jump operators, not {len(listed):,}.")
    for number, jump in enumerate(listed):
        if isinstance(jump, DrivenOperator) and (terms_of(jump.static) or len(jump.drives) != 1):
            raise Unsupported(
                f"jumps[{number}] is a sum whose parts vary differently in time, and only a jump's "
                "rate may vary. Write it as one rs.driven(L, f), whose rate is |f(t)|²."
            )
        size = largest_coefficient(checked_operator(parts(jump)[-1], lattice, f"jumps[{number}]"))
        if size > MOST_SCALE**0.5:
            raise InputError(
                f"jumps[{number}] has a coefficient of {size:g}, and may have {MOST_SCALE**0.5:g}. "
                "Use other units."
            )
    return listed


def channels_of(
    jumps: Iterable[Hamiltonian], start: float, times: np.ndarray, timetable: Timetable | None
) -> list[Channel]:
    """The jumps that act, with their rates as functions of the elapsed time."""
    alike: dict[Hashable, list[Hamiltonian]] = defaultdict(list)
    for jump in jumps:
        if terms_of(parts(jump)[-1]):
            alike[tuple(waveform_key(d.function or d.strength) for d in drives_of(jump))].append(
                jump
            )
    channels = []
    for group in alike.values():
        operators = [parts(jump)[-1] for jump in group]
        size = Operator() + sum(norm_limit(each) ** 2 for each in operators)
        rate = Drive(size, lambda time: np.ones_like(time, float), "1", ()) if timetable else None
        if drives := [drive for jump in group for drive in drives_of(jump)]:
            kinks = tuple({time for drive in drives for time in drive.breakpoints})
            squared = replace(
                drives[0], operator=size, function=squared_modulus(drives[0]), breakpoints=kinks
            )
            (rate,) = drives_of(delayed(DrivenOperator(Operator(), (squared,)), start, times))
        channels.append(Channel(timetable.paused(rate) if timetable and rate else rate, operators))
    return channels

"""Checking the arguments of `evolve`, which makes a `Quench` of them."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rydscar.dynamics.quench import Quench
from rydscar.errors import InputError, Unsupported, warn
from rydscar.hilbert.wave_function import WaveFunction, checked_any_state, driven_until
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.product_state import ProductState
from rydscar.lattices.structure import Sites, checked_region
from rydscar.operators.algebra import Operator, largest_coefficient
from rydscar.operators.drives import Hamiltonian, parts
from rydscar.operators.properties import MOST_SCALE, checked_operator
from rydscar.operators.regrouping import depends_on_start
from rydscar.runtime.arguments import real_array, real_number

MAX_JUMPS = 10_000


def checked_quench(
    H: Hamiltonian,
    state: WaveFunction | ProductState,
    times: ArrayLike,
    *,
    observe: Mapping[str, Operator] | None = None,
    entropy: Sites | None = None,
    jumps: Iterable[Operator] | None = None,
    start_time: float | None = None,
) -> Quench:
    times, lattice = real_array(times, "times"), checked_any_state(state).lattice
    if isinstance(H, list | tuple):
        raise Unsupported(
            "evolve takes no list of kicks. Call it for each of them from the `final` of the one "
            "before, or give the list to floquet."
        )
    for part in parts(H):
        checked_operator(part, lattice, "The Hamiltonian")
    return Quench(
        H,
        state,
        times,
        observe=_checked_observables({} if observe is None else observe, lattice),
        sites=None if entropy is None else checked_region(lattice, entropy, "entropy"),
        start_time=_checked_start(start_time, H, state, times),
        jumps=None if jumps is None else _checked_jumps(jumps, lattice),
    )


def _checked_observables(observe: object, lattice: Lattice) -> dict[str, Operator]:
    if not isinstance(observe, Mapping) or not all(isinstance(name, str) for name in observe):
        raise InputError("observe must name its operators, as in observe={'edge': rs.Q(0)}.")
    for name, operator in observe.items():
        checked_operator(operator, lattice, f"The observable {name!r}")
    return dict(observe)


def _checked_start(
    start_time: float | None, H: Hamiltonian, state: WaveFunction | ProductState, times: np.ndarray
) -> float:
    if start_time is not None:
        return real_number(start_time, "start_time")
    if (ended := driven_until(state)) and depends_on_start(H, ended, times):
        warn(
            f"This state ended a driven quench at t = {ended:g}, and the drives now start again "
            f"from t = 0. Give start_time={ended!r} to carry on, or start_time=0 for a new clock."
        )
    return 0.0


def _checked_jumps(jumps: Any, lattice: Lattice) -> list[Operator]:
    if not isinstance(jumps, Iterable) or isinstance(jumps, str | dict):
        raise InputError(
            "jumps must be a list of operators, as in [0.1 * rs.Minus(j) for j in range(L)], not "
            f"{type(jumps).__name__}. A sum of them would be one collective jump."
        )
    if len(listed := list(jumps)) > MAX_JUMPS:
        raise InputError(f"There may be {MAX_JUMPS:,} jump operators, not {len(listed):,}.")
    for number, jump in enumerate(listed):
        size = largest_coefficient(checked_operator(jump, lattice, f"jumps[{number}]"))
        if size > MOST_SCALE**0.5:
            raise InputError(
                f"jumps[{number}] has a coefficient of {size:g}, and may have {MOST_SCALE**0.5:g}. "
                "Use other units."
            )
    return listed

"""Checking the arguments of `evolve`, which makes a `Quench` of them."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from rydscar.dynamics.channels import checked_jumps
from rydscar.dynamics.observed import Observed, checked_observe
from rydscar.dynamics.quench import Quench
from rydscar.errors import warn
from rydscar.hilbert.wave_function import WaveFunction, checked_any_state, driven_until
from rydscar.lattices.product_state import ProductState
from rydscar.lattices.structure import Sites, checked_region
from rydscar.operators.drives import Hamiltonian, parts
from rydscar.operators.kicks import Kick, Stage, checked_kicks
from rydscar.operators.properties import checked_operator
from rydscar.operators.regrouping import depends_on_start
from rydscar.runtime.arguments import real_array, real_number

_SAME_CLOCK = 1e-6  # Of a period.


def checked_quench(
    H: Hamiltonian | Iterable[Stage],
    state: WaveFunction | ProductState,
    times: ArrayLike,
    *,
    observe: Mapping[str, Observed] | None = None,
    entropy: Sites | None = None,
    jumps: Iterable[Hamiltonian] | None = None,
    start_time: float | None = None,
) -> Quench:
    times, lattice = real_array(times, "times"), checked_any_state(state).lattice
    model: Any = H
    if isinstance(H, Iterable | Kick) and not isinstance(H, str):
        model = checked_kicks(H, lattice)
    else:
        for part in parts(model):
            checked_operator(part, lattice, "The Hamiltonian")
    quench = Quench(
        model,
        state,
        times,
        observe=checked_observe({} if observe is None else observe, lattice),
        sites=None if entropy is None else checked_region(lattice, entropy, "entropy"),
        start_time=0.0 if start_time is None else real_number(start_time, "start_time"),
        jumps=None if jumps is None else checked_jumps(jumps, lattice),
    )
    if start_time is None and (ended := driven_until(state)) and _needs_clock(quench, ended):
        warn(
            f"This state ended a driven quench at t = {ended:g}, and the drives now start again "
            f"from t = 0. Give start_time={ended!r} to carry on, or start_time=0 for a new clock."
        )
    return quench


def _needs_clock(quench: Quench, ended: float) -> bool:
    """Whether the quench would differ if its clock began where an earlier one ended."""
    if timetable := quench.timetable:
        return abs(math.remainder(ended / timetable.period, 1)) > _SAME_CLOCK
    varying: list[Any] = [quench.hamiltonian, *(quench.jumps or ())]
    return any(depends_on_start(each, ended, quench.times) for each in varying)

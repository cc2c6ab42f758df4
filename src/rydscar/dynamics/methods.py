"""The methods of a quench, and the one place where one of them is chosen."""

from dataclasses import dataclass
from enum import StrEnum

from rydscar.dynamics.averages import checked_runs
from rydscar.dynamics.quench import Quench
from rydscar.dynamics.steppers.chebyshev import has_room_to_leap
from rydscar.errors import InputError
from rydscar.hilbert.matrix_free import suits_matrix_free
from rydscar.operators.drives import DrivenOperator
from rydscar.runtime.arguments import real_number
from rydscar.runtime.checkpoint import Location


class Method(StrEnum):
    """By the name that the dry run, the summary and `settings["method"]` give."""

    MOMENTS = "Chebyshev moments, stored matrix"
    MATRIX_FREE_MOMENTS = "Chebyshev moments, matrix-free"
    CHEBYSHEV = "Chebyshev, stored matrix"
    MATRIX_FREE_CHEBYSHEV = "Chebyshev, matrix-free"
    LEAPFROG = "Chebyshev leapfrog, matrix-free"
    TAYLOR = "Taylor series, stored matrix"
    KICKS = "Chebyshev, stage by stage"
    DENSITY_MATRIX = "density matrix"
    TRAJECTORIES = "trajectories"
    TEBD = "matrix product states, TEBD"
    SHARED_TAYLOR = "Taylor series, shared matrix"


@dataclass(frozen=True)
class Options:
    """How to run a quench: the keywords of `evolve`. The engine is "local", "slepc" or "mps"."""

    engine: str = "local"
    densities: bool = False
    tolerance: float = 1e-10
    checkpoint: Location = None
    trajectories: int | None = None
    seed: int | None = None

    def __post_init__(self) -> None:
        tolerance = real_number(self.tolerance, "tolerance", positive=True)
        trajectories, seed = checked_runs(self.trajectories, self.seed)
        vars(self).update(tolerance=tolerance, trajectories=trajectories, seed=seed)


def choose(quench: Quench, options: Options) -> Method:
    """The quickest method that gives all that is asked for, from the properties of H alone."""
    if quench.jumps is not None:
        return Method.DENSITY_MATRIX if options.trajectories is None else Method.TRAJECTORIES
    if options.trajectories is not None:
        raise InputError(
            "trajectories needs jumps (--decay, --dephasing). Give some, or leave it out."
        )
    if options.engine == "mps":
        return Method.TEBD
    if options.engine == "slepc":
        return Method.SHARED_TAYLOR
    if quench.timetable:
        return Method.KICKS
    if isinstance(hamiltonian := quench.generator, DrivenOperator):
        return Method.TAYLOR
    is_matrix_free = suits_matrix_free(hamiltonian, quench.basis.sector)
    if not (options.densities or quench.observe or quench.sites is not None):
        return Method.MATRIX_FREE_MOMENTS if is_matrix_free else Method.MOMENTS
    if not is_matrix_free:
        return Method.CHEBYSHEV  # A stored matrix takes longer for two real products than for one.
    return Method.LEAPFROG if has_room_to_leap(len(quench.basis)) else Method.MATRIX_FREE_CHEBYSHEV

"""The memory, disk and time that each exact method takes, known before any state is listed.

Solvers choose and refuse by these figures, and `--dry-run` prints them. A method has one function
here. Times are for two cores of a laptop, and good to a factor of about three.
"""

from dataclasses import dataclass, replace

from rydscar.errors import TooLargeError
from rydscar.exact.basis import MAX_SITES, require_listable
from rydscar.exact.lapack import MAX_DENSE
from rydscar.exact.tridiagonal import BLOCK_COPIES, block_size
from rydscar.lattices.sector import Sector
from rydscar.operators.algebra import Operator
from rydscar.operators.properties import is_chiral
from rydscar.runtime import memory
from rydscar.runtime.checkpoint import Checkpoint

WHOLE_METHODS = ("dense", "streamed")

_SECONDS_TO_REDUCE = 4e-11  # times order³
_SECONDS_FOR_VECTORS = 4e-11  # times order³
_SMALL_LEVELS = 0.06  # The share of a chiral model's levels that are redone without squaring.
_PAGE = 4096


@dataclass(frozen=True)
class Cost:
    """What some work takes. Sizes are in bytes."""

    method: str
    memory: float
    seconds: float
    disk: float = 0
    work: str = "This"
    way_out: str = "Use fewer sites."

    def require(self) -> None:
        memory.require(self.memory, self.work, self.way_out)


def whole_spectrum(
    hamiltonian: Operator,
    sector: Sector,
    vectors: bool = True,
    method: str | None = None,
    checkpoint: Checkpoint | None = None,
    itemsize: int = 8,
) -> Cost:
    """Dense if that fits. Streamed if not, or if the job is long and is to be checkpointed."""
    if sector.lattice.n_sites > MAX_SITES:
        require_listable(sector)
    chiral = is_chiral(hamiltonian)
    order = (sector.dimension - abs(sector._trace(-1))) // 2 if chiral else sector.dimension
    larger = sector.dimension - order if chiral else order
    reduction = _SECONDS_TO_REDUCE * order**3 * (itemsize / 8) ** 1.5
    saved = checkpoint is not None and checkpoint.suits(2 * reduction)
    triangle = itemsize * order * (order / 2 + BLOCK_COPIES * block_size(order)) + _PAGE * order
    # The null space and the least levels are held in memory, in several copies.
    held = itemsize * larger * (larger - order + chiral * _SMALL_LEVELS * order)
    values = Cost(
        method=method or "dense",
        memory=triangle + 2 * itemsize * larger * chiral * _SMALL_LEVELS * order,
        seconds=reduction,
        disk=saved * itemsize * order**2,  # One triangle stays until the next is whole.
        work=f"Finding all {sector.dimension:,} levels of {sector}",
        way_out=(
            "Ask for some of them (lowest=10, or near=E with count=50; --lowest, --near), use more "
            "symmetry or fewer sites, or follow a state with evolve."
        ),
    )
    if not vectors:
        return values
    seconds = reduction + _SECONDS_FOR_VECTORS * order**3 * (itemsize / 8) ** 2
    dense = replace(values, memory=3.05 * itemsize * order**2 + 4 * held, seconds=seconds, disk=0)
    streamed = replace(
        values,
        method="streamed",
        memory=max(triangle, 6 * held),
        seconds=1.2 * seconds,
        disk=(1 + saved / 2) * itemsize * order**2,
    )
    if method == "dense" and order > MAX_DENSE:
        raise TooLargeError(
            f"{dense.work} with method='dense' is beyond 32-bit LAPACK. Use method='streamed'."
        )
    if method is None:
        fits = dense.memory <= max(2**20, streamed.memory) or dense.memory <= memory.available()
        method = "dense" if fits and order <= MAX_DENSE and not saved else "streamed"
    return dense if method == "dense" else streamed

"""The memory, disk and time that each exact method takes, known before any state is listed.

Solvers choose and refuse by these figures, and `--dry-run` prints them. A method has one function
here. Times are rough estimates for two cores.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from rydscar.errors import TooLargeError
from rydscar.hilbert.basis import BYTES_PER_STATE, MAX_SITES, require_listable
from rydscar.hilbert.state import State, touched_sectors
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.product_state import ProductState
from rydscar.lattices.sector import Sector, has_phases, parity_trace
from rydscar.lattices.structure import is_infinite, space_group
from rydscar.linalg.dense.lapack import MAX_DENSE
from rydscar.linalg.dense.tridiagonal import BLOCK_COPIES, block_size
from rydscar.operators.algebra import Operator, norm_limit, terms_of
from rydscar.operators.letters import FLIPS
from rydscar.operators.properties import are_equal, is_chiral, moved, symmetry_test
from rydscar.runtime import memory
from rydscar.runtime.checkpoint import Checkpoint

WHOLE_METHODS = ("dense", "streamed")
NEAREST_METHODS = ("filter", "shift-invert", *WHOLE_METHODS)

_SECONDS_TO_REDUCE = 7e-11  # times order³
_SECONDS_FOR_VECTORS = 4e-11  # times order³
_SECONDS_TO_MULTIPLY = 1e-9  # for each entry of a sparse matrix
_SECONDS_TO_BUILD = 5e-8  # likewise
_SECONDS_TO_FILTER = 2e-9  # times entries × dimension
_SMALL_LEVELS = 0.06  # The share of a chiral model's levels that are redone without squaring.
_PAGE = 4096
_LOWEST_DENSE_UP_TO = 800


@dataclass(frozen=True)
class Cost:
    """What some work takes. Sizes are in bytes."""

    method: str
    memory: float
    seconds: float
    disk: float = 0
    kept: float = 0
    """The memory that the result goes on holding."""
    work: str = "This"
    way_out: str = "Use fewer sites."

    def require(self) -> None:
        memory.require(self.memory, self.work, self.way_out)


def in_turn(steps: Iterable[Cost]) -> Cost:
    """One step after another, each keeping its result. The most demanding gives the names."""
    steps = list(steps)
    largest = max(steps, key=lambda step: step.memory)
    kept = sum(step.kept for step in steps)
    return replace(
        largest,
        memory=largest.memory + kept - largest.kept,
        seconds=sum(step.seconds for step in steps),
        disk=sum(step.disk for step in steps),
        kept=kept,
    )


def together(main: Cost, extra: Cost) -> Cost:
    return replace(main, memory=main.memory + extra.memory, seconds=main.seconds + extra.seconds)


def whole_spectrum(
    hamiltonian: Operator,
    sector: Sector,
    vectors: bool = True,
    method: str | None = None,
    checkpoint: Checkpoint | None = None,
    itemsize: int | None = None,
) -> Cost:
    """Dense if that fits. Streamed if not, or if the job is long and is to be checkpointed."""
    _require_few_sites(sector)
    chiral, itemsize = is_chiral(hamiltonian), itemsize or _itemsize(hamiltonian, sector)
    order = (sector.dimension - abs(parity_trace(sector))) // 2 if chiral else sector.dimension
    larger = sector.dimension - order if chiral else order
    reduction = _SECONDS_TO_REDUCE * order**3 * (itemsize / 8) ** 1.5
    saved = checkpoint is not None and checkpoint.suits(2 * reduction)
    triangle = itemsize * order * (order / 2 + BLOCK_COPIES * block_size(order)) + _PAGE * order
    # The null space and the least levels are held in memory, in several copies.
    held = itemsize * larger * (larger - order + chiral * _SMALL_LEVELS * order)
    values = Cost(
        method=method or "dense",
        memory=triangle + itemsize * larger * chiral * _SMALL_LEVELS * order,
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
    dense = replace(
        values,
        memory=3.05 * itemsize * order**2 + 4 * held,
        seconds=seconds,
        disk=0,
        kept=itemsize * order**2 + held,
    )
    streamed = replace(
        values,
        method="streamed",
        memory=max(triangle, 6 * held),
        seconds=1.2 * seconds,
        kept=2 * held,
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


def resolution(
    hamiltonian: Operator,
    state: State | ProductState,
    method: str | None = None,
    checkpoint: Checkpoint | None = None,
) -> Cost:
    """All the levels of every sector that a state touches."""
    sectors = touched_sectors(state, symmetry_test([hamiltonian], state.lattice))
    cost = in_turn(whole_spectrum(hamiltonian, s, True, method, checkpoint) for s, _ in sectors)
    way_out = (
        "Use fewer sites, or find the tower's special states alone (method='krylov' or central=3; "
        "--method krylov, --central)."
    )
    return replace(cost, way_out=way_out)


def nearest_levels(
    hamiltonian: Operator, sector: Sector, count: int, vectors: bool, method: str | None = None
) -> Cost:
    """A polynomial filter, unless the sector is small or much of it is wanted."""
    size = sector.dimension
    span = 4 * count + 400
    if method in WHOLE_METHODS or size < (
        span + 2 * count + 100 if method else max(3000, 15 * count)
    ):
        return whole_spectrum(
            hamiltonian, sector, vectors, method if method in WHOLE_METHODS else None
        )
    _require_few_sites(sector)
    entries = 0.6 * sector.lattice.n_sites * size
    cost = Cost(
        method=method or "filter",
        memory=50 * entries + 8 * size * (2 * span + 8 * count),
        seconds=_SECONDS_TO_FILTER * entries * size * (1 if is_chiral(hamiltonian) else 3),
        work=f"Finding {count:,} of the {size:,} levels of {sector}",
        way_out="Ask for fewer levels, or use more symmetry or fewer sites.",
    )
    if method != "shift-invert":
        return cost
    # The sparse factors fill in to a good share of the dense matrix.
    way_out = "Leave method out, for the polynomial filter."
    return replace(cost, memory=cost.memory + 5 * size**2, seconds=8e-11 * size**3, way_out=way_out)


def lowest_levels(hamiltonian: Operator, sector: Sector, count: int, vectors: bool = True) -> Cost:
    """Lanczos, unless the sector is small or much of it is wanted."""
    _require_few_sites(sector)
    if (size := sector.dimension) <= max(_LOWEST_DENSE_UP_TO, 10 * count):
        return whole_spectrum(hamiltonian, sector, vectors)
    steps = 300 + 30 * count
    cost = _products("Lanczos", hamiltonian, sector, steps, 16 * (4 * count + 30))
    seconds = cost.seconds + 4e-9 * steps * size * max(count, 12)
    work = f"Finding the lowest {count:,} of the {size:,} levels of {sector}"
    return replace(cost, seconds=seconds, work=work)


def tower(
    hamiltonian: Operator,
    state: State | ProductState,
    method: str | None = None,
    checkpoint: Checkpoint | None = None,
) -> Cost:
    """The special states with their entropies, and from a whole spectrum all other entropies."""
    sectors = [s for s, _ in touched_sectors(state, symmetry_test([hamiltonian], state.lattice))]
    levels = state.lattice.n_sites + 1
    if method == "krylov":
        # Telling a level from its neighbours takes about as many steps as there are levels.
        steps = (_products(method, hamiltonian, s, s.dimension, 320 + 24 * levels) for s in sectors)
        cost = in_turn(replace(step, kept=step.memory) for step in steps)
    else:
        cost = resolution(hamiltonian, state, method, checkpoint)
        levels = sum(s.dimension for s in sectors) // (1 + is_chiral(hamiltonian))
    return together(cost, entropies(state.lattice, levels))


def entropies(lattice: Lattice, count: int, n_inside: int | None = None) -> Cost:
    """Of so many states, with the Schmidt matrix that a part of this size typically has."""
    share = 0.5 if n_inside is None else n_inside / lattice.n_sites
    pairs, side = 1.4 * lattice.dimension, 1.2 * lattice.dimension ** min(share, 1 - share)
    seconds = 1e-7 * pairs + count * pairs * (1e-8 + 1e-11 * side)
    return Cost("Schmidt", 60 * pairs, seconds)


def thermal(hamiltonian: Operator, sector: Sector, checkpoint: Checkpoint | None = None) -> Cost:
    """A whole spectrum, and an observable's elements between two thirds of its levels."""
    cost = whole_spectrum(hamiltonian, sector, checkpoint=checkpoint)
    elements = 1e-11 * sector.dimension**3 / (4 if is_chiral(hamiltonian) else 1)
    return replace(cost, seconds=cost.seconds + elements)


def quench(
    hamiltonian: Operator, sectors: Sequence[Sector], times: Iterable[float], forms_states: bool
) -> Cost:
    """Chebyshev series, in one sector after another. The fidelity alone needs only moments."""
    times = list(times)
    radius = 0.6 * norm_limit(hamiltonian)
    terms = 50 + radius * max(map(abs, times))
    if not forms_states:
        steps = terms / (4 if is_chiral(hamiltonian) else 2)
        return in_turn(_products("Chebyshev moments", hamiltonian, s, steps, 24) for s in sectors)
    (sector,) = sectors
    cost = _products("Chebyshev", hamiltonian, sector, 2 * terms, 140)
    return replace(cost, seconds=cost.seconds + 5e-8 * len(times) * sector.dimension)


def mps_quench(lattice: Lattice, max_bond: int, step: float, times: Sequence[float]) -> Cost:
    """The most that it takes: the bond may stay below its limit for much of the time."""
    bond = min(
        max_bond, 10**18 if is_infinite(lattice) else 1.62 ** min(lattice.n_sites / 2 + 1, 80)
    )
    updates = 5 * lattice.n_sites * max(map(abs, times)) / step
    return Cost(
        method="matrix product states",
        memory=16 * (9 * lattice.n_sites + 40) * bond**2,
        seconds=updates * (3e-4 + 3e-9 * bond**3),
        work=f"A quench on {lattice}, if the bond is at its limit throughout",
        way_out="Lower max_bond.",
    )


def _products(
    method: str, hamiltonian: Operator, sector: Sector, count: float, bytes_per_state: float
) -> Cost:
    """Building the sparse matrix and multiplying by it, beside the method's own vectors."""
    _require_few_sites(sector)
    size, lattice = sector.dimension, sector.lattice
    flipping = {
        word: tuple(site for site, letter in word if letter in FLIPS)
        for word in terms_of(hamiltonian)
    }
    flips = set(flipping.values()) - {()}
    # How often the blockade lets an atom flip follows closely from the entropy per site.
    allowed = 1.1 * math.log(lattice.dimension) / lattice.n_sites if lattice.blockaded_pairs else 1
    entries = size * sum(allowed ** (2 * len(sites) - 1) for sites in flips)
    sizes = {abs(c) for word, c in terms_of(hamiltonian).items() if flipping[word]}
    real = not has_phases(sector) and are_equal(hamiltonian, _conjugate(hamiltonian), lattice)
    entry = 20 if not real else 4 if len(sizes) <= 1 else 12
    return Cost(
        method=method,
        memory=entry * entries + size * (BYTES_PER_STATE + bytes_per_state),
        seconds=entries * (_SECONDS_TO_BUILD + count * _SECONDS_TO_MULTIPLY * (entry / 4) ** 0.5),
        work=f"Working with the {size:,} states of {sector}",
        way_out=memory.FEWER_SITES,
    )


def _require_few_sites(sector: Sector) -> None:
    if sector.lattice.n_sites > MAX_SITES:
        require_listable(sector)


def _itemsize(hamiltonian: Operator, sector: Sector) -> int:
    """8 if the matrix is real in the basis's frame, and otherwise 16."""
    image = _conjugate(hamiltonian)
    if has_phases(sector):
        if (inversion := space_group(sector.lattice).inversion) is None:
            return 16
        image = moved(image, inversion)
    return 8 if are_equal(hamiltonian, image, sector.lattice) else 16


def _conjugate(operator: Operator) -> Operator:
    return Operator(
        (word, c.conjugate() * (-1) ** sum(letter == "Y" for _, letter in word))
        for word, c in terms_of(operator).items()
    )

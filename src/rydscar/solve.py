"""The two solvers: each checks its arguments, chooses a method and delegates."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial

from numpy.typing import ArrayLike

from rydscar.dynamics.evolution import Evolution
from rydscar.dynamics.exact import plan_exact
from rydscar.dynamics.methods import Method, Options, choose
from rydscar.dynamics.observed import Observed
from rydscar.dynamics.open.solver import plan_open
from rydscar.dynamics.quench import Quench
from rydscar.dynamics.request import checked_quench
from rydscar.errors import InputError, Unsupported
from rydscar.hilbert.state import State
from rydscar.hilbert.wave_function import WaveFunction
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.product_state import ProductState
from rydscar.lattices.sector import Sector
from rydscar.lattices.structure import Sites, is_infinite
from rydscar.mps.limits import EXACT_INSTEAD
from rydscar.mps.method import MPS
from rydscar.mps.quench import plan_tensors
from rydscar.mps.state import MatrixProductState
from rydscar.mps.tebd_plan import plan_tebd
from rydscar.operators.algebra import Operator
from rydscar.operators.drives import Hamiltonian
from rydscar.operators.kicks import Stage
from rydscar.results.base import keeps_warnings
from rydscar.runtime.arguments import choice, instance
from rydscar.runtime.checkpoint import Location
from rydscar.runtime.cost import Plan
from rydscar.spectra.by_sectors import plan_lowest
from rydscar.spectra.some_levels import NEAREST_METHODS, LevelRequest, plan_some
from rydscar.spectra.spectrum import Spectrum
from rydscar.spectra.whole import WHOLE_METHODS, Vectors, plan_whole

ENGINES = ("local", "slepc")


@keeps_warnings
def diagonalize(
    H: Operator,
    sector: Sector | Lattice,
    *,
    lowest: int | None = None,
    near: float | None = None,
    count: int | None = None,
    vectors: bool = True,
    measure: Iterable[Operator | State | ProductState] | None = None,
    method: str | None = None,
    checkpoint: Location = None,
    engine: str = "local",
) -> Spectrum:
    """Solve H|E⟩ = E|E⟩ in a sector: for all levels, the lowest few, or those nearest an energy.

    Args:
        H: A Hermitian operator that conserves the sector.
        sector: From `lattice.sector`. A lattice stands for its whole space.
        lowest: How many levels to find from the bottom. Any further symmetry of H is used, so
            that each state has it even in an ordered phase.
        near: The energy around which to find `count` levels.
        count: How many levels to find around `near`.
        vectors: Whether to keep the eigenvectors. Without them, large sectors are far quicker.
        measure: States and operators whose `overlaps` and `expectations` are kept, even without
            the vectors.
        method: For all levels, "dense", "streamed", which keeps the eigenvectors on disk, or
            "moments", which needs none and forms them only on demand. With `near`, also "filter"
            (a polynomial filter) or "shift-invert". By default it is chosen by time and memory.
        checkpoint: A folder in which long work is saved, so that the same call resumes it.
        engine: "slepc" shares `lowest` or `near` among the ranks of an MPI job.

    Returns:
        The levels in ascending order, with their overlaps, expectation values and entropies.

    Examples:
        >>> import rydscar as rs
        >>> ring = rs.Chain(16)
        >>> ground = rs.diagonalize(rs.models.pxp(ring), ring.sector(0, +1), lowest=1)
        >>> print(f"{ground.energies[0]:.6f}")
        -9.656989
        >>> neel = ring.state("Z2")
        >>> levels = rs.diagonalize(
        ...     rs.models.pxp(ring), ring.sector(0, +1), vectors=False, measure=[neel]
        ... )
        >>> print(f"{levels.overlaps(neel).sum():.6f}")
        0.500000
    """
    request = LevelRequest.checked(H, sector, lowest, near, count, vectors=vectors, measure=measure)
    return plan_spectrum(request, method, checkpoint, engine).run()


def plan_spectrum(
    request: LevelRequest,
    method: str | None = None,
    location: Location = None,
    engine: str = "local",
    *,
    can_wait: bool = False,
) -> Plan[Spectrum]:
    """Hands a request to its solver. Vectors that `can_wait` may be formed only on demand."""
    H, basis, near, count = request.hamiltonian, request.basis, request.near, request.count
    if method is not None:
        choice(method, "method", WHOLE_METHODS if near is None else NEAREST_METHODS)
        if count and near is None:
            raise InputError(f"method={method!r} finds all levels. Leave it out with lowest.")
    shared = choice(engine, "engine", ENGINES) == "slepc"
    if shared and method not in (None, "shift-invert"):
        raise InputError(f"The engine 'slepc' has no method {method!r}. Leave one of them out.")
    if shared and not count:
        raise InputError(
            "The engine 'slepc' finds some levels, not all. Give near (--near E) or lowest "
            "(--lowest N), or leave the engine out."
        )
    if not count:
        kept: Vectors = "none" if not request.vectors else "later" if can_wait else "all"
        return plan_whole(
            H, basis, vectors=kept, measure=request.measure, method=method, location=location
        )
    plan_one: Callable[[LevelRequest], Plan[Spectrum]]
    if shared:
        from rydscar.distributed.shared_levels import plan_shared  # PETSc is optional.

        plan_one = plan_shared
    else:
        plan_one = partial(plan_some, method=method, location=location)
    # Screening would build each whole matrix on every rank.
    return plan_lowest(request, plan_one, screens=not shared) if near is None else plan_one(request)


@keeps_warnings
def evolve(
    H: Hamiltonian | Iterable[Stage],
    state: WaveFunction | ProductState,
    times: ArrayLike,
    *,
    observe: Mapping[str, Observed] | None = None,
    entropy: Sites | None = None,
    method: MPS | None = None,
    densities: bool = False,
    tolerance: float = 1e-10,
    checkpoint: Location = None,
    engine: str = "local",
    jumps: Iterable[Hamiltonian] | None = None,
    trajectories: int | None = None,
    seed: int | None = None,
    start_time: float | None = None,
) -> Evolution:
    """Solve i d|ψ⟩/dt = H|ψ⟩ from |ψ(0)⟩ = state, using the symmetry that the two share.

    With `jumps` L, solve dρ/dt = −i[H, ρ] + Σ (LρL† − ½{L†L, ρ}) instead.

    Args:
        H: A Hermitian operator, with or without `driven` terms. Or a list of kicks as `floquet`
            takes it, which repeats. At n times its period, n whole lists have acted.
        state: The state at `start_time`, which may be the `final` of another quench.
        times: One time or many, in any order. Those before the start run backwards.
        observe: What to measure, by name: an operator, a state (for its overlap), a list of these,
            or a function of the state. `lambda state: state` keeps the states.
        entropy: The sites whose entropy to measure, or "half".
        method: `MPS(...)` for matrix product states, the default on an infinite chain and from a
            `MatrixProductState`.
        densities: Record the site densities in this run. Otherwise, when only the fidelity is
            asked for, a quicker method runs, and reading `.densities` repeats the quench.
        tolerance: The error allowed in each step of an exact evolution with drives or jumps.
        checkpoint: A folder in which a long quench is saved, so that the same call resumes
            it. One with drives or kicks needs jumps for that.
        engine: "slepc" shares an exact evolution among the ranks of an MPI job.
        jumps: Any operators, each with the root of its rate as a factor. Each is projected on the
            blockade, and `driven(L, f)` has the rate |f(t)|². The result is a `NoisyEvolution`.
        trajectories: Average over this many quantum trajectories, in place of the density matrix.
        seed: The same seed gives the same trajectories, on any number of threads.
        start_time: The time at which the state is given: 0 by default. To carry on with the same
            drives from the `final` of a quench, give the time at which that ended.

    Returns:
        The fidelity and whatever else was measured, at each of the times, and the final state.

    Examples:
        >>> import rydscar as rs
        >>> ring = rs.Chain(24)
        >>> quench = rs.evolve(rs.models.pxp(ring), ring.state("Z2"), [4.8])
        >>> print(f"{quench.fidelity[0]:.6f}")
        0.713193
    """
    quench = checked_quench(
        H, state, times, observe=observe, entropy=entropy, jumps=jumps, start_time=start_time
    )
    options = Options(engine, densities, tolerance, checkpoint, trajectories, seed)
    return plan_evolution(quench, options, method).run()


def plan_evolution(quench: Quench, options: Options, mps: MPS | None = None) -> Plan[Evolution]:
    """Hands a quench to the engine of the method that the selector chooses."""
    if mps is not None:
        instance(mps, MPS, "method", "rs.MPS(max_bond=256)")
    elif is_infinite(quench.lattice) or isinstance(quench.state, MatrixProductState):
        mps = MPS()
    _require_compatible(quench, options, mps)
    match method := choose(quench, replace(options, engine="mps") if mps else options):
        case Method.DENSITY_MATRIX | Method.TRAJECTORIES:
            return plan_open(quench, options, method)
        case Method.TEBD:
            return plan_tensors(quench, mps or MPS(), plan_tebd, options.checkpoint)
        case Method.SHARED_TAYLOR:
            from rydscar.distributed.shared_quench import plan_shared_quench  # PETSc is optional.

            return plan_shared_quench(quench, options)
        case _:
            return plan_exact(quench, options, method)


def _require_compatible(quench: Quench, options: Options, mps: MPS | None) -> None:
    is_shared = choice(options.engine, "engine", ENGINES) == "slepc"
    if is_shared and mps:
        raise InputError(
            f"The engine 'slepc' is exact: it takes no MPS and no infinite chain. {EXACT_INSTEAD}"
        )
    if quench.jumps is not None and (mps or is_shared):
        raise InputError(
            "Jumps need the exact method, on a finite lattice and one machine, so take no engine. "
            + EXACT_INSTEAD * (not is_infinite(quench.lattice))
        )
    is_driven = not quench.is_static
    if options.checkpoint is not None and quench.jumps is None and (is_shared or is_driven):
        raise Unsupported(
            "checkpoint is for a quench on one machine, without drives or kicks. Leave it out, or "
            "run in stages, each from the `final` of the one before, with its start_time."
        )

"""The two solvers: each checks its arguments, chooses a method and delegates."""

from collections.abc import Mapping
from typing import Any

from rydscar.dynamics import exact as quench
from rydscar.dynamics.evolution import Evolution
from rydscar.errors import InputError
from rydscar.hilbert.basis import Basis
from rydscar.hilbert.state import State, checked_state
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.product_state import ProductState
from rydscar.lattices.sector import Sector
from rydscar.lattices.structure import checked_sites
from rydscar.mps.method import MPS
from rydscar.operators.algebra import Operator
from rydscar.operators.drives import Hamiltonian, parts
from rydscar.operators.properties import checked_hermitian, checked_operator, require_conserved
from rydscar.runtime.arguments import choice, instance, real_array, real_number, whole_number
from rydscar.runtime.checkpoint import Checkpoint, Place
from rydscar.spectra import costs, some_levels as levels
from rydscar.spectra.spectrum import Spectrum

ENGINES = ("local", "slepc")


def diagonalize(
    H: Operator,
    sector: Sector | Lattice,
    *,
    lowest: int | None = None,
    near: float | None = None,
    count: int | None = None,
    vectors: bool = True,
    method: str | None = None,
    checkpoint: Place = None,
    engine: str = "local",
) -> Spectrum:
    """Solve H|E⟩ = E|E⟩ in a sector: for all levels, the lowest few, or those nearest an energy.

    Args:
        H: A Hermitian operator that conserves the sector.
        sector: From `lattice.sector`. A lattice stands for its whole space.
        lowest: How many levels to find from the bottom.
        near: The energy around which to find `count` levels.
        count: How many levels to find around `near`.
        vectors: Whether to keep the eigenvectors, which everything but the energies needs.
        method: For all levels, "dense" or "streamed", which keeps the eigenvectors on disk. By
            default it is chosen by the memory that is free. With `near`, also "filter" (a
            polynomial filter, the default but for small sectors) or "shift-invert".
        checkpoint: A folder in which long work is saved, so that the same call resumes it.
        engine: "slepc" shares `lowest` or `near` among the ranks of an MPI job.
    """
    sector = _checked_problem(H, sector, lowest, near, count, method)
    basis = Basis(sector)
    if choice(engine, "engine", ENGINES) == "slepc":
        if method not in (None, "shift-invert"):
            raise InputError(f"The engine 'slepc' has no method {method!r}. Leave one of them out.")
        from rydscar.distributed.shared_levels import checked_levels

        return checked_levels(H, basis, lowest, near, count, vectors)
    if lowest is not None:
        return levels.lowest_spectrum(H, basis, whole_number(lowest, "lowest", 1), vectors)
    if near is not None:
        near, count = real_number(near, "near"), whole_number(count, "count", 1)
        return levels.nearest_spectrum(H, basis, near, count, vectors, checkpoint, method)
    return levels.whole_spectrum(H, basis, vectors, checkpoint, method)


def spectrum_cost(
    H: Operator,
    sector: Sector,
    *,
    lowest: int | None,
    near: float | None,
    count: int | None,
    method: str | None,
    checkpoint: Checkpoint,
) -> costs.Cost:
    """What `diagonalize` would take."""
    sector = _checked_problem(H, sector, lowest, near, count, method)
    if lowest is not None:
        return costs.lowest_levels(H, sector, whole_number(lowest, "lowest", 1))
    if near is not None:
        real_number(near, "near")
        return costs.nearest_levels(H, sector, whole_number(count, "count", 1), True, method)
    return costs.whole_spectrum(H, sector, True, method, checkpoint)


def _checked_problem(
    H: Operator, sector: Any, lowest: Any, near: Any, count: Any, method: Any
) -> Sector:
    if isinstance(sector, Lattice):
        sector = sector.sector()
    sector = instance(sector, Sector, "sector", "chain.sector(momentum=0, inversion=+1)")
    require_conserved(checked_hermitian(H, sector.lattice), sector)
    if (near is None) != (count is None) or (lowest is not None and near is not None):
        raise InputError("Give either lowest=n, or both near=E and count=n, or none of the three.")
    if method is not None:
        choice(method, "method", costs.WHOLE_METHODS if near is None else costs.NEAREST_METHODS)
        if lowest is not None:
            raise InputError(f"method={method!r} finds all levels. Leave it out with lowest.")
    return sector


def evolve(
    H: Hamiltonian,
    state: ProductState | State,
    times: Any,
    *,
    observe: Mapping[str, Operator] | None = None,
    entropy: Any = None,
    method: MPS | None = None,
    densities: bool = False,
    tolerance: float = 1e-10,
    checkpoint: Place = None,
    engine: str = "local",
) -> Evolution:
    """Solve i d|ψ⟩/dt = H|ψ⟩ from |ψ(0)⟩ = state, using the symmetry that the two share.

    Args:
        H: A Hermitian operator, with or without `driven` terms.
        state: The state at t = 0.
        times: One time or many, in any order. Negative ones run backwards from 0.
        observe: Operators to measure, by name.
        entropy: The sites whose entropy to measure.
        method: `MPS(...)` for matrix product states, the default on an infinite chain.
        densities: Record the site densities in this run. Otherwise, when only the fidelity is
            asked for, a quicker method runs, and reading `.densities` repeats the quench.
        tolerance: The error allowed in each step of a driven, exact evolution.
        checkpoint: A folder in which a long, exact quench without drives is saved, so that the
            same call resumes it.
        engine: "slepc" shares an exact evolution among the ranks of an MPI job.
    """
    times, observe = real_array(times, "times"), _checked_observables(observe)
    tolerance = real_number(tolerance, "tolerance", positive=True)
    if checked_state(state).lattice._infinite and method is None:
        method = MPS()
    if choice(engine, "engine", ENGINES) == "slepc" and method is not None:
        raise InputError("The engine 'slepc' is exact: it takes no MPS and no infinite chain.")
    if checkpoint is not None and (method or engine != "local" or len(parts(H)) > 1):
        raise InputError(
            "checkpoint is for the exact method on one machine, without drives. Leave it out."
        )
    if method is not None:
        from rydscar.mps import tebd as tensors

        method = instance(method, MPS, "method", "rs.MPS(max_bond=256)")
        return tensors.evolve(H, state, times, observe, entropy, method)
    for part in parts(H):
        checked_hermitian(part, state.lattice)
    for name, operator in observe.items():
        checked_operator(operator, state.lattice, f"The observable {name!r}")
    sites = None if entropy is None else checked_sites(state.lattice, entropy, "entropy")
    if engine == "slepc":
        from rydscar.distributed import shared_quench as shared

        return shared.evolve(H, state, times, observe, sites, tolerance)
    return quench.evolve(H, state, times, observe, sites, densities, tolerance, checkpoint)


def _checked_observables(observe: Any) -> dict[str, Operator]:
    observe = {} if observe is None else observe
    if not isinstance(observe, Mapping) or not all(isinstance(name, str) for name in observe):
        raise InputError("observe must name its operators, as in observe={'edge': rs.Q(0)}.")
    return dict(observe)

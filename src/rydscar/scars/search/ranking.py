"""Ranking product states by how well they revive."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from rydscar.dynamics.costs import moments_cost, typical_terms
from rydscar.dynamics.loschmidt import SAMPLES_PER_RADIAN
from rydscar.dynamics.revivals import checked_window
from rydscar.errors import InputError, TooLargeError
from rydscar.hilbert.basis import Basis, require_exact
from rydscar.hilbert.maps import entries_per_row
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.product_state import bits_of_masks
from rydscar.lattices.sector import Sector, symmetries_of
from rydscar.lattices.structure import ordered_names
from rydscar.operators.algebra import Operator, is_chiral, norm_limit
from rydscar.operators.printing import labels
from rydscar.operators.properties import checked_hermitian
from rydscar.operators.reduction import energy_scale, reduced
from rydscar.results.base import Result, keeps_warnings, result
from rydscar.results.export import Table, configurations
from rydscar.results.summary import Summary
from rydscar.runtime import progress, rates
from rydscar.runtime.arguments import instance, real_number, whole_number
from rydscar.runtime.cost import Cost, in_turn
from rydscar.runtime.threads import blas_threads, thread_count
from rydscar.scars.search import candidates
from rydscar.scars.search.batches import loschmidt_amplitudes

_LEADERS = 3


@result
class RevivalSearch(Result):
    """Product states, one for each symmetry orbit, the best revival first.

    Attributes:
        lattice: The lattice.
        states: The bit strings of the states that decay.
        fidelities: The highest peak of each state after its first decay; 0 if it has none.
        periods: The time of that peak, the earliest among equals; NaN if there is none.
        frozen: The bit strings of the states that never decay. They are not in `states`.
        hamiltonian: The model; None in files that predate it.
    """

    lattice: Lattice
    states: list[str]
    fidelities: np.ndarray
    periods: np.ndarray
    frozen: list[str]
    hamiltonian: Operator | None = None
    _curves: list[np.ndarray]
    """The fidelities of the leading states, each at equal steps from 0 to t_max."""

    _drawing: ClassVar[str] = "search:draw"
    _json_keys: ClassVar[tuple[str, ...]] = ("states", "fidelities", "periods", "frozen")

    def _summary(self) -> Summary:
        count = len(self.states) + len(self.frozen)
        best = range(min(count, self._summary_rows))
        more = f"... and {count - len(best):,} more" * (count > len(best))
        return super()._summary()._replace(rows=best, footer=more)

    def _labels(self) -> dict[str, str]:
        return labels(self.lattice, hamiltonian=self.hamiltonian)

    def _headline(self) -> str:
        cell = self.settings["max_cell"]
        cells = "" if cell is None else f" with unit cells up to {cell}"
        return (
            f"Revivals of product states{cells} on {self.lattice}, to t = "
            f"{self.settings['t_max']:g}\nSymmetry orbits: {len(self.states):,} ranked, "
            f"{len(self.frozen):,} frozen"
        )

    def _table(self) -> Table:
        states, blank = [*self.states, *self.frozen], [None] * len(self.frozen)
        names = state_names(self.lattice)
        return {
            "state": configurations(states, self.lattice.spin),
            "name": [names.get(bits, "") for bits in states],
            "fidelity": [*self.fidelities, *blank],
            "period": [*self.periods, *blank],
            "frozen": [False] * len(self.states) + [True] * len(self.frozen),
        }


def leading_curves(found: RevivalSearch) -> list[np.ndarray]:
    return found._curves


def state_names(lattice: Lattice) -> dict[str, str]:
    """The usual name of each state that has one, by its bits."""
    names = {}
    for name in (*reversed(ordered_names(lattice)), "vacuum"):
        with suppress(InputError):
            names[lattice.state(name).bits] = name
    return names


@keeps_warnings
def search(
    H: Operator,
    lattice: Lattice,
    *,
    t_max: float | None = None,
    max_cell: int | None = None,
    decayed_below: float = 0.5,
    max_hours: float = 1.0,
) -> RevivalSearch:
    """Rank product states s by the highest peak of |⟨s|exp(−iHt)|s⟩|² after its first decay.

    One state stands for each orbit of the lattice's symmetries that commute with H.

    Args:
        H: A Hermitian operator that does not depend on time.
        lattice: A finite lattice.
        t_max: The last time; by default 10 over the amplitude of H's strongest flip.
        max_cell: On a chain, try only the states that repeat a cell of at most this many sites.
        decayed_below: A state has decayed once its fidelity falls below this. If it never does,
            the state is frozen.
        max_hours: Refuse a search that is estimated to take longer.

    Returns:
        The states with the height and time of their revivals, the best first.

    Examples:
        >>> import rydscar as rs
        >>> ring = rs.Chain(14)
        >>> rs.search(rs.models.pxp(ring), ring).states[0]
        '10101010101010'
    """
    lattice = instance(lattice, Lattice, "lattice", "rs.Chain(18)")
    require_exact(lattice, "A search")
    model = checked_hermitian(H, lattice)
    H = reduced(model, lattice).operator
    t_max, decayed_below = checked_window(t_max, decayed_below, energy_scale(H, lattice))
    max_hours = real_number(max_hours, "max_hours", positive=True)
    max_cell = None if max_cell is None else whole_number(max_cell, "max_cell", 1)
    symmetric = candidates.sector_of_orbits(H, lattice)
    families = _affordable_families(H, symmetric, max_cell, t_max, max_hours)
    settings = {
        "method": "Chebyshev moments",
        "t_max": t_max,
        "max_cell": max_cell,
        "decayed_below": decayed_below,
        "symmetries": len(symmetries_of(symmetric)),
    }
    # The products' threads and those of BLAS would spin against each other.
    with blas_threads(most=1):
        ranking = _ranking(H, families, t_max, decayed_below)
    return RevivalSearch(lattice=lattice, hamiltonian=model, settings=settings, **ranking)


def _ranking(
    hamiltonian: Operator, families: list[tuple[Sector, np.ndarray]], t_max: float, level: float
) -> dict[str, Any]:
    """The fields of the result."""
    batches: list[tuple[np.ndarray, ...]] = []
    curves: dict[int, np.ndarray] = {}
    total = sum(sector.dimension * len(states) for sector, states in families)
    with progress.task("Searching", total) as work:
        for sector, members in families:
            for states, loschmidt in loschmidt_amplitudes(
                hamiltonian, Basis(sector), members, t_max
            ):
                peaks = loschmidt.peaks(level)
                best = _order(states, peaks.heights, peaks.frozen)[:_LEADERS]
                curves.update(zip(states[best], loschmidt.values[best], strict=True))
                batches.append((states, *peaks))
                work.advance(sector.dimension * len(states))
    states, heights, times, frozen = map(np.concatenate, zip(*batches, strict=True))
    order, lattice = _order(states, heights, frozen), families[0][0].lattice
    return {
        "states": bits_of_masks(states[order], lattice),
        "fidelities": heights[order],
        "periods": times[order],
        "frozen": bits_of_masks(np.sort(states[frozen]), lattice),
        "_curves": [curves[mask] for mask in states[order[:_LEADERS]]],
    }


def _order(states: np.ndarray, heights: np.ndarray, frozen: np.ndarray) -> np.ndarray:
    order = np.lexsort((states, -heights))
    return order[~frozen[order]]


def _affordable_families(
    hamiltonian: Operator, symmetric: Sector, max_cell: int | None, t_max: float, max_hours: float
) -> list[tuple[Sector, np.ndarray]]:
    """The states to try, by sector. Their cost is checked before they are listed."""
    lattice, order = symmetric.lattice, len(symmetries_of(symmetric))

    def require(*loads: tuple[int, Sector]) -> None:
        cost = in_turn(_cost(hamiltonian, sector, count, t_max) for count, sector in loads)
        if not (hours := cost.seconds / 3600) <= max_hours:
            raise TooLargeError(
                f"This search of {lattice} to t = {t_max:g} would take some {hours:.2g} hours, and "
                f"the limit is {max_hours:g}. Use fewer sites, a shorter t_max (--time) or, on a "
                "chain, only short unit cells (max_cell, --max-cell); or raise max_hours "
                "(--max-hours)."
            )
        cost.require()

    cells = [] if max_cell is None else candidates.unit_cells(lattice, max_cell)
    if not cells:
        require((symmetric.dimension, lattice.sector()))
        return candidates.by_stabiliser(Basis(symmetric).states, symmetric)
    require((cells[-1].dimension // order + 1, symmetric))
    families = candidates.by_stabiliser(candidates.repeated(cells, lattice), symmetric)
    require(*((len(states), sector) for sector, states in families))
    return families


def _cost(hamiltonian: Operator, sector: Sector, count: int, t_max: float) -> Cost:
    """The cost of so many quenches. The memory is for one at a time, which is the last resort."""
    moments = typical_terms(norm_limit(hamiltonian), t_max)
    rows = sector.dimension / 2 if is_chiral(hamiltonian) else sector.dimension
    entries = moments / 2 * rows * (entries_per_row(hamiltonian, sector.lattice) + 2)
    sampled = 2 * SAMPLES_PER_RADIAN * moments * moments
    seconds = rates.SEARCH_ENTRY * entries / thread_count() + rates.SAMPLED_TERM * sampled
    return replace(moments_cost(hamiltonian, sector, t_max), seconds=count * seconds)

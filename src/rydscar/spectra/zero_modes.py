"""The states that a Hamiltonian annihilates: their number, a basis, and the bound from symmetry.

The bound is an index theorem (Schecter and Iadecola, Phys. Rev. B 98, 035139, 2018).
"""

from collections import Counter
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from rydscar.errors import ConvergenceError, InputError, TooLargeError
from rydscar.hilbert.basis import Basis, require_listable
from rydscar.hilbert.state import State, state_in
from rydscar.lattices.conserved import reversal_trace, smallest_parts, split
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.sector import (
    MAX_SYMMETRIC_SITES,
    Sector,
    as_sector,
    generators_of,
    has_phases,
)
from rydscar.lattices.shared import Conserves, Symmetries
from rydscar.linalg.arrays import real_if_exact
from rydscar.operators.algebra import Operator, largest_coefficient
from rydscar.operators.printing import labels
from rydscar.operators.properties import (
    checked_hermitian,
    require_conserved,
    reversal_test,
    symmetry_test,
)
from rydscar.operators.reduction import reduced
from rydscar.results.base import Result, keeps_warnings, result
from rydscar.results.export import Table, as_json
from rydscar.results.summary import Summary
from rydscar.runtime import memory, progress
from rydscar.runtime.arguments import position
from rydscar.runtime.checkpoint import Checkpoint
from rydscar.spectra.dense import plan_dense

# In units of the largest |E|: rounding stays below the first, and no level may lie between the two.
ROUNDING, CLEAR_GAP = 1e-12, 1e-9
_LEVELS_KEPT = 40


@result
class ZeroModes(Result):
    """H|ψ⟩ = 0 in one sector.

    Attributes:
        sector: The sector.
        bound: The number of zero modes that symmetry alone guarantees.
        hamiltonian: The model; None in files that predate it.
    """

    sector: Sector
    bound: int
    hamiltonian: Operator | None = None
    _count: int | None = None
    _refusal: str | None = None
    _next_levels: np.ndarray | None = None
    _blocks: list[tuple[Basis, np.ndarray]] | None = None

    _drawing: ClassVar[str] = "zero_modes:draw"
    _json_keys: ClassVar[tuple[str, ...]] = ("bound", "gap")

    @property
    def count(self) -> int:
        """The number of zero modes, or an error if only the bound was within reach or asked for."""
        if self._refusal is not None:
            raise TooLargeError(f"Only the bound is known. {self._refusal}")
        if self._count is None:
            raise InputError("Only the bound was asked for. Leave out bound_only to count.")
        return self._count

    @property
    def gap(self) -> float | None:
        """The least |E| that is not zero; None if there is none, or if nothing was counted."""
        levels = self._next_levels
        return None if levels is None or not len(levels) else float(levels[0])

    @property
    def vectors(self) -> np.ndarray:
        """An orthonormal basis, as columns, in the coordinates of `H.matrix(sector)`."""
        states, basis = self._states(), Basis(self.sector)
        work = f"Writing out {len(states):,} zero modes"
        memory.require(32 * len(states) * len(basis), work, "Take them one by one with state(i).")
        vectors = np.empty((len(basis), len(states)), complex, order="F")
        for column, (part, vector) in zip(vectors.T, states, strict=True):
            column[:] = basis.to_real_basis(basis.project(vector, part))
        return real_if_exact(vectors)

    def state(self, index: int) -> State:
        """One of `count` orthonormal zero modes.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> H = rs.models.pxp(ring)
            >>> (H * rs.zero_modes(H, ring.sector()).state(0)).norm < 1e-10
            True
        """
        states = self._states()
        part, vector = states[position(index, len(states), "zero modes")]
        return state_in(part, vector.copy())

    def to_dict(self) -> dict[str, Any]:
        """The main attributes as plain data. The count is None where it is not known."""
        return {"count": as_json(self._count)} | super().to_dict()

    def _summary(self) -> Summary:
        return super()._summary()._replace(table={})

    def _states(self) -> list[tuple[Basis, np.ndarray]]:
        if self.count and self._blocks is None:
            raise InputError("These zero modes were only counted. Ask again with vectors=True.")
        return [(part, vector) for part, block in self._blocks or () for vector in block.T]

    def _labels(self) -> dict[str, str]:
        return labels(self.sector.lattice, hamiltonian=self.hamiltonian)

    def _headline(self) -> str:
        lines = [f"Zero modes on {self.sector}", f"Bound from symmetry: {self.bound:,}"]
        if self._count is not None:
            lines.append(f"Count: {self._count:,} of {self.sector.dimension:,} states")
        if self.gap is not None:
            lines.append(f"The next level is at |E| = {self.gap:.3g}")
        if self._refusal is not None:
            lines.append("The sector is too large to diagonalise, so they were not counted")
        return "\n".join(lines)

    def _table(self) -> Table:
        row = self.sector.dimension, self.bound, self._count, self.gap
        return {k: [v] for k, v in zip(("dimension", "bound", "count", "gap"), row, strict=True)}


def next_levels(modes: ZeroModes) -> np.ndarray | None:
    """The least |E| above the zero modes, if they were counted."""
    return modes._next_levels


@keeps_warnings
def zero_modes(
    H: Operator, sector: Sector | Lattice, *, vectors: bool = True, bound_only: bool = False
) -> ZeroModes:
    """The solutions of H|ψ⟩ = 0, and the bound count ≥ Σ |Tr ΠZ·g| from symmetry.

    ΠZ·g anticommutes with H, g being the identity or a symmetry of the lattice, and the sum runs
    over the blocks into which H's own symmetries split the sector. The bound needs no matrix. Where
    the sector is too large to diagonalise, the result holds the bound alone.

    Args:
        H: A Hermitian operator that conserves the sector.
        sector: From `lattice.sector`. A lattice stands for its whole space.
        vectors: Whether to keep a basis of the zero modes.
        bound_only: Do not diagonalise, however small the sector.

    Returns:
        The count, the bound and, if it is kept, a basis.

    Examples:
        >>> import rydscar as rs
        >>> ring = rs.Chain(16)
        >>> modes = rs.zero_modes(rs.models.pxp(ring), ring.sector(momentum=0))
        >>> modes.count, modes.bound
        (13, 13)
    """
    lattice = (sector := as_sector(sector)).lattice
    if lattice.n_sites > MAX_SYMMETRIC_SITES:
        raise TooLargeError(
            f"Zero modes are bounded on at most {MAX_SYMMETRIC_SITES:,} sites, not "
            f"{lattice.n_sites:,}. Use fewer sites."
        )
    require_conserved(checked_hermitian(H, lattice), sector)
    conserves = Symmetries(lattice, symmetry_test([H], lattice))
    bound = _bound(sector, conserves, reversal_test(H, lattice))
    modes = ZeroModes(sector=sector, hamiltonian=H, bound=bound)
    try:
        return modes if bound_only else _counted(modes, H, conserves, vectors)
    except TooLargeError as refusal:
        return replace(modes, _refusal=str(refusal))


def _bound(sector: Sector, conserves: Symmetries, reverses: Conserves) -> int:
    if not (parts := split(sector, conserves)):
        return reversal_trace(sector, reverses) or 0
    if has_phases(sector):
        return sum(_bound(part, conserves, reverses) for part in parts)
    # Traces are integers, so in a real sector all roots of unity of one order give the same.
    orders = [generators_of(part)[-1][1].denominator for part in parts]
    return sum(
        copies * _bound(parts[orders.index(order)], conserves, reverses)
        for order, copies in Counter(orders).items()
    )


def _counted(modes: ZeroModes, H: Operator, conserves: Symmetries, vectors: bool) -> ZeroModes:
    require_listable(sector := modes.sector)
    # The largest block goes first, so that a refusal comes before any work.
    parts = sorted(smallest_parts(sector, conserves), key=lambda part: -part.dimension)
    count, others, blocks = 0, [np.empty(0)], []
    core, constant = reduced(H, sector.lattice)
    scale, job = largest_coefficient(core), Checkpoint(None, "zero modes")
    for part in progress.track([part for part in parts if part.dimension], "Symmetry blocks"):
        found = plan_dense(core, basis := Basis(part), vectors, None, job).run()
        sizes = np.abs(found.energies + constant)
        scale = max(scale, sizes.max())
        zeros = np.flatnonzero(sizes <= ROUNDING * scale)
        count += len(zeros)
        others.append(np.delete(sizes, zeros))
        if found.vectors and len(zeros):
            blocks.append((basis, basis.from_real_basis(found.vectors.columns(zeros))))
        del found  # Frees its vectors before the next block's are found.
    above = np.sort(np.concatenate(others))[:_LEVELS_KEPT]
    if count < modes.bound or np.any(above < CLEAR_GAP * scale):
        raise ConvergenceError(
            f"The zero modes on {sector} cannot be counted: a level at |E| = {above[0]:.1e} "
            "is too near rounding to be told from zero. Remove or enlarge the Hamiltonian's "
            "smallest terms, or ask for the bound alone (bound_only=True, --bound-only)."
        )
    return replace(
        modes,
        _count=count,
        _next_levels=above,
        _blocks=blocks if vectors else None,
        settings={"method": "dense, by symmetry blocks", "threshold": float(ROUNDING * scale)},
    )

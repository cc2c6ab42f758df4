"""Block filter diagonalisation of a sector (method="moments"): its cost, and how it is run."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from rydscar.hilbert.basis import Basis, require_few_sites
from rydscar.hilbert.maps import entries_per_row, sparse_map
from rydscar.hilbert.matrix import real_basis_matrix
from rydscar.hilbert.state import coordinates
from rydscar.lattices.sector import has_phases
from rydscar.linalg.arrays import squared
from rydscar.linalg.chebyshev.recurrence import DEPTH
from rydscar.linalg.maps.gram import WIDTH
from rydscar.linalg.moments.levels import Accuracy, FilteredLevels, filter_diagonalise
from rydscar.linalg.moments.second_pass import SHARPENING
from rydscar.operators.algebra import Operator, is_chiral
from rydscar.operators.properties import averaged
from rydscar.operators.reduction import energy_scale
from rydscar.runtime import memory, rates
from rydscar.runtime.checkpoint import Checkpoint
from rydscar.runtime.cost import Cost
from rydscar.spectra.dense import FEWER_LEVELS, real_basis_itemsize
from rydscar.spectra.measured import Measure, Measured
from rydscar.spectra.zero_modes import zero_modes

GOAL = Accuracy(energies=1e-9, overlaps=1e-7, expectations=3e-7)
"""Energies count in units of H's strongest flip, and expectation values in their own spread."""

# The spectrum's width over that of its peak grows as the root of the number of sites.
_STEPS_PER_LEVEL = 0.19
_FEWEST_STEPS = 256
_UNSEEN_PAIR = 100  # Times the goal: the largest ±E that a block of one parity takes for zero.
# Whatever they cost, so many steps may be taken; and no more than so many for each level.
_ALWAYS_ALLOWED, _MOST_PER_LEVEL = 3000, 100
_COMPLEX_SLOWDOWN = 3
_BYTES_PER_ENTRY, _BYTES_PER_LEVEL, _BYTES_PER_STEP = 80, 4500, 4500


class BlockFilterWork:
    """The work on a Hamiltonian without its constant."""

    def __init__(self, hamiltonian: Operator, basis: Basis, measure: Measure) -> None:
        self.hamiltonian, self.basis, self.measure = hamiltonian, basis, measure
        sector, lattice = basis.sector, basis.sector.lattice
        require_few_sites(lattice)
        self._n_parity_blocks = 1 + is_chiral(hamiltonian)
        self._numbers = real_basis_itemsize(hamiltonian, sector) // 8
        self._blocks = 1 + len(measure.operators)
        # The entries that one step reads. The real basis doubles them at a general momentum.
        own = self._blocks * (2 + entries_per_row(hamiltonian, lattice))
        others = sum(entries_per_row(each, lattice) for each in measure.operators)
        self._entries = len(basis) * (own + others) * (2 if has_phases(sector) else 1)
        self._steps = max(_STEPS_PER_LEVEL * len(basis) * math.sqrt(lattice.n_sites), _FEWEST_STEPS)
        entries = self._entries / self._n_parity_blocks * _COMPLEX_SLOWDOWN ** (self._numbers - 1)
        self._seconds_per_step = rates.MOMENT_STEP + rates.MOMENT_ENTRY * entries
        probes = len(measure.states) * self._n_parity_blocks
        self._bytes_per_step = _BYTES_PER_STEP * (self._blocks * self._numbers + probes / 8)

    def cost(self, n_vectors: int = 0) -> Cost:
        """The cost, with a second pass for so many vectors."""
        sector, size = self.basis.sector, len(self.basis)
        solved = size / self._n_parity_blocks * self._numbers
        held = _BYTES_PER_LEVEL * solved + _BYTES_PER_ENTRY * self._numbers**2 * self._entries
        first = Cost(
            method="moments",
            memory=held + self._steps * self._bytes_per_step,
            seconds=self._steps * self._seconds_per_step + rates.MOMENT_LEVEL * solved,
            kept=held,
            work=f"Finding all {size:,} levels of {sector}",
            way_out=FEWER_LEVELS,
        )
        if not n_vectors:
            return first
        rows, steps = size * self._numbers, (1 + SHARPENING) * self._steps
        summing = rates.MOMENT_SUM * solved * n_vectors * self._numbers
        numbers = WIDTH * DEPTH * rows + n_vectors * (2 * WIDTH * steps * self._numbers + 5 * rows)
        return replace(
            first,
            memory=max(first.memory, held + 8 * numbers),
            seconds=first.seconds + steps * (self._seconds_per_step / self._blocks + summing),
        )

    def levels(self, job: Checkpoint, seconds: float = math.inf) -> FilteredLevels:
        """Find the levels, or raise `Unresolved` rather than take far longer than `seconds`."""
        basis, sector = self.basis, self.basis.sector
        worthwhile = max(seconds / self._seconds_per_step, 3 * self._steps + _ALWAYS_ALLOWED)
        fitting = max(memory.available() / self._bytes_per_step, self._steps)
        levels = filter_diagonalise(
            sparse_map(self.hamiltonian, basis, in_real_basis=True),
            [basis.to_real_basis(coordinates(state, basis)) for state in self.measure.states],
            [real_basis_matrix(averaged(each, sector), basis) for each in self.measure.operators],
            goal=self.goal,
            most_steps=min(worthwhile, fitting, _ALWAYS_ALLOWED + _MOST_PER_LEVEL * len(basis)),
            job=job.part("moments", self.hamiltonian, sector, self.measure),
        )
        n_zero = np.count_nonzero(levels.energies == 0) if self._n_parity_blocks == 2 else 0
        if n_zero and n_zero > zero_modes(self.hamiltonian, sector, bound_only=True).bound:
            # Symmetry does not account for them all, so some may be pairs very close to zero.
            energies = max(levels.errors.energies, _UNSEEN_PAIR * self.goal.energies)
            levels.errors = levels.errors._replace(energies=energies)
        return levels

    @property
    def goal(self) -> Accuracy:
        scale = energy_scale(self.hamiltonian, self.basis.sector.lattice)
        return GOAL._replace(energies=GOAL.energies * scale)

    def measured(self, levels: FilteredLevels) -> Measured | None:
        (states, operators), merged = self.measure, levels.merged
        values = merged.probes.means[:, None] + merged.probes.mixing @ merged.derivatives
        values = values if values.imag.any() else values.real.copy()
        overlaps = squared(merged.amplitudes)
        return Measured(states, overlaps, operators, values) if self.measure else None

    def settings(self, levels: FilteredLevels) -> dict[str, Any]:
        # The largest deviation of an observable at infinite temperature.
        spread = np.linalg.norm(levels.merged.probes.mixing, axis=1).max(initial=0)
        errors = levels.errors._replace(expectations=float(levels.errors.expectations * spread))
        return {
            "method": "moments" + ", chiral halves" * (self._n_parity_blocks - 1),
            "steps": levels.steps,
            "errors": errors._asdict(),
            "checks": levels.checks,
        }

"""The matrices of Lindblad's equation, for a density matrix or for trajectories.

See Lindblad, Commun. Math. Phys. 48, 119 (1976).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rydscar.dynamics.centred import Centred
from rydscar.dynamics.costs import typical_norm
from rydscar.dynamics.meter import operators_of
from rydscar.dynamics.quench import Quench
from rydscar.hilbert.basis import Basis
from rydscar.hilbert.maps import entries_per_row
from rydscar.hilbert.matrix import orbit_matrix
from rydscar.hilbert.observables import excited_in
from rydscar.hilbert.state import checked_state, coordinates
from rydscar.linalg.taylor.lindblad import JumpTerm
from rydscar.linalg.taylor.series import GeneratorMap
from rydscar.linalg.taylor.steps import Steps
from rydscar.operators.algebra import Operator, norm_limit
from rydscar.operators.drives import DrivenOperator, parts

_TERMS_PER_RADIAN, _TERMS_PER_STOP = 1.8, 9  # The radians of the sum of all coefficients.
_BYTES_PER_ENTRY, _BYTES_PER_JUMP_ENTRY = 150, 20  # The first while the matrix is being rewritten.
_POWERS_OF_A_DRIVE = 12


class Record(NamedTuple):
    """What a run found, by name, at the times as they were given. `errors` may lack any name."""

    values: dict[str, np.ndarray]
    errors: dict[str, np.ndarray]
    settings: dict[str, object]

    def first(self, count: int) -> "Record":
        """The record of so many of the times."""
        values, errors = ({name: rows[:count] for name, rows in each.items()} for each in self[:2])
        return Record(values, errors, self.settings)


class Workload(NamedTuple):
    """The size of the work, before any state is listed. `entries` counts those in a row of H."""

    entries: float
    terms: float
    copies: int
    matrix_bytes: float

    @classmethod
    def of(cls, quench: Quench, jumps: Sequence[Operator], *, width: float) -> "Workload":
        """The workload of a generator whose spectrum is `width` times as wide as that of H."""
        H, lattice, duration = quench.generator, quench.lattice, quench.duration
        is_driven, norm = isinstance(H, DrivenOperator), typical_norm(H, duration)
        rate = sum(norm_limit(jump) ** 2 for jump in jumps)
        terms = _TERMS_PER_RADIAN * width * (norm + rate) * duration
        terms += _TERMS_PER_STOP * (len(quench.elapsed) + rate * duration)
        entries = sum(1 + entries_per_row(part, lattice) for part in parts(H))
        each = [entries_per_row(o, lattice) for o in (*jumps, *operators_of(quench).values())]
        products = sum(count**2 for count in each[: len(jumps)] if count > 1)
        row_bytes = _BYTES_PER_ENTRY * (entries + products) + _BYTES_PER_JUMP_ENTRY * (
            sum(each) + len(each)
        )
        copies = 3 + _POWERS_OF_A_DRIVE * is_driven
        return cls(entries, terms, copies, lattice.dimension * (row_bytes + 16 * lattice.n_sites))


class OpenSystem:
    """H and the jumps as matrices in the whole space, since a jump breaks the symmetries.

    Attributes:
        jumps: Each L, projected on the blockade before L†L is formed, or the trace would be lost.
        rates: Bounds on each ⟨L†L⟩.
        loss: Σ L†L.
        sites: Which atoms are excited, as sites × states.
    """

    def __init__(self, quench: Quench, jumps: Sequence[Operator]) -> None:
        self.quench = quench
        self.basis = basis = Basis(quench.lattice.sector())
        self.start = coordinates(checked_state(quench.state), basis)
        excited = excited_in(basis.states, quench.lattice.n_sites, basis.coding)
        self.sites = excited.T.astype(float, order="C")
        self.jumps = [orbit_matrix(jump, basis) for jump in jumps]
        self.loss, rates = sp.csr_array((len(basis), len(basis))), []
        for jump in self.jumps:
            self.loss += (product := sp.csr_array(jump.conj().T @ jump))
            rates.append(_row_bound(product))
        self.rates, self._centred = np.array(rates), Centred.of(quench.generator, basis)

    def motion(self, tolerance: float, *, of_density: bool) -> tuple[GeneratorMap, Steps, float]:
        """The generator H − (i/2)(loss − middle), steps that end at each time, and `middle`."""
        (static, *driven), size = self._centred.matrices, len(self.start)
        # A state is normalised again, so the middle of its rates of loss can be left out.
        middle = (
            0.0 if of_density else (self.loss.diagonal().real.min() + _row_bound(self.loss)) / 2
        )
        loss = self.loss - middle * sp.eye_array(size, format="csr")
        radii = self._centred.radii.copy()
        radii[0] += _row_bound(loss) / 2 + of_density * self.rates.sum() / 2
        radii *= 1 + of_density
        edges = np.unique([0.0, *self.quench.elapsed, *self.quench.breakpoints]).tolist()
        steps = self._centred._replace(radii=radii, centres=0 * radii).steps(edges, tolerance)
        hidden = (1 + of_density) * self.quench.pieces.hidden_phase
        steps = steps._replace(error=steps.error + hidden)
        jumps = JumpTerm.of(self.jumps) if of_density else None
        return GeneratorMap.of([static - 0.5j * loss, *driven], jumps), steps, middle


def _row_bound(matrix: sp.csr_array) -> float:
    """Gershgorin's bound on the norm of a Hermitian matrix."""
    return float(abs(matrix).sum(axis=1).max())

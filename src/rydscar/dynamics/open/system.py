"""The matrices of Lindblad's equation, for a density matrix or for trajectories.

See Lindblad, Commun. Math. Phys. 48, 119 (1976).
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rydscar.dynamics.centred import Centred
from rydscar.dynamics.channels import Channel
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
from rydscar.operators.drives import Drive, DrivenOperator, drives_of, parts

_TERMS_PER_RADIAN, _TERMS_PER_STOP = 1.8, 9  # The radians of the sum of all coefficients.
_BYTES_PER_ENTRY, _BYTES_PER_JUMP_ENTRY = 150, 20  # The first while the matrix is being rewritten.
_POWERS_OF_A_DRIVE = 12
# Between these fractions of a step, a polynomial of degree 12 rises by less than this factor.
_FRACTIONS, _BETWEEN_FRACTIONS = (1 - np.cos(np.linspace(0, np.pi, 49))) / 2, 1.1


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
    def of(cls, quench: Quench, *, width: float) -> "Workload":
        """The workload of a generator whose spectrum is `width` times as wide as that of H."""
        H, lattice, duration = quench.generator, quench.lattice, quench.duration
        jumps = [jump for channel in quench.channels for jump in channel.operators]
        varying = DrivenOperator(Operator(), tuple(rate for rate, _ in quench.channels if rate))
        is_driven, norm = bool(drives_of(H) or varying.drives), typical_norm(H, duration)
        rate = typical_norm(varying, duration)
        rate += sum(norm_limit(L) ** 2 for own, each in quench.channels if not own for L in each)
        terms = _TERMS_PER_RADIAN * width * (norm + rate) * duration
        terms += _TERMS_PER_STOP * (len(quench.elapsed) + rate * duration)
        entries = sum(1 + entries_per_row(part, lattice) for part in parts(H)) + len(varying.drives)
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
        rates: Bounds on each ⟨L†L⟩, without any factor that varies in time.
        varying: That factor for each jump, or None.
        sites: Which atoms are excited, as sites × states.
    """

    def __init__(self, quench: Quench) -> None:
        self.quench = quench
        self.basis = basis = Basis(quench.lattice.sector())
        self.start = coordinates(checked_state(quench.state), basis)
        excited = excited_in(basis.states, quench.lattice.n_sites, basis.coding)
        self.sites = excited.T.astype(float, order="C")
        constant = [jump for rate, each in quench.channels if not rate for jump in each]
        channels = [Channel(None, constant), *(each for each in quench.channels if each.rate)]
        self._groups = [_Group.of(channel, basis) for channel in channels]
        self.jumps = [jump for group in self._groups for jump in group.jumps]
        self.varying = [group.rate for group in self._groups for _ in group.jumps]
        self.rates = np.concatenate([group.bounds for group in self._groups])
        self._centred = Centred.of(quench.generator, basis)

    def motion(self, tolerance: float, *, of_density: bool) -> tuple[GeneratorMap, Steps, float]:
        """The generator H − (i/2)(Σ L†L − middle), steps that end at each time, and `middle`.

        Its parts are the static one, the drives, and then the loss of each varying rate.
        """
        (static, *driven), (steady, *others) = self._centred.matrices, self._groups
        # A state is normalised again, so the middle of its rates of loss can be left out.
        lowest, highest = steady.loss.diagonal().real.min(), _row_bound(steady.loss)
        middle = 0.0 if of_density else (lowest + highest) / 2
        losses = [steady.loss - middle * sp.eye_array(len(self.start), format="csr")]
        losses += [group.loss for group in others]
        first, *further = (
            (_row_bound(loss) + of_density * group.bounds.sum()) / 2
            for loss, group in zip(losses, self._groups, strict=True)
        )
        radii = np.r_[self._centred.radii[0] + first, self._centred.radii[1:], further]
        drives = (*self._centred.drives, *(group.rate for group in others if group.rate))
        matrices = [static - 0.5j * losses[0], *driven, *(-0.5j * loss for loss in losses[1:])]
        edges = np.unique([0.0, *self.quench.elapsed, *self.quench.breakpoints]).tolist()
        steps = Centred(drives, matrices, 0 * radii, (1 + of_density) * radii).steps(
            edges, tolerance
        )
        hidden = (1 + of_density) * self.quench.pieces.hidden_phase
        by_part = [steady.jumps, *([] for _ in driven), *(group.jumps for group in others)]
        jumps = JumpTerm.of(by_part, len(self.start)) if of_density else None
        return GeneratorMap.of(matrices, jumps), steps._replace(error=steps.error + hidden), middle

    def highest_rates(self, steps: Steps) -> np.ndarray:
        """A bound on each jump's rate at all times, from the polynomials of the steps."""
        powers = _FRACTIONS ** np.arange(steps.polynomials.shape[2])[:, None]
        own = steps.polynomials[:, len(self._centred.radii) :] / np.diff(steps.edges)[:, None, None]
        peaks = _BETWEEN_FRACTIONS * (own @ powers).max(axis=(0, 2), initial=0)
        return self.rates * np.repeat([1, *peaks], [len(group.jumps) for group in self._groups])


class _Group(NamedTuple):
    """The matrices of a channel, with Σ L†L and a bound on each ⟨L†L⟩."""

    rate: Drive | None
    jumps: list[sp.csr_array]
    loss: sp.csr_array
    bounds: np.ndarray

    @classmethod
    def of(cls, channel: Channel, basis: Basis) -> "_Group":
        jumps = [orbit_matrix(jump, basis) for jump in channel.operators]
        loss, bounds = sp.csr_array((len(basis), len(basis))), []
        for jump in jumps:
            loss += (product := sp.csr_array(jump.conj().T @ jump))
            bounds.append(_row_bound(product))
        return cls(channel.rate, jumps, loss, np.array(bounds))


def _row_bound(matrix: sp.csr_array) -> float:
    """Gershgorin's bound on the norm of a Hermitian matrix."""
    return float(abs(matrix).sum(axis=1).max())

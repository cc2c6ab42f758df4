"""What a quench is asked to do, whichever engine runs it."""

import cmath
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from rydscar.dynamics.recorder import Recorder
from rydscar.dynamics.trace import PHASE_BETWEEN_TIMES, Trace
from rydscar.hilbert.basis import Basis, require_few_sites
from rydscar.hilbert.starts import basis_for, shared_sector
from rydscar.hilbert.state import checked_state, coordinates
from rydscar.hilbert.wave_function import WaveFunction
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.product_state import ProductState
from rydscar.lattices.shared import Symmetries
from rydscar.lattices.structure import Sites
from rydscar.operators.algebra import Operator, total
from rydscar.operators.drives import DrivenOperator, Hamiltonian, drives_of, parts
from rydscar.operators.reduction import energy_spread, reduced_hamiltonian
from rydscar.operators.regrouping import delayed, hermitian_form
from rydscar.operators.scanning import SmoothPieces, driven_angle, scan_bytes, smooth_pieces
from rydscar.operators.symmetries import kept_symmetries
from rydscar.runtime.cost import Cost

_BYTES_PER_NUMBER = 200  # Most of it when a command prints the result as JSON.
_MOST_FILLED_IN, _ROUNDING = 100_000, 1e-9


@dataclass(frozen=True, eq=False)
class Quench:
    """The checked arguments of `evolve`. The entropy of any `sites` is measured.

    Steppers count time from the start: they take `elapsed` and `generator`, not `times` and H.
    """

    hamiltonian: Hamiltonian
    state: WaveFunction | ProductState
    times: np.ndarray
    observe: Mapping[str, Operator] = field(default_factory=dict)
    sites: Sites | None = None
    start_time: float = 0.0
    jumps: Sequence[Operator] | None = None

    @cached_property
    def elapsed(self) -> np.ndarray:
        return self.times - self.start_time

    @property
    def lattice(self) -> Lattice:
        return self.state.lattice

    @property
    def duration(self) -> float:
        """The farthest that a time lies from the start."""
        return float(np.abs(self.elapsed).max())

    @property
    def generator(self) -> Hamiltonian:
        """What steppers follow: H without its constant, and what the blockade annihilates."""
        return self._reduced[0]

    @property
    def static(self) -> Operator:
        """The generator without any drives."""
        return parts(self.generator)[0]

    @cached_property
    def symmetries(self) -> Symmetries:
        """The symmetries of the generator."""
        return kept_symmetries(parts(self.generator), self.lattice)

    @cached_property
    def basis(self) -> Basis:
        """The basis of the smallest sector that holds a state vector at all times."""
        state = checked_state(self.state)
        require_few_sites(self.lattice)
        return basis_for(state, shared_sector(state, self.symmetries))

    def coordinates(self) -> np.ndarray:
        """The initial state in that basis."""
        return coordinates(checked_state(self.state), self.basis)

    @cached_property
    def final_phase(self) -> complex:
        """What the constants do to the state at the last of the times."""
        (static, *driven), last = self._reduced[1], self.elapsed[-1]
        pairs = zip(driven, drives_of(self.generator), strict=True)
        angle = static * last + sum(driven_angle(c, drive, last) for c, drive in pairs if c)
        return cmath.exp(-1j * angle)

    @property
    def breakpoints(self) -> list[float]:
        return self.pieces.edges

    @cached_property
    def pieces(self) -> SmoothPieces:
        """The run, cut at the user's breakpoints and at every pulse and jump that a scan finds."""
        return smooth_pieces(self.generator, self.elapsed)

    @cached_property
    def _reduced(self) -> tuple[Hamiltonian, list[float]]:
        own, start = self.hamiltonian, self.start_time
        own = delayed(own, start, self.times) if start else own
        return reduced_hamiltonian(hermitian_form(own, self.lattice, self.elapsed), self.lattice)

    def fill_in(self, step: float = 0) -> np.ndarray:
        """Further elapsed times, for a stepper that leaves no trace of the fidelity between.

        If it takes equal steps of up to this length, they fall on their ends.
        """
        edges = np.union1d(self.elapsed, 0)
        spread = energy_spread(total(parts(self.generator)), self.lattice)
        gaps = np.diff(edges) * spread / PHASE_BETWEEN_TIMES
        counts = np.where(gaps > 1, np.ceil(2 * gaps), 1)
        if not np.ptp(self.elapsed) or counts.sum() > _MOST_FILLED_IN + len(edges):
            return np.empty(0)
        steps = np.ceil(np.diff(edges) / step - _ROUNDING).clip(1) if step else counts
        ends, indices = (np.r_[0, np.cumsum(each)] for each in (steps, counts))
        chosen = np.interp(np.arange(indices[-1] + 1), indices, ends).round()
        return np.setdiff1d(np.interp(chosen, ends, edges), self.elapsed)

    @property
    def driven_until(self) -> float | None:
        """What the final state remembers of the drives' clock."""
        return float(self.times[-1]) if isinstance(self.hamiltonian, DrivenOperator) else None

    @cached_property
    def observables(self) -> dict[str, Operator]:
        """The observed operators, by the names under which they are recorded."""
        return {f"observable {n}": operator for n, operator in enumerate(self.observe.values())}

    def recording_cost(self) -> Cost:
        """The memory for what is recorded, and for the samples of any drives."""
        numbers = len(self.times) * (len(self.observe) + self.lattice.n_sites // 8 + 4)
        scanning = scan_bytes(self.generator)
        return Cost(
            "recording", _BYTES_PER_NUMBER * numbers + scanning, 0, way_out="Ask for fewer times."
        )

    def fields(
        self, recorder: Recorder[Any] | Mapping[str, np.ndarray], trace: Trace | None
    ) -> dict[str, Any]:
        """The fields that every `Evolution` has."""
        values = (recorder[name] for name in self.observables)
        return {
            "hamiltonian": self.hamiltonian,
            "initial": self.state,
            "times": self.times,
            "start_time": self.start_time,
            "fidelity": recorder["fidelity"],
            "observables": dict(zip(self.observe, values, strict=True)),
            "entropy": None if self.sites is None else recorder["entropy"],
            "_trace": trace,
        }

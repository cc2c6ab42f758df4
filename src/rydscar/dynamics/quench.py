"""What a quench is asked to do, whichever engine runs it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, cast

import numpy as np

from rydscar.dynamics.channels import Channel, channels_of
from rydscar.dynamics.observed import gathered, singly
from rydscar.dynamics.recorder import Recorder
from rydscar.dynamics.timetable import Timetable
from rydscar.dynamics.trace import PHASE_BETWEEN_TIMES, Trace
from rydscar.hilbert.basis import Basis, require_few_sites
from rydscar.hilbert.starts import basis_for, shared_sector
from rydscar.hilbert.state import checked_state, coordinates
from rydscar.hilbert.wave_function import WaveFunction
from rydscar.lattices.conserved import split
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.product_state import ProductState
from rydscar.lattices.sector import Sector
from rydscar.lattices.shared import Symmetries
from rydscar.lattices.structure import Sites
from rydscar.operators.algebra import Operator, total
from rydscar.operators.drives import DrivenOperator, Hamiltonian, drives_of, parts
from rydscar.operators.kicks import Stage
from rydscar.operators.reduction import energy_spread, reduced_hamiltonian
from rydscar.operators.regrouping import delayed, hermitian_form
from rydscar.operators.scanning import SmoothPieces, driven_angles, scan_bytes, smooth_pieces
from rydscar.operators.symmetries import kept_symmetries
from rydscar.runtime.cost import Cost

_BYTES_PER_NUMBER = 200  # Most of it when a command prints the result as JSON.
_MOST_FILLED_IN, _ROUNDING = 100_000, 1e-9
# Above this dimension, two half-sized sectors in turn are worth setting up twice.
_HALVED_ABOVE = 100_000
_FEWEST_IN_A_STAGE = 5  # For a spline between two kicks.


@dataclass(frozen=True, eq=False)
class Quench:
    """The checked arguments of `evolve`. The entropy of any `sites` is measured.

    Steppers count time from the start: they take `elapsed` and `generator`, not `times` and H.
    With kicks, both are those of the `timetable`, and `hamiltonian` is its list of stages.
    """

    hamiltonian: Hamiltonian | list[Stage]
    state: WaveFunction | ProductState
    times: np.ndarray
    observe: Mapping[str, Any] = field(default_factory=dict)
    sites: Sites | None = None
    start_time: float = 0.0
    jumps: Sequence[Hamiltonian] | None = None
    filled_in: Sequence[float] = ()
    """Further elapsed times, which follow those that were asked for."""

    @cached_property
    def elapsed(self) -> np.ndarray:
        asked = self.timetable.elapsed if self.timetable else self.times - self.start_time
        return np.r_[asked, self.filled_in]

    @cached_property
    def timetable(self) -> Timetable | None:
        stages = self.hamiltonian
        return Timetable(stages, self.start_time, self.times) if isinstance(stages, list) else None

    def since_start(self, elapsed: Any) -> Any:
        """The true time since the start, in which kicks take none."""
        return self.timetable.unstretched(elapsed) if self.timetable else elapsed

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

    @cached_property
    def halves(self) -> list[Sector]:
        """The two sectors of a symmetry that H has and the state lacks, if they are worth it."""
        sector, is_large = self.basis.sector, len(self.basis) > _HALVED_ABOVE
        return (is_large and split(sector, self.symmetries, order=2)) or [sector]

    def coordinates(self) -> np.ndarray:
        """The initial state in that basis."""
        return coordinates(checked_state(self.state), self.basis)

    @cached_property
    def phases(self) -> np.ndarray:
        """What the constants do to the state at each of the times."""
        static, *driven = self._reduced[1]
        pairs = zip(driven, drives_of(self.generator), strict=True)
        angles = sum(driven_angles(c, drive, self.elapsed) for c, drive in pairs if c)
        return np.exp(-1j * (static * self.elapsed + angles))

    @property
    def breakpoints(self) -> list[float]:
        return self.pieces.edges

    @cached_property
    def pieces(self) -> SmoothPieces:
        """The run, cut at the user's breakpoints and at every pulse and jump that a scan finds."""
        drives = (*drives_of(self.generator), *(rate for rate, _ in self.channels if rate))
        return smooth_pieces(
            DrivenOperator(Operator(), drives) if drives else self.static, self.elapsed
        )

    @cached_property
    def channels(self) -> list[Channel]:
        """The jumps, grouped by how their rates vary with the elapsed time."""
        return channels_of(self.jumps or (), self.start_time, self.times, self.timetable)

    @cached_property
    def _reduced(self) -> tuple[Hamiltonian, list[float]]:
        own, start = self.hamiltonian, self.start_time
        if isinstance(own, list):
            return reduced_hamiltonian(cast(Timetable, self.timetable).hamiltonian, self.lattice)
        own = delayed(own, start, self.times) if start else own
        return reduced_hamiltonian(hermitian_form(own, self.lattice, self.elapsed), self.lattice)

    def fill_in(self, step: float = 0) -> np.ndarray:
        """Further elapsed times, for a stepper that leaves no trace of the fidelity between.

        If it takes equal steps of up to this length, they fall on their ends.
        """
        edges = np.union1d(self.elapsed, 0)
        if self.timetable:
            edges = np.union1d(edges, self.timetable.edges.clip(edges[0], edges[-1]))
        spread = energy_spread(total(parts(self.generator)), self.lattice)
        gaps = np.diff(edges) * spread / PHASE_BETWEEN_TIMES
        counts = np.where(gaps > 1, np.ceil(2 * gaps), 1)
        counts = counts.clip(_FEWEST_IN_A_STAGE if self.timetable else 1)
        if not np.ptp(self.elapsed) or counts.sum() > _MOST_FILLED_IN + len(edges):
            return np.empty(0)
        steps = np.ceil(np.diff(edges) / step - _ROUNDING).clip(1) if step else counts
        ends, indices = (np.r_[0, np.cumsum(each)] for each in (steps, counts))
        chosen = np.interp(np.arange(indices[-1] + 1), indices, ends).round()
        return np.setdiff1d(np.interp(chosen, ends, edges), self.elapsed)

    @property
    def is_static(self) -> bool:
        return isinstance(self.hamiltonian, Operator)

    def driven_until(self, index: int = -1) -> float | None:
        """What the state at one of the times remembers of the clock of drives or kicks."""
        return None if self.is_static else float(self.times[index])

    @cached_property
    def measured(self) -> dict[str, Any]:
        """Each operator, state and function of `observe`, by the key under which it is recorded."""
        return dict(singly(self.observe))

    @cached_property
    def observables(self) -> dict[str, Operator]:
        """The operators among those."""
        return {key: each for key, each in self.measured.items() if isinstance(each, Operator)}

    def recording_cost(self) -> Cost:
        """The memory for what is recorded, and for the samples of any drives."""
        numbers = len(self.elapsed) * (len(self.measured) + self.lattice.n_sites // 8 + 4)
        scanning = 0 if self.timetable else scan_bytes(self.generator)
        return Cost(
            "recording", _BYTES_PER_NUMBER * numbers + scanning, 0, way_out="Ask for fewer times."
        )

    def fields(
        self, recorder: Recorder[Any] | Mapping[str, np.ndarray], trace: Trace | None
    ) -> dict[str, Any]:
        """The fields that every `Evolution` has."""
        return {
            "hamiltonian": self.hamiltonian,
            "initial": self.state,
            "times": self.times,
            "start_time": self.start_time,
            "fidelity": recorder["fidelity"],
            "observables": gathered(self.observe, recorder),
            "entropy": None if self.sites is None else recorder["entropy"],
            "_trace": self.timetable.true_trace(trace) if self.timetable and trace else trace,
        }

"""What is measured at each time of a run. The one meter serves every form of state."""

from collections.abc import Callable, Mapping
from typing import Any, Self

from numpy.typing import ArrayLike

from rydscar.dynamics.quench import Quench
from rydscar.dynamics.recorder import Instant
from rydscar.errors import unsupported
from rydscar.hilbert.wave_function import WaveFunction
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.structure import Sites, bonds_of, coding_of
from rydscar.operators.algebra import Operator, term
from rydscar.operators.transitions import Transition
from rydscar.runtime import memory

Measurement = Callable[[Any], ArrayLike]
"""Takes the `view` of a state. Whatever it needs was made ready once, for all times."""


class Reader:
    """How the states of one stepper are read. A kind refuses whatever it does not override."""

    amplitude: Measurement | None = None
    """⟨ψ(0)|ψ⟩, if the states have one, without the phases that the stepper leaves out."""
    bytes_per_state = 0

    def view(self, state: Any) -> Any:
        """The state, with anything that several measurements share."""
        return state

    def fidelity(self, view: Any) -> ArrayLike:
        raise unsupported(self, "fidelity", "Use evolve.")

    def densities(self, view: Any) -> ArrayLike:
        raise unsupported(self, "densities", "Use evolve.")

    def expectation(self, operator: Operator) -> Measurement:
        raise unsupported(self, "observables", "Use evolve.")

    def overlap(self, state: Any) -> Measurement:
        raise unsupported(self, "overlaps", "Use evolve.")

    def wave_function(self, view: Any, phase: complex, until: float | None) -> WaveFunction:
        """A state of the user's own, which no later step overwrites."""
        raise unsupported(self, "wave function", "Use evolve, without jumps.")

    def entropy(self, sites: Sites) -> Measurement:
        raise unsupported(self, "entropy", "Use evolve, without jumps.")

    def domain_walls(self, lattice: Lattice) -> Measurement:
        return self.expectation(domain_wall_density(lattice))


class Meter:
    """Takes some named measurements in each state that it is called with."""

    _quench: Quench

    def __init__(self, reader: Reader, measurements: Mapping[str, Measurement]) -> None:
        self.reader, self.measurements = reader, measurements
        self._functions: dict[str, Callable[[WaveFunction], Any]] = {}
        self._indices: dict[float, int] = {}
        self._keeps_states = False

    @classmethod
    def of(cls, quench: Quench, reader: Reader, **further: Measurement) -> Self:
        """The meter for all that a quench asks for, and for any diagnostics of its method."""
        measurements: dict[str, Measurement] = {
            "fidelity": reader.fidelity,
            "densities": reader.densities,
            "domain_walls": reader.domain_walls(quench.lattice),
        }
        if quench.sites is not None:
            measurements["entropy"] = reader.entropy(quench.sites)
        for key, item in quench.measured.items():
            if not callable(item):
                kind = reader.expectation if isinstance(item, Operator) else reader.overlap
                measurements[key] = kind(item)
        meter = cls(reader, measurements | further)
        meter._quench = quench
        meter._functions = {key: item for key, item in quench.measured.items() if callable(item)}
        meter._indices = {time: index for index, time in enumerate(quench.elapsed.tolist())}
        return meter

    def __call__(self, state: Any, instant: Instant | None = None) -> dict[str, Any]:
        """What needs the state's phase is measured only at the times that were asked for."""
        view, reader = self.reader.view(state), self.reader
        found = {name: measure(view) for name, measure in self.measurements.items()}
        if instant and (index := self._indices.get(instant.time)) is not None:
            phase = instant.phase * self._quench.phases[index]
            if reader.amplitude:
                found["amplitude"] = phase * reader.amplitude(view)
            if self._functions:
                psi = reader.wave_function(view, phase, self._quench.driven_until(index))
                found |= {key: self._value(each, psi) for key, each in self._functions.items()}
        return found

    def _value(self, function: Callable[[WaveFunction], Any], psi: WaveFunction) -> Any:
        if isinstance(value := function(psi), WaveFunction) and not self._keeps_states:
            self._keeps_states, count = True, len(self._indices)
            needed, way_out = count * self.reader.bytes_per_state, "Ask for fewer times."
            memory.require(needed, f"Keeping the state at {count:,} times", way_out)
        return value


def operators_of(quench: Quench) -> dict[str, Operator]:
    """The operators whose expectation values are recorded, by name."""
    return {"domain_walls": domain_wall_density(quench.lattice), **quench.observables}


def domain_wall_density(lattice: Lattice) -> Operator:
    """The fraction of bonds whose two atoms are in one level: for spin ½, (1 + Z_i Z_j)/2."""
    bonds, width = bonds_of(lattice), coding_of(lattice).width
    if width > 1:
        levels = [Transition(m, m, width).letter for m in range(width + 1)]
        return Operator(term([(i, m), (j, m)], 1 / len(bonds)) for i, j in bonds for m in levels)
    alike = Operator(term([(i, "Z"), (j, "Z")], 0.5 / len(bonds)) for i, j in bonds)
    return alike + 0.5 if bonds else alike

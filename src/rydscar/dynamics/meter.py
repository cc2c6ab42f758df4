"""What is measured at each time of a run. The one meter serves every form of state."""

from collections.abc import Callable, Mapping
from typing import Any, Self

from numpy.typing import ArrayLike

from rydscar.dynamics.quench import Quench
from rydscar.errors import unsupported
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.structure import Sites, bonds_of, coding_of
from rydscar.operators.algebra import Operator, term
from rydscar.operators.transitions import Transition

Measurement = Callable[[Any], ArrayLike]
"""Takes the `view` of a state. Whatever it needs was made ready once, for all times."""


class Reader:
    """How the states of one stepper are read. A kind refuses whatever it does not override."""

    def view(self, state: Any) -> Any:
        """The state, with anything that several measurements share."""
        return state

    def fidelity(self, view: Any) -> ArrayLike:
        raise unsupported(self, "fidelity", "Use evolve.")

    def densities(self, view: Any) -> ArrayLike:
        raise unsupported(self, "densities", "Use evolve.")

    def expectation(self, operator: Operator) -> Measurement:
        raise unsupported(self, "observables", "Use evolve.")

    def entropy(self, sites: Sites) -> Measurement:
        raise unsupported(self, "entropy", "Use evolve, without jumps.")

    def domain_walls(self, lattice: Lattice) -> Measurement:
        return self.expectation(domain_wall_density(lattice))


class Meter:
    """Takes some named measurements in each state that it is called with."""

    def __init__(self, reader: Reader, measurements: Mapping[str, Measurement]) -> None:
        self.reader, self.measurements = reader, measurements

    @classmethod
    def of(cls, quench: Quench, reader: Reader, **further: Measurement) -> Self:
        """The meter for all that a quench asks for, and for any diagnostics of its method."""
        measurements: dict[str, Measurement] = {
            "fidelity": reader.fidelity,
            "densities": reader.densities,
            "domain_walls": reader.domain_walls(quench.lattice),
            **{name: reader.expectation(each) for name, each in quench.observables.items()},
        }
        if quench.sites is not None:
            measurements["entropy"] = reader.entropy(quench.sites)
        return cls(reader, measurements | further)

    def __call__(self, state: Any) -> dict[str, Any]:
        view = self.reader.view(state)
        return {name: measure(view) for name, measure in self.measurements.items()}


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

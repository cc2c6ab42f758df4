"""What the results of the tests of the eigenstate thermalisation hypothesis (ETH) share."""

from rydscar.lattices.sector import Sector
from rydscar.operators.algebra import Operator
from rydscar.operators.printing import labels
from rydscar.results.base import Result, result


@result
class OfSpectrum(Result):
    """A statistic of one spectrum.

    Attributes:
        sector: The sector.
        hamiltonian: The model; None for quasi-energies, and in files that predate it.
        observable: O; None where there is none, and in files that predate it.
    """

    sector: Sector
    hamiltonian: Operator | None = None
    observable: Operator | None = None

    def _labels(self) -> dict[str, str]:
        operators = {"hamiltonian": self.hamiltonian, "observable": self.observable}
        return labels(self.sector.lattice, **operators)

"""The sector that is meant when none is named."""

from contextlib import suppress

from rydscar.errors import InputError
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.sector import Sector
from rydscar.lattices.structure import space_group
from rydscar.operators.algebra import Operator
from rydscar.operators.properties import require_conserved


def most_symmetric_sector(hamiltonian: Operator, lattice: Lattice) -> Sector:
    """Momentum 0 and inversion +1, as far as the model conserves them."""
    zero = (0,) * len(space_group(lattice).periods) or None
    for momentum, inversion in ((zero, 1), (zero, None), (None, 1)):
        with suppress(InputError):
            sector = lattice.sector(momentum, inversion)
            require_conserved(hamiltonian, sector)
            return sector
    return lattice.sector()

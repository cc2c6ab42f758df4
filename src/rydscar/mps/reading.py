"""What an observable means on an infinite chain whose state repeats only after several cells."""

import math
from collections import Counter
from collections.abc import Callable

from rydscar.errors import warn
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.structure import is_infinite
from rydscar.operators.algebra import ON_SITES, Operator, cells_of, terms_of
from rydscar.operators.properties import is_hermitian

# Relative to the coefficients. Time steps and truncation make equal cells differ by less.
_DISTINCT = 1e-4


class Reading:
    """A sum over the chain is averaged over the state's cells. Other operators keep their sites.

    The `hamiltonian` is a sum however it was written, since its terms act in every cell.
    """

    def __init__(self, operator: Operator, chain: Lattice, hamiltonian: object) -> None:
        self.operator, self.cell = operator, chain.n_sites
        self.is_real = is_hermitian(operator, chain)
        self.is_sum = self.in_doubt = False
        if not is_infinite(chain):
            return
        cells = cells_of(operator)
        is_marked = len(cells) == 1 and ON_SITES not in cells
        if isinstance(hamiltonian, Operator) and operator == hamiltonian:
            n_letters = sum(map(len, terms_of(operator)))
            self.is_sum, self.in_doubt = True, n_letters == 1 and not is_marked
        elif is_marked:
            self.is_sum, self.cell = True, max(cells)
        else:
            self.in_doubt = len(cells) > 1 or _fills_cell(operator, self.cell)

    def value(self, shifted: Callable[[Operator, int], complex], period: int) -> complex:
        """The mean, from the state's values of shifted operators. A doubt is voiced once."""
        common = math.lcm(period, self.cell)
        shifts = range(0, common, self.cell) if self.is_sum or self.in_doubt else [0]
        values = [shifted(self.operator, shift) for shift in shifts]
        mean = sum(values) / len(values)
        size = max((abs(c) for word, c in terms_of(self.operator).items() if word), default=0)
        if self.in_doubt and abs(mean - values[0]) > _DISTINCT * size:
            self.in_doubt = False
            warn(
                f"{self.operator} may be a sum over the chain or an operator on given sites, and "
                f"the two differ: the state repeats after {period} sites, and the chain's cell has "
                f"{self.cell}. It was read as {'a sum' if self.is_sum else 'on given sites'}. "
                "Build a sum from chain.sum alone, measure given sites one term at a time, or use "
                f"a chain of length {common}."
            )
        value = mean if self.is_sum else values[0]
        return value.real if self.is_real else value


def _fills_cell(operator: Operator, cell: int) -> bool:
    """Whether an operator has several terms, and each kind begins once on every site of a cell."""
    words = [word for word in terms_of(operator) if word]
    kinds = Counter(tuple((site - word[0][0], letter) for site, letter in word) for word in words)
    begin_inside = all(word[0][0] < cell for word in words)
    return len(words) > 1 and begin_inside and set(kinds.values()) == {cell}

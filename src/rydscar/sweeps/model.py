"""A model as people type it, in flags, in a sweep's file or as the arguments of `sweep`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from rydscar.errors import InputError
from rydscar.lattices.chain import Chain
from rydscar.lattices.coding import Spin
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.names import planar_lattice
from rydscar.operators.algebra import Operator
from rydscar.operators.named import NamedModel
from rydscar.operators.parser import parse

# Words are in capitals, so a name is in lower case. The e of 1e-3 and the j of 2j follow a digit.
NAME = re.compile(r"(?<![\w.])[a-z][a-z0-9_]*\b")


@dataclass(frozen=True, kw_only=True)
class ModelSpec:
    """H = `model` + each of `add`, at any size and couplings. See `sweep` for the fields."""

    boundary: str = "periodic"
    blockade: int = 1
    spin: Spin = 0.5
    model: str = "pxp"
    add: tuple[str, ...] = ()

    def lattice_of(self, size: int | str, source: str = "A planar size") -> Lattice:
        if isinstance(size, int):
            return Chain(size, self.boundary, self.blockade, self.spin)
        return planar_lattice(size, source, self.boundary, blockade=self.blockade, spin=self.spin)

    def hamiltonian_on(
        self, lattice: Lattice, couplings: Mapping[str, float], dashes: str = ""
    ) -> Operator:
        """Couplings that `add` does not name go to the model. In errors, `dashes` marks a flag."""
        named = {name for text in self.add for name in NAME.findall(text)}
        arguments = {name: g for name, g in couplings.items() if name not in named}
        model = NamedModel.read(self.model, f"{dashes}model").on(lattice, arguments)
        values = {name: f"({g!r})" for name, g in couplings.items()}
        texts = (NAME.sub(lambda name: values.get(name[0], name[0]), text) for text in self.add)
        return sum((typed_operator(text, lattice, f"{dashes}add") for text in texts), model)


def typed_operator(text: str, lattice: Lattice, source: str, weights: Any = 1) -> Operator:
    """The sum of words in the flag or setting `source`, with a weight on each site."""
    try:
        return parse(text, lattice, weights)
    except InputError as error:
        raise InputError(f"In {source}: {error}") from None

"""One quantity at one point, as plain data that can travel to a worker, and its outcome."""

import hashlib
import json
import re
from collections.abc import Generator
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

from rydscar.lattices.chain import Chain
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.names import planar_lattice
from rydscar.operators.algebra import Operator
from rydscar.operators.named import NamedModel
from rydscar.operators.parser import parse
from rydscar.runtime.source import SOURCE_HASH
from rydscar.version import __version__

# Words are in capitals, so a name is in lower case. The e of 1e-3 and the j of 2j follow a digit.
NAME = re.compile(r"(?<![\w.])[a-z][a-z0-9_]*\b")
BUILD = f"{__version__}+{SOURCE_HASH}"
"""Points are shared only between copies of the same source code."""


def plain_fields(settings: Any) -> dict[str, Any]:
    """Without spin ½ and PXP, which the names of finished points and of files do not hold."""
    usual = (("spin", 0.5), ("model", "pxp"))
    return {key: value for key, value in asdict(settings).items() if (key, value) not in usual}


@dataclass(frozen=True)
class Job:
    """Whatever the quantity does not depend on is None, so that points can share a job."""

    size: int | str
    boundary: str
    blockade: int
    add: str
    couplings: dict[str, float]
    quantity: str = ""
    sector: str | None = None
    state: str | None = None
    levels: int | None = None
    time: float | None = None
    version: str = BUILD
    spin: float = 0.5
    model: str = "pxp"

    @cached_property
    def text(self) -> str:
        return json.dumps(plain_fields(self), sort_keys=True)

    @property
    def key(self) -> str:
        return hashlib.sha256(self.text.encode()).hexdigest()[:24]

    @cached_property
    def lattice(self) -> Lattice:
        if isinstance(self.size, int):
            return Chain(self.size, self.boundary, self.blockade, self.spin)
        return planar_lattice(
            self.size, "A planar size", self.boundary, blockade=self.blockade, spin=self.spin
        )

    @cached_property
    def hamiltonian(self) -> Operator:
        named = set(NAME.findall(self.add))
        arguments = {key: g for key, g in self.couplings.items() if key not in named}
        model = NamedModel.read(self.model, "model").on(self.lattice, arguments)
        terms = NAME.sub(lambda name: f"({self.couplings[name[0]]!r})", self.add)
        return model + parse(terms, self.lattice) if terms else model


@dataclass(frozen=True)
class Outcome:
    """A job's columns, with None where a value does not exist; or the reason why it failed."""

    values: dict[str, float | None] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    error: str | None = None

    @property
    def text(self) -> str:
        return json.dumps(asdict(self))

    @staticmethod
    def read(text: str) -> "Outcome":
        return Outcome(**json.loads(text))


Outcomes = Generator[tuple[Job, Outcome], None, None]

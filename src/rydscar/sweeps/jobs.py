"""One quantity at one point, as plain data that can travel to a worker, and its outcome."""

import json
from collections.abc import Generator
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

from rydscar.lattices.lattice import Lattice
from rydscar.operators.algebra import Operator
from rydscar.runtime.identity import fingerprint
from rydscar.runtime.source import SOURCE_HASH
from rydscar.sweeps.model import ModelSpec
from rydscar.version import __version__

BUILD = f"{__version__}+{SOURCE_HASH}"
"""Points are shared only between copies of the same source code."""


@dataclass(frozen=True)
class Job(ModelSpec):
    """Whatever the quantity does not depend on is None, so that points can share a job.

    A user's function is the `quantity` by its fingerprint. It travels as `code`, and draws from
    the generator with the `seed`.
    """

    size: int | str
    couplings: dict[str, Any]
    quantity: str = ""
    sector: str | None = None
    state: str | None = None
    levels: int | None = None
    time: float | None = None
    seed: tuple[int, int] | None = None
    code: str = ""
    version: str = BUILD

    @cached_property
    def record(self) -> str:
        """All that decides the outcome. It holds no code, so a checkpoint may keep it."""
        return json.dumps(asdict(replace(self, code="")), sort_keys=True)

    @property
    def text(self) -> str:
        """The one line that goes to a worker."""
        return f"{self.record}\t{self.code}"

    @staticmethod
    def read(text: str) -> "Job":
        record, _, code = text.partition("\t")
        return Job(**json.loads(record) | {"code": code.strip()})

    @property
    def key(self) -> str:
        return fingerprint(self.record)

    @cached_property
    def lattice(self) -> Lattice:
        return self.lattice_of(self.size)

    @cached_property
    def hamiltonian(self) -> Operator:
        return self.hamiltonian_on(self.lattice, self.couplings)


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

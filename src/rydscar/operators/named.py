"""Models as people type them: "su2", "integrable:v=1.2"."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from rydscar.errors import InputError
from rydscar.lattices.lattice import Lattice
from rydscar.operators import models
from rydscar.operators.algebra import Operator
from rydscar.operators.rydberg import rydberg


def _nothing(lattice: Lattice) -> Operator:
    return Operator()


_MODELS: dict[str, Callable[..., Any]] = {
    "pxp": models.pxp,
    "su2": models.su2,
    "integrable": models.integrable,
    "frustration-free": models.frustration_free,
    "schrieffer-wolff": models.schrieffer_wolff,
    "paramagnet": models.paramagnet,
    "rydberg": rydberg,
    "none": _nothing,
}
NAMES = tuple(_MODELS)


class NamedModel(NamedTuple):
    name: str
    values: dict[str, float]

    @classmethod
    def read(cls, text: Any, source: str) -> "NamedModel":
        """Read NAME or NAME:KEY=VALUE,… from the flag `source`. The first key may be left out."""
        name, _, settings = str(text).lower().replace(" ", "").replace("−", "-").partition(":")
        if (name := name.replace("_", "-")) not in _MODELS:
            raise InputError(f"{source} must be one of {', '.join(NAMES)}, not {text!r:.60}.")
        model = cls(name, {})
        for index, item in enumerate(settings.split(",") if settings else ()):
            key, _, number = item.rpartition("=")
            key = key.replace("-", "_") or next(iter(model.parameters), "") * (index == 0)
            with suppress(ValueError):
                if key in model.parameters and key not in model.values:
                    model.values[key] = float(number)
                    continue
            raise InputError(f"{source} cannot take {item!r:.60}. {model.usage}")
        return model

    @property
    def parameters(self) -> dict[str, bool]:
        """The model's parameters, and whether each must be given."""
        _, *others = inspect.signature(_MODELS[self.name]).parameters.values()
        return {p.name: p.default is p.empty for p in others if p.name != "breakpoints"}

    @property
    def usage(self) -> str:
        if not (keys := list(self.parameters)):
            return f"The model {self.name} has no parameters."
        return f"The model {self.name} takes {', '.join(keys)}, as in {self.name}:{keys[0]}=0.5."

    def on(self, lattice: Lattice, more: Mapping[str, float] | None = None) -> Operator:
        values = self.values | dict(more or {})
        if missing := [
            key for key, needed in self.parameters.items() if needed and key not in values
        ]:
            raise InputError(f"{missing[0]} has no value. {self.usage}")
        return _MODELS[self.name](lattice, **values)

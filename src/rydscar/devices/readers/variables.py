"""The variables of a Pulser sequence, and the traps of a mappable register."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rydscar.devices.readers.documents import Node

MAX_LENGTH = 100_000

# Pulser's other operators have NumPy's names.
_OPERATORS = {"neg": "negative", "sub": "subtract", "mul": "multiply", "div": "divide"}
_OPERATORS |= {"pow": "power", "index": "take"}
_NAMES = ("abs", "ceil", "floor", "round", "sqrt", "exp", "log", "log2", "sin", "cos", "tan")
_OPERATORS |= {name: name for name in (*_NAMES, "tanh", "add", "mod")}


def values_of(sequence: Node, given: Node | None) -> dict[str, np.ndarray]:
    """For each variable, the value that a job gives it, or else its default."""
    if (declared := sequence.get("variables")) is None:
        return {}
    defaults = {name: _numbers(declared[name]["value"]) for name in declared.entries()}
    chosen = {name: _numbers(own) for name in defaults if given and (own := given.get(name))}
    # Pulser saves defaults for everything or for nothing, and then writes zeros in their place.
    mapped = any(atom.get("default_trap") for atom in sequence["register"].items())
    if not mapped and not any(values.any() for values in defaults.values()):
        used = set(_used(sequence["operations"].value))
        if unbound := [name for name in defaults if name in used and name not in chosen]:
            raise declared.fault(
                f"the variables {', '.join(unbound):.200} are unbound, or have only zeros as their "
                "defaults, which Pulser saves alike. Give them values with sequence.build(...), "
                "and save what that returns."
            )
    return defaults | chosen


def traps_of(sequence: Node, given: Node | None) -> dict[str, int] | None:
    """For each atom of a mappable register, the trap that a job gives it, or else its default."""
    atoms = sequence["register"].items()
    if not any("qid" in atom.entries() for atom in atoms):
        return None
    if given and (chosen := given.get("qubits")):
        return {name: int(chosen[name].number()) for name in chosen.entries()}
    traps = {str(atom["qid"].value): atom.get("default_trap") for atom in atoms}
    if not any(traps.values()):
        raise sequence["register"].fault(
            "this mappable register has no atoms in its traps. Place them with "
            "sequence.build(qubits=...), and save what that returns."
        )
    return {name: int(trap.number()) for name, trap in traps.items() if trap}


def size_of(expression: Any, values: dict[str, np.ndarray]) -> float:
    """The size of a number or of an expression. It is 0 for nonsense, which Pulser will name."""
    try:
        with np.errstate(all="ignore"):
            return float(np.nan_to_num(np.abs(_evaluated(expression, values)).max()))
    except (KeyError, TypeError, ValueError, IndexError, OverflowError):
        return 0.0


def _evaluated(expression: Any, values: dict[str, np.ndarray]) -> np.ndarray:
    if not isinstance(expression, dict):
        return np.asarray(expression, float)
    if "variable" in expression:
        return values[expression["variable"]]
    sides = [_evaluated(expression[side], values) for side in ("lhs", "rhs") if side in expression]
    if expression["expression"] == "index":
        sides[1] = sides[1].astype(int)
    return getattr(np, _OPERATORS[expression["expression"]])(*sides)


def _numbers(node: Node) -> np.ndarray:
    return node.numbers(MAX_LENGTH) if isinstance(node.value, list) else np.array([node.number()])


def _used(value: Any) -> Iterator[str]:
    if isinstance(value, dict) and "variable" in value:
        yield str(value["variable"])
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _used(item)

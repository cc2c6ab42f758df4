"""The variables of a Pulser sequence, and the traps of a mappable register."""

import json
from typing import Any

import numpy as np

from rydscar.devices.readers.documents import Node
from rydscar.errors import warn

MAX_LENGTH = 100_000
_DEPTH = 3  # Stray values are sought as far down as result.variables.name.

# Pulser's other operators have NumPy's names.
_OPERATORS = {"neg": "negative", "sub": "subtract", "mul": "multiply", "div": "divide"}
_OPERATORS |= {"pow": "power", "index": "take"}
_NAMES = ("abs", "ceil", "floor", "round", "sqrt", "exp", "log", "log2", "sin", "cos", "tan")
_OPERATORS |= {name: name for name in (*_NAMES, "tanh", "add", "mod")}


def given_to(sequence: Node, around: tuple[Node, ...]) -> dict[str, Node]:
    """The values under `variables` beside a sequence. The innermost count: a job's, say."""
    known = list(declared.entries()) if (declared := sequence.get("variables")) else []
    known += ["qubits"] * is_mappable(sequence)
    given: dict[str, Node] = {}
    for beside in around:
        if (node := beside.get("variables")) and node.value:
            node = node.unpacked()
            given |= {name: own for name in node.entries() if (own := node.get(name))}
    for name, own in given.items():
        if not known:  # People note the values with which they built a sequence.
            warn(f"{own.file}: {own.place:.200} is not used, since the sequence has no variables.")
        elif name not in known:
            raise own.fault(f"the sequence has no such variable, only {', '.join(known):.200}.")
    return given


def warn_of_strays(node: Node, used: dict[str, Any], depth: int = _DEPTH) -> None:
    """Warn of other values for the variables, in places where they are not read."""
    if not used or not depth:
        return
    if isinstance(node.value, list) and node.value:
        warn_of_strays(Node(node.value[0], node.file, f"{node.place}[0]"), used, depth - 1)
    elif isinstance(node.value, dict):
        for key, value in node.value.items():
            if value is None or (key == "variables" and depth == _DEPTH):
                continue
            if key not in used:
                warn_of_strays(node[key], used, depth - (not isinstance(value, list)))
            elif _listed(value) != _listed(used[key]):
                warn(
                    f"{node.file}: {node[key].place:.200} is not used, and {key} is "
                    f"{used[key]!s:.100}. Give values under 'variables', beside the sequence."
                )


def values_of(sequence: Node, given: dict[str, Node]) -> dict[str, np.ndarray]:
    """For each variable, the value that a job gives it, or else its default."""
    if (declared := sequence.get("variables")) is None:
        return {}
    defaults = {name: _numbers(declared[name]["value"]) for name in declared.entries()}
    chosen = {name: _numbers(own) for name, own in given.items() if name in defaults}
    # Pulser saves defaults for everything or for nothing, and then writes zeros in their place.
    mapped = any(atom.get("default_trap") for atom in sequence["register"].items())
    if not mapped and not any(values.any() for values in defaults.values()):
        operations = json.dumps(sequence["operations"].value)
        used = (name for name in defaults if json.dumps({"variable": name}) in operations)
        if unbound := [name for name in used if name not in chosen]:
            raise declared.fault(
                f"the variables {', '.join(unbound):.200} are unbound, or have only zeros as their "
                "defaults, which Pulser saves alike. Give them values with sequence.build(...), "
                "and save what that returns."
            )
    return defaults | chosen


def traps_of(sequence: Node, given: dict[str, Node]) -> dict[str, int] | None:
    """For each atom of a mappable register, the trap that a job gives it, or else its default."""
    atoms = sequence["register"].items()
    if not is_mappable(sequence):
        return None
    if chosen := given.get("qubits"):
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


def is_mappable(sequence: Node) -> bool:
    return any("qid" in atom.entries() for atom in sequence["register"].items())


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | np.ndarray) else [value]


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

"""What `observe=` names: operators, states, lists of these, and functions of the state."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from rydscar.errors import InputError
from rydscar.hilbert.wave_function import require_on
from rydscar.lattices.any_state import AnyState
from rydscar.lattices.lattice import Lattice
from rydscar.operators.algebra import Operator, OperatorArithmetic
from rydscar.operators.properties import checked_operator
from rydscar.results.export import Table

Observed = Operator | AnyState | Iterable[Operator | AnyState] | Callable[[Any], Any]


def checked_observe(observe: object, lattice: Lattice) -> dict[str, Any]:
    if not isinstance(observe, Mapping) or not all(isinstance(name, str) for name in observe):
        raise InputError("observe must name its operators, as in observe={'edge': rs.Q(0)}.")
    return {name: _checked(item, lattice, f"{name!r}") for name, item in observe.items()}


def _checked(item: Any, lattice: Lattice, name: str, *, in_list: bool = False) -> Any:
    if isinstance(item, OperatorArithmetic):
        return checked_operator(item, lattice, f"The observable {name}")
    if isinstance(item, AnyState):
        require_on(lattice, item)
        return item
    if callable(item) and not in_list:
        return item
    is_list = isinstance(item, Iterable) and not isinstance(item, str | Mapping) and not in_list
    if is_list and (listed := list(item)):
        return [_checked(x, lattice, f"{name}[{n}]", in_list=True) for n, x in enumerate(listed)]
    raise InputError(
        f"The observable {name} must be something like rs.Q(0), a state, a flat list of operators "
        f"or states, or a function such as `lambda state: state.entropy()`, not {item!r:.60}."
    )


def singly(observe: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Each operator, state and function, with the key under which it is recorded."""
    for number, item in enumerate(observe.values()):
        if isinstance(item, list):
            yield from ((f"observable {number}.{n}", each) for n, each in enumerate(item))
        else:
            yield f"observable {number}", item


def gathered(observe: Mapping[str, Any], recorded: Any) -> dict[str, Any]:
    """The values by name: times × items for a list, and a list where they are no numbers."""
    found, keys = {}, (key for key, _ in singly(observe))
    for name, item in observe.items():
        if isinstance(item, list):
            found[name] = np.column_stack([recorded[next(keys)] for _ in item])
        else:
            values = recorded[next(keys)]
            found[name] = values.tolist() if values.dtype == object else values
    return found


def columns_of(name: str, values: Any) -> Table:
    """The columns of an observable in a table: one for each of its numbers, as in z[3]."""
    if not isinstance(values, np.ndarray):
        return {}
    return {
        name + str(list(index)) * bool(index): values[:, *index]
        for index in np.ndindex(values.shape[1:])
    }

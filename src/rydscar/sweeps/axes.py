"""The values along one axis of a sweep, from a list, a range or text."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import numpy as np

from rydscar.errors import InputError
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.sector import Sector, momentum_from_words
from rydscar.lattices.structure import space_group
from rydscar.runtime.arguments import NUMBER, as_number, real_number, whole_number

T = TypeVar("T")
MAX_POINTS = 100_000
SYMMETRIC = "symmetric"

_SECTOR = re.compile(r"((?:-?[0-9]{1,9}|pi)(?:/(?:-?[0-9]{1,9}|pi))?)([+-]?)")
_WITHOUT_MOMENTUM = {"even": 1, "odd": -1, "whole": None}


def listed(given: Any, name: str, expand: Callable[[Any], Iterable[T]]) -> tuple[T, ...]:
    """The distinct values from one item, a list, or text with commas between the items."""
    if isinstance(given, str):
        given = given.split(",")
    elif isinstance(given, Mapping) or not isinstance(given, Iterable):
        given = [given]
    values: list[T] = []
    for item in given:
        values += expand(item.replace("−", "-").strip() if isinstance(item, str) else item)
        require_few(len(values), name)
    if not values:
        raise InputError(f"{name} is empty. Give at least one value.")
    value, times = Counter(values).most_common(1)[0]
    if times > 1:
        raise InputError(
            f"{name} lists {value!r} more than once. Give each value once, and write decimals "
            "with a point."
        )
    return tuple(values)


def require_few(count: int, name: str) -> None:
    if count > MAX_POINTS:
        raise InputError(f"{name} has over {MAX_POINTS:,} points. Split it into several sweeps.")


def sizes(item: Any) -> Iterable[int | str]:
    """A length, FIRST:LAST:STEP, or the name of a planar lattice."""
    if not isinstance(item, str) or NUMBER.fullmatch(item):
        return [whole_number(as_number(item, "Each of sizes"), "Each of sizes", 1)]
    item = re.sub(r"\s*([:x×])\s*", r"\1", item.lower())
    if item[:1].isalpha():
        return [item]
    if not re.fullmatch(r"[0-9]{1,5}(:[0-9]{1,5}){2}", item):
        raise InputError(
            f"sizes takes lengths, FIRST:LAST:STEP (12:20:2) or square:4x4, not {item!r:.60}."
        )
    first, last, step = map(int, item.split(":"))
    return [int(length) for length in _steps(first, last, step, "sizes")]


def couplings(name: str, item: Any) -> Iterable[float]:
    """A number, FIRST:LAST:STEP, or a table of `from`, `to` and either `step` or `points`."""
    label = f"The coupling {name}"
    if isinstance(item, Mapping):
        keys = sorted(str(key).lower() for key in item)
        if keys not in (["from", "step", "to"], ["from", "points", "to"]):
            raise InputError(f"{label} needs from, to, and either step or points: {item!r:.80}.")
        item = {key.lower(): as_number(value, f"{key} of {name}") for key, value in item.items()}
        first, last = (_finite(item[key], label) for key in ("from", "to"))
        if "step" in item:
            return _steps(first, last, _finite(item["step"], label), label)
        require_few(points := whole_number(item["points"], f"points of {name}", 2), label)
        return _steps(first, last, (last - first) / (points - 1), label)
    if not isinstance(item, str):
        return [_finite(item, label)]
    try:
        numbers = [_finite(float(part), label) for part in item.split(":")]
    except ValueError:
        numbers = []
    if len(numbers) not in (1, 3):
        raise InputError(f"{label} takes numbers or FIRST:LAST:STEP (0:1:0.1), not {item!r:.60}.")
    return numbers if len(numbers) == 1 else _steps(numbers[0], numbers[1], numbers[2], label)


def _finite(value: Any, label: str) -> float:
    if isinstance(value, bool) or (isinstance(value, int) and abs(value) > 1e300):
        raise InputError(f"{label} must be a finite real number, not {type(value).__name__}.")
    return real_number(value, label) + 0.0


def _steps(first: float, last: float, step: float, label: str) -> list[float]:
    """Never beyond `last`. Rounding makes 3 × 0.1 the 0.3 of other grids, so points are reused."""
    if not step or not (count := (last - first) / step) >= 0 or abs(step) > abs(last - first) > 0:
        raise InputError(
            f"{label}: steps of {step:g} do not lead from {first:g} to {last:g}. "
            "A range is FIRST:LAST:STEP."
        )
    require_few(int(min(count, MAX_POINTS)) + 1, label)
    digits = 12 - math.floor(math.log10(abs(step)))
    return [round(first + n * step, digits) + 0.0 for n in range(int(count + 1e-9) + 1)]


def sectors(item: Any) -> list[str]:
    """A momentum ("3", "pi", on a torus "1/0") with perhaps a parity ("0+"), or a word."""
    is_number = not isinstance(item, str) or NUMBER.fullmatch(item)
    given = as_number(item, "Each of sectors") if is_number else item
    label = str(given).lower().replace("π", "pi").replace(" ", "")
    if isinstance(given, str | int | np.integer) and (
        label in (*_WITHOUT_MOMENTUM, SYMMETRIC, "all") or _SECTOR.fullmatch(label)
    ):
        return [label]
    raise InputError(
        f"sectors takes 0+, pi-, 3 (a momentum alone), 1/0 (on a torus), even or odd (inversion "
        f"alone), symmetric, whole or all, not {item!r:.60}."
    )


def sector_named(label: str, lattice: Lattice) -> Sector:
    if not (match := _SECTOR.fullmatch(label)):
        return lattice.sector(inversion=_WITHOUT_MOMENTUM[label])
    momentum = momentum_from_words(match[1].split("/"), lattice)
    return lattice.sector(momentum, {"+": 1, "-": -1, "": None}[match[2]])


def name_of(sector: Sector) -> str:
    if sector.momentum is None:
        return next(name for name, sign in _WITHOUT_MOMENTUM.items() if sign == sector.inversion)
    pairs = zip(np.atleast_1d(sector.momentum), space_group(sector.lattice).periods, strict=True)
    momentum = "/".join("pi" if 2 * k == period else str(k) for k, period in pairs)
    return momentum + {1: "+", -1: "-", None: ""}[sector.inversion]

"""A row of floats as one value, which Numba then keeps in vector registers.

Arrays are C-ordered, with one such value in each row. A float stands for itself in every lane.
"""

import math
from functools import reduce
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model


class _Lanes(numba.types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Lanes{width}")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.DoubleType(), kind.width))


def _address(context: Any, builder: Any, signature: Any, values: Any, lanes: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    row = context.cast(builder, values[1], signature.args[1], numba.intp)
    return builder.gep(builder.bitcast(data, context.get_value_type(lanes).as_pointer()), [row])


def width_of(array: np.ndarray) -> tuple[int, ...]:
    """The length of the rows, as that of a tuple, since Numba compiles for each such length."""
    return (0,) * math.prod(array.shape[1:])


def _load(_context: Any, array: Any, row: Any, width: Any) -> Any:
    """array[row], given `width_of(array)`."""
    lanes = _Lanes(len(width))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, lanes), align=8)

    return lanes(array, row, width), generate


def _load_at(_context: Any, array: Any, first: Any, width: Any) -> Any:
    """The same from any place of a flat array."""
    lanes = _Lanes(len(width))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = _address(context, builder, signature, values, numba.float64)
        pointer = builder.bitcast(place, context.get_value_type(lanes).as_pointer())
        return builder.load(pointer, align=8)

    return lanes(array, first, width), generate


def _zeros(_context: Any, width: Any) -> Any:
    lanes = _Lanes(len(width))
    return lanes(width), lambda context, *_: context.get_value_type(lanes)(None)


def _store(_context: Any, array: Any, row: Any, lanes: Any) -> Any:
    """array[row] = lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values, lanes), align=8)

    return numba.void(array, row, lanes), generate


def _multiply_add(_context: Any, factor: Any, lanes: Any, addend: Any) -> Any:
    """factor · lanes + addend."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        a, b, c = (_spread(builder, value, values[1].type) for value in values)
        return builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])

    return lanes(factor, lanes, addend), generate


def _times_i(_context: Any, lanes: Any) -> Any:
    """For lanes that hold Re, Im, Re, …."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        count = lanes.width
        order = [n - 1 if n % 2 else count + n + 1 for n in range(count)]
        places = ir.VectorType(cgutils.int32_t, count)(order)
        return builder.shuffle_vector(values[0], builder.fneg(values[0]), places)

    return lanes(lanes), generate


def _swapped(_context: Any, lanes: Any, distance: Any) -> Any:
    """Lane n ^ d in the place of lane n, where d is the length of a tuple."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        order = [n ^ len(distance) for n in range(lanes.width)]
        places = ir.VectorType(cgutils.int32_t, lanes.width)(order)
        return builder.shuffle_vector(values[0], values[0], places)

    return lanes(lanes, distance), generate


def _scaled(_context: Any, factor: Any, lanes: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.fmul(_spread(builder, values[0], values[1].type), values[1])

    return lanes(factor, lanes), generate


def _summed(_context: Any, lanes: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        places = map(cgutils.int32_t, range(lanes.width))
        return reduce(builder.fadd, (builder.extract_element(values[0], n) for n in places))

    return numba.float64(lanes), generate


def _spread(builder: Any, value: Any, vector: Any) -> Any:
    if value.type == vector:
        return value
    first = builder.insert_element(vector(None), value, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, vector.count)(None))


load: Any = intrinsic(_load)
load_at: Any = intrinsic(_load_at)
times_i: Any = intrinsic(_times_i)
swapped: Any = intrinsic(_swapped)
scaled: Any = intrinsic(_scaled)
summed: Any = intrinsic(_summed)
zeros: Any = intrinsic(_zeros)
store: Any = intrinsic(_store)
multiply_add: Any = intrinsic(_multiply_add)

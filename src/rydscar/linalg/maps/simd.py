"""SIMD vectors for Numba: a row of floats as one value, which stays in vector registers.

Arrays are C-ordered, with one SIMD vector in each row. A float is broadcast to every element.
"""

import math
from functools import reduce
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model


class _SimdVector(numba.types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"SimdVector{width}")


@register_model(_SimdVector)
class _SimdModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.DoubleType(), kind.width))


def _address(context: Any, builder: Any, signature: Any, values: Any, vector: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    row = context.cast(builder, values[1], signature.args[1], numba.intp)
    return builder.gep(builder.bitcast(data, context.get_value_type(vector).as_pointer()), [row])


def width_of(array: np.ndarray) -> tuple[int, ...]:
    """The length of the rows, as that of a tuple, since Numba compiles for each such length."""
    return (0,) * math.prod(array.shape[1:])


def _load(_context: Any, array: Any, row: Any, width: Any) -> Any:
    """array[row], given `width_of(array)`."""
    vector = _SimdVector(len(width))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, vector), align=8)

    return vector(array, row, width), generate


def _load_at(_context: Any, array: Any, first: Any, width: Any) -> Any:
    """A SIMD vector that starts at any index of a flat array."""
    vector = _SimdVector(len(width))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values, numba.float64)
        pointer = builder.bitcast(address, context.get_value_type(vector).as_pointer())
        return builder.load(pointer, align=8)

    return vector(array, first, width), generate


def _zeros(_context: Any, width: Any) -> Any:
    vector = _SimdVector(len(width))
    return vector(width), lambda context, *_: context.get_value_type(vector)(None)


def _store(_context: Any, array: Any, row: Any, vector: Any) -> Any:
    """array[row] = vector."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values, vector), align=8)

    return numba.void(array, row, vector), generate


def _multiply_add(_context: Any, factor: Any, vector: Any, addend: Any) -> Any:
    """factor · vector + addend."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        a, b, c = (_broadcast(builder, value, values[1].type) for value in values)
        return builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])

    return vector(factor, vector, addend), generate


def _times_i(_context: Any, vector: Any) -> Any:
    """i times a SIMD vector that holds Re, Im, Re, …."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        count = vector.width
        order = [n - 1 if n % 2 else count + n + 1 for n in range(count)]
        indices = ir.VectorType(cgutils.int32_t, count)(order)
        return builder.shuffle_vector(values[0], builder.fneg(values[0]), indices)

    return vector(vector), generate


def _swapped(_context: Any, vector: Any, distance: Any) -> Any:
    """Element n ^ d at the index n, where d is the length of a tuple."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        order = [n ^ len(distance) for n in range(vector.width)]
        indices = ir.VectorType(cgutils.int32_t, vector.width)(order)
        return builder.shuffle_vector(values[0], values[0], indices)

    return vector(vector, distance), generate


def _scaled(_context: Any, factor: Any, vector: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.fmul(_broadcast(builder, values[0], values[1].type), values[1])

    return vector(factor, vector), generate


def _summed(_context: Any, vector: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        indices = map(cgutils.int32_t, range(vector.width))
        return reduce(builder.fadd, (builder.extract_element(values[0], n) for n in indices))

    return numba.float64(vector), generate


def _broadcast(builder: Any, value: Any, vector: Any) -> Any:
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

"""A row of eight doubles as one value, which Numba then keeps in vector registers."""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _Lanes(numba.types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _row_address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [arguments[1]])


def _load(_context: Any, block: Any, row: Any) -> Any:
    """block[row], of a C-ordered array with eight columns."""

    def generate(context: Any, builder: Any, *call: Any) -> Any:
        return builder.load(_row_address(context, builder, *call), align=8)

    return _Lanes()(block, numba.int64), generate


def _store(_context: Any, block: Any, row: Any, lanes: Any) -> Any:
    """block[row] = lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _row_address(context, builder, signature, arguments), align=8)

    return numba.void(block, numba.int64, lanes), generate


def _multiply_add(_context: Any, factor: Any, lanes: Any, addend: Any) -> Any:
    """factor · lanes + addend, where the addend may be one number."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def spread(value: Any) -> Any:
            if value.type == _VECTOR:
                return value
            first = builder.insert_element(_VECTOR(None), value, cgutils.int32_t(0))
            return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, WIDTH)(None))

        a, b, c = map(spread, arguments)
        return builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])

    return lanes(numba.float64, lanes, addend), generate


load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
multiply_add: Any = intrinsic(_multiply_add)

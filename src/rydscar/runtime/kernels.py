"""How the engine's loops are compiled, and the instructions that Numba does not offer."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic, overload

from rydscar.runtime.numba_internals import WITHOUT_REFERENCE_COUNTS, enable_cache
from rydscar.runtime.source import hash_of, kernel_sources

ZERO, ONE = np.uint64(0), np.uint64(1)

# A kernel holds copies of the kernels and constants that it uses, but Numba's cache watches only
# the file that defines it. So the cache is keyed on every file that a kernel can read.
_CACHE_KEY = hash_of(kernel_sources())


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit` with these options, without the interpreter lock, and with a safe cache."""

    def decorate(function: Callable[..., Any]) -> Any:
        dispatcher = numba.njit(nogil=True, **options)(function)
        enable_cache(dispatcher, _CACHE_KEY)
        return dispatcher

    return decorate


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that allocates nothing, to run on many threads at once.

    Reference counting is off: threads that count the same arrays would wait for each other.
    """
    options = {"forceinline": True, "error_model": "numpy", "fastmath": {"contract"}}
    return compiled(**options, **WITHOUT_REFERENCE_COUNTS)(function)


def times(factor: Any, value: Any) -> Any:
    """factor · value, without first making a real factor complex as Numba would."""
    return factor * value


@overload(times)
def _compiled_times(factor: Any, value: Any) -> Any:
    def by_parts(factor: Any, value: Any) -> Any:
        return complex(factor * value.real, factor * value.imag)

    return by_parts if (factor, value) == (numba.float64, numba.complex128) else times


def _popcount(_context: Any, word: Any) -> Any:
    return numba.int64(numba.uint64), lambda _, builder, __, words: builder.ctpop(words[0])


def _top_bit(_context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, words: Any) -> Any:
        zeros = builder.ctlz(words[0], context.get_constant(numba.boolean, False))
        return builder.sub(context.get_constant(numba.int64, 63), zeros)

    return numba.int64(numba.uint64), generate


def element_address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Where array[index] lies, for an intrinsic whose first arguments are these two."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(data, [arguments[1]])


def _prefetch(_context: Any, array: Any, index: Any) -> Any:
    """Start loading array[index] into the cache. An index past the end does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer, integer = ir.IntType(8).as_pointer(), ir.IntType(32)
        address = builder.bitcast(element_address(context, builder, signature, arguments), pointer)
        kind = ir.FunctionType(ir.VoidType(), [pointer, integer, integer, integer])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        read, keep, is_data = map(integer, (0, 3, 1))
        builder.call(function, [address, read, keep, is_data])

    return numba.void(array, numba.int64), generate


prefetch: Any = intrinsic(_prefetch)
popcount: Any = intrinsic(_popcount)
top_bit: Any = intrinsic(_top_bit)

"""How the engine's loops are compiled, and the instructions that Numba does not offer."""

import ctypes
import sys
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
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


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """The address of array[index], for an intrinsic whose first arguments are these two."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(data, [arguments[1]])


def _prefetch(_context: Any, array: Any, index: Any) -> Any:
    """Start loading array[index] into the cache. An index past the end does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer, integer = ir.IntType(8).as_pointer(), ir.IntType(32)
        address = builder.bitcast(_address(context, builder, signature, arguments), pointer)
        kind = ir.FunctionType(ir.VoidType(), [pointer, integer, integer, integer])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        read, keep, is_data = map(integer, (0, 3, 1))
        builder.call(function, [address, read, keep, is_data])

    return numba.void(array, numba.int64), generate


# By these three, kernels on different threads signal to each other.
def _read(_context: Any, words: Any, index: Any) -> Any:
    """words[index], and with it all that its writer had written before."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return builder.load_atomic(address, "acquire", 8)

    return numba.int64(words, numba.int64), generate


def _raise_to(_context: Any, words: Any, index: Any, value: Any) -> Any:
    """words[index] = max(words[index], value), in one step. Returns what it was."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return builder.atomic_rmw("max", address, arguments[2], "seq_cst")

    return numba.int64(words, numba.int64, numba.int64), generate


def _system_yield() -> Any:
    if sys.platform == "win32":
        function = ctypes.windll.kernel32.SwitchToThread
    else:
        function = ctypes.CDLL(None).sched_yield
    # Called by name, since a kernel that holds an address cannot be cached.
    binding.add_symbol("rydscar_give_way", ctypes.cast(function, ctypes.c_void_p).value)
    return numba.types.ExternalFunction("rydscar_give_way", numba.int32())


prefetch: Any = intrinsic(_prefetch)
popcount: Any = intrinsic(_popcount)
top_bit: Any = intrinsic(_top_bit)
read: Any = intrinsic(_read)
raise_to: Any = intrinsic(_raise_to)
give_way = _system_yield()
"""Let another thread have this core, if one is waiting for it."""

"""How the engine's loops are compiled, and the bit instructions that Numba does not offer."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic, overload

ZERO, ONE = np.uint64(0), np.uint64(1)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that allocates nothing, to run on many threads at once.

    Reference counting is off: threads that count the same arrays would wait for each other.
    """
    options: Any = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
    return numba.njit(cache=True, nogil=True, forceinline=True, **options)(function)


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


popcount: Any = intrinsic(_popcount)
top_bit: Any = intrinsic(_top_bit)

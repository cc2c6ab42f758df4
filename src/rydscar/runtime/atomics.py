"""The instructions by which kernels on different threads signal to each other."""

import ctypes
import sys
from typing import Any

import numba
from llvmlite import binding
from numba.extending import intrinsic

from rydscar.runtime.kernels import element_address


def _read(_context: Any, words: Any, index: Any) -> Any:
    """words[index], and with it all that its writer had written before."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = element_address(context, builder, signature, arguments)
        return builder.load_atomic(address, "acquire", 8)

    return numba.int64(words, numba.int64), generate


def _raise_to(_context: Any, words: Any, index: Any, value: Any) -> Any:
    """words[index] = max(words[index], value), in one step. Returns what it was."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = element_address(context, builder, signature, arguments)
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


read: Any = intrinsic(_read)
raise_to: Any = intrinsic(_raise_to)
give_way = _system_yield()
"""Let another thread have this core, if one is waiting for it."""

"""The PXP ring of spin 1 in QuSpin, set up to be as fast as QuSpin allows.

A site has two bits, which hold its level. As in `quspin_peer`, the basis has a blockade pre-check,
both symmetries as bit operations and a tight estimate of its size. The hook for particle
conservation steps from one blockaded state to the next, since there are 4^L numbers to pass.
"""

import numba
import numpy as np
from quspin.basis import user
from quspin.operators import hamiltonian
from quspin_peer import operator

_NO_ARGUMENTS = np.empty(0, np.uint64)
_LOW_BITS = 0x1555555555555555
_RAISE = ord("+")


@numba.njit(inline="always")
def _rotated(state: int, length: int) -> int:
    return (state << 2 | state >> 2 * length - 2) & (1 << 2 * length) - 1


@numba.njit(inline="always")
def _is_allowed(state: int, length: int) -> bool:
    excited = (state | state >> 1) & _LOW_BITS
    return excited & _rotated(excited, length) == 0


@numba.cfunc(user.pre_check_state_sig_64)
def _is_blockaded(state: int, length: int, _: object) -> bool:
    return _is_allowed(np.int64(state), np.int64(length))


@numba.cfunc(user.next_state_sig_64)
def _next_blockaded(state: int, counter: int, length: int, _: object) -> int:
    """Raise the lowest site that is below the top and has an empty site above it."""
    levels, shift = np.int64(state), 0
    while levels >> shift & 15 > 1:
        shift += 2
    return ((levels >> shift) + 1) << shift


@numba.cfunc(user.map_sig_64)
def _translate(state: int, length: int, sign: object, _: object) -> int:
    return _rotated(np.int64(state), np.int64(length))


@numba.cfunc(user.map_sig_64)
def _invert(state: int, length: int, sign: object, _: object) -> int:
    bits = np.int64(state)
    bits = bits >> 2 & 0x3333333333333333 | (bits & 0x3333333333333333) << 2
    bits = bits >> 4 & 0x0F0F0F0F0F0F0F0F | (bits & 0x0F0F0F0F0F0F0F0F) << 4
    bits = bits >> 8 & 0x00FF00FF00FF00FF | (bits & 0x00FF00FF00FF00FF) << 8
    bits = bits >> 16 & 0x0000FFFF0000FFFF | (bits & 0x0000FFFF0000FFFF) << 16
    return np.uint64(bits >> 32 & 0xFFFFFFFF | bits << 32) >> np.uint64(64 - 2 * length)


@numba.cfunc(user.op_sig_64)
def _act(pointer: object, letter: int, site: int, length: int, _: object) -> int:
    """S⁺ or S⁻, unless that breaks the blockade."""
    element = numba.carray(pointer, 1)[0]
    state, shift = np.int64(element.state), 2 * (length - 1 - site)
    step = 1 if letter == _RAISE else -1
    moved = state + (step << shift)
    if 0 <= (state >> shift & 3) + step <= 2 and _is_allowed(moved, np.int64(length)):
        element.state = moved
        element.matrix_ele *= 2**0.5
    else:
        element.matrix_ele = 0
    return 0


def pxp(length: int, momentum: int = 0, inversion: int = 1) -> hamiltonian:
    walk = {
        "Np": 0,
        "next_state": _next_blockaded,
        "next_state_args": _NO_ARGUMENTS,
        "get_Ns_pcon": lambda *_: (2 ** (length + 2) - (-1) ** length) // 3,
        "get_s0_pcon": lambda *_: 0,
    }
    space = user.user_basis(
        np.uint64,
        length,
        {"op": _act, "op_args": _NO_ARGUMENTS},
        sps=4,
        pcon_dict=walk,
        allowed_ops=set("+-"),
        pre_check_state=(_is_blockaded, _NO_ARGUMENTS),
        parallel=True,
        Ns_block_est=2**length // length + 100,
        translation=(_translate, length, momentum, _NO_ARGUMENTS),
        inversion=(_invert, 2, (1 - inversion) // 2, _NO_ARGUMENTS),
    )
    return operator(space, [[letter, [[1.0, j] for j in range(length)]] for letter in "+-"])

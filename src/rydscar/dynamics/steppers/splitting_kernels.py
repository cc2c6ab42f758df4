"""The kernels for one step of `splitting.py`. A state is two rows: its real and imaginary parts.

The splitting method is reviewed by McLachlan and Quispel, Acta Numer. 11, 341 (2002).
"""

import math
from typing import Any

import numpy as np

from rydscar.linalg.maps.simd import load, multiply_add, scaled, store, swapped
from rydscar.runtime.kernels import compiled, kernel

_compiled = compiled(fastmath=True, error_model="numpy")

# Taylor coefficients, highest first, which are good to 4e-15 up to π/2.
_TERMS = 10
_COSINE = np.array([(-1) ** k / math.factorial(2 * k) for k in reversed(range(_TERMS))])
_SINE = np.array([(-1) ** k / math.factorial(2 * k + 1) for k in reversed(range(_TERMS))])
_EXPONENTIAL = np.array([1 / math.factorial(k) for k in reversed(range(_TERMS))])

SIMD_ATOMS = 3
"""The first atoms, whose states lie side by side in a SIMD vector."""
_VECTOR = (0,) * 2**SIMD_ATOMS
# For each of those atoms: −1 in the elements where it is in its ground state, and otherwise +1.
_SIGNS = 2.0 * (np.arange(len(_VECTOR)) >> np.arange(SIMD_ATOMS)[:, None] & 1) - 1
_BLOCK = 512  # States, which stay in the nearest cache. Their atoms beyond the first form pairs.

Gate = tuple[float, float, float]
Amplitudes = tuple[Any, Any]
"""A SIMD vector of Re, and one of Im."""


@_compiled
def full_step(
    psi: np.ndarray,
    diagonals: np.ndarray,
    losses: np.ndarray,
    areas: np.ndarray,
    pulses: np.ndarray,
) -> None:
    """Phases and pulses (stages × atoms) in turn, on all 2^L states.

    Two atoms are rotated in each pass, over a group of states as soon as all of it is ready. Most
    passes then find their states in a cache.
    """
    real, imag, size, turns = psi[0], psi[1], min(_BLOCK, psi.shape[1]), np.empty(_BLOCK)
    gates = np.empty((pulses.shape[1], 3))
    for stage in range(len(pulses)):
        for atom in range(len(gates)):
            gates[atom] = _gate(pulses[stage, atom])
        for stop in range(size, len(real) + 1, size):
            _add_phases(psi, stop - size, diagonals, losses, areas[stage], turns)
            _rotate_within_vectors((real[stop - size : stop], imag[stop - size : stop]), gates)
            for atom in range(SIMD_ATOMS, len(gates), 2):
                group = max(min(4 << atom, len(real)), size)
                if stop % group:
                    break
                own = real[stop - group : stop], imag[stop - group : stop]
                if atom + 1 < len(gates):
                    _rotate_two(own, atom, gates)
                else:
                    _rotate_last(own, _gate_of(gates, atom))
    for start in range(0, len(real), _BLOCK):
        _add_phases(psi, start, diagonals, losses, areas[-1], turns)


@_compiled
def blockaded_step(
    psi: np.ndarray,
    flips: np.ndarray,
    spans: np.ndarray,
    diagonals: np.ndarray,
    losses: np.ndarray,
    areas: np.ndarray,
    pulses: np.ndarray,
) -> None:
    """`full_step` on blockaded states. Pulse k mixes the pairs flips[slice(*spans[k])]."""
    real, imag, turns = psi[0], psi[1], np.empty(_BLOCK)
    for stage in range(len(areas)):
        for start in range(0, len(real), _BLOCK):
            _add_phases(psi, start, diagonals, losses, areas[stage], turns)
        for k in range(len(spans) if stage < len(pulses) else 0):
            cosine, u, v = _gate(pulses[stage, k])
            pairs = flips[spans[k, 0] : spans[k, 1]]
            for pair in range(len(pairs)):
                g, r = pairs[pair, 0], pairs[pair, 1]
                g_real, g_imag, r_real, r_imag = real[g], imag[g], real[r], imag[r]
                if not u:  # A laser without a phase takes a third fewer products.
                    real[g], imag[g] = cosine * g_real - v * r_imag, cosine * g_imag + v * r_real
                    real[r], imag[r] = cosine * r_real - v * g_imag, cosine * r_imag + v * g_real
                    continue
                real[g] = cosine * g_real - u * r_real - v * r_imag
                imag[g] = cosine * g_imag - u * r_imag + v * r_real
                real[r] = cosine * r_real + u * g_real - v * g_imag
                imag[r] = cosine * r_imag + u * g_imag + v * g_real


@_compiled
def _gate(pulse: complex) -> Gate:
    """c, u and v in exp(−i(pulse σ⁺ + h.c.)) = c + (u + iv) σ⁺ − (u − iv) σ⁻."""
    angle = abs(pulse)
    scale = math.sin(angle) / angle if angle > 1e-100 else 1.0
    return math.cos(angle), scale * pulse.imag, -scale * pulse.real


@kernel
def _mixed(own: Amplitudes, other: Amplitudes, c: float, u: Any, v: float) -> Amplitudes:
    """c · own + (u + iv) · other."""
    real = multiply_add(u, other[0], multiply_add(-v, other[1], scaled(c, own[0])))
    return real, multiply_add(u, other[1], multiply_add(v, other[0], scaled(c, own[1])))


@kernel
def _rotated(ground: Amplitudes, excited: Amplitudes, gate: Gate) -> tuple[Amplitudes, Amplitudes]:
    c, u, v = gate
    return _mixed(ground, excited, c, -u, v), _mixed(excited, ground, c, u, v)


@kernel
def _rotated_within(
    own: Amplitudes, atom: int, distance: tuple[int, ...], gate: Gate
) -> Amplitudes:
    other = swapped(own[0], distance), swapped(own[1], distance)
    return _mixed(own, other, gate[0], scaled(gate[1], load(_SIGNS, atom, _VECTOR)), gate[2])


@kernel
def _read(states: tuple[np.ndarray, np.ndarray], row: int) -> Amplitudes:
    return load(states[0], row, _VECTOR), load(states[1], row, _VECTOR)


@kernel
def _write(states: tuple[np.ndarray, np.ndarray], row: int, amplitudes: Amplitudes) -> None:
    store(states[0], row, amplitudes[0])
    store(states[1], row, amplitudes[1])


@kernel
def _gate_of(gates: np.ndarray, atom: int) -> Gate:
    return gates[atom, 0], gates[atom, 1], gates[atom, 2]


@kernel
def _rotate_within_vectors(states: tuple[np.ndarray, np.ndarray], gates: np.ndarray) -> None:
    first, second, third = _gate_of(gates, 0), _gate_of(gates, 1), _gate_of(gates, 2)
    for row in range(len(states[0]) // len(_VECTOR)):
        own = _rotated_within(_read(states, row), 0, (0,), first)
        own = _rotated_within(own, 1, (0, 0), second)
        _write(states, row, _rotated_within(own, 2, (0, 0, 0, 0), third))


@kernel
def _rotate_two(states: tuple[np.ndarray, np.ndarray], atom: int, gates: np.ndarray) -> None:
    """Rotate an atom and the next."""
    step, low, high = 1 << atom - SIMD_ATOMS, _gate_of(gates, atom), _gate_of(gates, atom + 1)
    for first in range(0, len(states[0]) // len(_VECTOR), 4 * step):
        for row in range(first, first + step):
            a, b = _rotated(_read(states, row), _read(states, row + step), low)
            c, d = _rotated(_read(states, row + 2 * step), _read(states, row + 3 * step), low)
            (a, c), (b, d) = _rotated(a, c, high), _rotated(b, d, high)
            _write(states, row, a)
            _write(states, row + step, b)
            _write(states, row + 2 * step, c)
            _write(states, row + 3 * step, d)


@kernel
def _rotate_last(states: tuple[np.ndarray, np.ndarray], gate: Gate) -> None:
    half = len(states[0]) // len(_VECTOR) // 2
    for row in range(half):
        ground, excited = _rotated(_read(states, row), _read(states, row + half), gate)
        _write(states, row, ground)
        _write(states, row + half, excited)


@_compiled
def _add_phases(
    psi: np.ndarray,
    start: int,
    diagonals: np.ndarray,
    losses: np.ndarray,
    areas: np.ndarray,
    turns: np.ndarray,
) -> None:
    """ψ ← exp(−i areas · diagonals) ψ on a block, by polynomials: `sin` does not vectorise.

    Any `losses` shrink it too, over the time areas[0], by a factor that must be close to 1.
    """
    real, imag = psi[0, start : start + _BLOCK], psi[1, start : start + _BLOCK]
    turns[:] = 0
    for k in range(len(areas)):
        scale, diagonal = areas[k] / (2 * math.pi), diagonals[k, start : start + _BLOCK]
        for i in range(len(real)):
            turns[i] += scale * diagonal[i]
    for i in range(len(real)):
        half = math.pi * (np.rint(turns[i]) - turns[i])
        c = s = 0.0
        for k in range(_TERMS):
            c, s = c * (half * half) + _COSINE[k], s * (half * half) + _SINE[k]
        s *= half
        c, s = c * c - s * s, 2 * s * c
        real[i], imag[i] = c * real[i] - s * imag[i], c * imag[i] + s * real[i]
    own = losses[start : start + _BLOCK]
    for i in range(len(own)):
        exponent, factor = -areas[0] * own[i], 0.0
        for k in range(_TERMS):
            factor = factor * exponent + _EXPONENTIAL[k]
        real[i], imag[i] = factor * real[i], factor * imag[i]

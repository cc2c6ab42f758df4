"""One step of the splitting method. A state is two rows: its real and imaginary parts."""

import math

import numpy as np

from rydscar.runtime.kernels import compiled

_compiled = compiled(fastmath=True, error_model="numpy")

# Taylor coefficients, highest first, which are good to 4e-15 up to π/2.
_TERMS = 10
_COSINE = np.array([(-1) ** k / math.factorial(2 * k) for k in reversed(range(_TERMS))])
_SINE = np.array([(-1) ** k / math.factorial(2 * k + 1) for k in reversed(range(_TERMS))])
_BLOCK = 1024


@_compiled
def full_step(
    psi: np.ndarray, spare: np.ndarray, diagonals: np.ndarray, areas: np.ndarray, pulses: np.ndarray
) -> None:
    """Phases and pulses (stages × atoms) in turn, on all 2^L states."""
    for stage in range(len(pulses)):
        _add_phases(psi, diagonals, areas[stage])
        source, target = psi, spare
        for pulse in pulses[stage]:
            _rotate_lowest(source, target, pulse)
            source, target = target, source
        if pulses.shape[1] % 2:
            for part in range(2):
                for state in range(psi.shape[1]):
                    psi[part, state] = spare[part, state]
    _add_phases(psi, diagonals, areas[-1])


@_compiled
def blockaded_step(
    psi: np.ndarray,
    flips: np.ndarray,
    spans: np.ndarray,
    diagonals: np.ndarray,
    areas: np.ndarray,
    pulses: np.ndarray,
) -> None:
    """The same on blockaded states. Pulse k mixes the pairs of states flips[slice(*spans[k])]."""
    real, imag = psi[0], psi[1]
    for stage in range(len(pulses)):
        _add_phases(psi, diagonals, areas[stage])
        for k in range(len(spans)):
            cosine, u, v = _gate(pulses[stage, k])
            pairs = flips[spans[k, 0] : spans[k, 1]]
            for pair in range(len(pairs)):
                g, r = pairs[pair, 0], pairs[pair, 1]
                real[g], imag[g], real[r], imag[r] = _mixed(
                    cosine, u, v, real[g], imag[g], real[r], imag[r]
                )
    _add_phases(psi, diagonals, areas[-1])


@_compiled
def densities(psi: np.ndarray, states: np.ndarray, n_atoms: int) -> np.ndarray:
    """⟨Q_j⟩ for every atom."""
    totals = np.zeros(n_atoms)
    for atom in range(n_atoms):
        bit, total = np.uint64(1) << np.uint64(atom), 0.0
        for state in range(len(states)):
            weight = psi[0, state] ** 2 + psi[1, state] ** 2
            total += weight if states[state] & bit else 0.0
        totals[atom] = total
    return totals


@_compiled
def _gate(pulse: complex) -> tuple[float, float, float]:
    """c, u and v in exp(−i(pulse σ⁺ + h.c.)) = c + (u + iv) σ⁺ − (u − iv) σ⁻."""
    angle = abs(pulse)
    scale = math.sin(angle) / angle if angle > 1e-100 else 1.0
    return math.cos(angle), scale * pulse.imag, -scale * pulse.real


@compiled(inline="always")
def _mixed(
    c: float, u: float, v: float, g_real: float, g_imag: float, r_real: float, r_imag: float
) -> tuple[float, float, float, float]:
    return (
        c * g_real - u * r_real - v * r_imag,
        c * g_imag - u * r_imag + v * r_real,
        c * r_real + u * g_real - v * g_imag,
        c * r_imag + u * g_imag + v * g_real,
    )


@_compiled
def _rotate_lowest(source: np.ndarray, target: np.ndarray, pulse: complex) -> None:
    """Rotate the atom of the lowest bit, and make that bit the highest.

    Every atom then takes the same long loop, which vectorises, and L passes restore the order.
    """
    cosine, u, v = _gate(pulse)
    real, imag, half = source[0], source[1], source.shape[1] // 2
    g_real, g_imag = target[0, :half], target[1, :half]
    r_real, r_imag = target[0, half:], target[1, half:]
    for i in range(half):
        g, r = np.uint64(2 * i), np.uint64(2 * i + 1)  # Unsigned, so never counted from the end.
        g_real[i], g_imag[i], r_real[i], r_imag[i] = _mixed(
            cosine, u, v, real[g], imag[g], real[r], imag[r]
        )


@_compiled
def _add_phases(psi: np.ndarray, diagonals: np.ndarray, areas: np.ndarray) -> None:
    """ψ ← exp(−i areas · diagonals) ψ, by polynomials: the library's sine does not vectorise."""
    turns = np.empty(_BLOCK)
    for start in range(0, psi.shape[1], _BLOCK):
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

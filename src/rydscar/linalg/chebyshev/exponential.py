"""exp(−iHt) as a Chebyshev series: its moments for the fidelity, its vectors for the rest."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import fft
from scipy.linalg import blas

from rydscar.errors import TooLargeError
from rydscar.linalg.chebyshev.bounds import GROWTH, Bounds, OutOfBounds
from rydscar.linalg.chebyshev.recurrence import Recurrence, sole_parity
from rydscar.linalg.maps.packed import Product
from rydscar.runtime import memory, progress
from rydscar.runtime.checkpoint import Checkpoint

MAX_TERMS = 50_000_000
_MAX_WINDOW = 32
_WINDOW_BYTES = 1e9
# A series cannot be resumed, so with a checkpoint none is longer than this.
_TERMS_BETWEEN_SAVES = 2000


def n_terms(phase: float) -> int:
    """The order beyond which every J_n(phase) is below 1e-14."""
    if abs(phase) > MAX_TERMS:
        raise TooLargeError(
            f"Reaching this time takes {abs(phase):.1e} products with H, and the limit is "
            f"{MAX_TERMS:.0e}. Shorten the time, or check the units of H."
        )
    return math.ceil(abs(phase) + 10 * abs(phase) ** (1 / 3) + 5)


def return_amplitudes(
    product: Product,
    bounds: Bounds,
    psi: np.ndarray,
    times: np.ndarray,
    job: Checkpoint | None = None,
) -> np.ndarray:
    """⟨ψ|exp(−iHt)|ψ⟩, by Gauss quadrature of the moments' spectral density."""
    count = n_terms(bounds.radius * np.abs(times).max())
    moments = Recurrence(product, bounds, psi).moments_to(count // 2 + 1, job)
    weights = fft.dct(moments, 3) / len(moments)
    angles = np.pi * (np.arange(len(moments)) + 0.5) / len(moments)
    energies = bounds.centre + bounds.radius * np.cos(angles)
    blocks = np.array_split(times, min(len(times), 1 + len(times) * len(energies) // 2**20))
    return np.concatenate([np.exp(-1j * np.outer(block, energies)) @ weights for block in blocks])


@dataclass
class Propagator:
    """ψ(t) = exp(−i centre t) Σ (2 − δ_n0) J_n(radius t) w_n, with w_n+1 = 2G w_n + w_n−1.

    Here G = −i(H − centre)/radius. One series serves a window of several times. If H is real and
    chiral and ψ is real with one parity, the other half stays imaginary, and its i is factored out.
    """

    product: Product
    bounds: Bounds
    checkpoint: Checkpoint = field(default_factory=lambda: Checkpoint(None, "states"))
    record: dict[str, Any] = field(default_factory=dict)
    """What the caller has measured so far. It is saved along with the time and state reached."""

    def states(self, psi: np.ndarray, times: np.ndarray) -> Iterator[np.ndarray]:
        """The amplitudes at times that lead away from 0. Each is overwritten by the next."""
        parity = sole_parity(self.product, psi) if self.product.kind_for(psi) is float else None
        current = psi.astype(complex if parity is None else float)
        way = "backward" if times[-1] < 0 else "forward"
        current, now = self.record.get(way, current), float(self.record.get(f"{way}_time", 0))
        reach = _TERMS_BETWEEN_SAVES / self.bounds.radius if self.checkpoint.folder else np.inf
        budget = min(_WINDOW_BYTES, memory.available() / 4) / current.nbytes
        window = int(np.clip(2 * budget / 3, 1, min(_MAX_WINDOW, len(times))))
        stack = np.empty((max(window // 2, 2), len(psi)), current.dtype)
        states = np.empty((window, len(psi)), current.dtype)
        shown = np.zeros(len(psi), complex)
        total = n_terms(self.bounds.radius * times[-1])
        with progress.task("Evolving", total) as work:
            work.advance(total * now / (times[-1] or 1))
            for part, wanted in _windows(times, now, window, reach):
                series = _bessel_series(self.bounds.radius * (part - now))
                share = total * (part[-1] - now) / (times[-1] or 1) / len(series)
                for _ in self._sum(series, current, parity, stack, states[: len(part)]):
                    work.advance(share)
                current[:], now = states[len(part) - 1], part[-1]
                for time, state in zip(part[:wanted], states, strict=False):
                    if parity is None:
                        np.multiply(state, np.exp(-1j * self.bounds.centre * time), shown)
                    else:
                        same, other = (self.product.basis.halves[p] for p in (parity, 1 - parity))
                        shown.real[same], shown.imag[other] = state[same], -state[other]
                    yield shown
                if self.checkpoint.due or (now == times[-1] and self.checkpoint.worthwhile):
                    self.checkpoint.save(self.record | {way: current, f"{way}_time": now})

    def _sum(
        self,
        series: np.ndarray,
        start: np.ndarray,
        parity: int | None,
        stack: np.ndarray,
        states: np.ndarray,
    ) -> Iterator[None]:
        """states = Σ series[n] w_n. The w_n pass through `stack`, and are added by the block."""
        generator: list[tuple[int | None, complex]] = [(None, -1j)]
        if parity is not None:
            generator = [(parity, -1.0), (1 - parity, 1.0)]
        depth, stack[0] = len(stack), start
        limit = GROWTH * np.einsum("i,i,i", self.product.basis.orbits, start.conj(), start).real
        for n in range(len(series)):
            if n:
                new, last, before = (stack[(n - back) % depth] for back in range(3))
                factor, add = (2, before) if n > 1 else (1, None)
                norm = sum(
                    self.product.apply(
                        last, new, factor * unit / self.bounds.radius, self.bounds.centre, add,
                        n > 1, rows,
                    )[0]
                    for rows, unit in generator
                )  # fmt: skip
                if not norm <= limit:
                    raise OutOfBounds
            if (filled := n % depth + 1) == depth or n + 1 == len(series):
                vectors, sums = stack[:filled].view(float).T, states.view(float).T
                block = series[n + 1 - filled : n + 1]
                blas.dgemm(1.0, vectors, block, float(n >= depth), sums, overwrite_c=True)
            yield


def _windows(
    times: np.ndarray, now: float, size: int, reach: float
) -> Iterator[tuple[np.ndarray, int]]:
    """The times of each series, and how many are wanted: none if it only bridges a long gap."""
    while len(times):
        wanted = int(np.count_nonzero(np.abs(times[:size] - now) <= reach))
        part = times[:wanted] if wanted else now + np.copysign(reach, times[:1])
        yield part, wanted
        times, now = times[wanted:], part[-1]


def _bessel_series(phases: np.ndarray) -> np.ndarray:
    """(2 − δ_n0) J_n(phase) as orders × phases: the Fourier coefficients of exp(i phase sin θ)."""
    count = n_terms(np.abs(phases).max())
    size = fft.next_fast_len(2 * count)
    memory.require(48 * size * len(phases), "The Chebyshev series", "Shorten the time.")
    waves = np.exp(1j * np.outer(np.sin(2 * np.pi * np.arange(size) / size), phases))
    series = fft.fft(waves, axis=0)[:count].real * (2 / size)
    series[0] /= 2
    return series

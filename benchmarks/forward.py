"""Forward scattering: exact integers, the closed form, the general method, and the central gap."""

import math
from collections.abc import Iterator
from decimal import Decimal, localcontext
from itertools import pairwise

import numpy as np
from harness import Measured, Row, duration, isolated, largest_difference, main, race, timed
from scipy.integrate import quad
from scipy.linalg import eigvalsh_tridiagonal

import rydscar as rs
from rydscar.scars.forward.zigzag import zigzag_numbers

EXTRAPOLATED_LENGTHS = (500, 1000, 2000, 4000, 8000)


def ladder(length: int, boundary: str = "periodic", **couplings: float) -> tuple[np.ndarray, ...]:
    chain = rs.Chain(length, boundary)
    result = rs.forward_scattering(rs.models.pxp(chain, **couplings), chain.state("Z2"))
    return result.betas, result.energies


def perturbed(length: int) -> tuple[np.ndarray, ...]:
    """Terms that stay within a layer and terms that jump two. Neither changes β."""
    return ladder(length, chemical_potential=0.2, hopping=0.1, correlated_flips=0.1)


def limited(work: str, run: Measured, seconds: float, gigabytes: float | None, check: str) -> Row:
    ours, target, met = duration(run.seconds), duration(seconds), run.seconds <= seconds
    if gigabytes:
        ours += f", {run.peak_bytes / 1e9:.2f} GB"
        target += f", {gigabytes:g} GB"
        met &= run.peak_bytes <= gigabytes * 1e9
    return Row(work, ours, target=target, met=met, check=check)


def agreement(what: str, error: float, tolerance: float = 1e-10) -> str:
    if not error <= tolerance:
        raise SystemExit(f"{what}: off by {error:.1e}, more than {tolerance:g}.")
    return f"{what} to {error:.0e}"


def integers(size: int = 200) -> Iterator[Row]:
    run = timed(rs.loop_counts, rs.Chain(size))
    betas = [math.sqrt(after / before) for before, after in pairwise(run.answer)]
    check = agreement("β equals floating point", largest_difference(betas, ladder(size)[0]))
    yield limited(f"Exact loop counts, L = {size}", run, 1, None, check)


def recurrence(size: int = 100) -> Iterator[Row]:
    yield race(
        f"Exact loop counts, open L = {size}, against the paper's recurrence",
        lambda length: rs.loop_counts(rs.Chain(length, "open")),
        lambda length: rs.loop_counts(rs.Chain(length, "open"), method="recurrence"),
        size,
        warm_up=8,
        difference=lambda ours, theirs: float(ours != theirs),
    )


def extended_precision_betas(length: int) -> np.ndarray:
    """β on a ring from the plain sum over runs: no run is cut short, and nothing is rescaled.

    prefixes[c][j] sums c cells with j flips. NumPy's long double has the range for 2000 sites.
    """
    orders = zigzag_numbers(length + 1)
    with localcontext(prec=30):
        shares = (Decimal(e) / math.factorial(n) for n, e in enumerate(orders))
        weights = np.array([str(share**2) for share in shares], np.longdouble)
    prefixes = [np.ones(1, np.longdouble)]
    for cells in range(1, length // 2 + 1):
        sums = np.zeros(2 * cells, np.longdouble)
        sums[: len(prefixes[-1])] = prefixes[-1]
        for before, prefix in enumerate(prefixes):
            run = 2 * (cells - before) - 1
            sums[run : run + len(prefix)] += weights[run] * prefix
        prefixes.append(sums)
    cuts = prefixes[-1] + np.pad(prefixes[-2], (0, 2))
    sums = np.append(cuts * (length // 2) / np.arange(length, 0, -1), weights[length - 1] / 4)
    return (np.arange(1, length + 1) * np.sqrt(sums[1:] / sums[:-1])).astype(float)


def closed_form(size: int = 2000) -> Iterator[Row]:
    ladder(8)
    run, betas = timed(ladder, size), extended_precision_betas(size)
    expected = betas, eigvalsh_tridiagonal(np.zeros(size + 1), betas, lapack_driver="stebz")
    check = agreement(
        "equal extended precision", largest_difference(*map(np.hstack, (run.answer, expected)))
    )
    yield limited(f"β and energies, L = {size}", run, 5, None, check)


def long_ring(size: int = 10_000) -> Iterator[Row]:
    run = isolated(ladder, size)
    betas, energies = run.answer
    known = largest_difference(betas[[0, 1, -1]], np.sqrt([size / 2, size - 2, size / 2]))
    sampled = np.linspace(0, size, 200).astype(int)
    bisected = [
        eigvalsh_tridiagonal(np.zeros(size + 1), betas, select="i", select_range=(i, i))[0]
        for i in sampled
    ]
    error = np.max([known, largest_difference(energies[sampled], bisected)])
    check = agreement("β₁, β₂, β_L exact, and 200 levels equal bisection", error)
    yield limited(f"β and energies, L = {size}", run, 120, 2, check)


def general(size: int = 36) -> Iterator[Row]:
    perturbed(12)
    run = isolated(perturbed, size)
    check = agreement(
        "β equals the closed form", largest_difference(run.answer[0], ladder(size)[0])
    )
    yield limited(f"General method with three perturbations, L = {size}", run, 60, 4, check)


def semiclassical_gap() -> float:
    """Δ = 2π / ∫₀¹ dx/b(x), with b = lim β_j/L at x = j/L, from the saddle point of the run sum.

    With G(u) = Σ_{n odd} (E_n/n!)² u^((n+1)/2), the fugacity t of a flip solves t² = tG + u. Then
    b = x/√t, x = N/(N + R), N = 2uG′ − G, R = 2t − G, and by parts the integral is −∫ ln x d√t.
    """
    pole, runs, orders = (math.pi / 2) ** 4, np.arange(1, 41, 2), zigzag_numbers(41)
    # The terms of G tend to 4 (u/pole)^((n+1)/2), which is summed in closed form.
    weights = np.array([(orders[n] / math.factorial(n)) ** 2 for n in runs.tolist()])
    excess = weights * pole ** ((runs + 1) // 2) - 4

    def integrand(angle: float) -> float:
        v, rest = math.sin(angle) ** 4, math.cos(angle) ** 2 * (1 + math.sin(angle) ** 2)
        terms = excess * v ** ((runs + 1) // 2)
        g, n = terms.sum() + 4 * v / rest, runs @ terms + 4 * v * (1 + v) / rest**2
        r = math.sqrt(g**2 + 4 * v * pole)
        return math.log1p(r / n) * math.sqrt((g + r) / 2) * (1 + n / r) / math.tan(angle)

    return 2 * math.pi / quad(integrand, 0, math.pi / 2, epsabs=1e-13, epsrel=1e-13, limit=200)[0]


def central_gap() -> Iterator[Row]:
    limit, lengths = semiclassical_gap(), np.array(EXTRAPOLATED_LENGTHS)
    yield Row("Central gap, semiclassical", f"{limit:.13f}")
    for boundary in ("periodic", "open"):
        gaps = [ladder(length, boundary)[1][length // 2 + 1] for length in lengths]
        fit = np.polynomial.polynomial.polyfit(1 / lengths, gaps, len(lengths) - 1)
        check = agreement("equals the semiclassical one", abs(fit[0] - limit), 1e-12)
        yield Row(f"Central gap, {boundary}", f"{fit[0]:.13f} + {fit[1]:.5f}/L", check=check)


if __name__ == "__main__":
    main(integers, recurrence, closed_form, long_ring, general, central_gap)

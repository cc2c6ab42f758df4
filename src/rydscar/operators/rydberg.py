"""The van der Waals Hamiltonian of an experiment, in µm, µs and rad/µs.

See Bernien et al., Nature 551, 579 (2017).
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from rydscar.errors import InputError, warn
from rydscar.lattices.chain import Chain
from rydscar.lattices.geometry import minimum_image, shortest_distance, with_rounding
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.radius import LOOKS_LIKE_METRES, warn_of_close_cut
from rydscar.lattices.structure import is_infinite, periods_of, require_two_levels
from rydscar.operators.algebra import MAX_TERMS, Operator, term
from rydscar.operators.drives import Hamiltonian, Waveform, driven
from rydscar.operators.fields import Field, PerAtom, per_atom, sharing
from rydscar.operators.words import summed_over
from rydscar.runtime.arguments import instance, real_number

RUBIDIUM_C6 = 5.42e6
"""C₆ of the 70S level of rubidium 87, in rad µm⁶/µs."""

_CUTOFF_MATTERS_WITHIN = 3.5  # Spacings. Farther pairs interact two thousand times less.

_Term = tuple[Operator, Waveform | None]


def rydberg(
    lattice: Lattice,
    rabi: Field,
    detuning: Field = 0.0,
    c6: float = RUBIDIUM_C6,
    *,
    phase: Field = 0.0,
    spacing: float = 1.0,
    cutoff: float | None = None,
    breakpoints: Iterable[float] = (),
) -> Hamiltonian:
    """H = Σ (Ω/2)(e^{iφ} σ⁺ + e^{−iφ} σ⁻) − Σ Δ Q + Σ_{i<j} C₆ Q_i Q_j / d⁶, in rad/µs.

    The lattice sets the space: all 2^L states if it blockades no pair, and otherwise the blockaded
    states, with the interaction kept between all other pairs. On a ring or a torus, d is the
    shortest way round.

    Args:
        lattice: Atoms with positions, as from `Lattice.from_positions`.
        rabi: Ω, as a number or a function of the time in µs, as one of these for each atom, or as
            a function that gives one number for each atom.
        detuning: Δ, in the same forms.
        c6: C₆ in rad µm⁶/µs. The default is that of rubidium's 70S level.
        phase: φ, in the same forms.
        spacing: The lattice's unit of length in µm. Chains and planar lattices have bonds of 1.
        cutoff: Leave out pairs farther apart than this, in µm. An infinite chain needs one.
        breakpoints: The times at which a function has a kink or a jump.

    Returns:
        The Hamiltonian, which depends on time if a field does.

    Examples:
        >>> import rydscar as rs
        >>> pair = rs.Lattice.from_positions([0, 10], blockade_radius=0)
        >>> rs.models.rydberg(pair, rabi=12)
        6*X(0) + 6*X(1) + 5.42*Q(0)*Q(1)
    """
    lattice = instance(lattice, Lattice, "lattice", "rs.Lattice.from_positions(positions, 0)")
    require_two_levels(lattice, "rydberg, whose atoms have two levels,")
    spacing = real_number(spacing, "spacing", positive=True)
    reach = math.inf if cutoff is None else real_number(cutoff, "cutoff", positive=True) / spacing
    times = tuple(breakpoints) if isinstance(breakpoints, Iterable) else (breakpoints,)
    fields = [
        *_rabi_terms(lattice, per_atom(rabi, lattice, "rabi"), per_atom(phase, lattice, "phase")),
        *_detuning_terms(lattice, per_atom(detuning, lattice, "detuning")),
    ]
    terms = (driven(operator, f, breakpoints=times) if f else operator for operator, f in fields)
    return sum(terms, Operator()) + _interaction(lattice, real_number(c6, "c6"), spacing, reach)


def _detuning_terms(lattice: Lattice, detuning: PerAtom) -> Iterator[_Term]:
    for (function,), atoms in sharing(detuning):
        yield -lattice.sum("Q", atoms * detuning.factors), function


def _rabi_terms(lattice: Lattice, rabi: PerAtom, phase: PerAtom) -> Iterator[_Term]:
    """The Rabi terms, with e^{iφ} σ⁺ + h.c. = X cos φ − Y sin φ."""
    for (amplitude, angle), atoms in sharing(rabi, phase):
        half_rabi = atoms * rabi.factors / 2
        if angle:
            yield lattice.sum("X", half_rabi), _component(amplitude, angle, np.cos)
            yield lattice.sum("Y", -half_rabi), _component(amplitude, angle, np.sin)
        else:
            x, y = half_rabi * np.cos(phase.factors), -half_rabi * np.sin(phase.factors)
            yield lattice.sum("X", x) + lattice.sum("Y", y), amplitude


def _component(amplitude: Waveform | None, angle: Waveform, projection: np.ufunc) -> Waveform:
    def rabi_with_phase(time: float) -> float:
        radians = angle(time)
        is_plain = isinstance(radians, float) and math.isfinite(radians)
        if not is_plain and not np.ndim(time):
            radians = real_number(np.asarray(radians)[()], f"phase({time:g})")
        return (amplitude(time) if amplitude else 1.0) * projection(radians)

    return rabi_with_phase


def _interaction(lattice: Lattice, c6: float, spacing: float, reach: float) -> Operator:
    if c6 == 0:
        return Operator()
    first, second, distances = _open_pairs(lattice, with_rounding(lattice.positions, reach))
    points = np.asarray(lattice.positions)
    if 0 < (extent := spacing * np.ptp(points, axis=0).max()) < LOOKS_LIKE_METRES:
        raise InputError(
            f"The atoms span {extent:g} µm, which looks like metres. Give positions and spacing "
            "in µm."
        )
    if not len(distances) and reach < math.inf:
        _object_to_cutoff(lattice, spacing, reach)
    if len(points) > 1 and reach < _CUTOFF_MATTERS_WITHIN * shortest_distance(points):
        warn_of_close_cut(spacing * points, spacing * reach, name="cutoff", verb="couple")
    strengths = c6 / (spacing * distances) ** 6
    terms = (
        term([(i, "Q"), (j, "Q")], strength)
        for i, j, strength in zip(first.tolist(), second.tolist(), strengths, strict=True)
    )
    return summed_over(lattice, terms, by_blockade=True)


def _object_to_cutoff(lattice: Lattice, spacing: float, reach: float) -> None:
    """Object to a cutoff that leaves no interaction, as one that was meant in sites would."""
    points, infinite = np.asarray(lattice.positions), is_infinite(lattice)
    if not infinite and len(lattice.blockaded_pairs) == math.comb(lattice.n_sites, 2):
        return
    nearest = 1.0 if infinite else shortest_distance(points)
    message = (
        f"cutoff={spacing * reach:g} drops every interaction: it is in µm, not in sites, and the "
        f"nearest atoms are {spacing * nearest:g} µm apart. Lengthen it, or give c6=0."
    )
    if with_rounding(points, reach) < nearest:
        raise InputError(message)
    warn(message)  # It reaches only blockaded pairs, which is one way to write PXP.


def _open_pairs(lattice: Lattice, reach: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pairs within reach that are not blockaded, and their distances."""
    if (points := lattice.positions) is None:
        raise InputError(
            f"rydberg needs the atoms' positions, which {lattice} does not have. Build it with "
            "Lattice.from_positions."
        )
    if is_infinite(lattice) and math.isinf(reach):
        raise InputError(f"rydberg on {lattice} needs a cutoff in µm, such as three spacings.")
    n = lattice.n_sites
    if (count := n * reach if is_infinite(lattice) else n * (n - 1) / 2) > MAX_TERMS:
        raise InputError(f"There are {count:,.0f} pairs, and the limit is {MAX_TERMS:,}.")
    if isinstance(lattice, Chain) and is_infinite(lattice):
        sites, steps = np.meshgrid(np.arange(n), np.arange(lattice.blockade + 1, int(reach) + 1))
        return sites.ravel(), (sites + steps).ravel(), steps.ravel().astype(float)
    first, second = np.triu_indices(n, 1)
    distances = minimum_image(points[second] - points[first], periods_of(lattice))
    keep = ~np.isin(first * n + second, [i * n + j for i, j in lattice.blockaded_pairs])
    keep &= distances <= reach
    return first[keep], second[keep], distances[keep]

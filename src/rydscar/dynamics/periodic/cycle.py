"""What happens in one period, as the user gave it."""

from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from rydscar.errors import InputError
from rydscar.lattices.sector import Sector, generators_of
from rydscar.operators.algebra import Operator
from rydscar.operators.drives import Drive, DrivenOperator, Hamiltonian, drives_of, parts
from rydscar.operators.kicks import Stage, checked_kicks, duration_of, exponent_of
from rydscar.operators.properties import require_conserved, symmetry_test
from rydscar.operators.regrouping import delayed, hermitian_form, values_where_defined
from rydscar.operators.scanning import smooth_pieces
from rydscar.runtime.arguments import real_number

_SAME_TO = 1e-6  # So a period may be typed with seven digits.
_PERIODS_COMPARED = 16
_SPLINE_DEGREE, _ROUNDING, _JUMP = 3, 1e-10, 1e-3
_FRACTIONS = (np.arange(16) + (5**0.5 - 1) / 2) / 16  # Of each piece, at which a drive is read.


def checked_stages(H: Any, sector: Sector, period: Any) -> list[Stage]:
    if period is not None:
        period = real_number(period, "period", positive=True)
    if not isinstance(H, Operator | DrivenOperator):
        stages = checked_kicks(H, sector.lattice)
        if period and abs((total := sum(map(duration_of, stages))) - period) > _SAME_TO * period:
            raise InputError(
                f"The kicks last {total:g} in all, not period={period:g}. Leave the period out."
            )
    elif period is None:
        raise InputError("A Hamiltonian needs its period, as in floquet(H, sector, 2 * np.pi).")
    else:

        def conserves(part: Operator) -> bool:
            commutes = symmetry_test([part], sector.lattice)
            return all(commutes(g) for g, _ in generators_of(sector))

        held = _held_at_the_end(H, period)
        stages = [(hermitian_form(held, sector.lattice, np.array([period]), conserves), period)]
    for part in {id(part): part for G, _ in map(exponent_of, stages) for part in parts(G)}.values():
        require_conserved(part, sector)
    return stages


def pieces_of_period(hamiltonian: DrivenOperator, period: float) -> list[float]:
    """The edges between which the drives are smooth. A drive of another period is refused."""
    second = period * (1 + _FRACTIONS)
    reach = 2 if all(np.isfinite(_read(d, second)).all() for d in hamiltonian.drives) else 1
    edges = smooth_pieces(hamiltonian, np.array([reach * period])).edges
    cuts = np.unique(np.r_[np.mod(edges, period), period])
    for drive in hamiltonian.drives:
        _require_periodic(drive, cuts)
    return [*(time for time in edges if time < period), period]


def _require_periodic(drive: Drive, cuts: np.ndarray) -> None:
    period, lengths = cuts[-1], np.repeat(np.diff(cuts), len(_FRACTIONS)) / len(_FRACTIONS)
    times = (cuts[:-1, None] + np.diff(cuts)[:, None] * _FRACTIONS).ravel()
    counts = np.arange(_PERIODS_COMPARED)
    every = times + period * counts[:, None]
    now = np.array([drive.strength(t) for t in times.tolist()])
    values = np.vstack([now, *(_read(drive, row) for row in every[1:])])
    # An error in the period shifts the drive, which changes it by that times its variation.
    allowed = period * np.abs(np.diff(now)).sum() + _SAME_TO * lengths @ np.abs(now)
    changes = np.nan_to_num(lengths * np.abs(values - now))
    differs = changes.sum(axis=1) > counts * _SAME_TO * allowed
    if differs.any() and not _is_continued_table(drive, cuts, every, values):
        count = differs.argmax()
        worst = changes[count].argmax()
        raise InputError(
            f"The drive {drive.name} does not have the period {period:.9g}: it is "
            f"{now[worst]:.12g} at t = {times[worst]:.6g}, and {values[count, worst]:.12g} at "
            f"t = {every[count, worst]:.6g}. Give its exact period, or make it repeat with "
            "t % period."
        )


def _is_continued_table(
    drive: Drive, cuts: np.ndarray, times: np.ndarray, values: np.ndarray
) -> bool:
    """Whether a drive is given over one period, and then held or extrapolated, as tables are.

    `times` and `values` have a row for each period.
    """
    if not np.isfinite(values).all():
        return False
    period, size = cuts[-1], np.abs(values).max()
    is_later = times > (1 + _SAME_TO) * period
    tail = Polynomial.fit(times[is_later], values[is_later], _SPLINE_DEGREE)
    if np.abs(tail(times[is_later]) - values[is_later]).max() > _ROUNDING * size:
        return False
    # A step that is never undone was more likely meant for a quench.
    inner = cuts[(cuts > _SAME_TO * period) & (cuts < (1 - _SAME_TO) * period)]
    before, after = (_read(drive, inner + side * _ROUNDING * period) for side in (-1, 1))
    closes = abs(drive.strength(0.0) - values[-1, 0]) <= _SAME_TO * size
    return bool(closes or (np.abs(after - before) <= _JUMP * np.abs(values[0]).max()).all())


def _read(drive: Drive, times: np.ndarray) -> np.ndarray:
    return values_where_defined(drive, times).real


def _held_at_the_end(hamiltonian: Hamiltonian, period: float) -> Hamiltonian:
    """A table may end a little before a period that was typed with seven digits."""
    drives = drives_of(hamiltonian)
    if any(np.isnan(_read(drive, np.array([period]))[0]) for drive in drives):
        return delayed(hamiltonian, 0, np.array([(1 - _SAME_TO) * period]))
    return hamiltonian

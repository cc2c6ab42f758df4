"""What a sweep can measure."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from rydscar.errors import InputError
from rydscar.lattices.sector import Sector
from rydscar.scars.tower.special_states import scar_tower
from rydscar.solve import diagonalize, evolve
from rydscar.spectra.zero_modes import zero_modes
from rydscar.sweeps.axes import SYMMETRIC, sector_named
from rydscar.sweeps.jobs import Job
from rydscar.thermal.level_statistics import gap_ratio, resolved_statistics


class Quantity(NamedTuple):
    """`needs` names the fields of a job that the values depend on, besides the model.

    `sector` is the one to use when none is given, or None for the most symmetric named one.
    """

    measure: Callable[[Job], Sequence[Any]]
    needs: tuple[str, ...]
    columns: tuple[str, ...]
    sector: str | None = None


def columns_of(quantity: str, levels: int | None) -> tuple[str, ...]:
    return QUANTITIES[quantity].columns or tuple(f"energy_{n}" for n in range(levels or 0))


def _sector(job: Job) -> Sector:
    if job.sector == SYMMETRIC:
        return job.lattice.symmetric_sector(job.hamiltonian)
    return sector_named(str(job.sector), job.lattice)


def _lowest(job: Job, count: int) -> np.ndarray:
    """NaN stands for a level that a small sector does not have."""
    energies = diagonalize(job.hamiltonian, _sector(job), lowest=count, vectors=False).energies
    return np.r_[energies, np.full(count - len(energies), np.nan)]


def _levels(job: Job) -> Sequence[float]:
    return list(_lowest(job, job.levels or 1))


def _gap(job: Job) -> Sequence[float]:
    return list(np.diff(_lowest(job, 2)))


def _revival(job: Job) -> Sequence[float]:
    quench = evolve(job.hamiltonian, job.lattice.state(str(job.state)), [0, job.time or 0])
    return (first.height, first.time) if (first := quench.revivals.first) else (np.nan, np.nan)


def _tower(job: Job) -> Sequence[float]:
    state = job.lattice.state(str(job.state))
    return [scar_tower(job.hamiltonian, state, vectors=False).overlaps.sum()]


def _gap_ratio(job: Job) -> Sequence[float]:
    if job.sector == SYMMETRIC:
        return [resolved_statistics(job.hamiltonian, job.lattice).mean]
    spectrum = diagonalize(job.hamiltonian, _sector(job), vectors=False)
    return [gap_ratio(spectrum).mean]


def _zero_modes(job: Job) -> Sequence[int]:
    modes = zero_modes(job.hamiltonian, _sector(job))
    return modes.count, modes.bound


QUANTITIES = {
    "levels": Quantity(_levels, ("sector", "levels"), (), "whole"),
    "gap": Quantity(_gap, ("sector",), ("gap",), "whole"),
    "revival": Quantity(_revival, ("state", "time"), ("revival_fidelity", "revival_time")),
    "tower": Quantity(_tower, ("state",), ("tower_overlap",)),
    "gap_ratio": Quantity(_gap_ratio, ("sector",), ("gap_ratio",), SYMMETRIC),
    "zero_modes": Quantity(_zero_modes, ("sector",), ("zero_modes", "zero_mode_bound")),
}


def named(item: Any) -> list[str]:
    name = str(item).lower().replace("-", "_").replace(" ", "_")
    if name not in QUANTITIES:
        raise InputError(f"measure takes {', '.join(QUANTITIES)}, not {item!r:.60}.")
    return [name]

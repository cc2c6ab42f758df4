"""The paper's quantitative claims, beside what we compute."""

from collections.abc import Iterator
from contextlib import suppress

from rydscar.paper.claims import counting, dynamics, spectra
from rydscar.paper.claims.claim import Claim
from rydscar.paper.study import NotKeptError, Study
from rydscar.runtime import progress

_CHECKS = (
    counting.dimensions,
    spectra.special_states,
    spectra.gap_fit,
    spectra.edge,
    dynamics.density_waves,
    spectra.exponents,
    spectra.spectral_peak,
    spectra.level_statistics,
    spectra.entropy_growth,
    spectra.forward_gap,
    dynamics.best_z,
    dynamics.solvable_lines,
    counting.zero_modes,
    counting.loops,
)


def claims(study: Study) -> Iterator[Claim]:
    """Every claim; or if the study may not compute, those whose data it has kept."""
    for check in progress.track(_CHECKS, "Claims"):
        with suppress(NotKeptError):
            yield from check(study)

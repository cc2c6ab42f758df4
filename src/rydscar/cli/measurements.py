"""The flags that say what to measure in a quench, and when."""

import math
import re
from dataclasses import dataclass
from typing import Annotated, Any

import rydscar as rs
from rydscar.cli.options import ModelFlags, flag, numbers
from rydscar.errors import InputError

# The first two count time in units of one over the amplitude of H's strongest flip.
END, SPACING, POINTS, MAX_POINTS = 30.0, 0.1, 301, 1_000_000
_FURTHER_FLIPS = 2  # The flips that H adds to the probe's own, with a weight that still shows.
MAX_DEFAULT_POINTS = 30_001  # No picture shows more.


@dataclass(frozen=True)
class Times:
    time: Annotated[float | None, flag("T", f"The last time: {END:g} by default, for PXP.")] = None
    points: Annotated[
        int | None,
        flag(
            "N", f"The number of even times from 0: {POINTS}, or more for a long --time or fast H."
        ),
    ] = None
    times: Annotated[str | None, flag("LIST", "Only these times, as in 1,3.6,4.8.")] = None

    def listed(self, model: ModelFlags, probe: "rs.Operator | None" = None) -> list[float]:
        """The times: by default close enough to resolve one flip, or a word of the `probe`."""
        if self.times is not None:
            if (self.time, self.points) != (None, None):
                raise InputError("--times lists every time, so leave out --time and --points.")
            return numbers(self.times, float, "--times takes numbers with commas between them")
        from rydscar.operators.reduction import energy_scale

        scale = energy_scale(model.hamiltonian, model.geometry)
        spacing, end = min(SPACING / scale, _resolving(model, probe)), self.time
        if end is None:  # A folded spectrum is wrong, and a short one only coarse.
            end = min(END / scale, (MAX_DEFAULT_POINTS - 1) * spacing if probe else math.inf)
        if not math.isfinite(end):
            raise InputError(f"--time must be finite, not {end}.")
        following = round(min(abs(end) / spacing + 1, MAX_DEFAULT_POINTS))
        points = max(POINTS, following) if self.points is None else self.points
        if not 2 <= points <= MAX_POINTS:
            raise InputError(
                f"--points must be from 2 to {MAX_POINTS:,}, not {points}. Or use --times."
            )
        return [end * index / (points - 1) for index in range(points)]


@dataclass(frozen=True)
class Measurements(Times):
    observe: Annotated[
        list[str] | None,
        flag("[NAME=]TERMS", 'Measure a sum of words, as in "pairs=QIQ/24". May be repeated.'),
    ] = None
    entropy: Annotated[
        str | None, flag("SITES", "Measure the entropy of these sites: half, 0,1 or 0-3,8.")
    ] = None

    def arguments(self, model: ModelFlags) -> dict[str, Any]:
        """Keyword arguments for `evolve`."""
        sites = None if self.entropy is None else _sites(self.entropy, model.geometry)
        return {"times": self.listed(model), "observe": self._observables(model), "entropy": sites}

    def _observables(self, model: ModelFlags) -> dict[str, Any] | None:
        observables = {}
        for text in self.observe or ():
            name, _, terms = text.rpartition("=")
            if (name := name.strip() or terms.strip()) in observables:
                raise InputError(f"--observe names {name!r} twice. Give each its own name.")
            observables[name] = model.operator(terms, "--observe")
        return observables or None


def _resolving(model: ModelFlags, probe: "rs.Operator | None") -> float:
    """The spacing of times whose Nyquist frequency lies well beyond the lines."""
    from rydscar.operators.algebra import terms_of
    from rydscar.operators.letters import flipped_sites
    from rydscar.operators.reduction import flip_bandwidth

    flips = max(map(len, map(flipped_sites, terms_of(probe))), default=0) if probe else 0
    fastest = (flips + _FURTHER_FLIPS) * flip_bandwidth(model.hamiltonian, model.geometry)
    return math.pi / fastest if fastest else math.inf


def _sites(text: str, lattice: "rs.Lattice") -> list[int] | str:
    from rydscar.lattices.structure import checked_sites

    if text == "half":
        return text
    sites: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"([0-9]{1,5})(?:-([0-9]{1,5}))?", part.strip())
        if not match or not (span := range(int(match[1]), int(match[2] or match[1]) + 1)):
            raise InputError(f"--entropy takes half, or sites as in 0,1 or 0-3,8, not {text!r}.")
        sites += span
    if text.strip().isdigit() and (site := checked_sites(lattice, sites, "--entropy")[0]):
        raise InputError(
            f"--entropy {site} may mean the first {site} sites, or site {site} alone. Write "
            f"0-{site - 1} or {site}-{site}, or half."
        )
    return sites

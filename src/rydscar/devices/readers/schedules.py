"""The parts that Braket's and QuEra's formats share. Both are written in SI units."""

import numpy as np

from rydscar.devices.program import Program
from rydscar.devices.program_data import MAX_ATOMS, MAX_DURATION, subset
from rydscar.devices.readers.documents import Node
from rydscar.lattices.geometry import coincident
from rydscar.operators import controls
from rydscar.operators.controls import TIME_DIGITS, Control, Series

MAX_POINTS = 100_000
MEGA = 1e6


class Schedule:
    """A program while it is being read, with its empty sites."""

    def __init__(self, register: Node) -> None:
        self.drives: list[Control] = []
        self.detunings: list[Control] = []
        self.duration: float | None = None
        self.positions = _positions(register.only("sites", "filling")["sites"])
        self.filling = register["filling"].bits(len(self.positions))
        if not self.filling.any():
            raise register["filling"].fault("every site is empty. Fill at least one.")

    def add_drive(self, amplitude: Node, phase: Node, sign: int) -> None:
        """(Ω/2) exp(i · sign · φ) |r⟩⟨g| + h.c."""
        rabi, angle = self._series(amplitude, MEGA), self._series(phase, 1)
        if 0 < (largest := np.abs(rabi.values).max() * MEGA) < 1e3:
            raise amplitude["values"].fault(
                f"{largest:g} looks like rad/µs, but this format is in rad/s. Multiply by 1e6."
            )
        signed = Series(angle.times, sign * angle.values)
        self.drives.append(controls.linear(np.ones(len(self.filling)), rabi, signed))

    def add_detuning(self, series: Node, pattern: Node | None = None) -> None:
        n_sites = len(self.filling)
        weights = np.ones(n_sites) if pattern is None else pattern.per_site(n_sites)
        self.detunings.append(controls.linear(weights, self._series(series, MEGA)))

    def program(self, source: str, among: np.ndarray | slice = slice(None)) -> Program:
        """The program of the filled sites, or of those `among` some sites."""
        whole = Program(
            source=source,
            positions=self.positions,
            sites=np.arange(len(self.filling)),
            duration=self.duration or 0.0,
            _drives=tuple(self.drives),
            _detunings=tuple(self.detunings),
        )
        return subset(whole, whole.sites[among][self.filling[among]])

    def _series(self, node: Node, unit: float) -> Series:
        times, values = _times(node["times"]), node["values"].numbers(MAX_POINTS)
        if len(values) != len(times):
            raise node.fault(f"there are {len(times)} times and {len(values)} values. Match them.")
        if self.duration not in (None, times[-1]):
            raise node["times"].fault(
                f"this series ends at {times[-1]:.9g} µs, and an earlier one at "
                f"{self.duration:.9g} µs. Let all end together."
            )
        self.duration = float(times[-1])
        return Series(times, values / unit)


def _times(node: Node) -> np.ndarray:
    seconds = node.numbers(MAX_POINTS)
    times = np.round(seconds * MEGA, TIME_DIGITS)
    if len(late := np.flatnonzero(np.diff(times) <= 0) + 1):
        raise node.items()[late[0]].fault(
            f"the time {seconds[late[0]]:g} follows {seconds[late[0] - 1]:g}, but times must "
            "increase, and never go backwards or repeat."
        )
    if len(times) < 2 or times[0] != 0:
        raise node.expected("two or more times, starting at 0")
    if times[-1] > MAX_DURATION:
        raise node.fault(
            f"the program lasts {seconds[-1]:g} s, and the limit is {MAX_DURATION:g} µs. Times "
            "in this format are in seconds."
        )
    return times


def _positions(node: Node) -> np.ndarray:
    sites = node.items()
    if not 1 <= len(sites) <= MAX_ATOMS:
        raise node.fault(f"there must be 1 to {MAX_ATOMS:,} sites, not {len(sites):,}.")
    rows = [site.numbers(3) for site in sites]
    for site, row in zip(sites, rows, strict=True):
        if len(row) != max(len(rows[0]), 2):
            raise site.expected("a pair of coordinates")
        if np.abs(row).max() > 0.01:
            raise site.fault(
                f"{row.tolist()} looks like µm, but this format is in metres. Multiply by 1e-6."
            )
    points = np.round(np.array(rows) * MEGA, 10)
    if pair := coincident(points):
        raise sites[pair[1]].fault(f"this site is at the same place as site {pair[0]}. Remove one.")
    return points

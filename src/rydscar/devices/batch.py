"""The simulations of all programs in one file."""

from typing import Any, ClassVar

import numpy as np

from rydscar.devices import phase_sign
from rydscar.devices.simulation import (
    Simulation,
    distance_note,
    error_note,
    final_shots,
    last_densities,
)
from rydscar.results.base import Result, result, table_of
from rydscar.results.export import Table
from rydscar.results.summary import Summary, both_ends


@result
class Batch(Result):
    """What `rydscar run` saves for a file of several programs.

    Attributes:
        simulations: One for each program, in the file's order.
    """

    simulations: list[Simulation]

    _drawing: ClassVar[str] = "batch:draw"
    _json_keys: ClassVar[tuple[str, ...]] = ("simulations",)

    def _summary(self) -> Summary:
        return Summary(self._headline(), overview := self._overview(), both_ends(overview, 40))

    def _headline(self) -> str:
        notes: dict[str, list[int]] = {}
        for number, run in enumerate(self.simulations):
            for note in run._notes:
                notes.setdefault(note, []).append(number)
        effects = [run.phase_sign_effect or 0.0 for run in self.simulations]
        if any(effects):
            notes[phase_sign.note(max(effects))] = np.flatnonzero(effects).tolist()
        lines = [f"{self.simulations[0].program.source}: {len(self.simulations)} programs"]
        for note, numbers in notes.items():
            everywhere = len(numbers) == len(self.simulations)
            lines.append(note if everywhere else f"Programs {str(numbers)[1:-1]}: {note}")
        lines += error_note(self.simulations)
        if any(map(final_shots, self.simulations)):
            lines.append(distance_note(self.simulations))
        return "\n".join(lines)

    def _overview(self) -> Table:
        """One row for each program, with densities averaged over its atoms."""
        runs = self.simulations
        table: Table = {"program": range(len(runs))}
        if (swept := swept_parameter(self)) and swept[0].isprintable():
            table[f"{swept[0]:.30} "] = swept[1]  # The space keeps it apart from our headings.
        best = [run.likeliest(1).popitem() for run in runs]
        table |= {
            "density": [last_densities(run).mean() for run in runs],
            "likeliest": [bits for bits, _ in best],
            "probability": [chance for _, chance in best],
        }
        if any(measured := [final_shots(run) for run in runs]):
            table["shots"] = [shots and shots.count for shots in measured]
            table["measured density"] = [shots and shots.densities.mean() for shots in measured]
            table["distance"] = [run.distance for run in runs]
            if any(run.ideal for run in runs):
                table["ideal distance"] = [run.ideal and run.ideal.distance for run in runs]
        return table

    def _table(self) -> Table:
        """One row for each atom of each program."""
        table: Table = {key: [] for key in ("program", "site", "density", "measured", "error")}
        if any(run.ideal for run in self.simulations):
            table |= {"density error": [], "ideal": []}
        for number, run in enumerate(self.simulations):
            own = {"program": [number] * run.program.n_atoms} | table_of(run)
            for key, column in table.items():
                column.extend(own.get(key, [None] * run.program.n_atoms))
        return table


def swept_parameter(batch: Batch) -> tuple[str, np.ndarray] | None:
    """The name and values of a parameter that tells all the programs apart."""
    for name in batch.simulations[0].program.parameters:
        values: list[Any] = [run.program.parameters.get(name) for run in batch.simulations]
        numeric = all(isinstance(value, int | float) and abs(value) < 1e100 for value in values)
        if numeric and len(set(values)) == len(values):
            return name, np.array(values, float)
    return None

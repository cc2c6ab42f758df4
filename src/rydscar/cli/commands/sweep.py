"""`rydscar sweep`."""

import hashlib
import re
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

import rydscar as rs
from rydscar.cli.options import Added, Blockade, Boundary, ModelName, Output, SpinName, flag, given
from rydscar.errors import InputError, RydscarError


@dataclass(frozen=True)
class GridFlags:
    """The settings of a sweep. Each takes the place of the file's."""

    sizes: Annotated[
        str | None, flag("LIST", "Lengths (12,14), FIRST:LAST:STEP (12:20:2) or square:4x4.")
    ] = None
    measure: Annotated[
        str | None,
        flag("LIST", "Any of levels, gap (the default), revival, tower, gap_ratio, zero_modes."),
    ] = None
    sectors: Annotated[
        str | None,
        flag("LIST", "As in 0+,pi-,3; or even, odd, whole, all. By default the most symmetric."),
    ] = None
    states: Annotated[str | None, flag("LIST", "For revival and tower: Z2 by default.")] = None
    add: Added = None
    vary: Annotated[
        list[str] | None,
        flag("NAME=LIST", "As in g=0,0.5 or g=0:1:0.1, for --add g*Q or for --model. May repeat."),
    ] = None
    boundary: Boundary = None
    blockade: Blockade = None
    spin: SpinName = None
    model: ModelName = None
    levels: Annotated[int | None, flag("N", "How many levels to measure: 2 by default.")] = None
    time: Annotated[
        float | None, flag("T", "How long to wait for a revival: by default 10 over H's scale.")
    ] = None

    def over(self, file: Path | None) -> dict[str, Any]:
        """Keyword arguments for `sweep`."""
        from rydscar.sweeps.settings_file import read_settings

        settings = {} if file is None else read_settings(file)
        settings |= given(**asdict(self) | {"add": self.add or None, "vary": None})
        varied = {}
        for text in self.vary or ():
            name, equals, values = (part.strip() for part in text.partition("="))
            if not equals or name in varied:
                raise InputError(f"--vary takes each name once, as in g=0:1:0.1, not {text!r}.")
            varied[name] = values
        if isinstance(couplings := settings.get("couplings", {}), dict):
            settings["couplings"] = couplings | varied
        if "sizes" not in settings:
            raise InputError("Give the sizes: --sizes 12,14,16, or sizes = [12, 14] in a file.")
        return settings


def command(
    grid: GridFlags,
    output: Output,
    file: Annotated[Path | None, Argument(help="A TOML file of settings.")] = None,
    workers: Annotated[int | None, flag("N", "Local processes: one a core by default.")] = None,
    scheduler: Annotated[str | None, flag("ADDRESS", "Work on this Dask cluster.")] = None,
) -> None:
    """Measure a grid of sizes, sectors and couplings, skipping finished points."""
    kept = output.out / "sweep-points"
    result = rs.sweep(**grid.over(file), checkpoint=kept, workers=workers, scheduler=scheduler)
    # The name depends on what was measured, and not on where or how the settings were typed.
    name = re.sub(r"[^\w-]", "", file.stem)[:60] if file else "sweep"
    digest = hashlib.sha256(ascii(result.settings).encode()).hexdigest()[:6]
    output.named(f"{name}-{digest}", "sweep", ascii(result.settings)).deliver(result)
    if failed := len(result.failures):
        raise RydscarError(
            f"{failed:,} of the points failed; the table's column `error` says why. The others "
            "are saved, and the same command tries only the failed ones again."
        )

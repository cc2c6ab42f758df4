"""Groups of flags. A command takes a dataclass, and Typer is shown one flag for each field."""

import hashlib
import inspect
import re
from collections.abc import Callable
from dataclasses import is_dataclass
from pathlib import Path
from typing import Annotated, Any, get_origin

from rydscar.cli.options import ModelFlags
from rydscar.cli.output import Output

MAX_NAME = 80


def with_flat_flags(command: Callable[..., None], name: str) -> Callable[..., None]:
    """The command as a function of single flags, which gathers them into its groups."""
    parameters = _parameters(command)
    members = {parameter.name: _flags(parameter) for parameter in parameters}
    flags = [flag for group in members.values() for flag in group]
    incidental = {*Output.__dataclass_fields__, "dry_run"}
    decisive = [flag for flag in flags if flag.name not in incidental]

    def gathered(parameter: inspect.Parameter, values: dict[str, Any]) -> Any:
        if not is_dataclass(parameter.annotation):
            return values[parameter.name]
        own = {flag.name: values[flag.name] for flag in members[parameter.name]}
        group: Any = parameter.annotation
        return group(**own)

    def run(**values: Any) -> None:
        groups = {parameter.name: gathered(parameter, values) for parameter in parameters}
        given = [flag for flag in decisive if not _is_usual(flag, values[flag.name])]
        stem = _run_name(name, given, values)
        typed = {flag.name: _plain(values[flag.name]) for flag in given}
        # What was read counts, not the file: it may be a pipe, or be edited while the job runs.
        models = (group for group in groups.values() if isinstance(group, ModelFlags))
        atoms = [model.geometry for model in models if model.atoms is not None]
        for key, group in groups.items():
            if isinstance(group, Output):
                groups[key] = group.named(stem, name, sorted(typed.items()), atoms)
        command(**groups)

    run.__doc__ = command.__doc__
    run.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
    run.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return run


def _parameters(function: Any) -> list[inspect.Parameter]:
    signature = inspect.signature(function, eval_str=True)
    return [p.replace(kind=p.KEYWORD_ONLY) for p in signature.parameters.values()]


def _flags(parameter: inspect.Parameter) -> list[inspect.Parameter]:
    if not is_dataclass(parameter.annotation):
        return [parameter]
    return [p for p in _parameters(parameter.annotation) if get_origin(p.annotation) is Annotated]


def _is_usual(flag: inspect.Parameter, value: Any) -> bool:
    """Z2 is the default state wherever it exists, so to name it makes no other job."""
    return value in (flag.default, [], ()) or (flag.name, value) == ("state", "Z2")


def _plain(value: Any) -> Any:
    return str(value) if isinstance(value, Path) else value


def _run_name(command: str, flags: list[inspect.Parameter], values: dict[str, Any]) -> str:
    """A file name from the flags that differ from their defaults, as in "scars-24-state-Z3"."""
    words = [command]
    for flag in flags:
        value = values[flag.name]
        if flag.name not in ("length", "lattice") and flag.default is not flag.empty:
            words.append(flag.name.strip("_"))
        if value is not True:
            words += map(str, value if isinstance(value, list | tuple) else [value])
    whole = "-".join(words)
    plain = re.sub(r"[^A-Za-z0-9._-]", "", whole)[:MAX_NAME]
    digest = hashlib.sha256(ascii(words).encode()).hexdigest()[:6]
    return plain if plain == whole else f"{plain}-{digest}"

"""The public interface, pinned line by line in interface.txt. Run this file to add new lines."""

import dataclasses
import inspect
from pathlib import Path

import typer

import rydscar as rs
from rydscar.cli.main import _application
from rydscar.results.base import Result

PINNED = Path(__file__).with_name("interface.txt")
BUILT_BY_USERS = ("Lattice", "Chain", "Square", "Honeycomb", "MPS")


def describe_call(name, function):
    """One line for each parameter, so that a new keyword adds a line and changes none."""
    yield f"{name}()"
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, parameter in enumerate(parameters):
        position = "" if parameter.kind is parameter.KEYWORD_ONLY else f"{place}: "
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        yield f"{name}({position}{parameter.name}{default})"


def describe_class(cls):
    fields = (
        [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    )
    inherited = dir(Result) if issubclass(cls, Result) and cls is not Result else []
    for name in {*dir(cls), *fields} - {*inherited}:
        member = getattr(cls, name, None)
        if name.startswith("_"):
            continue
        if inspect.isfunction(member):
            yield from describe_call(f"{cls.__name__}.{name}", member)
        else:
            yield f"{cls.__name__}.{name}"
    for key in getattr(cls, "_json_keys", ()):
        yield f"{cls.__name__} JSON {key}"


def describe_library():
    for prefix, module in (("", rs), ("models.", rs.models), ("thermal.", rs.thermal)):
        for name in module.__all__:
            item = getattr(module, name)
            yield prefix + name
            if inspect.isfunction(item) or name in BUILT_BY_USERS:
                yield from describe_call(prefix + name, item)
            if inspect.isclass(item) and not issubclass(item, Exception):
                yield from describe_class(item)


def describe_commands():
    for name, command in typer.main.get_command(_application()).commands.items():
        for parameter in command.params:
            for flag in (*parameter.opts, *parameter.secondary_opts):
                yield f"rydscar {name} {flag}"


def current():
    return {*describe_library(), *describe_commands()}


def pinned():
    return set(PINNED.read_text(encoding="utf-8").splitlines())


def test_nothing_public_is_lost_or_changed():
    assert sorted(pinned() - current()) == []


def test_nothing_becomes_public_by_accident():
    assert sorted(current() - pinned()) == []


if __name__ == "__main__":
    PINNED.write_text("\n".join(sorted(pinned() | current())) + "\n", encoding="utf-8")

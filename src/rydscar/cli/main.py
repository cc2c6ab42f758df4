"""The `rydscar` command: finds the subcommands, and reports progress, warnings and errors."""

import io
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pkgutil import iter_modules
from typing import Annotated, Any

import typer

from rydscar.cli import commands
from rydscar.cli.flags import with_flat_flags
from rydscar.errors import InputError, RydscarError, TooLargeError, listening
from rydscar.runtime import interrupts, ranks
from rydscar.runtime.display import is_showing_progress, show_progress
from rydscar.version import __version__

MISTAKE, FAILURE = 2, 1


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, by default from `sys.argv`, and return its exit code."""
    try:
        with interrupts.immediate(), reporting():
            _application()(arguments, prog_name="rydscar")
    except SystemExit as stop:
        return int(stop.code or 0)
    except RydscarError as error:
        code = MISTAKE if isinstance(error, InputError | TooLargeError) else FAILURE
        return _failed(str(error), code)
    except MemoryError:
        return _failed("The memory ran out. Use fewer sites, or free some.", FAILURE)
    return 0


@contextmanager
def reporting() -> Iterator[None]:
    """Show warnings, and long work as bars on a terminal or as occasional lines in a log."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Summaries hold Greek letters.
    was_on = is_showing_progress()
    show_progress()
    try:
        with warnings.catch_warnings(), listening():
            warnings.showwarning = _print_warning
            yield
    finally:
        show_progress(was_on)


def _print_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    print("Warning:", *str(message).split(), file=sys.stderr)


def _failed(message: str, code: int) -> int:
    with ranks.failing(code) as where:
        print(f"Error{where}: {message}", file=sys.stderr, flush=True)
    return code


def _application() -> typer.Typer:
    # Without Rich, help is instant and nothing that a user types is read as markup.
    application = typer.Typer(
        callback=_overview,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    for module in iter_modules(commands.__path__):
        name = module.name.replace("_", "-")
        command = import_module(f"{commands.__name__}.{module.name}").command
        # Given in full, a description is wrapped and not cut short.
        application.command(name, short_help=command.__doc__)(with_flat_flags(command, name))
    return application


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"rydscar {__version__}")
        raise typer.Exit


_VERSION = typer.Option("--version", callback=_print_version, help="Show the version and exit.")


def _overview(version: Annotated[bool, _VERSION] = False) -> None:
    """Quantum many-body scars in Rydberg-blockaded atoms. Start with: rydscar scars 24"""

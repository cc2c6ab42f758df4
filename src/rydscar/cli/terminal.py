"""Progress and warnings, on standard error."""

import io
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rydscar.errors import listening
from rydscar.runtime.display import is_showing_progress, show_progress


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

"""Ctrl-C that acts at once, except where something has to be tidied up first.

SciPy holds the interpreter lock throughout a LAPACK call, so no Python handler or other thread can
run until it returns, which may be hours later. Only the operating system can stop it sooner.
"""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any, NoReturn


def immediate() -> AbstractContextManager[None]:
    """Let Ctrl-C end the process outright. For the command line, never for the library."""
    # The first process of a container receives only the signals that it handles.
    handler = _unwind if os.getpid() == 1 else signal.SIG_DFL
    return _replaced(signal.default_int_handler, handler, signal.SIGINT)


def unwinding() -> AbstractContextManager[None]:
    """Make a signal that would end the process outright run `finally` blocks first.

    Put this around whatever holds scratch files or other processes.
    """
    return _replaced(signal.SIG_DFL, _unwind, signal.SIGINT, signal.SIGTERM)


def _unwind(number: int, frame: object) -> NoReturn:
    raise SystemExit(128 + number)


@contextmanager
def _replaced(old: Any, new: Any, *numbers: int) -> Iterator[None]:
    with ExitStack() as restore:
        for number in numbers if threading.current_thread() is threading.main_thread() else ():
            if signal.getsignal(number) is old:
                restore.callback(signal.signal, number, old)
                signal.signal(number, new)
        yield

"""A folder for Matplotlib's list of fonts, without which it cannot be imported."""

import atexit
import os
import shutil
import sys
import tempfile
from pathlib import Path

from rydscar.runtime.files import PathLike, writable_folder


def provide_font_cache(last_resort: PathLike = ".") -> None:
    """Name a folder for this process, where Matplotlib would find none by itself.

    It makes do with a home that takes no files. But it needs a temporary folder then, and its
    older versions fail for a user who has no home at all.
    """
    if "matplotlib" in sys.modules or os.environ.get("MPLCONFIGDIR"):
        return
    try:
        tempfile.gettempdir()
        Path.home()
    except OSError:
        _use(tempfile.mkdtemp(prefix=".matplotlib-", dir=writable_folder(last_resort)))
    except RuntimeError:
        _use(tempfile.mkdtemp(prefix="matplotlib-"))


def _use(folder: str) -> None:
    os.environ["MPLCONFIGDIR"] = folder = str(Path(folder).resolve())
    atexit.register(shutil.rmtree, folder, ignore_errors=True)

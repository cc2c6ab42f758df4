"""Quantum many-body scars in Rydberg-blockaded atoms.

The names in `__init__.pyi`, with those of `rydscar.models` and `rydscar.thermal`, are the whole
public interface. They are imported on first use, so that the command line starts at once.
"""

import lazy_loader

from rydscar.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

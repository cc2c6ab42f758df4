"""Users' functions: all that one depends on, and a copy that another process can call."""

import base64
import copyreg
import dis
import hashlib
import io
import os
import pickle
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import cache, cached_property, lru_cache
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np

from rydscar.errors import InputError
from rydscar.runtime.storable import Storable, record_of

_INSTALLED = {"site-packages", "dist-packages"}
_CACHED: Any = type(lru_cache(len))
_WRAPPERS = classmethod, staticmethod, _CACHED
_SHARED_GENERATOR = np.random.random.__self__  # type: ignore[attr-defined]
_PACKING = threading.Lock()  # cloudpickle keeps its list of modules for the whole process.


class Contents:
    """A function's code, defaults and closure, and every global that it names, in turn.

    Libraries count by their names and versions. Names of files and numbers of lines do not count,
    so the same function has the same contents in a notebook's next session.

    Attributes:
        digest: A hash of all that.
        modules: The user's own modules among it.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.modules: set[ModuleType] = set()
        self._open: dict[int, int] = {}
        self._known: dict[int, tuple[Any, Any]] = {}
        try:
            self.digest = self._of(function)
        except RecursionError:
            self.digest = _unlike_all()

    def _of(self, value: Any) -> str:
        if value is None or type(value) in (bool, int, float, complex, str):
            return hex(value) if type(value) is int else repr(value)
        if id(value) in self._open:  # It holds itself.
            return f"again {self._open[id(value)]}"
        if id(value) not in self._known:
            self._open[id(value)] = len(self._open)
            text = repr([type(value).__name__, self._parts(value)]).encode(errors="replace")
            # The value is kept, lest a later one get its id.
            self._known[id(value)] = value, hashlib.sha256(text).hexdigest()
            del self._open[id(value)]
        return self._known[id(value)][1]

    def _parts(self, value: Any) -> Any:
        """Subclasses of containers may hold more, so they are taken apart as other objects are."""
        kind = type(value)
        if kind is bytes:
            return hashlib.sha256(value).hexdigest()
        if kind is np.ndarray and value.dtype.kind in "biufc":
            return value.dtype.str, value.shape, self._of(value.tobytes())
        if kind in (list, tuple):
            return [self._of(item) for item in value]
        if kind in (set, frozenset):
            return sorted(map(self._of, value))
        if kind in (dict, MappingProxyType):
            return self._of(list(value.items()))
        return self._of(self._members(value))

    def _members(self, value: Any) -> Any:
        match value:
            case Storable():  # A file holds no function, but a drive depends on its own.
                return [record_of(value), [each for each in vars(value).values() if callable(each)]]
            case CodeType():
                names = value.co_names, value.co_varnames, value.co_freevars, value.co_argcount
                return [value.co_code, value.co_consts, value.co_exceptiontable, *names]
            case ModuleType() | type() | FunctionType():
                return self._definition(value)
            case property():
                return value.fget
            case cached_property():
                return value.func
        if isinstance(value, _WRAPPERS) or type(value).__module__.startswith("numba.core"):
            return getattr(value, "__wrapped__", None) or repr(value)
        if value is _SHARED_GENERATOR:  # SciPy's distributions hold it, with a state by chance.
            return "numpy.random"
        try:
            reducer = copyreg.dispatch_table.get(type(value))
            reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        except Exception:  # Any object may refuse in its own way.
            return _unlike_all()
        if isinstance(reduced, str):
            return reduced
        return [list(each) if isinstance(each, Iterator) else each for each in reduced]

    def _definition(self, value: Any) -> Any:
        is_module = isinstance(value, ModuleType)
        home = value if is_module else sys.modules.get(value.__module__)
        name = value.__name__ if is_module else value.__qualname__
        if home is not None and not _is_users(home):
            package = sys.modules.get(home.__name__.partition(".")[0])
            library = [home.__name__, name, str(vars(package or home).get("__version__"))]
            if not isinstance(value, FunctionType) or not value.__closure__:
                return library
            # A library's function that was made at run time may wrap one of the user's.
            return [library, [cell for cell in _cells(value) if not isinstance(cell, type)]]
        if home is not None and home.__name__ != "__main__":
            self.modules.add(home)
        if not isinstance(value, FunctionType):
            members = {key: each for key, each in vars(value).items() if _is_written(key, each)}
            return [members, () if is_module else value.__bases__]
        used = dict(_names_in(value.__code__, value.__globals__))
        defaults = value.__defaults__, value.__kwdefaults__
        return [value.__code__, defaults, _cells(value), used, vars(value)]


def packed(function: Callable[..., Any]) -> str:
    """The function as text. The user's own modules go with it, since a worker may lack them."""
    import cloudpickle  # Slow to import.

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, obj: Any) -> Any:
            """Caches go empty. Otherwise one would go by its name alone, and one holds a lock."""
            if isinstance(obj, _CACHED):
                return cache, (obj.__wrapped__,)
            if isinstance(obj, cached_property):
                return cached_property, (obj.func,), {"attrname": obj.attrname}
            return super().reducer_override(obj)

    with _PACKING, ExitStack() as stack:
        for module in Contents(function).modules:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            Pickler(stream := io.BytesIO()).dump(function)
            return base64.b64encode(stream.getvalue()).decode()
        except Exception as error:  # Whatever the function holds may refuse in its own way.
            raise InputError(
                f"The function cannot be sent to a worker: {error}. Let it create the object "
                "that this names itself, rather than use one from outside."
            ) from None


def unpacked(text: str) -> Callable[..., Any]:
    """A new copy of the function, so that no call sees what an earlier one has changed."""
    return pickle.loads(base64.b64decode(text))


def _unlike_all() -> str:
    """What cannot be looked into never counts as the same."""
    return os.urandom(8).hex()


def _is_users(module: ModuleType) -> bool:
    package = module.__name__.partition(".")[0]
    if package == "rydscar" or package in sys.stdlib_module_names:
        return False
    file = getattr(module, "__file__", None) or "notebook.py"
    return package == "__main__" or (
        file.endswith(".py") and _INSTALLED.isdisjoint(Path(file).parts)
    )


def _is_written(name: str, value: Any) -> bool:
    """Whether a member of a class or a module is the user's, and not Python's own bookkeeping."""
    return isinstance(value, FunctionType) or not name.startswith(("__", "_abc_"))


def _cells(function: FunctionType) -> list[Any]:
    found = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # A variable that has no value yet.
            found.append(cell.cell_contents)
    return found


def _names_in(code: CodeType, scope: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """The globals that some code reads and the modules that it imports, with their values."""
    constants: list[Any] = [0, None]  # An import follows its level and the names that it takes.
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in scope:
            yield step.argval, scope[step.argval]
        elif step.opname in ("LOAD_CONST", "LOAD_SMALL_INT"):
            constants.append(step.argval)
        elif step.opname == "IMPORT_NAME":
            level, taken = constants[-2:]
            with suppress(ImportError):
                yield (
                    f"import {level, step.argval}",
                    __import__(step.argval, scope, {}, taken, level),
                )
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant, scope)

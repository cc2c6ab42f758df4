"""A sweep's settings from a TOML file, as people save it."""

import difflib
import re
import tomllib
from dataclasses import fields
from typing import Any, NoReturn

from rydscar.errors import FileError, warn
from rydscar.runtime.files import PathLike
from rydscar.runtime.text import read_text
from rydscar.sweeps.plan import Plan

MAX_BYTES = 1_000_000
MAX_NESTING = 8

_SETTINGS = [field.name for field in fields(Plan)]
_TEXT_OR_COMMENT = re.compile(
    r'"{3}(?:\\.?|[^\\])*?(?:"{3,5}|\Z)|"(?:\\.|[^"\\\n])*"?'
    r"|'{3}.*?(?:'{3,5}|\Z)|'[^'\n]*'?|#[^\n]*",
    re.DOTALL,
)
_DECIMAL_COMMA = re.compile(r"[+-]?[0-9]+,[0-9]+([eE][+-]?[0-9]+)?")
_UNCLOSED = "Check that the file is whole, with every bracket and quote closed."
_HINTS = (
    (r"[“”„‘’]", "Use straight quotes, not typographic ones."),
    (r"[0-9],[0-9]", "Write decimals with a point, and lists in square brackets."),
    (r";", "Put commas between values, and # before comments."),
    (r"=\s*[A-Za-z]|\[\s*[A-Za-z].*,|[0-9]:[0-9]", "Put text and ranges in double quotes."),
    (r"^\s*\w+\s*:", "Write name = value."),
    (r'\[[^]]*$|^[^"]*"[^"]*$', _UNCLOSED),
)


def read_settings(path: PathLike) -> dict[str, Any]:
    """Keyword arguments for `sweep`."""
    # Only comments can hold letters beyond ASCII, so a wrong code page changes no result.
    text = read_text(path, MAX_BYTES, fallback="cp1252")
    text = re.sub(r"[\u00a0\u2009\u202f]", " ", text).replace("\u200b", "")
    text = re.sub(r"[−–]", "-", text)
    bare = _TEXT_OR_COMMENT.sub(lambda found: re.sub(r"[^\n]", "_", found[0]), text)
    _check_nesting(bare, path)
    try:
        settings = tomllib.loads(text)
    except ValueError as error:
        raise FileError(f"{path} is not valid TOML: {error}. {_hint(text, error)}") from None
    except RecursionError:
        raise FileError(f"{path} nests deeper than {MAX_NESTING} levels. Flatten it.") from None
    _check_commas(bare, path)
    settings = _in_lower_case(settings, path)
    _check_names(settings, path)
    _warn_of_quoted_commas(settings.get("couplings"), path)
    return settings


def _fail(path: PathLike, text: str, place: int, problem: str) -> NoReturn:
    line = text.count("\n", 0, place) + 1
    raise FileError(f"{path}, line {line}: {problem}")


def _check_nesting(bare: str, path: PathLike) -> None:
    """Before parsing, which takes time and memory as the square of a dotted key's length."""
    depth = dots = 0
    for mark in re.finditer(r"[][{}.,=\n]", bare):
        depth += (mark[0] in "[{") - (mark[0] in "]}")
        dots = dots + 1 if mark[0] == "." else 0
        if max(depth, dots) > MAX_NESTING:
            _fail(path, bare, mark.start(), f"this nests deeper than {MAX_NESTING} levels.")


def _check_commas(bare: str, path: PathLike) -> None:
    """[0,5, 1,25] is valid TOML for four whole numbers, but was probably meant as two."""
    for values in re.finditer(r"\[[-+0-9,\s_]*\]", bare):
        pair = re.search(r"-?[0-9]{1,20},[0-9]{1,20}", values[0])
        if pair and re.search(r",[\s_]+[-+0-9]", values[0]):
            _fail(
                path,
                bare,
                values.start() + pair.start(),
                f"{pair[0]} could be one number or two. Write decimals with a point, or put a "
                "space after every comma.",
            )


def _warn_of_quoted_commas(couplings: Any, path: PathLike) -> None:
    for name, values in couplings.items() if isinstance(couplings, dict) else ():
        parts = re.split(r":|\s,|,(?![0-9])", values) if isinstance(values, str) else []
        if pair := next(filter(_DECIMAL_COMMA.fullmatch, map(str.strip, parts)), None):
            warn(
                f'{path}: in {name} = "{values:.60}", {pair:.60} is read as two values. Write one '
                "with a decimal point, or put a space after every comma."
            )


def _in_lower_case(settings: dict[str, Any], path: PathLike) -> dict[str, Any]:
    folded: dict[str, Any] = {}
    for name, value in settings.items():
        if (key := name.strip().lower()) in folded:
            raise FileError(f"{path}: {key!r:.60} is set twice, in different case. Keep one.")
        is_table = key == "couplings" and isinstance(value, dict)
        folded[key] = _in_lower_case(value, path) if is_table else value
    return folded


def _check_names(settings: dict[str, Any], path: PathLike) -> None:
    for name in settings:
        if name not in _SETTINGS:
            near = difflib.get_close_matches(name[:60], _SETTINGS, 1)
            way_out = f"Did you mean {near[0]}?" if near else f"Use {', '.join(_SETTINGS)}."
            raise FileError(f"{path}: there is no setting {name!r:.60}. {way_out}")
    couplings = settings.get("couplings")
    for name in _SETTINGS:
        if isinstance(couplings, dict) and name in couplings:
            raise FileError(
                f"{path}: {name} stands below [couplings], which makes it a coupling. Move it up."
            )


def _hint(text: str, error: ValueError) -> str:
    if not (place := re.search(r"at line ([0-9]+)", str(error))):
        return _UNCLOSED
    line = text.split("\n")[int(place[1]) - 1][:200]
    hints = (hint for pattern, hint in _HINTS if re.search(pattern, line))
    return f"The line is {line.strip()!r:.80}. {next(hints, 'Write name = value, or a # comment.')}"

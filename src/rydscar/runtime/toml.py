"""Settings from a TOML file, as people save it."""

import difflib
import re
import tomllib
from collections.abc import Iterable, Sequence
from typing import Any, NoReturn

from rydscar.errors import FileError
from rydscar.runtime.files import PathLike
from rydscar.runtime.text import read_text

MAX_BYTES = 1_000_000
MAX_NESTING = 8

_TEXT_OR_COMMENT = re.compile(
    r'"{3}(?:\\.?|[^\\])*?(?:"{3,5}|\Z)|"(?:\\.|[^"\\\n])*"?'
    r"|'{3}.*?(?:'{3,5}|\Z)|'[^'\n]*'?|#[^\n]*",
    re.DOTALL,
)
_UNCLOSED = "Check that the file is whole, with every bracket and quote closed."
_HINTS = (
    (r"[“”„‘’]", "Use straight quotes, not typographic ones."),
    (r"[0-9],[0-9]", "Write decimals with a point, and lists in square brackets."),
    (r"[0-9] ?%", "Write a percentage as a share: 0.08 for 8 %."),
    (r"=\s*[-+]?\.[0-9]", "Put a 0 before the decimal point."),
    (r"=\s*[-+]?[0-9.]+ *[^-+0-9eE.,:;#\s]", "Write the number without its unit."),
    (r";", "Put commas between values, and # before comments."),
    (r"=\s*[A-Za-z]|\[\s*[A-Za-z].*,|[0-9]:[0-9]", "Put text and ranges in double quotes."),
    (r"^\s*\w+\s*:", "Write name = value."),
    (r'\[[^]]*$|^[^"]*"[^"]*$', _UNCLOSED),
)


def read_toml(path: PathLike, *, tables: Sequence[str]) -> dict[str, Any]:
    """The settings, with their names in lower case, as are the names within the `tables`."""
    text = read_text(path, MAX_BYTES)
    text = re.sub(r"[\u00a0\u2009\u202f]", " ", text).replace("\u200b", "")
    text = re.sub(r"[−–]", "-", text)
    bare = _TEXT_OR_COMMENT.sub(lambda found: re.sub(r"[^\n]", "_", found[0]), text)
    _check_nesting(bare, path)
    try:
        settings = tomllib.loads(text)
    except ValueError as error:
        raise FileError(f"{path} is not valid TOML: {error}. {_hint(text, error)}") from None
    _check_commas(bare, path)
    return _in_lower_case(settings, path, tables)


def require_known(names: Iterable[str], known: Sequence[str], path: PathLike) -> None:
    for name in names:
        if name not in known:
            near = difflib.get_close_matches(name[:60], known, 1)
            way_out = f"Did you mean {near[0]}?" if near else f"Use {', '.join(known)}."
            raise FileError(f"{path}: there is no setting {name!r:.60}. {way_out}")


def _fail(path: PathLike, text: str, offset: int, problem: str) -> NoReturn:
    line = text.count("\n", 0, offset) + 1
    raise FileError(f"{path}, line {line}: {problem}")


def _check_nesting(bare: str, path: PathLike) -> None:
    """Refuse deep nesting early: parsing costs the square of a dotted key's length."""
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


def _in_lower_case(
    settings: dict[str, Any], path: PathLike, tables: Sequence[str]
) -> dict[str, Any]:
    folded: dict[str, Any] = {}
    for name, value in settings.items():
        if (key := name.strip().lower()) in folded:
            raise FileError(f"{path}: {key!r:.60} is set twice, in different case. Keep one.")
        is_table = key in tables and isinstance(value, dict)
        folded[key] = _in_lower_case(value, path, ()) if is_table else value
    return folded


def _hint(text: str, error: ValueError) -> str:
    if not (place := re.search(r"at line ([0-9]+)", str(error))):
        return _UNCLOSED
    line = text.split("\n")[int(place[1]) - 1][:200]
    hints = (hint for pattern, hint in _HINTS if re.search(pattern, line))
    return f"The line is {line.strip()!r:.80}. {next(hints, 'Write name = value, or a # comment.')}"

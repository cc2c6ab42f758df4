"""Units of length, in headings and in titles."""

import re
from collections.abc import Iterable, Iterator

from rydscar.lattices.positions.table import Fault, Row, words

_PREFIXES = {"": 1e6, "centi": 1e4, "milli": 1e3, "micro": 1.0, "nano": 1e-3, "pico": 1e-6}
MICROMETRES = {"m": 1e6, "cm": 1e4, "mm": 1e3, "um": 1.0, "nm": 1e-3, "pm": 1e-6}
MICROMETRES |= {"μm": 1.0, "mum": 1.0, "micron": 1.0, "microns": 1.0}
MICROMETRES |= {
    prefix + ending: length
    for prefix, length in _PREFIXES.items()
    for ending in ("metre", "metres", "meter", "meters")
}
UNSUPPORTED = {"inch", "inches", "px", "pixel", "pixels", "å", "angstrom", "angstroms", "bohr"}
USUAL_SPACINGS = 0.2, 100.0  # µm: from an optical lattice to atoms that no longer interact.

_STATED = re.compile(
    r"(?:^|\b(?:in|positions|coordinates|units?(?: of| are| is)?) |[(\[/_:=,] ?)"
    rf"({'|'.join([*MICROMETRES, *sorted(UNSUPPORTED)])})(?![^\W_])"
    r"(?! ?[=x×] ?\w)"  # A lone m may as well be a variable, as in "n x m atoms, m = 3".
)
_MULTIPLE = re.compile(r"\bin units of (?!1 )[0-9.]+ ?\w*")
_ABOUT_POSITIONS = re.compile(
    r"\b(pos|position|coord|coordinate|location|length|distance|unit|value|all|[xyz]|atom|site"
    r"|trap|tweezer|array|register|lattice|chain|layout|geometry)s?\b"
)
_ABOUT_OTHERS = re.compile(r"wave|waist|spacing|radius|constant|size|width|error|resolution|foc")


def unit_named(word: str, row: Row) -> float:
    """In µm."""
    if word not in MICROMETRES:
        raise Fault(row, f"the unit {word!r:.40} is unknown. Use µm, nm, mm or m.")
    return MICROMETRES[word]


def stated_units(titles: Iterable[Row]) -> Iterator[tuple[Row, float]]:
    """The units that titles give to the positions, as in "Positions in nm" or "unit: mm"."""
    for title in titles:
        for clause in re.split(r";|\. |, (?=\w+ \w)(?!in )", _text(title)):
            said = words(clause)
            is_bare = len([word for word in said if word != "in"]) == 1
            is_about = _ABOUT_POSITIONS.search(" ".join(said)) and not _ABOUT_OTHERS.search(clause)
            if is_about and (multiple := _MULTIPLE.search(clause)):
                raise Fault(title, f"{multiple[0]!r:.40} is not supported. Give positions in µm.")
            if is_bare or is_about:
                yield from ((title, unit_named(word, title)) for word in _STATED.findall(clause))


def mentioned_unit(titles: Iterable[Row], spacing: float) -> float | None:
    """A unit in a title that may be about a laser. It matters only if µm suit the atoms badly."""
    least, most = USUAL_SPACINGS
    for title in titles if not least <= spacing <= most else ():
        for word in re.findall(r"[^\W\d_]+", text := _text(title)):
            if MICROMETRES.get(word, 1) != 1 and least <= spacing * MICROMETRES[word] <= most:
                if word in _STATED.findall(text) and not _ABOUT_OTHERS.search(text):
                    return MICROMETRES[word]
                raise Fault(
                    title,
                    f"this mentions {word}, which may or may not be the unit of the positions. "
                    f"Give their unit in a header: 'x ({word}), y ({word})' or 'x (µm), y (µm)'.",
                )
    return None


def _text(title: Row) -> str:
    return " ".join(" ".join(title.cells).lower().strip("#%/ ").split())

"""Units of length, in headings and in titles."""

import math
import re
from collections.abc import Iterable, Iterator

from rydscar.lattices.positions.table import Fault, TableRow, words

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
_CREDIBLE_SPACINGS = 0.1, 500.0  # µm. Beyond these, a word was mistaken for the unit.

_KNOWN = "|".join(MICROMETRES)
_STATED = re.compile(
    r"(?:^|\b(?:in|positions|coordinates|units?(?: of| are| is)?) (?:1 )?|[(\[/_:=,] ?)"
    rf"({_KNOWN}|{'|'.join(sorted(UNSUPPORTED))})(?![^\W_])"
    r"(?! ?[=x×] ?\w)"  # A lone m may as well be a variable, as in "n x m atoms, m = 3".
)
# Units that cannot be converted. "In 852 nm tweezers" and "(852 nm)" are about the light.
_FOREIGN = re.compile(
    rf"\bin (units|multiples) of (?!(1 )?({_KNOWN})\b).+"
    rf"|(\bin|\bunits?:) (?!1 )\d[\d.e^-]* ?({_KNOWN})(?! ?\w)"
    rf"|[(\[][x×*]? ?(10+|0\.0*1|1e-?\d+|10\^-?\d+) ?({_KNOWN})[)\]]"
    r"|(\bin |\bunits?: |[(\[])([a-z]+ ){0,2}"
    r"(pixels|px|r_b|lattice (spacing|constant)s?|blockade radi(i|us)"
    rf"|units(?! of|\W*({_KNOWN})\b))(?! ?[\w=:])"
)
_PATH = re.compile(r"(?<!\S)(\S*[/\\][^\s/\\]{2,}[/\\]\S*|\S+\.[a-z]{2,4}\b)")
_INITIALS = re.compile(r"(?<![^\W_])(M|(?<!\b[Ii][Nn] )[CMNP]M)(?![^\W_])")
_POSITIONS = re.compile(r"\b(pos|position|coord|coordinate|location|length|distance|[xyz])s?\b")
_ABOUT_POSITIONS = re.compile(
    r"\b(pos|position|coord|coordinate|location|length|distance|unit|value|all|[xyz]|atom|site"
    r"|trap|tweezer|array|register|lattice|chain|layout|geometry)s?\b"
)
_ABOUT_OTHERS = re.compile(
    r"wave|waist|spacing|radius|constant|size|width|error|resolution|foc(?!al plane)"
    r"|detuning|rabi|energ|depth"
)


def unit_named(word: str, row: TableRow) -> float:
    """The length of a unit, in µm."""
    if word not in MICROMETRES:
        raise Fault(row, f"the unit {word!r:.40} is unknown. Use µm, nm, mm or m.")
    return MICROMETRES[word]


def stated_units(titles: Iterable[TableRow]) -> Iterator[tuple[TableRow, float]]:
    """The units that titles give to the positions, as in "Positions in nm" or "unit: mm"."""
    for title in titles:
        text = _PATH.sub("…", " ".join(title.cells))
        if not re.match(r"(?i)units?\b", text):
            text = _INITIALS.sub("…", text)
        for clause in re.split(r";|\. |, (?=\w+ \w)(?!in )", _lowered(text)):
            said = words(clause)
            is_bare = len([word for word in said if word != "in"]) == 1
            if is_bare or _ABOUT_POSITIONS.search(" ".join(said)):
                for found in _STATED.finditer(clause):
                    if not _ABOUT_OTHERS.search(clause, 0, found.start()):
                        yield title, unit_named(found[1], title)
            _refuse_foreign_unit(clause, title)


def require_credible(title: TableRow, spacing: float) -> None:
    """Refuse a unit from free text if it makes the spacing, in µm, absurd."""
    least, most = _CREDIBLE_SPACINGS
    if 0 < spacing < least or most < spacing < math.inf:
        raise Fault(
            title,
            f"{' '.join(title.cells)!r:.60} seems to give a unit, but atoms would then be "
            f"{spacing:g} µm apart. Reword it, or give the unit in a header, as in 'x (nm)'.",
        )


def mentioned_unit(titles: Iterable[TableRow], spacing: float) -> float | None:
    """A unit in a title that may be about a laser. It matters only if µm suit the atoms badly."""
    least, most = USUAL_SPACINGS
    for title in titles if not least <= spacing <= most else ():
        for word in re.findall(r"[^\W\d_]+", text := _lowered(" ".join(title.cells))):
            if MICROMETRES.get(word, 1) != 1 and least <= spacing * MICROMETRES[word] <= most:
                if word in _STATED.findall(text) and not _ABOUT_OTHERS.search(text):
                    return MICROMETRES[word]
                raise Fault(
                    title,
                    f"this mentions {word}, which may or may not be the unit of the positions. "
                    f"Give their unit in a header: 'x ({word}), y ({word})' or 'x (µm), y (µm)'.",
                )
    return None


def _refuse_foreign_unit(clause: str, title: TableRow) -> None:
    if not (found := _FOREIGN.search(clause)):
        return
    before = clause[: found.start()]
    if _STATED.search(before) or _ABOUT_OTHERS.search(before):
        return
    said = words(before)
    # "Array in units of a" is about the positions, but "Array (10 µm)" may give their spacing.
    follows_subject = not said or (found[0].startswith("in") and _ABOUT_POSITIONS.match(said[-1]))
    if follows_subject or _POSITIONS.search(" ".join(said)):
        raise Fault(
            title,
            f"the unit in {clause!r:.80} is not supported. Give positions in µm, and say so here.",
        )


def _lowered(text: str) -> str:
    return " ".join(text.lower().strip("#%/ ").split())

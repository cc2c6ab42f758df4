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

_UNIT = "|".join([*MICROMETRES, *sorted(UNSUPPORTED)])
# How a title gives a unit. What has no `name` is a unit that cannot be converted.
_UNIT_PHRASE = re.compile(
    rf"""
      (^ | \b(in|positions|coordinates|units?(\ of|\ are|\ is)?)\ (1\ )? | [(\[/_:=,]\ ?)
      (?P<name>{_UNIT}) (?![^\W_] | [/\\] | \.\w | \ ?[=x×]\ ?\w)     # Not in a path, nor "m = 3".
    | \bin\ (units|multiples)\ of\ (?!(1\ )?({_UNIT})\b)
    | (\bin|\bunits?:)\ \d[\d.e^-]*\ ?({_UNIT}) (?!\ ?\w)             # Not "in 852 nm tweezers".
    | [(\[] [x×*]?\ ? (10+|0\.0*1|1e-?\d+|10\^-?\d+)\ ?({_UNIT}) [)\]]
    | (\bin\ |\bunits?:\ |[(\[]) ([a-z]+\ ){{0,2}}
      (pixels|px|r_b|lattice\ (spacing|constant)s?|blockade\ radi(i|us)|units(?!\W*({_UNIT})\b))
      (?!\ ?[\w=:])
    """,
    re.VERBOSE,
)
_INITIALS = re.compile(r"(?<![^\W_])(M|(?<!\b[Ii][Nn] )[CMNP]M)(?![^\W_])")
_SUBJECTS = {"pos", "position", "coord", "coordinate", "location", "length", "distance", "x", "y"}
_SUBJECTS |= {"z", "unit", "value", "all", "atom", "site", "trap", "tweezer", "array", "register"}
_SUBJECTS |= {"lattice", "chain", "layout", "geometry"}
_OTHER_SUBJECTS = {"wave", "waist", "spacing", "radius", "constant", "size", "width", "error"}
_OTHER_SUBJECTS |= {"resolution", "focus", "focal length", "detuning", "rabi", "energ", "depth"}


def unit_named(word: str, row: TableRow) -> float:
    """The length of a unit, in µm."""
    if word not in MICROMETRES:
        raise Fault(row, f"the unit {word!r:.40} is unknown. Use µm, nm, mm or m.")
    return MICROMETRES[word]


def stated_units(titles: Iterable[TableRow]) -> Iterator[tuple[TableRow, float]]:
    """The units that titles give to the positions, as in "Positions in nm" or "unit: mm"."""
    for title in titles:
        text = " ".join(title.cells)
        if not text.lower().startswith("unit"):
            text = _INITIALS.sub("…", text)
        for clause in re.split(r";|\. |, (?=\w+ \w)(?!in )", _lowered(text)):
            found = _UNIT_PHRASE.search(clause)
            if not found or _is_about_others(clause[: found.start()]):
                continue
            said = {word.removesuffix("s") for word in words(clause)} - {"in"}
            is_bare = len(said) == 1 if found["name"] else not found.start()
            if not is_bare and said.isdisjoint(_SUBJECTS):
                continue
            if not found["name"]:
                raise Fault(
                    title,
                    f"the unit in {clause!r:.80} is not supported. Give positions in µm, and say "
                    "so here.",
                )
            yield title, unit_named(found["name"], title)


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
                found = _UNIT_PHRASE.search(text)
                if found and found["name"] == word and not _is_about_others(text):
                    return MICROMETRES[word]
                raise Fault(
                    title,
                    f"this mentions {word}, which may or may not be the unit of the positions. "
                    f"Give their unit in a header: 'x ({word}), y ({word})' or 'x (µm), y (µm)'.",
                )
    return None


def _is_about_others(text: str) -> bool:
    return any(subject in text for subject in _OTHER_SUBJECTS)


def _lowered(text: str) -> str:
    return " ".join(text.lower().strip("#%/ ").split())

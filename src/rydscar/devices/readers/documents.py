"""JSON files, read so that every complaint names its place in the file."""

from __future__ import annotations

import json
import math
import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from rydscar.errors import FileError
from rydscar.runtime.files import PathLike
from rydscar.runtime.text import read_text

MAX_BYTES = 128_000_000
MAX_NESTING = 64
_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?')
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


@dataclass(frozen=True)
class Node:
    """A value in a JSON file, and the keys that lead to it."""

    value: Any
    file: str
    place: str = ""

    def fault(self, problem: str) -> FileError:
        return FileError(f"{self.file}, at {self.place or 'the top level'}: {problem}")

    def expected(self, kind: str) -> FileError:
        return self.fault(f"this must be {kind}, not {json.dumps(self.value):.50}.")

    def __getitem__(self, key: str) -> Node:
        if (child := self.get(key)) is None:
            fault = "is null, and needs a value" if key in self.entries() else "is missing"
            raise self.fault(f"the entry {key!r} {fault}. Export the file again.")
        return child

    def get(self, *spellings: str) -> Node | None:
        """The entry under the first of these keys that is there and not null."""
        for key in spellings:
            if (value := self.entries().get(key)) is not None:
                return Node(value, self.file, f"{self.place}.{key}".lstrip("."))
        return None

    def document(self, *spellings: str) -> Node | None:
        """The first of these entries that holds an object or a list, perhaps as a string."""
        for child in filter(None, map(self.get, spellings)):
            if isinstance(child.value, str) and child.value.lstrip().startswith(("{", "[")):
                return child.unpacked()
            if isinstance(child.value, dict | list) and child.value:
                return child
        return None

    def entries(self) -> dict[str, Any]:
        if not isinstance(self.value, dict):
            raise self.expected("an object")
        return self.value

    def items(self) -> list[Node]:
        if not isinstance(self.value, list):
            raise self.expected("a list")
        return [Node(item, self.file, f"{self.place}[{i}]") for i, item in enumerate(self.value)]

    def listed(self, key: str) -> list[Node]:
        """The items of a list that may be absent."""
        return child.items() if (child := self.get(key)) else []

    def only(self, *known: str) -> Node:
        """Refuse any other entry that holds something: it might change the physics."""
        for key, value in self.entries().items():
            if key not in known and value not in (None, [], {}):
                raise self.fault(f"{key!r:.50} is not supported here, only {', '.join(known)}.")
        return self

    def number(self) -> float:
        """A finite number, which may be written as a string."""
        try:
            number = math.nan if isinstance(self.value, bool) else float(self.value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not abs(number) < 1e100:
            raise self.expected("a finite number")
        return number

    def numbers(self, limit: int) -> np.ndarray:
        if isinstance(self.value, list) and len(self.value) > limit:
            raise self.fault(f"there are {len(self.value):,} entries, and the limit is {limit:,}.")
        return np.array([item.number() for item in self.items()])

    def per_site(self, n_sites: int) -> np.ndarray:
        if isinstance(self.value, list) and len(self.value) != n_sites:
            raise self.fault(
                f"there are {len(self.value)} entries for {n_sites} sites. Give one for each "
                "site, empty ones included."
            )
        return self.numbers(n_sites)

    def bits(self, n_sites: int) -> np.ndarray:
        """Booleans from a list of zeros and ones, or a string of them."""
        if isinstance(self.value, str) and self.value.isdigit():
            return Node(list(self.value), self.file, self.place).bits(n_sites)
        plain = isinstance(self.value, list) and all(bit in (0, 1) for bit in self.value)
        if plain and len(self.value) == n_sites:
            return np.array(self.value, bool)
        values = self.per_site(n_sites)
        if len(wrong := np.flatnonzero((values != 0) & (values != 1))):
            raise self.items()[wrong[0]].expected("0 or 1")
        return values == 1

    def unpacked(self) -> Node:
        """This value, or the JSON that it holds as a string."""
        if not isinstance(self.value, str):
            return self
        where = f"{self.file}, in the string at {self.place or 'the top level'}"
        return Node(_parse(self.value, where), self.file, self.place)


def read_json(path: PathLike) -> Node:
    return json_in(read_text(path, MAX_BYTES), str(path))


def json_in(text: str, file: str) -> Node:
    return Node(_parse(text, file), file).unpacked()


def _parse(text: str, where: str) -> Any:
    if not text.strip():
        raise FileError(f"{where} is empty. Save or download it again.")
    brackets = _STRING.sub("", text).encode(errors="replace").translate(None, _NOT_BRACKETS)
    codes = np.frombuffer(brackets, np.uint8)
    opening = ((codes == ord("[")) | (codes == ord("{"))).view(np.int8)
    depths = np.cumsum(2 * opening - 1, dtype=np.int32)
    if depths.max(initial=0) > MAX_NESTING:
        raise FileError(f"{where} nests deeper than {MAX_NESTING} levels, which no program does.")
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        if len(depths) and depths[-1] > 0 and "\n" not in text[error.pos :].strip():
            advice = "The file seems to be cut short: save or download it again"
        else:
            advice = "Mend it there, or export the file again"
        raise FileError(
            f"{where}, line {error.lineno}, column {error.colno}: this is not valid JSON "
            f"({error.msg.removesuffix(' at').removesuffix(' starting')}). {advice}."
        ) from None
    except ValueError as error:
        raise FileError(f"{where} is not usable JSON: {error}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(entries := dict(pairs)) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"one object has the key {key!r:.50} twice. Keep one.")
    return entries

"""Shots as the vendors' libraries hand them out: pairs of pictures, or counts of bit strings."""

import re
import unicodedata
from dataclasses import replace
from typing import Any

import numpy as np

from rydscar.devices.readers.documents import Node
from rydscar.devices.shots import DIGITS, Shots, post_selected

MAX_BITS = 100_000_000  # Shots × sites. A few bytes of counts can stand for any number of them.

# Braket's files are in camel case. Its SDK's objects and QuEra's files are in snake case.
_BEFORE = ("preSequence", "pre_sequence", "pre")
_AFTER = ("postSequence", "post_sequence", "post")
_PICTURES = ("shotResult", "shot_result")
_METADATA = ("shotMetadata", "shot_metadata")
_STATUS = ("shotStatus", "shot_status", "status")
_LISTS = ("measurements", "shot_outputs", "shotOutputs")

_SUCCESS = ("", "success", "successful", "completed", "done", "ok")

# Pasqal's digits, the letters of Braket's `get_counts`, and the up and down of Amazon's guide.
_BIT_STRING = re.compile("[01]+|[gre]+|[due]+")
_GROUND, _EMPTY = b"0gd", b"e"


def is_result(node: Node) -> bool:
    """Whether a node is a result of Braket or QuEra, which lists its shots."""
    return any(
        key in node.entries() for key in (*_LISTS, "task_status", "taskMetadata", "task_metadata")
    )


def are_shots(node: Node) -> bool:
    """Whether a node is a bare list of shots or of bit strings, or their counts."""
    if isinstance(node.value, dict):
        counted = (key for key, count in node.value.items() if not isinstance(count, dict | list))
        return 0 < sum(map(_is_bit_string, counted)) == len(node.value)
    keys = {*_BEFORE, *_AFTER, *_PICTURES, *_METADATA}
    return isinstance(node.value, list) and any(
        keys & item.keys() if isinstance(item, dict) else _is_bit_string(item)
        for item in node.value
    )


def resembles_shots(value: Any, n_atoms: int, listed: bool = False) -> bool:
    """Whether a value holds pictures or bit strings anywhere, even in a form that is not read."""
    if isinstance(value, dict):
        return any(
            (key in _AFTER and isinstance(item, list | str))
            or resembles_shots(key, n_atoms, isinstance(item, int | float))
            or resembles_shots(item, n_atoms, listed)
            for key, item in value.items()
        )
    if isinstance(value, list):
        bits = listed and len(value) >= n_atoms and all(bit in (0, 1) for bit in value)
        return bits or any(resembles_shots(item, n_atoms, True) for item in value)
    return listed and _is_bit_string(value) and len(value) >= n_atoms


def read_shots(node: Node) -> Shots:
    """The shots in a node for which `are_shots` is true."""
    if isinstance(node.value, dict):
        return _counted(node, [(bits, _count(node[bits])) for bits in node.value])
    if any(map(_is_bit_string, node.value)):
        return _counted(node, [(bits, 1) for bits in node.value])
    return from_pictures(node.items())


def listed_shots(result: Node | None) -> list[Node]:
    """The shots in a result of Braket or QuEra. One whose task has not run has none."""
    if result is None:
        return []
    if shots := result.get(*_LISTS):
        return shots.items()
    for key, value in result.entries().items():
        if isinstance(value, list) and value:
            raise result.fault(f"shots must be listed as {' or '.join(_LISTS)}, not {key!r:.50}.")
    return []


def from_pictures(
    shots: list[Node], filling: np.ndarray | None = None, copies: np.ndarray | None = None
) -> Shots:
    """The well loaded shots among those that succeeded, and have a picture before and after.

    Args:
        filling: The sites that were to be filled, if the program is known.
        copies: Sites as copies × sites. Each copy's part of a shot counts as a shot of its own.
    """
    done = [shot.get(*_PICTURES) or shot for shot in shots if _succeeded(shot)]
    pairs = ((shot.get(*_BEFORE), shot.get(*_AFTER)) for shot in done)
    whole = [(pre, post) for pre, post in pairs if pre and post and pre.value and post.value]
    if not whole and (unread := [shot for shot in done if any(shot.entries().values())]):
        raise unread[0].fault(
            "no shot has both of its pictures. Give each a pre_sequence and a post_sequence (or a "
            "preSequence and a postSequence), with 1 where an atom is seen."
        )
    if filling is None:
        first = whole[0][0] if whole else Node([], "")
        n_sites = len(first.value if isinstance(first.value, str) else first.items())
    else:
        n_sites = len(filling)
    bits = np.array([[picture.bits(n_sites) for picture in shot] for shot in whole], bool)
    pair = bits.reshape(len(whole), 2, n_sites).swapaxes(0, 1)
    if filling is None or copies is None:
        return post_selected(pair[0], pair[1], filling, len(shots))
    before, after = pair[:, :, copies].reshape(2, -1, copies.shape[1])
    return post_selected(before, after, filling[copies[0]], len(shots) * len(copies))


def _succeeded(shot: Node) -> bool:
    """Whether a shot's status is a success, or is not given."""
    if (status := (shot.get(*_METADATA) or shot).get(*_STATUS)) is None:
        return True
    text = unicodedata.normalize("NFKC", str(status.value)).strip(" .").lower()
    return text.rpartition(".")[2] in _SUCCESS  # `str` puts the name of its class before an enum.


def _is_bit_string(text: object) -> bool:
    return isinstance(text, str) and bool(_BIT_STRING.fullmatch(text.strip().lower()))


def _count(node: Node) -> int:
    if (count := node.number()) < 0 or count % 1:
        raise node.expected("a whole number of shots")
    return int(count)


def _counted(node: Node, counts: list[tuple[str, int]]) -> Shots:
    first, total = counts[0][0], sum(count for _, count in counts)
    for bits, _ in counts:
        if not _is_bit_string(bits) or len(bits.strip()) != len(first.strip()):
            raise node.fault(f"{bits!r:.50} is not a bit string of the length of {first!r:.50}.")
    text = "".join(bits.strip().lower() for bits, _ in counts)
    if not _is_bit_string(text):
        raise node.fault("the bit strings mix their spellings. Use 0 and 1, or g, r and e, in all.")
    if total * len(first) > MAX_BITS:
        raise node.fault(f"{total:,} shots are beyond the limit of {MAX_BITS:,} shots × sites.")
    letters = np.frombuffer(text.encode(), np.uint8).reshape(len(counts), -1)
    repeats = [count for _, count in counts]
    before = np.repeat(~np.isin(letters, list(_EMPTY)), repeats, axis=0)
    after = np.repeat(np.isin(letters, list(_GROUND)), repeats, axis=0)
    shots = post_selected(before, after, None, total)
    return replace(shots, settings={DIGITS: True}) if text.isdigit() else shots

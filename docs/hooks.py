"""Expands the lists of names on the reference page, and warns of any name that it leaves out."""

import logging
import re
from typing import Any

import rydscar

HOME_OF = rydscar._HOME_OF


def on_page_markdown(markdown: str, page: Any, **context: Any) -> str:
    if page.file.src_uri != "api.md":
        return markdown
    markdown = re.sub(r"<!-- (names|module): (.*?) -->", _entries, markdown)
    shown = set(re.findall(r"^::: .*\.(\w+)$", markdown, re.MULTILINE))
    if missing := HOME_OF.keys() - shown:
        logging.getLogger("mkdocs.hooks").warning("api.md leaves out %s", sorted(missing))
    return markdown


def _entries(marker: re.Match[str]) -> str:
    kind, names = marker.groups()
    if kind == "module":
        # Functions come before the classes that they return.
        members = sorted(getattr(rydscar, names).__all__, key=lambda name: name[0].isupper())
        paths = [f"{names}.{name}" for name in members]
    else:
        paths = [f"{HOME_OF[name]}.{name}" for name in names.split()]
    return "\n\n".join(f"::: rydscar.{path}" for path in paths)

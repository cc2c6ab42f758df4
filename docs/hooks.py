"""Fills the reference page from the package's own table of public names."""

from typing import Any

import rydscar


def on_page_markdown(markdown: str, **context: Any) -> str:
    entries = (f"::: rydscar.{home}.{name}" for name, home in rydscar._HOME_OF.items())
    return markdown.replace("<!-- public names -->", "\n\n".join(entries))

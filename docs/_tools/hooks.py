"""What MkDocs fills in: the contents, each example's output, the equations and the reference."""

import io
import logging
import re
import sys
from base64 import b64encode
from html import escape
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import math_to_image
from mkdocs.structure.files import File, Files

import rydscar

sys.path.insert(0, str(Path(__file__).parent))
from page_examples import BLOCK, CACHE, ROOT, Output, outputs_of

# The module that defines each public name.
HOME_OF = {
    name: home
    for name in rydscar.__all__
    if (home := getattr(getattr(rydscar, name), "__module__", None))
}
MOST_LINES = 45
_ROW = re.compile(r"^\| *(.*?) *\| \[(.*?)\]\(docs/([\w-]+\.md)\) \|.*$", re.MULTILINE)
_EQUATION = re.compile(r"^( *)\$\$\n(.*?)\n *\$\$$", re.MULTILINE | re.DOTALL)


def on_config(config: Any) -> None:
    """The README's table is the one list of contents."""
    parts: list[dict[str, list[dict[str, str]]]] = []
    for part, title, page in _ROW.findall(_readme()):
        parts += [{part.strip("*"): []}] if part else []
        next(iter(parts[-1].values())).append({title: page})
    config.nav = parts


def on_files(files: Files, config: Any) -> None:
    for page in list(files.documentation_pages()):
        for outputs in outputs_of(Path(page.abs_src_path)):
            for name in (name for output in outputs[:1] for name in output.pictures):
                files.append(
                    File.generated(config, f"output/{name}", abs_src_path=str(CACHE / name))
                )


def on_page_markdown(markdown: str, page: Any, **context: Any) -> str:
    outputs = iter(outputs_of(Path(page.file.abs_src_path)))
    markdown = BLOCK.sub(lambda block: block[0] + _shown(next(outputs)), markdown)
    markdown = _EQUATION.sub(lambda found: found[1] + _typeset(found[2]), markdown)
    markdown = markdown.replace("<!-- contents -->", _contents())
    return _reference(markdown) if page.file.src_uri == "api.md" else markdown


def _readme() -> str:
    return (ROOT / "README.md").read_text(encoding="utf-8")


def _contents() -> str:
    rows = (row[0].replace("(docs/", "(") for row in _ROW.finditer(_readme()))
    return "\n".join(["| Part | Page | Subject |", "|---|---|---|", *rows])


def _shown(outputs: list[Output]) -> str:
    """The first command in full, and the others folded away, without their pictures."""
    if not outputs:
        return ""
    first, *others = outputs
    pictures = [f"![The picture that this example draws](output/{name})" for name in first.pictures]
    folded = [
        f"<details><summary><code>{escape(each.command)}</code></summary>{_text(each)}</details>"
        for each in others
    ]
    return "\n\n".join(["", _text(first) * bool(first.text), *pictures, *folded])


def _text(output: Output) -> str:
    lines = output.text.splitlines()
    if len(lines) > MOST_LINES:
        lines[MOST_LINES - 10 : -9] = ["⋮"]
    prompt = [f"$ {output.command}"] * bool(output.command)
    text = escape("\n".join([*prompt, *lines]))
    return f'<pre class="output">{text}</pre>'


def _typeset(latex: str) -> str:
    """As a picture within the page, which needs no script and no font."""
    latex, drawing = " ".join(latex.split()), io.BytesIO()
    with rc_context({"mathtext.fontset": "cm", "savefig.transparent": True}):
        math_to_image(f"${latex}$", drawing, FontProperties(size=14), format="svg")
    source = f"data:image/svg+xml;base64,{b64encode(drawing.getvalue()).decode()}"
    return f'<p class="equation"><img alt="{escape(latex)}" src="{source}"></p>'


def _reference(markdown: str) -> str:
    """Expands the lists of names, and warns of any name that they leave out."""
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
        paths = [f"rydscar.{names}.{name}" for name in members]
    else:
        paths = [f"{HOME_OF[name]}.{name}" for name in names.split()]
    return "\n\n".join(f"::: {path}" for path in paths)

"""The manual's examples work: Python blocks run, and command lines name real flags."""

import re
import runpy
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from rydscar.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    """The text with all but its blocks of one language blanked, so line numbers are the page's."""
    lines, inside = [], False
    for line in page.read_text(encoding="utf-8").splitlines():
        fence = line.startswith("```")
        lines.append(line if inside and not fence else "")
        inside = line == f"```{language}" if fence else inside
    return "\n".join(lines)


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language).strip()]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pages_with("python")
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = tmp_path / f"{page.name}.py"
    script.write_text(blocks(page, "python"), encoding="utf-8")
    try:
        runpy.run_path(str(script), run_name="__main__")
    finally:
        plt.close("all")


@pages_with("sh")
def test_command_lines_use_existing_commands_and_flags(page):
    text = blocks(page, "sh").replace("\\\n", " ")
    for line in re.findall(r"^(?:mpiexec .*? )?rydscar ([^|>\n]*)", text, re.MULTILINE):
        assert main([*shlex.split(line, comments=True), "--help"]) == 0, line


@pytest.mark.parametrize("name", ["README.md", "docs/index.md"])
def test_tables_of_contents_list_exactly_the_pages(name):
    contents = ROOT / name
    links = re.findall(r"\]\(([\w/-]+\.md)", contents.read_text(encoding="utf-8"))
    topics = {page for page in PAGES if page.name not in ("README.md", "index.md")}
    assert {contents.parent / link for link in links} == topics

"""The manual's examples and commands run, and its one list of contents is whole."""

import re
import shlex

import gallery
import pytest
from page_examples import BLOCK, ROOT, commands_in, outputs_of

from rydscar.cli.main import main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
CONTENTS = re.findall(r"^\| *(.*?) *\| \[.*?\]\(docs/(.*?)\) \|", PAGES[0].read_text("utf-8"), re.M)


def is_guide(page):
    parts = [
        part for part, _ in CONTENTS[: 1 + [name for _, name in CONTENTS].index(page.name)] if part
    ]
    return parts[-1] == "**Guides**"


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run_and_each_guide_shows_output_and_a_picture(page):
    outputs = [output for block in outputs_of(page) for output in block]
    assert all(output.text for output in outputs if output.command)
    if page.name != "README.md" and is_guide(page):
        assert any(output.text for output in outputs)
        assert any(output.pictures for output in outputs)


def test_commands_that_are_too_long_to_run_name_real_flags():
    blocks = (
        text
        for page in PAGES
        for kind, text in BLOCK.findall(page.read_text("utf-8"))
        if kind == "bash"
    )
    lines = [line for text in blocks for line in commands_in(re.sub(r"mpiexec -n 2 ", "", text))]
    assert lines
    for line in lines:
        assert main([*shlex.split(line)[1:], "--help"]) == 0, line


def test_the_contents_list_each_page_once():
    assert sorted(name for _, name in CONTENTS) == [page.name for page in PAGES[1:]]


def test_the_gallery_follows_its_tables_and_the_captions_and_stays_small():
    page, pictures = gallery.PAGE.read_text("utf-8"), list(gallery.FOLDER.glob("*.png"))
    assert gallery.filled(page) == page
    assert len(pictures) == 14
    assert all(f"(gallery/{picture.name})" in page for picture in pictures)
    assert sum(picture.stat().st_size for picture in pictures) < 3e6

"""Runs the examples of a page, for the manual to show and for the tests to check.

A `python` block runs in the page's own namespace, and each line of an `sh` block that starts with
`rydscar` runs as a command. A `toml` block whose first line is `# NAME` becomes that file. What
cannot run here, or would take long, stands in a `py` or a `bash` block.
"""

import io
import json
import re
import shlex
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import chdir, redirect_stderr, redirect_stdout
from functools import cache, partial
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt

import rydscar
from rydscar.cli.main import main

ROOT = Path(__file__).parents[2]
CACHE = ROOT / ".examples_cache"
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
_DOTS_PER_INCH = 110


class Output(NamedTuple):
    """What a block, or one `command` of it, printed and drew. Pictures are files in the cache."""

    command: str
    text: str
    pictures: list[str]


def outputs_of(page: Path) -> list[list[Output]]:
    """For each block. They are kept until the examples, the package or this file change."""
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    key = sha256((_state_of_code() + repr(blocks)).encode()).hexdigest()[:16]
    if not (kept := CACHE / page.stem / f"{key}.json").exists():
        shutil.rmtree(kept.parent, ignore_errors=True)
        kept.parent.mkdir(parents=True)
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            found = _Run(page).through(blocks)
        kept.write_text(json.dumps(found), encoding="utf-8")
    return [[Output(*each) for each in own] for own in json.loads(kept.read_text(encoding="utf-8"))]


def commands_in(text: str) -> Iterator[str]:
    for line in text.replace("\\\n", " ").splitlines():
        if line.startswith("rydscar "):
            yield line.partition(" #")[0].strip()


class _Run:
    def __init__(self, page: Path) -> None:
        self.page, self.names, self.count = page, {"__name__": "__main__"}, 0

    def through(self, blocks: list[tuple[str, str]]) -> list[list[Output]]:
        plt.switch_backend("agg")
        ways = {"python": self._python, "sh": self._shell, "toml": self._file}
        return [ways[language](text) if language in ways else [] for language, text in blocks]

    def _python(self, text: str) -> list[Output]:
        code = compile(text, f"an example of {self.page.name}", "exec")
        try:
            with warnings.catch_warnings(action="error", category=rydscar.RydscarWarning):
                printed = _printed_by(lambda: exec(code, self.names))
            figures = map(plt.figure, plt.get_fignums())
            pictures = [self._keep(partial(f.savefig, dpi=_DOTS_PER_INCH)) for f in figures]
        finally:
            plt.close("all")
        return [Output("", printed, pictures)]

    def _shell(self, text: str) -> list[Output]:
        return [self._command(line) for line in commands_in(text)]

    def _command(self, line: str) -> Output:
        def run() -> None:
            with redirect_stderr(io.StringIO()) as complaints:
                code = main(shlex.split(line)[1:])
            if code or "Warning:" in complaints.getvalue():
                raise RuntimeError(f"{self.page.name}: {line}: {complaints.getvalue()}")

        printed = _printed_by(run)
        saved = re.findall(r"^  (\S+\.png)$", printed, re.MULTILINE)
        return Output(line, printed, [self._keep(partial(shutil.copy, path)) for path in saved])

    def _file(self, text: str) -> list[Output]:
        if named := re.match(r"# (\S+\.toml)\n", text):
            Path(named[1]).write_text(text, encoding="utf-8")
        return []

    def _keep(self, write: Callable[[Path], object]) -> str:
        self.count += 1
        write(CACHE / (name := f"{self.page.stem}/{self.count}.png"))
        return name


def _printed_by(work: Callable[[], None]) -> str:
    with redirect_stdout(io.StringIO()) as printed:
        work()
    return printed.getvalue().rstrip()


@cache
def _state_of_code() -> str:
    files = [Path(__file__), *sorted(Path(rydscar.__file__).parent.rglob("*.py"))]
    return sha256(b"".join(path.read_bytes() for path in files)).hexdigest()

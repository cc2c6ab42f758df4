"""What a notebook shows: HTML summaries, tables for pandas, pictures and progress."""

import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas
import pytest

import rydscar as rs

RING = rs.Chain(8)
PXP, NEEL = rs.models.pxp(RING), RING.state("Z2")
STORED = sorted((Path(__file__).parents[1] / "stored").glob("*/*.h5"))


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(html)

    def handle_starttag(self, tag, _):
        self.tags.add(tag)
        self.text += " " * (tag != "span")

    def handle_data(self, data):
        self.text += data


def test_every_kind_of_result_has_the_same_words_in_html_and_its_table_in_pandas(tmp_path):
    for result in map(rs.load, STORED):
        assert Page(result._repr_html_()).text.split() == repr(result).split()
        result.to_csv(tmp_path / "table.csv")
        frame, table = result.to_pandas(), pandas.read_csv(tmp_path / "table.csv")
        assert (list(frame), len(frame)) == (list(table), len(table))
        floats = frame.select_dtypes(float)
        np.testing.assert_allclose(floats, table[list(floats)].astype(float))


def test_a_users_name_stays_text():
    name = "<script>$x$</script>"
    html = rs.evolve(PXP, NEEL, [0, 1], observe={name: rs.Q(0)})._repr_html_()
    assert name in Page(html).text
    assert "script" not in Page(html).tags
    assert "$x$" not in html


def test_a_quench_shows_times_from_all_along_and_its_revivals_as_a_table():
    run = rs.evolve(PXP, NEEL, np.linspace(0, 30, 301))
    assert [float(line.split()[0]) for line in repr(run).splitlines()[5:-1]] == list(
        np.arange(21) * 1.5
    )
    headline, headings, first, *_ = repr(run.revivals).splitlines()
    assert (headline, headings.split()) == (
        f"{len(run.revivals.times)} revivals",
        ["time", "fidelity"],
    )
    assert float(first.split()[1]) == pytest.approx(run.revivals.heights[0], abs=1e-6)
    assert repr(rs.evolve(PXP, NEEL, [0, 1]).revivals) == "No revivals"


@pytest.mark.parametrize("count, footer", [(301, ["21 of 301 times"]), (21, [])])
def test_other_curves_show_times_from_all_along_too(count, footer):
    times = np.linspace(0, 5, count)
    correlation = rs.thermal.correlation(PXP, RING, rs.Z(0), times)
    for curve in (correlation, rs.variational_orbit(times=times)):
        _, *rows = repr(curve).partition(" time ")[2].splitlines()
        assert [float(row.split()[0]) for row in rows[:21]] == list(np.arange(21) * 0.25)
        assert rows[21:] == footer


def test_pandas_is_imported_only_for_a_table():
    script = """
import sys, rydscar as rs
from rydscar.cli.main import main
main(["--help"])
ring = rs.Chain(4)
levels = rs.diagonalize(rs.models.pxp(ring), ring)
rs.load_positions({"x": [0, 5]})
assert not {"pandas", "chardet", "filelock"} & set(sys.modules)
assert len(levels.to_pandas()) == 7
"""
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)


def test_progress_is_shown_only_when_asked_for(capsys, monkeypatch):
    monkeypatch.setattr("rydscar.runtime.display.FIRST_LINE_AFTER", 0)
    for switches, lines in (((True, True), 1), ((False,), 0)):
        for on in switches:
            rs.show_progress(on)
        rs.evolve(PXP, NEEL, [1])
        assert capsys.readouterr().err.count("Evolving: 0%") == lines


def test_in_a_real_kernel_every_plot_appears_and_so_does_progress(monkeypatch):
    nbclient, cells = pytest.importorskip("nbclient"), pytest.importorskip("nbformat").v4
    monkeypatch.delenv("MPLBACKEND", raising=False)
    sources = [
        "import rydscar as rs\nring = rs.Chain(8)\n"
        "levels = rs.diagonalize(rs.models.pxp(ring), ring)\nlevels.plot();",
        "levels.plot();",
        "import matplotlib.pyplot as plt\nplt.plot([0, 1]);",
        "levels",
        "rs.show_progress()\nrs.diagonalize(rs.models.pxp(ring), ring);",
    ]
    notebook = cells.new_notebook(cells=list(map(cells.new_code_cell, sources)))
    updates = []
    client = nbclient.NotebookClient(notebook, kernel_name="python3")
    process = client.process_message

    def noting(message, *rest):
        updates.append(message["content"].get("data", {}).get("text/html", ""))
        return process(message, *rest)

    client.process_message = noting
    client.execute()
    kinds = [
        {kind for output in cell.outputs for kind in output.get("data", ())}
        for cell in notebook.cells
    ]
    assert all("image/png" in shown for shown in kinds[:3])
    assert "text/html" in kinds[3]
    assert any("<progress" in html for html in updates)
    assert not any(output.data["text/html"] for output in notebook.cells[4].outputs)

"""`rydscar run`, and its pictures."""

import csv
import json
from collections import Counter

import matplotlib.pyplot as plt
import numpy as np
import oracle
import pytest
import vendor_files as files
from vendor_files import EXAMPLE

import rydscar as rs
from rydscar.cli.main import main

pytestmark = files.EITHER_SIGN

PICTURES = [("10111", "00110"), ("10111", "00111")]


@pytest.fixture
def run(tmp_path, capsys):
    def run(document, *flags):
        path = files.write(tmp_path, document)
        code = main(["run", str(path), "--out", str(tmp_path / "out"), *map(str, flags)])
        return code, *capsys.readouterr()

    return run


def test_a_program_with_shots_from_another_file(run, tmp_path):
    shots = files.write(tmp_path, files.braket_result(PICTURES), "shots.json")
    code, out, _ = run(files.braket(), "--json", "--measured", shots, "--shots", 50)
    data, expected = json.loads(out), files.naive_probabilities(EXAMPLE, +1)
    assert code == 0
    assert data["densities"][-1] == pytest.approx(expected @ oracle.occupations(4), abs=1e-6)
    assert int(next(iter(data["likeliest"])), 2) == expected.argmax()
    assert data["shots"]["densities"] == [1, 0, 0, 0.5]
    with next(tmp_path.glob("out/*-samples.csv")).open() as stream:
        drawn = (row["bits"].translate(str.maketrans("gr", "01")) for row in csv.DictReader(stream))
        assert Counter(drawn) == data["samples"]
    assert sum(data["samples"].values()) == 50


def test_a_batch_under_a_blockade(run, tmp_path):
    tasks = [files.task(EXAMPLE, PICTURES[:n], metadata={"$t^$": n / 4}) for n in (0, 2)]
    code, out, _ = run(files.batch(*tasks), "--radius", 7)
    assert code == 0
    assert "2 programs\nUsed a blockade instead of the full space" in out
    saved = rs.load(next(tmp_path.glob("out/*.h5")))
    assert [each.blockade_radius for each in saved.simulations] == [7, 7]
    assert len(next(tmp_path.glob("out/run-file-??????.csv")).read_text().splitlines()) == 1 + 2 * 4


@pytest.mark.parametrize(
    ("flags", "words"),
    [(["--program", 1], "--program"), (["--radius", -1], "radius"), (["--shots", 0], "--shots")],
)
def test_mistakes(run, flags, words):
    code, out, error = run(files.quera(), *flags)
    assert (code, out) == (2, "")
    assert words in error


def test_the_shots_of_another_program_are_refused(run, tmp_path):
    shots = files.write(tmp_path, files.braket_result([("11", "10")]), "shots.json")
    assert "the program fills [0, 2, 3, 4]" in run(files.braket(), "--measured", shots)[2]


def test_shots_stand_with_error_bars_beside_the_end_only(tmp_path):
    (program,) = rs.load_program(files.write(tmp_path, files.batch(files.task(EXAMPLE, PICTURES))))
    simulation = program.simulate()
    for ax in (simulation.plot(), program.shots.plot()):
        points, _, (bars,) = ax.containers[0]
        assert list(points.get_ydata()) == [1, 0, 0, 0.5]
        assert np.ptp(bars.get_segments()[3][:, 1]) == pytest.approx(2**-0.5)
    assert np.array_equal(simulation.plot().lines[0].get_ydata(), simulation.densities[-1])
    assert not program.simulate([0.4]).plot().containers
    plt.close("all")

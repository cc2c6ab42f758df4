import json

import numpy as np
import pytest

import rydscar as rs
from rydscar.cli.main import main


@pytest.mark.parametrize(
    ("flags", "method"),
    [
        ([], "closed-form"),
        (["--method", "exact"], "exact"),
        (["--max-bond", "64"], "mps"),
    ],
)
def test_every_method_prints_the_same_ladder(flags, method, tmp_path, capsys):
    assert main(["fsa", "8", "--boundary", "open", *flags, "--json", "--out", str(tmp_path)]) == 0
    data = json.loads(capsys.readouterr().out)
    counts = np.array([1, 4, 25, 183, 1417, 10962, 79853, 491709, 1918225])
    np.testing.assert_allclose(np.square(data["betas"]), counts[1:] / counts[:-1], rtol=1e-7)
    assert data["settings"]["method"] == method


def test_a_perturbed_model_with_its_graph(tmp_path, capsys):
    flags = ["--state", "Z3", "--add", "0.1*Q", "--graph", "--out", str(tmp_path)]
    assert main(["fsa", "6", *flags]) == 0
    assert "5 levels" in capsys.readouterr().out
    assert rs.load(next(tmp_path.glob("*.h5"))).alphas[0] == pytest.approx(0.2)
    assert len(list(tmp_path.glob("*.png"))) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("11", "2 must divide"),
        ("12 --method guess", "closed-form, exact or mps"),
        ("12 --state Z3 --method closed-form", "multiple of PXP"),
        ("66 --add Q", "at most 64 sites"),
        ("22 --graph", "20,000 configurations"),
    ],
)
def test_mistakes_exit_with_2_and_save_nothing(arguments, message, tmp_path, capsys):
    assert main(["fsa", *arguments.split(), "--out", str(tmp_path)]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())

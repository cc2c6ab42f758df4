"""Sweeps of the user's own function."""

import functools
import re
import subprocess
import sys
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pytest
import scipy.stats
from distributed import Client
from numpy.testing import assert_allclose

import rydscar as rs
from rydscar.runtime.identity import fingerprint


def disordered(lattice, rng, W, kind="Z"):
    H = rs.models.pxp(lattice) + lattice.sum(kind, rng.uniform(-W, W, lattice.n_sites))
    return {"E": rs.diagonalize(H, lattice).energies[0], "n": lattice.dimension}


def test_means_and_errors_are_the_same_on_any_workers(tmp_path):
    arguments = {"couplings": {"W": [0, 0.5], "kind": ["Z", "Q"]}, "realisations": 5, "seed": 3}
    found = rs.sweep([4, 5], disordered, spin=1, workers=2, **arguments)
    for row in found.to_pandas().itertuples():
        generators = (np.random.default_rng([3, n]) for n in range(5))
        values = [
            disordered(rs.Chain(row.size, spin=1), rng, row.W, row.kind)["E"] for rng in generators
        ]
        assert_allclose(
            [row.E, row.E_error], [np.mean(values), np.std(values, ddof=1) / 5**0.5], atol=1e-12
        )
    assert rs.sweep([4, 5], disordered, spin=1, workers=1, **arguments).table == found.table
    with Client(
        processes=False,
        n_workers=1,
        threads_per_worker=2,
        dashboard_address=None,
        set_as_default=False,
    ) as client:
        assert (
            rs.sweep([4, 5], disordered, spin=1, scheduler=client, **arguments).table == found.table
        )
    found.save(tmp_path / "sweep.h5")
    assert len(rs.load(tmp_path / "sweep.h5").plot().containers) == 4


def test_failures_and_missing_values_lose_nothing_else(tmp_path):
    def fragile(lattice, rng, g):
        x = rng.random()
        if g == 2 or (g == 1 and x > 0.5):
            raise RuntimeError("too strong")
        return [{"x": x, "y": x if x < 0.5 else None}, {"x": x}, {}, {"x": 1j}, 4, {"g": 1}][g]

    draws = np.array([np.random.default_rng([0, n]).random() for n in range(8)])
    found = rs.sweep(
        4, fragile, couplings={"g": range(6)}, realisations=8, checkpoint=tmp_path, workers=1
    )
    table, small = found.table, draws[draws < 0.5]
    assert table["x"] == [pytest.approx(draws.mean()), pytest.approx(small.mean()), *[None] * 4]
    assert table["y"][0] == pytest.approx(small.mean())
    assert f"y has no value in {8 - len(small)} of 8" in table["warning"][0]
    causes = [
        f"{8 - len(small)} of 8 realisations failed",
        "too strong",
        "one real number",
        "a dict",
        "clashes",
    ]
    assert all(cause in each["error"] for cause, each in zip(causes, found.failures, strict=True))
    assert len(list(tmp_path.iterdir())) == 8 + len(small)


NOTEBOOK = """
import functools, numpy as np, rydscar as rs
{blank}
scale, words = np.array([{scale}]), {{"a", "b", "c"}}
class Model:
    @functools.cached_property
    def factor(self): return scale[0] * len(words)
@functools.cache
def inner(x): return x and inner(x - 1) + Model().factor
def function(lattice, rng):
    from own import helper
    return {{"y": inner(helper.offset() + lattice.n_sites)}}
found = rs.sweep(4, function, checkpoint="points", workers=1)
print(found.reused, *found.table["y"])
"""


@pytest.mark.slow
def test_a_later_session_resumes_unless_the_function_has_changed(tmp_path):
    def session(scale=1, offset=0, blank=""):
        (tmp_path / "own").mkdir(exist_ok=True)
        (tmp_path / "own/__init__.py").touch()
        (tmp_path / "own/helper.py").write_text(f"def offset(): return {offset}")
        command = [sys.executable, "-B", "script.py"]
        (tmp_path / "script.py").write_text(NOTEBOOK.format(scale=scale, blank=blank))
        return subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, check=True
        ).stdout.split()

    assert session() == ["0", "12"]
    assert session(blank="\n\n") == ["1", "12"]
    assert session(scale=2) == ["0", "24"]
    assert session(offset=1) == ["0", "15"]
    assert not any(b"cloudpickle" in path.read_bytes() for path in (tmp_path / "points").iterdir())


def versions(g):
    """Functions that depend on g, each in another way."""

    class Model:
        @property
        def value(self):
            return g

        def __call__(self):
            return self.value

    class Pair(NamedTuple):
        first: int

        def value(self):
            return g

    def marked():
        return marked.mark

    marked.mark, pair, table = g, Pair(0), defaultdict(lambda: g)
    wrapped = functools.update_wrapper(functools.partial(max, g), max)
    pattern, distribution = re.compile("a" * g), scipy.stats.norm(0, g)
    np.random.random()  # noqa: NPY002

    def recursive(n):
        return recursive(n - 1) if n else g

    drive, array, cached = (
        rs.driven(rs.X(0), lambda t: g),
        np.full(5000, 1.0),
        functools.cache(lambda: g),
    )
    operator, generator, vectorised = g * rs.X(0), np.random.default_rng(g), np.vectorize(lambda: g)
    array[2500] = g
    return [
        lambda: g,
        lambda x=g: x,
        lambda *, x=g: x,
        functools.partial(max, g),
        Model(),
        Model().__call__,
        recursive,
        marked,
        wrapped,
        lambda: pair,
        lambda: table,
        lambda: pattern,
        lambda: distribution,
        lambda: drive,
        lambda: array,
        lambda: cached(),
        lambda: operator,
        lambda: generator,
        lambda: vectorised,
        [lambda: np.sin(1), lambda: np.cos(1)][g % 2],
        [lambda: [1 for _ in "a"], lambda: [1.0 for _ in "a"]][g % 2],
    ]


def test_a_fingerprint_follows_all_that_a_function_holds():
    for one, again, other in zip(versions(1), versions(1), versions(2), strict=True):
        assert fingerprint(one) == fingerprint(again) != fingerprint(other)


def test_two_couplings_are_drawn_as_a_map():
    grid = {"a": np.arange(5), "$b": "0:1:0.2"}
    found = rs.sweep(
        "honeycomb:2x2", lambda lattice, rng, **g: {"c": sum(g.values())}, couplings=grid, workers=1
    )
    assert found.plot().collections[0].get_array().max() == 5


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"couplings": {"V": [1]}}, r"function\(lattice, rng, V\)"),
        ({"couplings": {"W": [1]}, "add": "Q"}, "add has no effect on a function"),
        ({"couplings": {"W": [1]}, "realisations": 0}, "at least 1"),
        ({"couplings": {"W": [1]}, "realisations": 10**7}, "over 100,000"),
        ({"couplings": {"size": [1]}}, "name of a column"),
        ({"measure": "gap", "realisations": 3}, "realisations has no effect"),
        ({"measure": functools.partial(disordered, W=(x for x in ()))}, "cannot be sent"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(rs.InputError, match=cause):
        rs.sweep(4, **{"measure": disordered} | arguments)


def test_a_function_that_ignores_its_generator_is_noticed():
    found = rs.sweep(
        4, lambda lattice, rng, s: {s: np.inf}, couplings={"s": "Z2"}, realisations=2, workers=1
    )
    assert (found.table["Z2"], found.table["Z2_error"]) == ([np.inf], [None])
    assert "draws nothing from rng" in found.table["warning"][0]

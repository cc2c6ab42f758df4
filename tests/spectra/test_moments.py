"""Whole spectra from Chebyshev moments against LAPACK, and `measure` with every method."""

import json
import logging
from functools import cache

import numpy as np
import oracle
import pytest
from cases import random_hermitian, random_polynomial
from problems import SEEDS

import rydscar as rs
from rydscar.cli.main import main
from rydscar.linalg.arrays import level_labels
from rydscar.linalg.chebyshev import bounds
from rydscar.linalg.moments import block, levels, search
from rydscar.spectra import later, some_levels, whole
from rydscar.thermal import overview

RING, ODD, OPEN, FREE = rs.Chain(20), rs.Chain(19), rs.Chain(13, "open"), rs.Chain(12, blockade=0)
PXP, NEEL, Z, EVEN = rs.models.pxp(RING), RING.state("Z2"), RING.sum("Z"), RING.sector(0, 1)
SMALL, SHORT = rs.Chain(12), rs.Chain(6, "open", 2)

RESOLVED = {
    "zero modes": (PXP, EVEN),
    "odd sector": (PXP, RING.sector(10, -1)),
    "zero modes on both parity blocks": (rs.models.pxp(rs.Chain(14)), rs.Chain(14).sector()),
    "chemical potential": (PXP + RING.sum("Q"), EVEN),
    "other units and a constant": (3e7 * (PXP + RING.sum("Q") + 1e3), EVEN),
    "real at a general momentum": (rs.models.pxp(ODD, 0.3), ODD.sector(3)),
    "complex": (rs.models.pxp(ODD, 0.3) + 0.4 * ODD.sum("PYPQ"), ODD.sector(2)),
    "complex and chiral": (rs.models.pxp(ODD) + 0.4 * ODD.sum("PYPQ"), ODD.sector(2)),
    "localised": (rs.models.pxp(OPEN) + OPEN.sum("Q", 5 * np.sin(np.arange(13) ** 2)), OPEN),
    "integrable": (PXP - 1.5 * RING.sum("Q") + 2 * RING.sum("QPQ"), EVEN),
    "Ising": (FREE.sum("X") + 0.7 * FREE.sum("ZZ"), FREE.sector(0, 1)),
    "five levels": (rs.models.pxp(rs.Chain(6), 1), rs.Chain(6).sector(0, 1)),
    "one level": (rs.models.pxp(rs.Chain(3), 1), rs.Chain(3).sector(1)),
}
DIFFICULT = {
    "narrow bands": (PXP + 30 * RING.sum("Q"), EVEN),
    "free paramagnet": (rs.models.paramagnet(FREE), FREE.sector(0, 1)),
    "split zero modes": (PXP + 1e-7 * RING.sum("Q"), EVEN),
    "close pairs": (rs.models.pxp(OPEN, 0.5) + OPEN.sum("Q", 1e-8 * np.arange(13)), OPEN),
    "nearly equal momenta": (rs.models.pxp(rs.Chain(13), 0.5) + 1e-7 * rs.Q(0), rs.Chain(13)),
    "a pair near zero": (
        SHORT.sum("X") + SHORT.sum("X", 1e-8 * np.sin(np.arange(6) ** 2 + 1)),
        SHORT,
    ),
    "no flips": (RING.sum("Q"), EVEN),
    "nothing": (0 * rs.X(0), EVEN),
}


def lattice_of(space):
    return getattr(space, "lattice", space)


def assert_agrees_with_lapack(H, space, state, operators, unit=1):
    """Only sums over degenerate levels have a meaning."""
    exact = rs.diagonalize(H, space, method="dense")
    found = rs.diagonalize(H, space, method="moments", vectors=False, measure=[state, *operators])
    labels, errors = level_labels(exact.energies), found.settings.get("errors")

    def distance(ours, theirs):
        sums = np.zeros(labels[-1] + 1, complex)
        np.add.at(sums, labels, ours - theirs)
        return abs(sums / np.bincount(labels)).max()

    rounding = 1e-15 * abs(exact.energies).max()
    misses = {
        "energies": abs(found.energies - exact.energies).max() - 30 * rounding,
        "overlaps": distance(found.overlaps(state), exact.overlaps(state)),
        "expectations": max(
            distance(*(s.expectations(o) for s in (found, exact))) for o in operators
        ),
    }
    np.testing.assert_array_equal(found.degenerate, exact.degenerate)
    for (name, miss), limit in zip(misses.items(), (1e-9 * unit, 1e-7, 1e-6), strict=True):
        assert miss < (min(limit, 3 * errors[name] + 1e-11) if errors else limit), name
    return found


def usual_questions(space):
    lattice = lattice_of(space)
    state = lattice.state("1" + "0" * (lattice.n_sites - 1))
    return state, [lattice.sum("Z"), rs.X(0) + rs.Plus(1) * rs.Q(2) + 1j * rs.Q(0)]


@pytest.mark.parametrize("name", RESOLVED)
def test_moments_find_every_level_and_bound_their_errors(name):
    H, space = RESOLVED[name]
    found = assert_agrees_with_lapack(
        H, space, *usual_questions(space), 3e7 if "units" in name else 1
    )
    assert found.settings["method"].startswith("moments")
    assert found.settings["checks"]["counted"] <= len(found)
    assert found.settings["checks"]["block_weight"] < 1e-2


@pytest.mark.parametrize("name", DIFFICULT)
def test_difficult_models_end_in_the_right_answer(name):
    H, space = DIFFICULT[name]
    found = assert_agrees_with_lapack(H, space, *usual_questions(space))
    assert ("instead_of_moments" in found.settings) == found.settings["method"].startswith("dense")


@pytest.mark.parametrize("lattice", [rs.Chain(12), rs.Square(4, 3, "open")], ids=str)
@pytest.mark.parametrize("seed", SEEDS)
def test_random_models(lattice, seed):
    H = rs.models.pxp(lattice) + 0.3 * random_hermitian(lattice, seed)
    amplitudes = np.random.default_rng(seed).normal(size=(lattice.dimension, 2)) @ [1, 1j]
    state = rs.State.from_dense(lattice, oracle.embed(amplitudes, lattice))
    assert_agrees_with_lapack(H, lattice, state, [random_polynomial(lattice, seed)])


def test_a_level_of_many_copies_away_from_zero_takes_what_is_left():
    chain = rs.Chain(16)
    square = rs.models.pxp(chain) * rs.models.pxp(chain)
    H = rs.models.pxp(chain) + 0.02 * square + 0.7
    found = assert_agrees_with_lapack(H, chain.sector(0), chain.state("Z2"), [chain.sum("Z")])
    assert found.settings["method"] == "moments"
    assert found.settings["checks"]["counted"] < len(found)


@pytest.mark.parametrize("name", ["narrow bands", "free paramagnet"])
def test_without_lapack_to_fall_back_on_the_error_says_why(name, monkeypatch):
    monkeypatch.setattr(whole, "_BEARABLE", 0)
    monkeypatch.setattr("rydscar.spectra.moments._MOST_PER_LEVEL", 1)
    with pytest.raises(
        rs.ConvergenceError, match=r"cannot vouch.*(crowd|hidden).*method='streamed'"
    ):
        rs.diagonalize(*DIFFICULT[name], method="moments")


def test_close_pairs_warn_if_lapack_would_take_long(monkeypatch):
    monkeypatch.setattr(whole, "_BEARABLE", 0)
    H, ring = DIFFICULT["nearly equal momenta"]
    with pytest.warns(rs.RydscarWarning, match="so close that their errors may reach"):
        rs.diagonalize(H, ring, method="moments", vectors=False, measure=[rs.Q(0)])


def _spoiled(found, fault):
    values, kept = found.values, slice(None)
    if fault in ("missed", "doubled"):
        kept = np.r_[[0, 0] * (fault == "doubled"), 1 : len(found.weights)].astype(int)
        values = type(values)(*(each[..., kept] for each in values))
    else:
        values = values._replace(**{fault: getattr(values, fault) * 1.001})
    return found._replace(values=values, weights=found.weights[kept])


@pytest.mark.parametrize("fault", ["missed", "doubled", "energies", "amplitudes", "derivatives"])
@pytest.mark.parametrize("name", ["zero modes", "chemical potential"])
def test_the_checks_catch_a_spoiled_window(name, fault, monkeypatch):
    def find_windows(*arguments, **options):
        first, second, *others = search.find_windows(*arguments, **options)
        return [first, _spoiled(second, fault), *others]

    monkeypatch.setattr(levels, "find_windows", find_windows)
    found = rs.diagonalize(*RESOLVED[name], method="moments", vectors=False, measure=[NEEL, Z])
    assert "instead_of_moments" in found.settings


def test_bounds_that_are_too_tight_are_widened(monkeypatch):
    monkeypatch.setattr(levels, "estimate", lambda *_: bounds.Bounds(0.0, 11.0))
    assert "checks" in assert_agrees_with_lapack(PXP, EVEN, NEEL, [Z]).settings


@pytest.mark.parametrize("steps", [100, 350])
def test_an_interrupted_run_resumes_in_either_pass(steps, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("RYDSCAR_CHECKPOINT_SECONDS", "0")
    monkeypatch.setattr("rydscar.runtime.checkpoint._WORK_PER_SAVE", 0)
    chain, taken, step = rs.Chain(16), [], block.RandomBlock.step

    def run(**options):
        H, sector, measure = rs.models.pxp(chain, 1), chain.sector(0, 1), [chain.state("Z2")]
        found = rs.diagonalize(H, sector, near=3, count=2, method="moments", **options)
        return np.r_[found.energies, found.overlaps(*measure)]

    def failing_once(recurrence):
        taken.append(recurrence.order)
        if len(taken) == steps:
            raise KeyboardInterrupt
        step(recurrence)

    expected = run()
    monkeypatch.setattr(block.RandomBlock, "step", failing_once)
    with pytest.raises(KeyboardInterrupt), caplog.at_level(logging.DEBUG, "rydscar.progress"):
        run(checkpoint=tmp_path)
    np.testing.assert_allclose(run(checkpoint=tmp_path), expected, atol=1e-13)
    assert 0 <= taken[steps - 1] - taken[steps] <= 32 < taken[steps]
    assert "Chebyshev moments" in caplog.text and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "options",
    [
        {"method": "dense"},
        {"method": "streamed"},
        {"method": "moments"},
        {"lowest": 3},
        *({"near": 2.0, "count": 4, "method": name} for name in some_levels.NEAREST_METHODS),
    ],
    ids=str,
)
def test_measured_values_are_kept_by_every_method_and_in_files(options, tmp_path):
    H, exact = PXP + RING.sum("Q"), _exact()
    found = rs.diagonalize(H, EVEN, vectors=False, measure=[NEEL, Z, RING.sum("PXP")], **options)
    found.save(tmp_path / "levels.h5")
    places = abs(found.energies[:, None] - exact.energies).argmin(axis=1)
    for spectrum in (found, rs.load(tmp_path / "levels.h5")):
        for state in (NEEL, RING.state("01" * 10)):
            np.testing.assert_allclose(
                spectrum.overlaps(state), exact.overlaps(state)[places], atol=1e-7
            )
        for operator in (Z, Z / 20, rs.Q(3), H, 1j * Z, 0 * Z + 0.1):
            values, expected = spectrum.expectations(operator), exact.expectations(operator)
            np.testing.assert_allclose(values, expected[places], atol=1e-6)
            assert values.dtype == expected.dtype
        for ask in (
            lambda s: s.overlaps(RING.state("Z4")),
            lambda s: s.expectations(rs.Q(0) * rs.Q(2)),
        ):
            with pytest.raises(rs.InputError, match=r"no eigenvectors.*measure="):
                ask(spectrum)


_ALTERNATE = rs.Q(2) * rs.Q(4) * rs.Q(6) * rs.Q(8) * rs.Q(10)


@pytest.mark.parametrize(
    ("space", "measure", "asked"),
    [
        (rs.Chain(4).sector(0, 1), [rs.Z(0), rs.X(0)], rs.Q(0) * rs.Q(2)),
        (SMALL.sector(), [rs.Q(0) * _ALTERNATE], rs.Plus(0) * _ALTERNATE),
        (SMALL.sector(0, 1), [rs.Z(0)], 1e9 + 1e-2 * SMALL.sum("X")),
        (SMALL.sector(0, 1), [rs.Z(0), rs.Z(0) + 1e-9 * rs.X(0)], rs.X(0)),
    ],
)
def test_an_operator_that_only_resembles_the_measured_ones_is_refused(space, measure, asked):
    H = rs.models.pxp(space.lattice, 0.3)
    with pytest.raises(rs.InputError, match="no eigenvectors"):
        rs.diagonalize(H, space, vectors=False, measure=measure).expectations(asked)


def test_vectors_answer_for_what_was_not_measured():
    for measure in ([NEEL], [Z], []):
        found = rs.diagonalize(PXP + RING.sum("Q"), EVEN, measure=measure)
        np.testing.assert_allclose(found.expectations(PXP), _exact().expectations(PXP), atol=1e-12)
        np.testing.assert_allclose(found.overlaps(NEEL), _exact().overlaps(NEEL), atol=1e-12)


@cache
def _exact():
    return rs.diagonalize(PXP + RING.sum("Q"), EVEN)


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        ("Z2", "neither"),
        ([NEEL, 3], "neither"),
        ({"z": Z}, "neither"),
        ([SMALL.state("Z2")], "12 sites"),
        ([rs.Q(20)], r"measure\[0\] acts on site 20"),
        ([rs.driven(Z, np.cos)], "depends on time"),
    ],
)
def test_mistakes_in_measure_are_refused_at_once(measure, message):
    with pytest.raises(rs.InputError, match=message):
        rs.diagonalize(PXP, EVEN, measure=measure)


@pytest.mark.parametrize("name", ["zero modes", "real at a general momentum", "complex and chiral"])
def test_a_second_pass_forms_chosen_vectors(name, monkeypatch):
    monkeypatch.setattr(later, "plan_dense", lambda *_: pytest.fail("LAPACK was needed."))
    H, sector = RESOLVED[name]
    exact = rs.diagonalize(H, sector)
    near = rs.diagonalize(H, sector, near=-2.0, count=6, method="moments")
    first = int(abs(exact.energies - near.energies[0]).argmin())
    np.testing.assert_allclose(near.entropies(), exact.entropies()[first : first + 6], atol=1e-7)
    state = rs.diagonalize(H, sector, method="moments").state(-3)
    assert state.overlap(exact.state(-3)) == pytest.approx(1, abs=1e-12)


def test_all_the_vectors_come_from_lapack_on_demand(tmp_path, monkeypatch):
    rs.diagonalize(PXP + RING.sum("Q"), EVEN, method="moments").save(tmp_path / "levels.h5")
    assert (tmp_path / "levels.h5").stat().st_size < 100_000
    monkeypatch.setattr(later, "_UNANNOUNCED_UP_TO", 0)
    with pytest.warns(rs.RydscarWarning, match="needs every eigenvector"):
        overlaps = rs.load(tmp_path / "levels.h5").overlaps(NEEL)
    np.testing.assert_allclose(overlaps, _exact().overlaps(NEEL), atol=1e-12)


@pytest.mark.parametrize(
    ("chain", "extra", "name"),
    [
        (rs.Chain(16), "PXP", "Z2"),
        (rs.Chain(14, "open"), "PXP", "Z2"),  # One sector has no weight on its zero modes.
        (rs.Chain(15), "PYPQ", "Z3"),
        (rs.Chain(15), "Q", "Z3"),
    ],
    ids=str,
)
def test_towers(chain, extra, name):
    H = rs.models.pxp(chain) + (extra != "PXP") * 0.3 * chain.sum(extra)
    exact, found = (rs.scar_tower(H, chain.state(name), method=m) for m in ("dense", "moments"))
    assert found.settings["method"].startswith("moments") and found.all_entropies is None
    for field in ("energies", "overlaps", "entropies", "all_energies", "all_overlaps"):
        np.testing.assert_allclose(getattr(found, field), getattr(exact, field), atol=2e-7)
    assert len(found.settings["moments"]) > 1
    assert (abs(found.energies - exact.energies) < found.errors).all()
    for index in range(len(exact.energies)):
        assert found.state(index).overlap(exact.state(index)) == pytest.approx(1, abs=1e-10)


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr("rydscar.runtime.rates.TRIDIAGONALISATION", 1e-4)
    monkeypatch.setattr("rydscar.scars.tower.special_states._LONGEST_FOR_ALL", 0)
    monkeypatch.setattr(overview, "_LONGEST_WITH_VECTORS", 0)


@pytest.mark.usefixtures("as_if_large")
def test_moments_are_chosen_where_no_vectors_are_needed():
    H, neel = rs.models.pxp(chain := rs.Chain(16), 0.2), chain.state("Z2")
    with pytest.warns(rs.RydscarWarning, match="Only the special states get entropies"):
        tower = rs.scar_tower(H, neel)
    results = (
        rs.diagonalize(H, chain.sector(0, 1), vectors=False),
        rs.scar_tower(H, neel, vectors=False),
        rs.overlap_spectrum(H, neel),
        tower,
    )
    assert {each.settings["method"] for each in results} == {"moments"}
    assert "need their eigenvectors" in str(list(tower.plot().figure.axes[1].texts))
    assert rs.diagonalize(H, chain.sector(0, 1)).settings["method"] == "dense"


@pytest.mark.parametrize(("near", "method"), [(1.0, "moments"), (0.0, "filter"), (11.0, "filter")])
def test_near_uses_moments_only_where_they_beat_the_filter(near, method, monkeypatch):
    monkeypatch.setattr(some_levels, "_NEAREST_DENSE_BELOW", 0)
    monkeypatch.setattr("rydscar.runtime.rates.POLYNOMIAL_FILTER", 1e-6)
    monkeypatch.setattr("rydscar.runtime.rates.TRIDIAGONALISATION", 1e-4)
    assert rs.diagonalize(PXP, EVEN, near=near, count=4).settings["method"].startswith(method)


@pytest.mark.usefixtures("as_if_large")
def test_thermal_without_vectors_uses_random_ones(tmp_path, capsys):
    assert main(["thermal", "20", "--compare", "18", "--json", "--out", str(tmp_path)]) == 0
    printed = json.loads(capsys.readouterr().out)
    expected = rs.thermal.report(rs.diagonalize(PXP, EVEN), Z / 20)
    spectral, exact = printed["spectral_function"], expected.spectral_function
    assert np.sum(spectral["values"]) == pytest.approx(exact.values[1:-1].sum(), rel=0.05)
    assert printed["fluctuations"]["mean"] == pytest.approx(expected.fluctuations.mean, abs=1e-7)
    assert printed["gap_ratio"]["mean"] == pytest.approx(expected.gap_ratio.mean, abs=1e-7)
    np.testing.assert_allclose(printed["canonical"]["values"], expected.canonical.values, atol=1e-7)
    report = rs.load(tmp_path / "thermal-20-compare-18.h5")
    np.testing.assert_array_equal(report.spectral_function.errors, spectral["errors"])
    notes = [text.get_text() for ax in report.plot().figure.axes for text in ax.texts]
    assert notes == ["Lower frequencies\nneed the eigenvectors"]

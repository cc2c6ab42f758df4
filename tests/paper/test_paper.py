"""`rydscar paper`: one whole quick run, and how runs share a folder."""

import csv
import io
import json
import re
import shutil
from contextlib import redirect_stdout
from dataclasses import replace

import numpy as np
import oracle
import pytest

import rydscar as rs
from rydscar.cli.main import main
from rydscar.paper import sizes
from rydscar.paper.claims.claim import at_most, claim, exactly, roughly, within
from rydscar.paper.figures import fig04
from rydscar.paper.files import files_in
from rydscar.paper.misprints import MISPRINTS
from rydscar.paper.study import Study


def run(out, *flags, size="quick"):
    with redirect_stdout(io.StringIO()) as printed:
        assert main(["paper", "--size", size, "--out", str(out), "--json", *flags]) == 0
    return json.loads(printed.getvalue())


def read(out, number, name):
    path = out / "data" / f"figure-{number:02}-{name}.csv"
    return np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")


def forbid(monkeypatch, *solvers):
    for name in solvers:
        monkeypatch.setattr(rs, name, lambda *_, **__: pytest.fail("It was computed again."))


@pytest.fixture(scope="module")
def quick(tmp_path_factory):
    """The folder of a whole quick run, its JSON, and each whole spectrum that it found."""
    out, solved, diagonalize = tmp_path_factory.mktemp("paper"), [], rs.diagonalize

    def recorded(H, sector, **options):
        if "lowest" not in options:
            solved.append((H, str(sector), options.get("vectors", True)))
        return diagonalize(H, sector, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rs, "diagonalize", recorded)
        return out, run(out), solved


@pytest.mark.slow
def test_all_figures_are_written_with_their_data(quick):
    out, report, _ = quick
    assert [figure["number"] for figure in report["figures"]] == list(range(1, 14))
    for figure in report["figures"]:
        assert (out / figure["png"]).read_bytes().startswith(b"\x89PNG")
        assert (out / figure["pdf"]).read_bytes().startswith(b"%PDF")
        assert figure["data"]
        assert all(
            len((out / path).read_bytes().splitlines()) > 1 for path in figure["data"].values()
        )


def test_the_page_links_only_to_what_exists_and_holds_both_tables(quick):
    out, report, _ = quick
    page = (out / "index.html").read_text(encoding="utf-8")
    for target in re.findall(r'(?:href|src)="(?!data:)([^"]*)"', page):
        assert f'id="{target[1:]}"' in page if target.startswith("#") else (out / target).is_file()
    assert page.count("<img") == 13
    assert re.findall(r'<tr data-verdict="(.*?)"', page) == [c["verdict"] for c in report["claims"]]
    assert all(misprint.test in page for misprint in MISPRINTS)
    with (out / "claims.csv").open(encoding="utf-8") as stream:
        assert [row["ours"] for row in csv.DictReader(stream)] == [
            c["ours"] for c in report["claims"]
        ]


def test_figures_share_their_diagonalisations(quick):
    solved = quick[2]
    assert solved
    assert all(solved.count(problem) == 1 for problem in solved)


def test_only_the_known_claims_differ(quick):
    differing = [c["claim"] for c in quick[1]["claims"] if c["verdict"] == "differs"]
    known = ("towers at momentum π", "forward-scattering gap", "far off resonance")
    assert len(differing) == len(known)
    assert all(words in text for words, text in zip(known, differing, strict=True))


def test_each_claim_is_a_sentence_with_both_values(quick):
    for row in quick[1]["claims"]:
        ending = f" is {row['paper']} in the paper, and {row['ours']} here."
        assert row["claim"].startswith("The ")
        assert row["claim"].endswith(ending)


def test_the_gaps_tell_a_special_state_from_its_close_neighbours(tmp_path):
    ring = rs.Chain(24)
    exact = rs.scar_tower(rs.models.pxp(ring), ring.state("Z2"), vectors=False).energies[12:16]
    gaps = fig04.exact_gaps(Study(sizes.QUICK, tmp_path), 24)["gaps"]["gap"]
    np.testing.assert_allclose(gaps, np.diff(exact), rtol=0, atol=1e-5)


def test_the_figure_beyond_the_paper_matches_brute_force(tmp_path, monkeypatch):
    small = replace(sizes.QUICK, beyond=range(19, 24, 2), beyond_flipped=range(18, 23, 4))
    monkeypatch.setitem(sizes.SIZES, "quick", small)
    assert [figure["number"] for figure in run(tmp_path, "--figure", "14")["figures"]] == [14]
    means, ratios = {}, {}
    for ring in map(rs.Chain, (19, 23)):
        sector = ring.sector(0, +1)
        energies, vectors = np.linalg.eigh(rs.models.pxp(ring).matrix(sector).toarray())
        z = ring.sum("Z").matrix(sector).diagonal() @ vectors**2 / ring.length
        inside = (energies > 1.33) & (energies < 2.66)
        means[len(z)], gaps = abs(np.diff(z[inside])).mean(), np.diff(energies[inside])
        ratios[ring.length] = np.mean(np.minimum(gaps[1:] / gaps[:-1], gaps[:-1] / gaps[1:]))
    windows, slopes = read(tmp_path, 14, "windows"), read(tmp_path, 14, "slopes")
    (row,) = windows[(windows["L"] == 23) & (windows["window"] == "1.33 < E < 2.66")]
    assert row["r"] == pytest.approx(ratios[23])
    (row,) = slopes[
        (slopes["L"] == 23) & (slopes["shorter"] == 19) & (slopes["window"] == row["window"])
    ]
    assert row["slope"] == pytest.approx(np.polyfit(*np.log(list(means.items())).T, 1)[0])


def test_data_match_brute_force_references(quick):
    out, close = quick[0], np.testing.assert_allclose
    special = read(out, 3, "special")[6]
    close([special["energy"], special["overlap"]], [1.33893366499, 0.10034909871], atol=1e-9)
    close(special["entropy"], 1.63557034995, atol=1e-9)
    gaps = read(out, 4, "exact")
    close(gaps["gap"][gaps["L"] == 16].cumsum(), [1.340021, 2.670143, 3.979570], atol=1e-4)
    close(read(out, 5, "levels")["overlap"].sum(), 1)
    curves = read(out, 6, "fidelity")
    at = np.isclose(curves["time"], 14.4)
    close(curves["fidelity"][at], [0.37732921774, 0.3733259907, 0.0081543634], atol=1e-8)
    close(list(read(out, 8, "exact")[1])[1:], [1.5236367404, 1.5009749337], atol=1e-3)
    pairs = read(out, 10, "entropy")
    at = np.isclose(pairs["time"], 1.2)
    close(pairs["entropy_over_ln3"][at], [0.23901, 0.2979, 0.38584, 0.5577], atol=3e-3)
    close(read(out, 11, "errors")["error"][:3], [0, 0, 0.01158137155], atol=1e-7)


def test_vertices_are_coloured_by_their_own_weights(quick):
    chain = rs.Chain(10)
    ground = np.linalg.eigh(oracle.matrix(rs.models.pxp(chain), chain))[1][:, 0]
    weights = abs(oracle.embed(ground, chain)) ** 2
    vertices = read(quick[0], 7, "vertices")
    places = [int(bits.replace("g", "0").replace("r", "1"), 2) for bits in vertices["state"]]
    np.testing.assert_allclose(vertices["ground"], weights[places], atol=1e-12)


def test_one_figure_makes_only_that_figure_and_resumes(tmp_path, monkeypatch):
    first = run(tmp_path, "--figure", "3")
    assert [path.name for path in tmp_path.glob("*.png")] == ["figure-03.png"]
    assert "holds only what has been computed" in (tmp_path / "index.html").read_text("utf-8")
    forbid(monkeypatch, "diagonalize")
    assert run(tmp_path, "--figure", "3") == first


def test_an_interrupted_figure_keeps_the_lengths_that_it_finished(tmp_path, monkeypatch):
    lengths, solve = [], rs.forward_scattering

    def failing_once(H, state):
        lengths.append(len(state.bits))
        if lengths == [24, 32, 40]:
            raise MemoryError
        return solve(H, state)

    monkeypatch.setattr(rs, "forward_scattering", failing_once)
    assert main(["paper", "--size", "quick", "--figure", "11", "--out", str(tmp_path)]) == 1
    run(tmp_path, "--figure", "11")
    assert lengths == [24, 32, 40, 40, 50, 80]


def test_another_size_in_the_same_folder_reuses_nothing(quick, tmp_path, monkeypatch):
    shutil.copytree(quick[0], tmp_path, dirs_exist_ok=True)
    monkeypatch.setitem(sizes.SIZES, "default", replace(sizes.DEFAULT, leakage=12))
    report = run(tmp_path, "--figure", "12", size="default")
    assert [figure["number"] for figure in report["figures"]] == [12]
    assert report["claims"] == []
    table = tmp_path / report["figures"][0]["data"]["quench"]
    assert set(np.genfromtxt(table, delimiter=",", names=True)["L"]) == {12}
    assert report["index"] == str(tmp_path / "index-default.html")
    assert run(tmp_path, "--figure", "12", size="default") == report
    for earlier in quick[0].rglob("*.*"):
        if earlier.is_file():
            assert (tmp_path / earlier.relative_to(quick[0])).read_bytes() == earlier.read_bytes()


@pytest.mark.parametrize("name", ["index.html", "Figure-13.PDF", "data/figure-02-levels.csv"])
def test_files_without_a_record_stay(tmp_path, name):
    (tmp_path / "data").mkdir()
    (tmp_path / name).write_text("earlier")
    assert files_in(tmp_path, "quick").index == "index-quick.html"
    (tmp_path / "index-quick.html").write_text("earlier")
    assert files_in(tmp_path, "quick").index == "index-quick_2.html"


def test_damaged_data_is_computed_again(tmp_path):
    first = run(tmp_path, "--figure", "13")
    (file,) = tmp_path.glob("kept/*/*.npz")
    file.write_bytes(file.read_bytes()[:200])
    assert run(tmp_path, "--figure", "13") == first


def test_the_papers_size_states_its_cost_before_any_work(tmp_path, monkeypatch, capsys):
    said = []

    def stop(*_):
        said.append(capsys.readouterr().err)
        raise MemoryError

    monkeypatch.setattr("rydscar.paper.reproduce.reproduce", stop)
    main(["paper", "--size", "paper", "--out", str(tmp_path)])
    assert re.search(r"hours.*GB of memory.*GB of disk", said[0])
    assert run(tmp_path, "--dry-run", size="paper")["cost"] in said[0]
    assert len(said) == 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--size", "huge"], "--size must be one of quick, default, paper, not 'huge'"),
        (["--figure", "14"], "--figure must be from 1 to 13, not 14"),
        (["--figure", "0"], "--figure must be from 1 to 13, not 0"),
    ],
)
def test_mistakes_are_refused_before_anything_is_written(flags, message, tmp_path, capsys):
    assert main(["paper", *flags, "--out", str(tmp_path / "new")]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    ("rule", "good", "bad"),
    [
        (exactly(2, 5), [2, 5], [2, 6]),
        (within(0.96, 0.01), 0.951, 0.971),
        (roughly(-0.5), -0.54, -0.44),
        (at_most(0.1, "none"), 0.1, 0.11),
        (at_most(0.1, "none"), 0, np.nan),
    ],
)
def test_verdicts_follow_from_the_tolerance(rule, good, bad):
    verdicts = [
        claim("", "", rule, ours, "", undersized).verdict
        for ours in (good, bad)
        for undersized in (False, True)
    ]
    assert verdicts == ["agrees", "agrees", "differs", "needs a larger size"]

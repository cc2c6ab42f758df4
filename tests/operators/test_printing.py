"""Operators print as a paper would print them, and results say what they were computed from."""

import json
from pathlib import Path

import numpy as np
import pytest

import rydscar as rs
from rydscar.cli.main import main
from rydscar.operators.parser import parse
from rydscar.operators.printing import in_words
from rydscar.runtime.identity import fingerprint

RING = rs.Chain(12)
PXP = rs.models.pxp(RING)
CHAINS = [
    RING,
    rs.Chain(11, "open"),
    rs.Chain(2, "infinite"),
    rs.Chain(9, spin=1),
    rs.Chain(9, "open", spin=1.5),
]


@pytest.mark.parametrize("chain", CHAINS, ids=str)
def test_sums_of_words_are_found(chain):
    H = rs.models.pxp(chain, 0.5) - 0.02 * (chain.sum("PXPZ") + chain.sum("ZPXP")) + 3
    assert in_words(H, chain) == "ΣPXP + 0.5 ΣQ - 0.02 ΣPXPZ - 0.02 ΣZPXP + 3"
    flips = rs.models.pxp(chain, hopping=0.5, correlated_flips=0.25)
    assert in_words(flips, chain) == "ΣPXP + 0.5 ΣP₊₋P + 0.5 ΣP₋₊P + 0.25 ΣPXPXP"


@pytest.mark.parametrize("seed", range(30))
def test_the_text_means_the_operator(seed):
    chain, random = CHAINS[seed % 2], np.random.default_rng(seed)
    words = ["".join(random.choice(list("XYZQP"), random.integers(1, 5))) for _ in range(3)]
    operator = sum(round(random.normal(), 2) * chain.sum(word) for word in words)
    text = in_words(operator, chain)
    assert (
        parse(
            text.replace(" Σ", "*").replace("+*", "+ ").replace("-*", "- ").replace("Σ", ""), chain
        )
        == operator
    )


@pytest.mark.parametrize(
    ("extra", "text"),
    [
        (RING.sum("Q") + 0.3 * rs.Q(5), "ΣQ + 0.3*Q(5)"),
        (RING.sum("Z", 0.2 * (-1) ** np.arange(12)), "0.2 Σ(-1)^j Z"),
        (RING.sum("Z", np.linspace(-1, 2, 12)), "Σ c_j Z (c from -1 to 2)"),
        (rs.Q(0) * rs.Q(5), "Q(0)*Q(5)"),
        (sum(rs.Q(j) for j in range(6)), "Σ c Q (6 terms, c = 1)"),
        (sum(rs.Z(j) * rs.Q(j + 4) for j in range(5)), "5 terms in Q, Z (c = 1)"),
        (rs.driven(RING.sum("Q"), np.cos), "cos(t) [ΣQ]"),
        (rs.driven(RING.sum("Q"), lambda t: t), "f(t) [ΣQ]"),
    ],
)
def test_what_is_no_plain_sum(extra, text):
    assert in_words(PXP + extra, RING) == f"ΣPXP + {text}"


@pytest.mark.parametrize("boundary", ["periodic", "open"])
@pytest.mark.parametrize("spin", [0.5, 1, 1.5])
@pytest.mark.parametrize("word", ["Z", "X", "Y", "Q", "PXP", "QIQ", "ZZ", "PXPZ", "ZPXP"])
def test_a_staggered_sum_is_named_with_its_sign(word, spin, boundary):
    chain = rs.Chain(10, boundary, spin=spin)
    staggered = chain.sum(word, 0.3 * (-1) ** np.arange(10))
    assert in_words(staggered, chain) == f"0.3 Σ(-1)^j {word}"


@pytest.mark.parametrize("spin", [1, 1.5, 2])
def test_the_square_of_a_higher_spin_is_no_sum_of_z(spin):
    squares = sum(rs.Z(j, spin=spin) ** 2 for j in range(8))
    assert "Z" not in in_words(squares, rs.Chain(8, spin=spin))


def test_other_lattices_and_operators_without_one():
    square = rs.Square(4, 4)
    assert in_words(rs.models.pxp(square, 0.2), square) == "ΣPXP + 0.2 ΣQ"
    assert str(rs.models.pxp(square, 0.2)) == "ΣPXP + 0.2 ΣQ on 16 sites"
    assert str(rs.models.pxp(rs.Chain(9, blockade=2))) == "ΣPPXPP on 9 sites"
    assert str(rs.Chain(2, "infinite").sum("QIQ")) == "ΣQIQ on an infinite chain"
    assert str(rs.models.rydberg(rs.Square(5, 4, "open", 0), 2, c6=1)).startswith(
        "ΣX + Σ c QQ (190"
    )
    assert str(2 * rs.X(0) * rs.Plus(1) - 1j) == "2*X(0)*Plus(1) - 1j"
    assert len(str(rs.models.su2(rs.Chain(40)))) < 300


@pytest.mark.parametrize(
    "command",
    ["scars", "spectrum", "quench", "fsa", "search", "zero-modes", "thermal", "correlation"],
)
def test_the_added_term_is_in_the_summary_the_json_and_the_file(
    command, tmp_path, capsys, monkeypatch
):
    captions = []
    monkeypatch.setattr(
        "rydscar.plots.style.save_figure",
        lambda figure, *_, **__: captions.append(figure.get_supxlabel()),
    )
    flags = [
        command,
        "14" if command == "thermal" else "8",
        "--add",
        "0.5*Q",
        "--out",
        str(tmp_path),
    ]
    assert main([*flags, "--json"]) == 0
    data = json.loads(capsys.readouterr().out)
    assert data["hamiltonian"] == "ΣPXP + 0.5 ΣQ"
    assert captions[0].startswith("H = ΣPXP + 0.5 ΣQ")
    assert main(["show", str(next(tmp_path.glob("*.h5")))]) == 0
    assert "\nH = ΣPXP + 0.5 ΣQ\n" in (shown := capsys.readouterr().out)
    if command == "thermal":
        assert data["observable"] == "ΣZ/14"
        assert "\nO = ΣZ/14\n" in shown


def test_momenta_show_as_angles():
    assert [str(RING.sector(k)).split(", ")[1] for k in (0, 6, 5)] == [
        "momentum 0",
        "momentum π",
        "momentum 2π·5/12",
    ]
    assert str(rs.Square(4, 3).sector((2, 1))).endswith("momentum (π, 2π·1/3)")
    tower = rs.scar_tower(PXP, RING.state("Z2"))
    assert " π " in str(tower)
    assert set(tower.to_pandas()["momentum"]) == {0, 6}


def test_a_label_follows_sums_factors_and_adjoints():
    hop = RING.sum("P+-P", 0.1 + 0.3j)
    assert str(hop + hop.adjoint()) == "(0.1+0.3j) ΣP₊₋P + (0.1-0.3j) ΣP₋₊P on 12 sites"
    assert str(PXP + 0.1 * RING.sum("Q") * 3 - RING.sum("Q", 0.3)) == "ΣPXP on 12 sites"
    assert str(PXP - RING.sum("PXP")) == "0"
    ramp = np.linspace(1, 2, 12)
    assert str(RING.sum("Z", ramp) - RING.sum("Z", ramp[::-1])).count("Σ c_j Z") == 2
    assert "Σ" not in str(PXP * rs.Z(0)).replace("Σ c", "")


def test_a_sum_over_other_sites_is_not_named():
    assert in_words(rs.Chain(6).sum("Q"), RING) == "Σ c Q (6 terms, c = 1)"


@pytest.mark.parametrize("other", [rs.Chain(12, "open"), rs.Square(4, 3)], ids=str)
def test_sums_over_different_lattices_are_not_confused(other):
    H = RING.sum("Q") + PXP - rs.models.pxp(other)
    assert RING.sum("Q") != H
    assert "X" in str(H)
    assert "X" in in_words(H, RING)


def test_a_sum_is_not_named_on_a_lattice_with_other_bonds():
    assert in_words(rs.Chain(12, "open").sum("QQ"), RING) == "Σ c QQ (11 terms, c = 1)"


@pytest.mark.parametrize("chain", CHAINS[:3], ids=str)
def test_a_model_names_only_the_sums_that_it_holds(chain):
    H = rs.models.frustration_free(chain, 1)
    is_sum = chain.sum("PXP") + chain.sum("PPP") + chain.sum("PQP") == H
    assert ("ΣPPP" in in_words(H, chain)) == is_sum == (chain.boundary != "open")


def test_a_label_changes_neither_equality_nor_hash():
    labelled, bare = RING.sum("Q"), sum(rs.Q(j) for j in range(12))
    assert str(labelled) != str(bare)
    assert len({labelled, bare}) == 1


def test_a_loaded_operator_finds_the_same_checkpoint(tmp_path):
    ring = rs.Chain(6)
    H = -rs.models.pxp(ring, -0.3, staggered_field=0.2) + 0.3 * rs.Q(1)
    rs.diagonalize(H, ring, lowest=1).save(tmp_path / "levels.h5")
    assert fingerprint(rs.load(tmp_path / "levels.h5").hamiltonian) == fingerprint(H)


def test_a_file_keeps_the_label(tmp_path):
    ring = rs.Chain(6, spin=1)
    H = rs.models.pxp(ring, staggered_field=0.2) + ring.sum("XX") + 0.3 * rs.Q(1)
    rs.diagonalize(H, ring, lowest=1).save(tmp_path / "levels.h5")
    loaded = rs.load(tmp_path / "levels.h5").hamiltonian
    assert str(2 * loaded) == "2 ΣPXP + 0.4 Σ(-1)^j Z + 2 ΣXX + 0.6*Q(1) on 6 sites"


@pytest.mark.parametrize(
    ("name", "key", "text"),
    [
        ("spectrum-complex", "hamiltonian", "ΣPXP + ΣQ + ΣY"),
        ("spectrum-spin", "hamiltonian", "ΣPXP + 0.3 ΣQ"),
        ("spectrum-kagome", "hamiltonian", "ΣPXP"),
        ("quench-driven", "hamiltonian", "ΣPXP + cos(t) [ΣQ]"),
    ],
)
def test_files_without_labels_name_their_sums(name, key, text):
    path = Path(__file__).parents[1] / "stored" / "format-1" / f"{name}.h5"
    assert rs.load(path).to_dict()[key] == text


@pytest.mark.parametrize("chain", CHAINS[:3], ids=str)
def test_whole_sums_are_named_without_a_label(chain):
    H = rs.models.pxp(chain, 0.5) - 0.02 * chain.sum("PXPZ") + chain.sum("QIQ")
    assert in_words(H**1, chain) == "ΣPXP + 0.5 ΣQ - 0.02 ΣPXPZ + ΣQIQ"

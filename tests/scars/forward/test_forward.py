import json

import numpy as np
import oracle
import pytest
from scipy.linalg import eigvalsh_tridiagonal

import rydscar as rs

L24_BETAS = [
    3.46410161514, 4.69041575982, 5.49379815627, 6.06192939185, 6.47395791982, 6.77499959876,
    6.99504296719, 7.15548873196, 7.27171956001, 7.35425509262, 7.40948772893, 7.44037926249,
    7.44717665261, 7.42804706433, 7.37950721254, 7.29657434502, 7.17261122996, 6.99881910768,
    6.76323467988, 6.44886563082, 6.03006224401, 5.4646645108, 4.67354832209, 3.46410161514,
]  # fmt: skip
L24_ENERGIES = [
    0.0, 1.3173739802, 2.63083468824, 3.93637699267, 5.22980771123, 6.50663916307, 7.76196196716,
    8.99027578518, 10.18523260035, 11.33919344374, 12.44238554546, 13.48119144425, 14.43851564307,
]  # fmt: skip
L24_ERRORS = [
    0.0, 0.0, 0.01158137155, 0.0212431166, 0.03098272777, 0.04026295273, 0.04842230549,
    0.05480763898, 0.05889264615, 0.06037786917, 0.05925511551,
]  # fmt: skip


def pxp_ladder(length, boundary="periodic", state="Z2", **options):
    chain = rs.Chain(length, boundary)
    return rs.forward_scattering(rs.models.pxp(chain), chain.state(state), **options)


def close(actual, expected, tolerance=1e-10):
    assert np.shape(actual) == np.shape(expected)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance)


class NaiveLadder:
    """The definition, with dense matrices."""

    def __init__(self, hamiltonian, state):
        self.matrix = oracle.matrix(hamiltonian, state.lattice)
        flips = oracle.allowed(state.lattice) ^ int(state.bits, 2)
        self.distances = np.array([int(x).bit_count() for x in flips])
        self.up = self.matrix * (self.distances[:, None] == self.distances + 1)
        self.down = self.up.conj().T
        rungs, betas = [oracle.vector(state)], []
        while (beta := np.linalg.norm(raised := self.up @ rungs[-1])) > 1e-10:
            rungs.append(raised / beta)
            betas.append(beta)
        self.rungs, self.betas = np.array(rungs), np.array(betas)
        self.projected = self.rungs.conj() @ self.matrix @ self.rungs.T
        self.energies, vectors = np.linalg.eigh(self.projected)
        self.states = vectors.T @ self.rungs
        self.errors = [
            np.linalg.norm(self.down @ rungs[j - 1] - betas[j - 2] * rungs[j - 2]) / betas[j - 1]
            for j in range(2, len(rungs))
        ]


def assert_matches_definition(hamiltonian, state):
    ladder, naive = rs.forward_scattering(hamiltonian, state), NaiveLadder(hamiltonian, state)
    close(ladder.betas, naive.betas)
    close(ladder.alphas, naive.projected.diagonal())
    close(ladder.energies, naive.energies)
    close(ladder.errors, naive.errors)
    for distance, values in ladder.jumps.items():
        close(values, naive.projected.diagonal(-int(distance)))
    lattice = state.lattice
    for index in (0, len(naive.energies) // 2):
        dense = oracle.embed(naive.states[index], lattice)
        close(abs(np.vdot(dense, ladder.state(index).to_dense())), 1)
        close(ladder.entropy(index, [0]), oracle.entropy(dense, [0]))
    times = [0.0, 0.7, -2.0, 6.0]
    quench = oracle.evolve(hamiltonian, lattice, naive.rungs[0], times)
    close(ladder.weight(times), (abs(quench @ naive.rungs.conj().T) ** 2).sum(axis=1))
    return ladder


@pytest.mark.parametrize("method", ["closed-form", "exact"])
def test_reference_values_on_24_sites(method):
    ladder = pxp_ladder(24, method=method)
    assert ladder.settings["method"] == method
    close(ladder.betas, L24_BETAS)
    close(ladder.energies[12:], L24_ENERGIES)
    close(ladder.errors[:11], L24_ERRORS)
    close([ladder.entropy(i) for i in (0, 13, 14)], [0.33468697119, 1.77050019488, 1.76072540305])
    close(
        ladder.weight([1.0, 3.6, 4.8, 14.4, 30.0]),
        [0.97821310498, 0.81130357408, 0.72557128933, 0.52347104711, 0.559190351],
    )


@pytest.mark.parametrize(
    ("length", "gap"),
    [(32, 1.31444190754), (48, 1.31152463484), (100, 1.30851144841), (200, 1.3071291367)],
)
def test_reference_gaps(length, gap):
    close(pxp_ladder(length).energies[length // 2 + 1], gap)


def test_thousands_of_sites_follow_the_published_limit():
    ladder = pxp_ladder(3000)
    close(ladder.betas[[0, 1, -1]] ** 2, [1500, 2998, 1500], 1e-9)
    close(ladder.energies[1501], 1.305752648514 + 0.27469 / 3000, 1e-7)
    assert not ladder.errors[:2].any()
    assert ladder.errors[2:].all()
    lowest = eigvalsh_tridiagonal(ladder.alphas, ladder.betas, select="i", select_range=(0, 99))
    close(ladder.energies[:100], lowest, 1e-12)


@pytest.mark.parametrize("state", ["Z2", "Z2'"])
@pytest.mark.parametrize(
    "shape", [(n, "open") for n in (1, 2, 3, 8, 9)] + [(n, "periodic") for n in (2, 4, 10)]
)
def test_closed_form_matches_the_definition(shape, state):
    chain = rs.Chain(*shape)
    ladder = assert_matches_definition(-0.7 * rs.models.pxp(chain), chain.state(state))
    assert ladder.settings["method"] == "closed-form"


@pytest.mark.parametrize("state", ["Z2", "Z2'"])
@pytest.mark.parametrize("length", [20, 21])
def test_closed_form_equals_the_exact_method_on_open_chains(length, state):
    closed, exact = (pxp_ladder(length, "open", state, method=m) for m in ("closed-form", "exact"))
    close(closed.betas, exact.betas, 1e-12)
    close(closed.errors, exact.errors, 1e-12)


def test_closed_form_is_chosen_by_action_not_by_spelling():
    chain = rs.Chain(100)
    ladder = rs.forward_scattering(chain.sum("X", 2), chain.state("10" * 50))
    close(ladder.betas, 2 * pxp_ladder(100).betas)


RING, OPEN, SQUARE = rs.Chain(12), rs.Chain(9, "open"), rs.Square(4, 2)
PXP = rs.models.pxp(RING)
GENERAL = {
    "Z3": (PXP, RING.state("Z3")),
    "Z4": (PXP, RING.state("Z4")),
    "vacuum": (PXP, RING.state("vacuum")),
    "no symmetry": (PXP, RING.state("100101000000")),
    "barely perturbed": (PXP + 1e-6 * rs.Q(3), RING.state("Z2")),
    "field": (rs.models.pxp(RING, chemical_potential=0.4, staggered_field=0.2), RING.state("Z2")),
    "hopping": (rs.models.pxp(RING, hopping=0.3), RING.state("Z3")),
    "correlated flips": (rs.models.pxp(OPEN, correlated_flips=0.25), OPEN.state("Z2")),
    "su2": (rs.models.su2(RING), RING.state("Z2")),
    "complex": (PXP + RING.sum("PYP", 0.5) + RING.sum("PXPXP", 0.2), RING.state("Z2")),
    "current": (PXP + RING.sum("P+-P", 0.3j) - RING.sum("P-+P", 0.3j), RING.state("Z3")),
    "three layers": (PXP + RING.sum("XIXIX", 0.2), RING.state("Z2")),
    "hopping alone": (RING.sum("+-") + RING.sum("-+") + RING.sum("Q"), RING.state("Z3")),
    "zero": (0 * PXP, RING.state("Z2")),
    "one site driven": (rs.X(0), RING.state("Z2")),
    "long blockade": (RING.sum("X"), rs.Chain(12, blockade=2).state("Z3")),
    "square": (rs.models.pxp(SQUARE, chemical_potential=0.1), SQUARE.state("Z2")),
}


@pytest.mark.parametrize("name", GENERAL)
def test_exact_method_matches_the_definition(name):
    ladder = assert_matches_definition(*GENERAL[name])
    assert ladder.settings["method"] == "exact"
    assert "Forward scattering" in repr(ladder)


@pytest.mark.parametrize("seed", range(6))
def test_random_hamiltonians_on_random_graphs(seed):
    rng = np.random.default_rng(seed)
    lattice = rs.Lattice(7, [rng.choice(7, 2, replace=False) for _ in range(5)])
    letters = (rs.X, rs.Y, rs.Z, rs.P, rs.Plus)
    half = lattice.sum("X", rng.normal(size=7))
    for _ in range(10):
        first, second = (letters[rng.integers(5)](int(rng.integers(7))) for _ in range(2))
        half += complex(*rng.normal(size=2)) * first * second
    start = format(rng.choice(oracle.allowed(lattice)), "07b")
    assert_matches_definition(half + half.adjoint(), lattice.state(start))


@pytest.mark.parametrize(("state", "steps"), [("Z2", 12), ("Z3", 8), ("Z4", 9)])
def test_longer_periods_close_early(state, steps):
    assert len(pxp_ladder(12, state=state).betas) == steps


@pytest.mark.parametrize("state", ["Z2", "vacuum", "11010011100010"])
def test_free_paramagnet_is_exact(state):
    chain = rs.Chain(14, blockade=0)
    ladder = rs.forward_scattering(rs.models.paramagnet(chain), chain.state(state))
    j = np.arange(1, 15)
    close(ladder.betas, np.sqrt(j * (14 - j + 1)))
    close(ladder.energies, np.arange(-14, 15, 2))
    close(ladder.errors, np.zeros(13), 1e-13)
    close(ladder.weight([1.0, 5.0]), [1, 1])


def test_observables_and_overlaps():
    hamiltonian, neel = GENERAL["field"][0], RING.state("Z2")
    ladder, naive = rs.forward_scattering(hamiltonian, neel), NaiveLadder(hamiltonian, neel)
    for operator in (rs.Q(0), rs.X(1) * rs.Z(4), RING.sum("Z")):
        matrix = oracle.matrix(operator, RING)
        close(ladder.expectations(operator), [np.vdot(v, matrix @ v) for v in naive.states])
    dense = [oracle.embed(v, RING) for v in naive.states]
    close(ladder.entropies(), [oracle.entropy(v, range(6)) for v in dense])
    close(ladder.overlaps(neel), abs(naive.states @ naive.rungs[0]) ** 2)


def test_overlaps_with_exact_eigenstates():
    ladder, spectrum = pxp_ladder(12), rs.diagonalize(PXP, RING.sector(0, +1))
    exact = np.array([spectrum.state(n).to_dense() for n in range(len(spectrum.energies))])
    naive = [oracle.embed(v, RING) for v in NaiveLadder(PXP, RING.state("Z2")).states]
    close(ladder.overlaps(spectrum), abs(naive @ exact.conj().T) ** 2)
    assert ladder.overlaps(spectrum)[0, 0] > 0.99


def test_matrix_product_states_give_the_same_ladder():
    tensors, closed = (pxp_ladder(10, "open", method=m) for m in (rs.MPS(cutoff=0), None))
    assert tensors.settings["method"] == "mps"
    close(tensors.energies, closed.energies, 1e-8)
    close(tensors.entropy(6), closed.entropy(6), 1e-6)


def test_commutator_identity_gives_the_step_errors():
    naive, ladder = NaiveLadder(PXP, RING.state("Z2")), pxp_ladder(12, method="exact")
    commutator = naive.up @ naive.down - naive.down @ naive.up
    means = np.array([np.vdot(v, commutator @ v) for v in naive.rungs[1:-1]])
    close((ladder.errors * ladder.betas[1:]) ** 2, means + np.diff(ladder.betas**2))


def test_misprint_first_line_of_the_commutator_has_the_wrong_sign():
    naive = NaiveLadder(PXP, RING.state("Z2"))
    commutator = naive.up @ naive.down - naive.down @ naive.up
    signs = [(-1) ** j for j in range(1, 13)]  # The paper counts sites from 1.
    first_line = -oracle.matrix(RING.sum("PZP", signs), RING)
    holes = RING.sum("PPP", np.roll(signs, -1))  # A word of P alone is anchored at its first site.
    second_line = np.diag(naive.distances - 6) - oracle.matrix(holes, RING)
    close(commutator, second_line)
    close(commutator, -first_line)


def test_misprint_first_betas_of_pxp_are_not_the_hypercube_values():
    close(pxp_ladder(20, method="exact").betas[:2] ** 2, [20 / 2, 20 - 2])


def test_misprint_z4_fails_at_the_second_step_back_not_the_first():
    errors = {state: pxp_ladder(12, state=state).errors for state in ("Z2", "Z3", "Z4")}
    close([e[0] for e in errors.values()], [0, 0, 0], 1e-14)
    close([errors["Z2"][1], errors["Z3"][1]], [0, 0], 1e-14)
    assert errors["Z4"][1] > 0.01


def test_misprint_ground_state_entropy_is_lower_than_in_the_inset_and_falls():
    before, after = (pxp_ladder(length).entropy(0) for length in (24, 26))
    close(after, 0.3341, 5e-5)
    assert after < before


def test_misprint_fig_1_has_six_sites_not_eight():
    """The figure is drawn with Hamming distances 0 to 6."""
    for length, columns in ((6, 7), (8, 9)):
        chain = rs.Chain(length)
        assert len(set(rs.hilbert_graph(chain.sum("PXP"), chain.state("Z2")).distances)) == columns


@pytest.mark.parametrize("name", ["complex", "hopping alone", "plain"])
def test_saves_exports_and_plots(name, tmp_path):
    from rydscar.plots.style import figure_of, save_figure

    ladder = rs.forward_scattering(*GENERAL.get(name, (PXP, RING.state("Z2"))))
    ladder.save(tmp_path / "ladder.h5")
    loaded = rs.load(tmp_path / "ladder.h5")
    assert json.dumps(loaded.to_dict()) == json.dumps(ladder.to_dict())
    close(loaded.state(0).overlap(ladder.state(0)), 1)
    loaded.to_csv(tmp_path / "ladder.csv")
    assert len((tmp_path / "ladder.csv").read_text().splitlines()) == len(ladder.energies) + 1
    ax = loaded.plot()
    close(ax.lines[0].get_ydata(), ladder.betas)
    save_figure(figure_of(ax), tmp_path / "ladder.png")


def test_a_start_that_is_not_a_product_state_is_refused():
    with pytest.raises(rs.InputError, match="product state"):
        rs.forward_scattering(PXP, pxp_ladder(12).state(0))


def test_an_odd_ring_has_no_neel_state():
    with pytest.raises(rs.InputError, match="2 must divide the length"):
        pxp_ladder(11)


@pytest.mark.parametrize(
    ("hamiltonian", "state", "method", "message"),
    [
        (PXP, RING.state("Z3"), "closed-form", "multiple of PXP"),
        (PXP + RING.sum("Q"), RING.state("Z2"), "closed-form", "multiple of PXP"),
        (PXP, RING.state("Z2"), "lanczos", "method must be"),
        (RING.sum("+"), RING.state("Z2"), None, "not Hermitian"),
        (rs.driven(PXP, np.cos), RING.state("Z2"), None, "depends on time"),
        (PXP, rs.Chain(8).state("Z2"), None, "out of range"),
        (rs.X(0), rs.Chain(2, "infinite").state("Z2"), None, "finite lattice"),
    ],
)
def test_bad_input(hamiltonian, state, method, message):
    with pytest.raises(rs.InputError, match=message):
        rs.forward_scattering(hamiltonian, state, method=method)


def test_sizes_past_the_limits_are_refused():
    chain = rs.Chain(40_002)
    with pytest.raises(rs.TooLargeError, match="40,000"):
        rs.forward_scattering(chain.sum("PXP"), chain.state("Z2"))
    with pytest.raises(rs.TooLargeError, match="memory"):
        pxp_ladder(60, method="exact")
    with pytest.raises(rs.TooLargeError, match="MPS"):
        pxp_ladder(100).state(0)
    with pytest.raises(rs.InputError, match="13 forward-scattering levels"):
        pxp_ladder(12).state(13)

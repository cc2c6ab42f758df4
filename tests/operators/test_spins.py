"""Higher spins, against Kronecker products of spin matrices that never see the package's terms."""

import json

import numpy as np
import oracle
import pytest

import rydscar as rs
from rydscar.cli.main import main
from rydscar.hilbert import matrix_free
from rydscar.operators.algebra import norm_limit
from rydscar.operators.reduction import energy_scale

SITES = dict(zip("XYZPQ+-", (rs.X, rs.Y, rs.Z, rs.P, rs.Q, rs.Plus, rs.Minus), strict=True))
CHAINS = [
    rs.Chain(6, spin=1),
    rs.Chain(5, "open", spin=1.5),
    rs.Chain(4, spin=2),
    rs.Chain(7, blockade=2, spin=1),
    rs.Chain(4, "open", 0, spin=1),
]


def summed(chain, word):
    """Σ_j word_j, on the blockaded states."""
    n, levels, total = chain.length, oracle.n_levels(chain), 0
    for start in range(n) if chain.boundary == "periodic" else range(1 - len(word), n):
        letters = dict(enumerate(word, start))
        if chain.boundary == "periodic":
            total += oracle.product(n, {j % n: letter for j, letter in letters.items()}, levels)
        elif all(0 <= j < n or letter == "P" for j, letter in letters.items()):
            total += oracle.product(n, {j: letters[j] for j in range(n) if j in letters}, levels)
    return oracle.projected(total, chain)


def model(chain):
    """Complex, not chiral, and with a term that moves two levels."""
    n, levels = chain.length, oracle.n_levels(chain)
    H = rs.models.pxp(chain, 0.3) + 0.2 * chain.sum("ZIZ") + 0.4 * chain.sum("Y")
    H += sum(0.1 * rs.X(j, spin=chain.spin) ** 2 for j in range(n))
    flips = [oracle.product(n, {j: "X"}, levels) for j in range(n)]
    matrix = summed(chain, "X") + 0.3 * summed(chain, "Q") + 0.2 * summed(chain, "ZIZ")
    squares = oracle.projected(sum(x @ x for x in flips), chain)
    return H, matrix + 0.4 * summed(chain, "Y") + 0.1 * squares


def start_of(chain):
    return chain.state(
        f"{oracle.n_levels(chain) - 1}001".ljust(chain.length, "0") if chain.length > 4 else "1020"
    )


@pytest.mark.parametrize("spin", [1, 1.5, 2, 5.5])
def test_the_algebra_is_that_of_spins(spin):
    x, y, z, p, q, plus, minus = (site(3, spin=spin) for site in SITES.values())
    assert x * y - y * x == 2j * z
    assert x * x + y * y + z * z == 4 * spin * (spin + 1)
    assert (2 * plus, plus.adjoint(), p + q) == (x + 1j * y, minus, 1)
    assert plus ** round(2 * spin + 1) == 0 != plus ** round(2 * spin)
    assert z == sum(
        2 * (m - spin) * rs.P(3, spin=spin, level=m) for m in range(round(2 * spin + 1))
    )
    assert x != rs.X(3)


@pytest.mark.parametrize("seed", range(15))
def test_random_products_have_the_matrices_of_their_factors(seed):
    chain, random = CHAINS[seed % len(CHAINS)], np.random.default_rng(seed)
    n, levels, operator, matrix = chain.length, oracle.n_levels(chain), 0, 0
    for _ in range(5):
        factor = complex(*random.normal(size=2))
        product = factor * oracle.product(n, {}, levels)
        for letter in random.choice(list(SITES), random.integers(1, 5)):
            site = int(random.integers(3))
            factor = factor * SITES[letter](site, spin=chain.spin)
            product = product @ oracle.product(n, {site: letter}, levels)
        operator, matrix = operator + factor, matrix + product
    matrix = oracle.projected(matrix, chain)
    assert norm_limit(operator) >= np.linalg.norm(matrix, 2) - 1e-9
    state = rs.State.random(chain, seed)
    keep = oracle.allowed(chain)
    np.testing.assert_allclose(
        (operator * state).to_dense()[keep], matrix @ state.to_dense()[keep], atol=1e-10
    )


@pytest.mark.parametrize("chain", CHAINS, ids=str)
def test_every_sector_and_measurement(chain):
    (H, matrix), keep, levels = model(chain), oracle.allowed(chain), oracle.n_levels(chain)
    spectra = [rs.diagonalize(H, sector) for sector in chain.sectors(H)]
    found = np.sort(np.concatenate([spectrum.energies for spectrum in spectra]))
    np.testing.assert_allclose(found, np.linalg.eigvalsh(matrix), atol=1e-10)
    excited = oracle.configurations(chain) > 0
    for spectrum in spectra[:3]:
        state = spectrum.state(-1)
        psi, weights = (dense := state.to_dense())[keep], abs(dense[keep]) ** 2
        np.testing.assert_allclose(matrix @ psi, spectrum.energies[-1] * psi, atol=1e-10)
        np.testing.assert_allclose(state.densities, weights @ excited, atol=1e-12)
        pairs = (excited.T * weights) @ excited - np.outer(state.densities, state.densities)
        np.testing.assert_allclose(state.correlations(), pairs, atol=1e-12)
        for sites in (range(chain.length // 2), [0, 2]):
            assert state.entropy(sites) == pytest.approx(oracle.entropy(dense, sites, levels))
        assert rs.State.from_dense(chain, dense).overlap(state) == pytest.approx(1)
        assert state.amplitude(bits := start_of(chain).bits) == pytest.approx(
            dense[int(bits, levels)]
        )


@pytest.mark.parametrize("chain", CHAINS, ids=str)
def test_quenches_ladders_and_towers(chain):
    (H, matrix), state = model(chain), start_of(chain)
    (energies, vectors), start, levels = (
        np.linalg.eigh(matrix),
        oracle.vector(state),
        oracle.configurations(chain),
    )
    psi = vectors @ (np.exp(-1.7j * energies) * (vectors.conj().T @ start))
    run = rs.evolve(H, state, [1.7], observe={"z": chain.sum("Z")})
    assert run.fidelity[0] == pytest.approx(abs(start @ psi) ** 2)
    assert run.observables["z"][0] == pytest.approx(np.vdot(psi, summed(chain, "Z") @ psi))
    alike = (levels == np.roll(levels, -1, axis=1))[:, : chain.length - (chain.boundary == "open")]
    assert run.domain_walls[0] == pytest.approx(abs(psi) ** 2 @ alike.mean(axis=1))

    distances = abs(levels - list(map(int, state.bits))).sum(axis=1)
    forward, rungs = matrix * (distances[:, None] == distances + 1), [start]
    while (beta := np.linalg.norm(raised := forward @ rungs[-1])) > 1e-9:
        rungs.append(raised / beta)
    ladder = np.linalg.eigvalsh(np.conj(rungs) @ matrix @ np.transpose(rungs))
    np.testing.assert_allclose(rs.forward_scattering(H, state).energies, ladder, atol=1e-10)

    tower = rs.scar_tower(H, state)
    weights = (abs(tower.energies[:, None] - energies) < 1e-8) @ abs(start @ vectors) ** 2
    np.testing.assert_allclose(tower.overlaps, weights, atol=1e-10)


def test_a_chain_without_symmetry_needs_no_stored_matrix(monkeypatch):
    chain = rs.Chain(10, "open", spin=1)
    H = rs.models.pxp(chain) + chain.sum("Z", np.linspace(0, 1, 10))
    stored = rs.evolve(H, chain.state("Z2"), [1], densities=True)
    monkeypatch.setattr(matrix_free, "_MATRIX_FREE_ABOVE", 0)
    assert matrix_free.suits_matrix_free(H, chain.sector())
    run = rs.evolve(H, chain.state("Z2"), [1], densities=True)
    np.testing.assert_allclose(run.densities, stored.densities, atol=1e-10)
    assert run.final.overlap(stored.final) == pytest.approx(1)


@pytest.mark.parametrize(
    ("spin", "length", "dimension", "height", "time"),
    [
        (1, 12, 4097, 0.65324, 5.180),
        (1.5, 10, 4207, 0.78251, 5.315),
        (2, 12, 80017, 0.50169, 5.476),
    ],
)
def test_the_first_revival(spin, length, dimension, height, time):
    ring = rs.Chain(length, spin=spin)
    H = rs.models.pxp(ring)
    revivals = rs.evolve(H, ring.state("Z2"), [0, 7]).revivals
    assert (ring.dimension, energy_scale(H, ring), H) == (dimension, 1, ring.sum("PXP"))
    assert revivals.heights[0] == pytest.approx(height, abs=1e-5)
    assert revivals.times[0] == pytest.approx(time, abs=1e-3)


@pytest.mark.parametrize("spin", [1, 1.5])
def test_chirality_and_reality_are_found_from_the_operator(spin):
    ring = rs.Chain(6, spin=spin)
    H = rs.models.pxp(ring) + 0.1 * (ring.sum("PXPZ") + ring.sum("ZPXP"))
    assert rs.diagonalize(H, ring.sector(1)).settings["method"] == "dense, chiral halves"
    assert H.matrix(ring.sector(1)).dtype == float
    levels = np.linalg.eigvalsh(
        summed(ring, "X") + 0.1 * (summed(ring, "PXPZ") + summed(ring, "ZPXP"))
    )
    np.testing.assert_allclose(rs.diagonalize(H, ring).energies, levels, atol=1e-10)
    modes = rs.zero_modes(H, ring)
    assert 0 < modes.bound <= modes.count == (abs(levels) < 1e-9).sum()
    squared = H + sum(rs.X(j, spin=spin) ** 2 for j in range(6))
    assert rs.diagonalize(squared, ring.sector(1)).settings["method"] == "dense"


def test_the_search_has_one_state_for_each_orbit():
    ring = rs.Chain(6, spin=1)
    H, found = rs.models.pxp(ring), rs.search(rs.models.pxp(ring), ring)
    assert len(found.states) + len(found.frozen) == ring.sector(0, +1).dimension
    assert found.states[0] == "202020"
    for bits, height, time in zip(found.states, found.fidelities, found.periods, strict=True):
        assert rs.evolve(H, ring.state(bits), [time]).fidelity[0] == pytest.approx(height, abs=1e-6)
    assert set(rs.search(H, ring, max_cell=2).states) == {"000000", "101010", "202020"}


def test_decay_empties_one_level_after_another():
    atom, times = rs.Chain(1, spin=1), np.array([0.3, 1.0])
    top = {"top": rs.P(0, spin=1, level=2)}
    run = rs.evolve(atom.sum("Z"), atom.state("2"), times, jumps=[rs.Minus(0, spin=1)], observe=top)
    np.testing.assert_allclose(run.observables["top"], np.exp(-2 * times))
    np.testing.assert_allclose(run.densities[:, 0], (1 + 2 * times) * np.exp(-2 * times))


def test_the_largest_spin_and_the_longest_chain_fill_a_word():
    pair = rs.Chain(2, "open", spin=16)
    assert pair.state("Z2'").bits == "0w"
    levels = rs.diagonalize(rs.models.pxp(pair), pair.sector(inversion=-1)).energies
    np.testing.assert_allclose(
        levels, np.linalg.eigvalsh(oracle.site_matrices(33)["X"][1:, 1:]), atol=1e-10
    )
    ring = rs.Chain(16, blockade=3, spin=2)
    assert rs.evolve(rs.models.pxp(ring), ring.state("Z4'''"), [0]).densities[
        0, 15
    ] == pytest.approx(1)
    with pytest.raises(rs.TooLargeError, match="at most 16 sites of spin 2"):
        rs.evolve(rs.Q(0), rs.Chain(17, spin=2).state("vacuum"), [1])


RING = rs.Chain(6, spin=1)
PXP, NEEL = rs.models.pxp(RING), RING.state("Z2")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PXP + rs.X(0), r"rs\.X\(0, spin=1\)"),
        (lambda: PXP + rs.Z(0) ** 2, "spin 1/2 cannot be combined"),
        (lambda: rs.Plus(0) * rs.Minus(0) * NEEL, r"rs\.X\(0, spin=1\)"),
        (lambda: rs.evolve(PXP, NEEL, [1], observe={"z": rs.Z(0)}), "operator of spin 1/2"),
        (lambda: rs.diagonalize(PXP, rs.Chain(6)), "operator of spin 1,"),
        (lambda: rs.evolve(PXP, NEEL, [1], method=rs.MPS()), "matrix product states needs spin"),
        (lambda: rs.ground_state(PXP, RING), "matrix product states needs spin"),
        (lambda: rs.forward_scattering(PXP, NEEL, method=rs.MPS()), "needs spin 1/2"),
        (lambda: rs.forward_scattering(PXP, NEEL, method="closed-form"), "spin 1/2"),
        (lambda: rs.Chain(2, "infinite", spin=1), "infinite chain"),
        (lambda: rs.models.su2(RING), "su2 needs spin"),
        (lambda: rs.models.frustration_free(RING, 1), "frustration_free needs spin"),
        (lambda: rs.models.rydberg(RING, 1), "rydberg"),
        (lambda: rs.exact_scar(RING), "exact_scar needs spin"),
        (lambda: rs.frustration_free_state(RING, 1), "needs spin"),
        (lambda: rs.loop_counts(RING), "loop_counts needs spin"),
        (lambda: rs.variational_orbit(RING), "needs spin"),
        (lambda: RING.state("300000"), "from 0 to 2"),
        (lambda: RING.state("rgrgrg"), "from 0 to 2"),
        (lambda: RING.state("120000"), "breaks the blockade"),
        (lambda: rs.P(0, level=2), "spin=1, level=2"),
        (lambda: rs.Chain(40, spin=16).sum("XXXX"), "the limit is"),
        *(
            (lambda s=s: rs.Chain(4, spin=s), "spin must be")
            for s in (0, 0.7, 17, True, "1/0", np.nan, None)
        ),
    ],
)
def test_what_cannot_work_is_refused_by_name(call, message):
    with pytest.raises(rs.InputError, match=message):
        call()


def test_a_file_keeps_the_spin(tmp_path):
    rs.scar_tower(PXP, NEEL).save(tmp_path / "tower.h5")
    tower = rs.load(tmp_path / "tower.h5")
    assert (tower.initial, tower.hamiltonian, len(tower.energies)) == (NEEL, PXP, 13)
    assert tower.state(0).expectation(PXP) == pytest.approx(tower.energies[0])
    assert "spin" not in rs.Chain(6, spin="1/2")._record()


def test_commands_and_sweeps_take_a_spin(tmp_path, capsys):
    flags = ["--spin", "3/2", "--out", str(tmp_path), "--json"]
    assert main(["quench", "4", "--times", "0,1", "--decay", "0", *flags]) == 0
    ring = rs.Chain(4, spin=1.5)
    H = rs.models.pxp(ring)
    assert json.loads(capsys.readouterr().out)["fidelity"] == pytest.approx(
        rs.evolve(H, ring.state("Z2"), [0, 1]).fidelity
    )
    assert main(["spectrum", "--lattice", "ladder:3", "--sector", "1", *flags]) == 0
    ladder = rs.Square(3, 2, ("periodic", "open"), spin=1.5)
    expected = rs.diagonalize(
        on_ladder := rs.models.pxp(ladder), ladder.sectors(on_ladder)[1]
    ).energies
    assert json.loads(capsys.readouterr().out)["energies"] == pytest.approx(expected)
    assert main(["spectrum", "4", "--sector", "99", *flags]) == 2
    found = rs.sweep(4, "levels", spin=1.5, workers=1).table["energy_0"]
    assert found == pytest.approx(rs.diagonalize(H, ring).energies[:1])

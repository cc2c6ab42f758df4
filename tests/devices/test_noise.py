"""The noise of a machine, against closed forms, dense matrices, Pulser and measured shots."""

import json
from dataclasses import replace

import lindblad
import numpy as np
import oracle
import pulser
import pytest
import vendor_files
from numpy.testing import assert_allclose, assert_array_equal

import rydscar as rs
from rydscar.cli.main import main
from rydscar.devices import noisy
from rydscar.runtime.threads import at_most

pytestmark = vendor_files.EITHER_SIGN
IDLE_DIFFERS = pytest.mark.filterwarnings("ignore:This noise differs from Pulser")

RABI, DURATION = 9.0, 1.0


def steady(sites, rabi=RABI, detuning=0.0):
    spec = {"sites": sites, "filling": [1] * len(sites), "pattern": [0] * len(sites)}
    fields = {"rabi": rabi, "phase": 0, "detuning": detuning, "local": 0}
    return spec | {name: ([0, DURATION], [value] * 2) for name, value in fields.items()}


@pytest.fixture
def load(tmp_path):
    return lambda spec: rs.load_program(vendor_files.write(tmp_path, vendor_files.quera(spec)))[0]


def assert_within_errors(run, expected):
    assert (np.abs(run.densities - expected) <= 4 * run.density_errors + 1e-9).all()
    # Or the comparison would pass without any noise.
    assert (np.abs(run.ideal.densities - expected) > 5 * run.density_errors).any()


def gaussian_mean(function, width):
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    return sum(w * function(width * x) for x, w in zip(nodes, weights / weights.sum(), strict=True))


def rabi_curve(times, rabi=RABI, detuning=0.0):
    speed = np.hypot(rabi, detuning)
    return (rabi / speed * np.sin(speed * times / 2))[:, None] ** 2


TIMES = np.linspace(0, DURATION, 7)
ONE_ATOM = {
    "global_rabi": (0.1, lambda x: rabi_curve(TIMES, RABI * (1 + x))),
    "local_rabi": (0.1, lambda x: rabi_curve(TIMES, RABI * (1 + x))),
    "global_detuning": (4, lambda x: rabi_curve(TIMES, detuning=x)),
    "local_detuning": (4, lambda x: rabi_curve(TIMES, detuning=x)),
}


@pytest.mark.parametrize("name", ONE_ATOM)
def test_each_width_blurs_the_rabi_oscillation(name, load):
    width, curve = ONE_ATOM[name]
    run = load(steady([[0, 0]])).simulate(
        TIMES, noise=rs.Noise(**{name: width}), trajectories=150, seed=0
    )
    assert_within_errors(run, gaussian_mean(curve, width))


def test_global_errors_are_shared_and_local_ones_are_not(load):
    program = load(steady([[0, 0], [80, 0]]))

    def covariance(**widths):
        run = program.simulate(DURATION, noise=rs.Noise(**widths), trajectories=100, seed=0)
        return run.probability("11") - run.densities[0].prod()

    assert min(covariance(global_rabi=0.2), covariance(global_detuning=8)) > 0.04
    assert max(abs(covariance(local_rabi=0.2)), abs(covariance(local_detuning=8))) < 0.03


def test_errors_of_position_change_the_interaction(load):
    """Along the pair to first order, and across it to second, where z alone acts."""
    program = load(steady([[0, 0], [9, 0]], detuning=4))

    def at(distance):
        return (
            load(steady([[0, 0], [distance, 0]], detuning=4))
            .simulate(TIMES, tolerance=1e-4)
            .densities
        )

    grid = np.linspace(6, 21, 61)
    table, random = np.array([at(d) for d in grid]), np.random.default_rng(0)
    for name, widths in {"position": [0.4, 0.4, 0], "position_z": [0, 0, 2]}.items():
        offsets = np.sqrt(2) * random.normal(0, widths, (40_000, 3)) + [9, 0, 0]
        distances = np.linalg.norm(offsets, axis=1)
        expected = np.apply_along_axis(
            lambda y, d=distances: np.interp(d, grid, y).mean(), 0, table
        )
        noise = rs.Noise(**{name: max(widths)})
        assert_within_errors(
            program.simulate(TIMES, noise=noise, trajectories=200, seed=1), expected
        )


def test_a_missing_atom_blockades_nothing(load):
    pair = load(steady([[0, 0], [5, 0]]))
    for radius in (0, 6):
        run = pair.simulate(
            TIMES, noise=rs.Noise(missing=0.3), trajectories=200, seed=0, blockade_radius=radius
        )
        assert_within_errors(run, 0.7 * (0.7 * run.ideal.densities + 0.3 * rabi_curve(TIMES)))


@pytest.mark.parametrize(
    ("rates", "radius"),
    [
        *((rates, radius) for rates in ({"decay": 1.5}, {"dephasing": 0.5}) for radius in (0, 7)),
        ({"depolarizing": 1, "decay": 0.3}, 0),
    ],
    ids=str,
)
def test_jumps_match_the_master_equation(rates, radius, load):
    program, noise = load(steady([[0, 0], [6.5, 0], [13, 2]], detuning=3)), rs.Noise(**rates)
    lattice, flips = program.lattice(radius), noise.depolarizing / 4
    each = (
        (noise.decay, rs.Minus),
        (noise.dephasing, rs.Z),
        *((flips, o) for o in (rs.X, rs.Y, rs.Z)),
    )
    jumps = [
        oracle.matrix(rate**0.5 * letter(j), lattice) for rate, letter in each for j in range(3)
    ]
    H, start = (
        oracle.matrix(program.hamiltonian(radius).at(0.5), lattice),
        oracle.vector(lattice.state("000")),
    )
    chances = np.einsum("tii->ti", lindblad.density_matrices(lambda _: H, jumps, start, TIMES)).real
    run = program.simulate(TIMES, noise=noise, trajectories=250, seed=0, blockade_radius=radius)
    assert_within_errors(run, chances @ oracle.occupations(3)[oracle.allowed(lattice)])
    assert run.probability("000") == pytest.approx(chances[-1, 0], abs=0.07)


def test_the_evolution_between_jumps_is_as_accurate_as_asked(load, monkeypatch):
    """Noise would hide a small fault in the damping."""
    monkeypatch.setattr("rydscar.dynamics.steppers.jumping.candidates", lambda *_: np.empty((3, 0)))
    monkeypatch.setattr(noisy, "_STEP_ERROR", 0)
    program = load(steady([[0, 0], [6.5, 0], [13, 2], [20, 0]], detuning=3))
    H = oracle.matrix(
        program.hamiltonian().at(0.5) - 1j * program.lattice().sum("Q"), program.lattice()
    )
    energies, vectors = np.linalg.eig(H)
    weights = np.abs(vectors @ (np.exp(-1j * energies) * np.linalg.inv(vectors)[:, 0])) ** 2
    run = program.simulate(1, noise=rs.Noise(decay=2), trajectories=1, tolerance=1e-7)
    assert_allclose(run.densities[0], weights @ oracle.occupations(4) / weights.sum(), atol=1e-7)


@pytest.mark.parametrize("radius", [0, 7])
def test_readout_errors_are_exact(radius, load, monkeypatch):
    program = load(steady([[0, 0], [6.5, 0], [13, 2]], detuning=3))
    noise = rs.Noise(false_excited=0.1, false_ground=0.25)
    run = program.simulate(blockade_radius=radius, noise=noise)
    strings = [f"{n:03b}" for n in range(8)]
    one = np.array([[0.9, 0.25], [0.1, 0.75]])
    expected = np.kron(np.kron(one, one), one) @ [run.ideal.probability(bits) for bits in strings]
    assert_allclose([run.probability(bits) for bits in strings], expected)
    assert_allclose([run.likeliest(8)[bits] for bits in strings], expected)
    assert_allclose(run.densities[-1], expected @ oracle.occupations(3))
    assert not run.density_errors.any()
    counts = run.sample(20_000, seed=0).counts
    assert_allclose([counts[bits] / 20_000 for bits in strings], expected, atol=0.012)
    monkeypatch.setattr("rydscar.devices.outcomes._MOST_RANKED", 4)
    assert run.likeliest(1) == {strings[expected.argmax()]: pytest.approx(expected.max())}


def test_a_seeded_run_resumes_and_ignores_the_threads(load, tmp_path, monkeypatch):
    monkeypatch.setenv("RYDSCAR_CHECKPOINT_SECONDS", "0")
    monkeypatch.setattr("rydscar.runtime.checkpoint._WORK_PER_SAVE", 0)
    monkeypatch.setattr("rydscar.dynamics.averages._ALONE_BELOW", 0)
    program, calls, drive = load(vendor_files.chain(4)), [], noisy.drive
    options = {"noise": rs.Noise.aquila(), "trajectories": 10, "checkpoint": tmp_path / "work"}

    def failing_once(*arguments):
        calls.append(1)
        if len(calls) == 7:
            raise KeyboardInterrupt
        drive(*arguments)

    monkeypatch.setattr(noisy, "drive", failing_once)
    with at_most(1):
        with pytest.raises(KeyboardInterrupt):
            program.simulate(**options)
        resumed = program.simulate(**options)
    assert len(calls) == 11
    assert_array_equal(
        program.simulate(seed=resumed.settings["seed"], **options).densities, resumed.densities
    )


@IDLE_DIFFERS
def test_a_noise_model_matches_pulsers_emulator(tmp_path):
    simulation = pytest.importorskip("pulser_simulation")
    sequence = pulser.Sequence(pulser.Register.rectangle(1, 2, 8, prefix="q"), pulser.MockDevice)
    sequence.declare_channel("all", "rydberg_global")
    sequence.add(pulser.Pulse.ConstantPulse(800, 8, 3, 0), "all")
    (path := tmp_path / "sequence.json").write_text(sequence.to_abstract_repr())
    (program,), shares = rs.load_program(path), [0.25, 0.5, 0.75, 1]
    jumps = {"relaxation_rate": 0.5, "dephasing_rate": 0.8, "depolarizing_rate": 0.4}
    shots = {"temperature": 500, "trap_waist": 0.5, "trap_depth": 1000, "amp_sigma": 0.1}
    shots |= {"detuning_sigma": 2, "state_prep_error": 0.1}
    np.random.seed(0)  # noqa: NPY002 Pulser draws from it.
    for figures, theirs, ours in (jumps, 1, 300), (shots, 100, 300):
        model, densities = (
            pulser.NoiseModel(**figures),
            pulser.backend.Occupation(evaluation_times=shares),
        )
        config = simulation.QutipConfig(
            observables=[densities], noise_model=model, n_trajectories=theirs, sampling_rate=0.1
        )
        expected = simulation.QutipBackendV2(sequence, config=config).run().occupation
        noise = rs.Noise.from_pulser(model)
        run = program.simulate(0.8 * np.array(shares), noise=noise, trajectories=ours, seed=0)
        errors = run.density_errors * np.sqrt(1 + (theirs > 1) * ours / theirs)
        assert (np.abs(run.densities - expected) < 3.5 * errors).all()
        assert (np.abs(run.ideal.densities - expected) > 5 * errors).any()


def test_from_pulser_says_that_a_ramsey_sequence_differs():
    for figures in {"temperature": 50}, {"detuning_sigma": 1}:
        with pytest.warns(rs.RydscarWarning, match="only during pulses.*Ramsey"):
            rs.Noise.from_pulser(pulser.NoiseModel(**figures))


def pulses(areas, wait):
    """Short pulses of so many π, evenly spread over a wait."""
    starts = np.linspace(0, wait, len(areas))
    times = (starts[:, None] + [0, 0.005, 0.01]).ravel()
    heights = np.outer(areas, [0, 200 * np.pi, 0]).ravel()
    return vendor_files.stretched(steady([[0, 0]]), times[-1]) | {"rabi": (times, heights)}


@pytest.mark.parametrize(
    "spec",
    [
        pulses([0.5, 0.5], wait=5),
        pulses([0.5, 1, 0.5], wait=8),
        vendor_files.stretched(steady([[0, 0]], rabi=15.8), 40 * np.pi / 15.8),
    ],
    ids=["Ramsey", "echo", "driven"],
)
@pytest.mark.slow
def test_the_braket_preset_has_the_coherence_times_of_its_sheet(spec, load):
    noise = replace(rs.Noise.aquila("braket"), false_excited=0, false_ground=0, missing=0)
    program = load(spec)
    run = program.simulate([program.duration], noise=noise, trajectories=700, seed=0)
    assert abs(2 * run.densities[0, 0] - 1) == pytest.approx(np.exp(-1), abs=0.08)


def test_a_quoted_number_in_a_file(tmp_path):
    (path := tmp_path / "noise.toml").write_text('decay = "0.02"')
    assert rs.Noise.from_toml(path) == rs.Noise(decay=0.02)


@IDLE_DIFFERS
def test_the_widths_are_pulsers_own():
    helpers = pytest.importorskip("pulser.noise_model")
    if not hasattr(helpers, "_register_sigma_xy_z"):
        pytest.skip("This Pulser has no errors of position.")
    model = pulser.NoiseModel(
        temperature=40, trap_waist=1.2, trap_depth=300, p_false_pos=0.02, p_false_neg=0.07
    )
    noise = rs.Noise.from_pulser(model)
    assert (noise.position, noise.position_z) == pytest.approx(
        helpers._register_sigma_xy_z(40, 1.2, 300)
    )
    assert noise.local_detuning == pytest.approx(helpers._doppler_sigma(40e-6))
    assert (noise.false_excited, noise.false_ground) == (0.02, 0.07)
    assert not rs.Noise.from_pulser(replace(model, disable_doppler=True)).local_detuning


@pytest.mark.parametrize(
    ("figures", "name"),
    [
        ({"laser_waist": 100}, "laser_waist"),
        ({"eff_noise_rates": [0.1], "eff_noise_opers": [np.eye(2)]}, "eff_noise"),
        ({"detuning_hf_psd": [1, 2], "detuning_hf_omegas": [1, 2]}, "detuning_hf_psd"),
        ({"dmm_sigma": 0.1}, "dmm_sigma"),
    ],
)
def test_pulsers_other_noise_is_refused_by_name(figures, name):
    with pytest.raises(rs.InputError, match=name):
        rs.Noise.from_pulser(pulser.NoiseModel(**figures))


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda _: rs.Noise(decay=-1), "decay must be a number of 0 or more"),
        (lambda _: rs.Noise(position=np.nan), "finite"),
        (lambda _: rs.Noise(false_ground=8), "probability.*0.08"),
        (lambda _: rs.Noise(local_detuning=5e5), "rad/µs"),
        (lambda _: rs.Noise(local_rabi=2), "share"),
        (lambda _: rs.Noise.aquila("sheet"), "source must be"),
        (lambda _: rs.Noise.from_pulser({}), "pulser.NoiseModel"),
        (lambda program: program.simulate(noise="aquila"), "rs.Noise.aquila"),
        (lambda program: program.simulate(trajectories=5), "needs noise"),
        (lambda program: program.simulate(-0.1, noise=rs.Noise()), "within the program"),
    ],
)
def test_mistakes(mistake, message, load):
    with pytest.raises(rs.InputError, match=message):
        mistake(load(steady([[0, 0]])))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_of_figures(encoding, tmp_path):
    (path := tmp_path / "noise.toml").write_text(
        '[Noise]\r\nPreset = "Aquila"\r\nDecay = 1 # per µs', encoding
    )
    assert rs.Noise.from_toml(path) == replace(rs.Noise.aquila(), decay=1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("decay = 0,01", "with a point"),
        ("false_ground = 8 %", "as a share"),
        ("position = 0.05 µm", "without its unit"),
        ("dephase = 0.1", "Did you mean dephasing"),
        ("missing = 5", "noise.toml: missing is a probability"),
        ('decay = "0.1 per µs"', "decay must be"),
        ('preset = "fresnel"', "preset must be"),
        ("decay = 1" + "0" * 400, "finite"),
        ("decay = 1\n[noise]\ndecay = 2", "set twice"),
        ("", "sets no noise"),
    ],
)
def test_a_bad_file(text, message, tmp_path):
    (path := tmp_path / "noise.toml").write_text(text, "utf-8")
    with pytest.raises(rs.FileError, match=message):
        rs.Noise.from_toml(path)


def test_published_noise_brings_aquilas_first_program_closer(tmp_path, capsys):
    path = vendor_files.sample("aquila_batch_13_atoms.json")
    line = f"run {path} --program 0 --noise aquila --trajectories 24 --json --out {tmp_path}"
    assert main(line.split()) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["ideal"]["distance"] == pytest.approx(0.074, abs=0.001)
    assert printed["distance"] == pytest.approx(0.035, abs=0.015)


def test_a_noisy_batch_is_summarised_saved_and_mapped(tmp_path, capsys):
    pictures = [("111", "010"), ("111", "110")]
    specs = [vendor_files.stretched(vendor_files.chain(3), factor) for factor in (1, 0.5, 0.75)]
    path = vendor_files.write(
        tmp_path, vendor_files.batch(*(vendor_files.task(s, pictures) for s in specs))
    )
    (tmp_path / "noise.toml").write_text("decay = 0.5")
    line = f"run {path} --noise {tmp_path}/noise.toml --trajectories 4 --out {tmp_path}"
    assert main(line.split()) == 0
    assert "with noise" in capsys.readouterr().out
    (saved,) = tmp_path.glob("*.h5")
    runs = (batch := rs.load(saved)).simulations
    maps = {ax.get_title(): ax for ax in batch.plot().figure.axes}
    assert maps["Noisy"].get_xlabel() == "Duration (µs)"
    for title, each in ("Noisy", lambda run: run), ("Ideal", lambda run: run.ideal):
        expected = [each(runs[n]).densities[-1] for n in (1, 2, 0)]
        assert_allclose(maps[title].collections[0].get_array().reshape(3, 3).T, expected)
    assert "Measured" in maps
    assert main(line.replace("noise.toml", "other").split()) == 2


def test_a_program_draws_its_atoms_and_pulses(load):
    pulses = load(vendor_files.EXAMPLE).plot()
    atoms, _, phase = pulses.figure.axes
    assert_allclose(
        atoms.collections[0].get_offsets(), np.delete(vendor_files.EXAMPLE["sites"], 1, 0)
    )
    assert [text.get_text() for text in atoms.texts] == ["0", "2", "3", "4"]
    assert_allclose([line.get_ydata().max() for line in pulses.lines[:3]], [12, 14, 11], rtol=1e-6)
    assert np.nanmin(phase.lines[0].get_ydata()) == pytest.approx(-1.4)

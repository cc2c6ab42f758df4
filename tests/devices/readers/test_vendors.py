"""The same programs through the vendors' own local simulators."""

import itertools
import json

import numpy as np
import oracle
import pytest
import scipy.linalg
import vendor_files as files
from vendor_files import EXAMPLE, RAMSEY

import rydscar as rs

pytestmark = [
    pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning"),
    files.EITHER_SIGN,
]


@pytest.fixture
def braket_simulator(monkeypatch):
    """Runs a document, and returns the result with the probabilities that it was drawn from."""
    module = pytest.importorskip("braket.analog_hamiltonian_simulator.rydberg.rydberg_simulator")
    from braket.ir.ahs.program_v1 import Program

    states, draw = [], module.sample_state
    monkeypatch.setattr(module, "sample_state", lambda s, n: states.append(s) or draw(s, n))

    def run(document, **options):
        program = Program.parse_raw(json.dumps(document))
        return module.RydbergAtomSimulator().run(program, **options), np.abs(states[-1]) ** 2

    return run


@pytest.fixture
def pulser():
    return pytest.importorskip("pulser")


def simulated(path, **options):
    (program,) = rs.load_program(path, **options)
    return program.simulate()


def test_braket_with_phase_local_detuning_and_an_empty_site(braket_simulator, tmp_path):
    ours = files.probabilities(simulated(files.write(tmp_path, files.braket())))
    coarse, fine = (braket_simulator(files.braket(), steps=n)[1] for n in (401, 801))
    # Braket holds H still over each step, so its error is of first order and can be removed.
    assert ours == pytest.approx(fine, abs=5e-3)
    assert ours == pytest.approx(2 * fine - coarse, abs=1e-4)


def test_the_ramsey_fringe_has_the_sign_of_braket(braket_simulator, tmp_path):
    path = files.write(tmp_path, files.braket(RAMSEY))
    theirs = braket_simulator(files.braket(RAMSEY), steps=301)[1][1]
    assert simulated(path).densities[-1, 0] == pytest.approx(theirs, abs=1e-3)
    assert theirs == pytest.approx(1, abs=1e-3)
    assert simulated(path, flip_phase=True).densities[-1, 0] == pytest.approx(0, abs=1e-6)


def test_a_result_written_by_braket(braket_simulator, tmp_path):
    result, chances = braket_simulator(files.braket(), steps=200, shots=4000)
    (shots,) = rs.load_shots(files.write(tmp_path, json.loads(result.json())))
    assert (shots.count, list(shots.sites)) == (4000, [0, 2, 3, 4])
    assert shots.densities == pytest.approx(chances @ oracle.occupations(4), abs=0.05)


def test_the_braket_sample(braket_simulator):
    path = files.sample("braket_program_4_atoms.json")
    theirs = braket_simulator(json.loads(path.read_text()))[1]
    assert files.probabilities(simulated(path)) == pytest.approx(theirs, abs=1e-3)


def test_quera_tasks_have_the_other_sign(tmp_path):
    assert simulated(files.write(tmp_path, files.quera(RAMSEY))).densities[-1, 0] < 1e-6
    ours = files.probabilities(simulated(files.write(tmp_path, files.quera())))
    assert ours == pytest.approx(files.naive_probabilities(EXAMPLE, -1), abs=1e-6)


def started(pulser, device=None, points=((0, 0), (7, 0), (3, 7.5))):
    register = pulser.Register.from_coordinates(points, prefix="q")
    sequence = pulser.Sequence(register, device or pulser.MockDevice)
    sequence.declare_channel("all", "rydberg_global")
    return sequence


def interpolated(pulser):
    """With a varying phase, a detuning map, and a layout that has empty traps."""
    layout = pulser.register.RegisterLayout([(0, 0), (3, 7.5), (7, 0), (12, 6), (20, 0), (20, 9)])
    register = layout.define_register(0, 2, 3, qubit_ids=["c", "a", "b"])
    sequence = pulser.Sequence(register, pulser.MockDevice)
    sequence.declare_channel("all", "rydberg_global")
    sequence.config_detuning_map(register.define_detuning_map({"c": 1, "b": 0.3}), "dmm_0")
    rabi = pulser.InterpolatedWaveform(400, [0, 11, 4, 9, 0])
    sequence.add(pulser.Pulse(rabi, pulser.InterpolatedWaveform(400, [-9, 2, 8]), 0.3), "all")
    sequence.add(pulser.Pulse.ConstantDetuning(pulser.BlackmanWaveform(200, 2), 4, 1.9), "all")
    sequence.add_dmm_detuning(pulser.RampWaveform(500, -8, -1), "dmm_0", protocol="no-delay")
    return sequence


def addressed(pulser):
    sequence = started(pulser, pulser.DigitalAnalogDevice)
    sequence.declare_channel("one", "rydberg_local", initial_target="q1")
    sequence.add(pulser.Pulse.ConstantPulse(120, 10, 3, 0.5), "one")
    sequence.target("q2", "one")
    sequence.phase_shift(0.8, "q2", basis="ground-rydberg")
    sequence.add(pulser.Pulse.ConstantPulse(100, 8, -5, 0), "one")
    sequence.phase_shift(0.8, "q0", "q1", basis="ground-rydberg")
    sequence.add(pulser.Pulse.ConstantPulse(200, 7, 2, 2), "all")
    sequence.measure()
    return sequence


def masked(pulser):
    sequence = started(pulser)
    sequence.config_slm_mask(["q1"])
    for phase in (0, 1):
        sequence.add(pulser.Pulse.ConstantPulse(200, 6, 2, phase), "all")
    return sequence


def square_pulses(pulser):
    """On a device with another Rydberg level, and so another C₆."""
    sequence = started(pulser, pulser.AnalogDevice)
    sequence.enable_eom_mode("all", amp_on=8, detuning_on=1)
    sequence.add_eom_pulse("all", 160, 0)
    sequence.add_eom_pulse("all", 120, 1.2)
    sequence.disable_eom_mode("all")
    return sequence


def ramsey(pulser):
    sequence = started(pulser, points=[(0, 0)])
    for rabi, detuning, phase in ((5 * np.pi, 0, 0), (0, 5 * np.pi, 0), (5 * np.pi, 0, np.pi / 2)):
        sequence.add(pulser.Pulse.ConstantPulse(100, rabi, detuning, phase), "all")
    return sequence


@pytest.mark.parametrize("build", [interpolated, addressed, masked, square_pulses, ramsey])
def test_pulser_simulation_agrees(pulser, tmp_path, build):
    emulator = pytest.importorskip("pulser_simulation").QutipEmulator
    sequence = build(pulser)
    run = emulator.from_sequence(sequence).run(atol=1e-11, rtol=1e-9, max_step=5e-4)
    theirs = np.abs(run.get_final_state().full().ravel()[::-1]) ** 2  # Pulser lists r before g.
    ours = simulated(files.write(tmp_path, json.loads(sequence.to_abstract_repr())))
    assert files.probabilities(ours) == pytest.approx(theirs, abs=2e-6)


def test_the_ramsey_fringe_of_pulser_is_that_of_braket(pulser, tmp_path):
    path = files.write(tmp_path, {"sequence": ramsey(pulser).to_abstract_repr()})
    assert simulated(path).densities[-1, 0] > 0.999
    assert simulated(path, flip_phase=True).densities[-1, 0] < 0.001


@pytest.mark.parametrize("kinds", [("global", "global"), ("local", "local"), ("global", "local")])
@pytest.mark.parametrize("delay", [0, 160, 400])
def test_the_fields_of_channels_on_one_atom_add(pulser, tmp_path, kinds, delay):
    """Pulser's emulator adds the phases of two such channels, so exponentials stand in for it."""
    sequence = pulser.Sequence(pulser.Register({"a": (0, 0), "b": (9, 0)}), pulser.MockDevice)
    pulses = [(0, 5.0, 2.0, 0.7), (delay, 3.0, -4.0, 2.3)]  # Start, Ω, Δ and φ, for 400 ns each.
    for name, kind, (start, *fields) in zip("xy", kinds, pulses, strict=True):
        sequence.declare_channel(name, f"rydberg_{kind}", "a" if kind == "local" else None)
        if start:
            sequence.delay(start, name)
        sequence.add(pulser.Pulse.ConstantPulse(400, *fields), name, protocol="no-delay")
    psi, edges = np.eye(4)[0], sorted({0, delay, 400, delay + 400})
    for begin, end in itertools.pairwise(edges):
        H = np.diag([0, 0, 0, pulser.MockDevice.interaction_coeff / 9**6]).astype(complex)
        for kind, (start, rabi, detuning, phase) in zip(kinds, pulses, strict=True):
            up = rabi / 2 * np.exp(1j * phase)
            one = np.array([[0, up.conjugate()], [up, -detuning]]) * (start <= begin < start + 400)
            H += np.kron(one, np.eye(2)) + (kind == "global") * np.kron(np.eye(2), one)
        psi = scipy.linalg.expm(-1j * H * (end - begin) / 1000) @ psi
    run = simulated(files.write(tmp_path, sequence.to_abstract_repr()))
    # The spline through Pulser's samples moves each edge of a pulse by half a nanosecond.
    assert files.probabilities(run) == pytest.approx(np.abs(psi) ** 2, abs=3e-3)


def with_variables(pulser, register=None):
    """One atom is excited with the probability sin²(omega[1] · t), if t is in µs."""
    sequence = pulser.Sequence(register or pulser.Register({"q0": (0, 0)}), pulser.MockDevice)
    sequence.declare_channel("all", "rydberg_global")
    time, omega = (
        sequence.declare_variable("t", dtype=int),
        sequence.declare_variable("omega", size=2),
    )
    sequence.add(pulser.Pulse.ConstantPulse(2 * time, omega[1], 0, 0), "all")
    return sequence


def test_a_list_of_sequences_with_defaults(pulser, tmp_path):
    saved = [with_variables(pulser).to_abstract_repr(t=t, omega=[0, 2]) for t in (200, 450)]
    programs = rs.load_program(files.write(tmp_path, [saved[0], json.loads(saved[1])]))
    assert programs[1].parameters == {"t": 450, "omega": [0, 2]}
    found = [program.simulate().densities[-1, 0] for program in programs]
    assert found == pytest.approx(np.sin([0.4, 0.9]) ** 2, abs=1e-3)
    (document := json.loads(saved[0]))["variables"]["t"]["value"] = [600_000]
    with pytest.raises(rs.FileError, match="limit"):
        rs.load_program(files.write(tmp_path, document))


def test_a_mappable_register_with_default_traps(pulser, tmp_path):
    layout = pulser.register.RegisterLayout([(0, 0), (6, 0), (12, 0), (18, 0)])
    sequence = with_variables(pulser, layout.make_mappable_register(2))
    saved = sequence.to_abstract_repr(t=100, omega=[0, 2], qubits={"q0": 3, "q1": 0})
    assert rs.load_program(files.write(tmp_path, saved))[0].positions.tolist() == [[18, 0], [0, 0]]


def test_the_jobs_of_a_batch_bring_their_values_and_counts(pulser, tmp_path):
    jobs = [
        {"variables": {"t": 100, "omega": [0, 2]}, "result": {"0": 3, "1": 1}},
        {"variables": {"t": 300, "omega": [0, 2]}, "result": None},
    ]
    batch = {"sequence_builder": with_variables(pulser).to_abstract_repr(), "jobs": jobs}
    done, waiting = rs.load_program(files.write(tmp_path, batch))
    assert (done.duration, list(done.shots.densities)) == (0.2, [0.25])
    assert (waiting.duration, waiting.shots) == (0.6, None)


def test_given_variables_replace_the_defaults(pulser, tmp_path):
    saved, given = with_variables(pulser).to_abstract_repr(t=100, omega=[0, 2]), {"t": 300}

    def duration(document):
        return rs.load_program(files.write(tmp_path, document))[0].duration

    for document in (
        {"sequence": saved, "variables": given, "result": {"0": 5, "1": 5}},
        {"program": {"sequences": [saved]}, "variables": json.dumps(given)},
        {"sequence": saved, "variables": given, "jobs": [{"runs": 5}]},
        {"sequence": saved, "variables": {"t": 200}, "job_params": [{"variables": given}]},
    ):
        assert duration(document) == 0.6
    for wrong in ({"variables": {"T": 300}}, {"jobs": [{"variables": {"qubits": {"q0": 1}}}]}):
        with pytest.raises(rs.FileError, match="no such variable, only t, omega"):
            duration({"sequence": saved} | wrong)
    in_result = {"results": [{"variables": given, "counts": {"1": 1}}]}
    for stray in (given, {"params": given}, {"jobs": [given]}, in_result):
        with pytest.warns(rs.RydscarWarning, match="t is not used"):
            assert duration({"sequence": saved} | stray) == 0.2
    assert duration({"sequence": saved, "params": {"t": 100, "omega": [0, 2]}}) == 0.2
    with pytest.warns(rs.RydscarWarning, match="has no variables"):
        duration({"sequence": ramsey(pulser).to_abstract_repr(), "variables": given})


def test_results_are_matched_to_the_atoms_by_name(pulser, tmp_path):
    if not hasattr(pulser.backend, "Results"):
        pytest.skip("This version of Pulser cannot write results.")

    def results(*order):
        made = pulser.backend.Results(atom_order=order, total_duration=400)
        made._store(observable=pulser.backend.BitStrings(), time=1.0, value={"100": 3, "110": 1})
        return made.to_abstract_repr()

    def shots(document):
        return rs.load_shots(files.write(tmp_path, document))[0]

    saved, order = masked(pulser).to_abstract_repr(), ("q1", "q2", "q0")
    (program,) = rs.load_program(files.write(tmp_path, saved))
    shots(results(*order)).save(tmp_path / "shots.h5")
    for found in (
        rs.load(tmp_path / "shots.h5"),
        shots({"sequence": saved, "result": results(*order)}),
        shots({"atom_order": order, "bitstring_counts": {"100": 3, "110": 1}}),
    ):
        assert program.with_shots(found).shots.counts == {"010": 3, "011": 1}
    with pytest.raises(rs.InputError, match="of the atoms"):
        program.with_shots(shots(results("q0", "q1", "other")))
    with pytest.raises(rs.FileError, match="one name for each"):
        shots(results("q0", "q1"))


def test_the_results_of_a_backend(pulser, tmp_path):
    emulation = pytest.importorskip("pulser_simulation")
    strings = pulser.backend.BitStrings(evaluation_times=[0.5, 1.0], num_shots=100)
    config = emulation.QutipConfig(observables=[strings])
    results = emulation.QutipBackendV2(masked(pulser), config=config).run()
    (shots,) = rs.load_shots(files.write(tmp_path, results.to_abstract_repr()))
    assert shots.counts == results.final_bitstrings


@pytest.mark.parametrize(("channel", "basis"), [("raman_global", "digital"), ("mw_global", "XY")])
def test_another_basis_is_refused(pulser, tmp_path, channel, basis):
    sequence = pulser.Sequence(pulser.Register.square(2, 6, prefix="q"), pulser.MockDevice)
    sequence.declare_channel("all", channel)
    sequence.add(pulser.Pulse.ConstantPulse(100, 1, 0, 0), "all")
    with pytest.raises(rs.FileError, match=f"basis '{basis}'"):
        rs.load_program(files.write(tmp_path, json.loads(sequence.to_abstract_repr())))


def test_unbound_variables_are_refused(pulser, tmp_path):
    sequence = started(pulser)
    sequence.add(pulser.Pulse.ConstantPulse(100, sequence.declare_variable("omega"), 0, 0), "all")
    with pytest.raises(rs.FileError, match="omega are unbound"):
        rs.load_program(files.write(tmp_path, json.loads(sequence.to_abstract_repr())))
    built = sequence.build(omega=2).to_abstract_repr()
    assert rs.load_program(files.write(tmp_path, json.loads(built)))[0].duration == 0.1


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda d: d["operations"][-1]["amplitude"].update(duration=10**12), "limit"),
        (lambda d: d["operations"][0].update(op="teleport"), r"Pulser refuses.*operations\[0\]"),
        (lambda d: d["register"][1].update(d["register"][0], name="z"), r"register\[1\].*same"),
        (lambda d: d.update(register=[{"name": "q", "x": 5e-6, "y": 0}]), "metres"),
        (lambda d: d.update(register=[{"qid": "q0"}]), "mappable"),
        (lambda d: d.update(operations=[]), "no pulses"),
    ],
)
def test_faulty_sequences(pulser, tmp_path, change, words):
    change(document := json.loads(masked(pulser).to_abstract_repr()))
    with pytest.raises(rs.FileError, match=words):
        rs.load_program(files.write(tmp_path, document))


@pytest.fixture
def rounded(pulser):
    """A sequence whose channel has a bandwidth, and whose phase varies."""
    sequence = pulser.Sequence(pulser.Register({"a": (0, 0), "b": (8, 0)}), pulser.AnalogDevice)
    sequence.declare_channel("all", "rydberg_global")
    for phase in (0, 1.2):
        sequence.add(pulser.Pulse.ConstantPulse(120, 9, 4, phase), "all")
    return sequence


def test_modulation_is_pulsers(rounded, tmp_path):
    simulation = pytest.importorskip("pulser_simulation")
    path, found = files.write(tmp_path, json.loads(rounded.to_abstract_repr())), []
    for modulation in (False, True):
        emulator = simulation.QutipEmulator.from_sequence(rounded, with_modulation=modulation)
        theirs = np.abs(emulator.run().get_final_state().full().ravel()[::-1]) ** 2
        run = simulated(path, modulation=modulation)
        found.append(files.probabilities(run))
        assert found[-1] == pytest.approx(theirs, abs=1e-3)
        assert (run.program.modulation, run.warnings) == (modulation, [])
    assert np.abs(np.subtract(*found)).max() > 0.005


def test_measured_shots_bring_modulation(rounded, tmp_path):
    sequence, counts = json.loads(rounded.to_abstract_repr()), {"10": 3, "01": 1}
    both = files.write(tmp_path, {"sequence": sequence, "counts": counts}, "both.json")
    alone, (shots,) = files.write(tmp_path, sequence), rs.load_shots(both)
    (plain,), (beside,) = rs.load_program(alone), rs.load_program(both)
    assert (plain.modulation, beside.modulation) == (False, True)
    assert beside.duration == rounded.get_duration(include_fall_time=True) / 1000
    assert plain.with_shots(shots).simulate().distance == beside.simulate().distance > 0
    assert not plain.with_shots(plain.simulate().sample(5)).modulation
    assert not rs.load_program(both, modulation=False)[0].modulation
    assert not rs.load_program(alone, modulation=False)[0].with_shots(shots).modulation


def test_results_of_another_duration(rounded, tmp_path):
    (program,) = rs.load_program(files.write(tmp_path, json.loads(rounded.to_abstract_repr())))

    def lasting(duration):
        results = {"atom_order": ["a", "b"], "total_duration": duration, "counts": {"10": 1}}
        return program.with_shots(rs.load_shots(files.write(tmp_path, results))[0])

    for falls in (False, True):
        assert lasting(rounded.get_duration(include_fall_time=falls)).shots.count == 1
    with pytest.warns(rs.RydscarWarning, match="another program, which lasts 3 µs"):
        other = lasting(3000)
    assert "another program" in repr(other.simulate())

"""Files that Bloqade and Braket's SDK write themselves. `.ci/vendors` installs both."""

import dataclasses
import importlib
import json
import os

import numpy as np
import oracle
import pytest
import vendor_files as files
from vendor_files import RAMSEY

import rydscar as rs

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


@pytest.fixture(scope="module")
def analog():
    if os.environ.get("RYDSCAR_REQUIRE_BLOQADE"):
        return importlib.import_module("bloqade.analog")
    return pytest.importorskip("bloqade.analog", reason="bloqade-analog is not installed")


def pulse(register, duration=0.5):
    rabi = register.rydberg.rabi.amplitude.uniform
    rabi = rabi.piecewise_linear([0.05, duration, 0.05], [0, 9, 9, 0])
    return rabi.detuning.uniform.piecewise_linear([0.05, duration, 0.05], [-4, -4, 6, 6])


def unsent(routine):
    """The batch that would go to Aquila. Unlike the real backends, the mock contacts nobody."""
    return routine.quera.mock()._compile(shots=10)


def saved(analog, item, folder):
    analog.save(item, str(path := folder / "saved.json"))
    return path


def emulated(builder, duration):
    """Densities from Bloqade's emulator, whose states have atom 0 as their lowest bit."""
    (state,) = builder.bloqade.python().hamiltonian()[0].evolve(times=[duration], rtol=1e-10)
    n_atoms = len(state.data).bit_length() - 1
    return (np.abs(state.data) ** 2 @ oracle.occupations(n_atoms))[::-1]


@files.EITHER_SIGN
def test_the_ramsey_fringe_has_the_sign_of_bloqade(analog, tmp_path):
    def waveform(key):
        times, values = RAMSEY[key]
        lengths, values = np.diff(times).round(9).tolist(), list(map(float, values))
        if key == "phase":
            return analog.piecewise_constant(lengths, values[:-1])
        return analog.piecewise_linear(lengths, values)

    builder = (
        analog.start.add_position((0, 0))
        .rydberg.rabi.amplitude.uniform.apply(waveform("rabi"))
        .phase.uniform.apply(waveform("phase"))
        .detuning.uniform.apply(waveform("detuning"))
    )
    for path in (
        files.write(tmp_path, files.quera(RAMSEY)),
        saved(analog, unsent(builder), tmp_path),
    ):
        ours = rs.load_program(path)[0].simulate().densities[-1]
        assert ours == pytest.approx(emulated(builder, 0.6), abs=1e-4)


def test_a_sweep_keeps_its_axis_and_a_task_stands_alone(analog, tmp_path):
    swept = pulse(analog.start.add_position([(0, 0), (0, 8)]), "t").batch_assign(t=[0.1, 0.25])
    batch = unsent(swept)
    programs = rs.load_program(saved(analog, batch, tmp_path))
    assert [program.parameters for program in programs] == [{"t": 0.1}, {"t": 0.25}]
    (alone,) = rs.load_program(saved(analog, batch.tasks[1], tmp_path), c6=analog.RB_C6)
    expected = emulated(pulse(analog.start.add_position([(0, 0), (0, 8)]), 0.25), 0.35)
    assert alone.simulate().densities[-1] == pytest.approx(expected, abs=1e-5)


def test_the_copies_that_parallelize_lays_out(analog, tmp_path):
    """Rows of three atoms. The last atoms of all rows form a chain, far from the others."""
    row = analog.start.add_position([(0, 0), (12, 0), (70, 0)])
    batch = unsent(pulse(row).parallelize(10))
    (program,) = rs.load_program(saved(analog, batch, tmp_path))
    assert program.n_atoms == 3 < program.copies
    sites = np.array(batch.tasks[0].task_ir.lattice.sites, float) * 1e6
    far = sites[sites[:, 0] == sites[:, 0].max()]
    expected = emulated(
        pulse(analog.start.add_position(list(map(tuple, far.round(6).tolist())))), 0.6
    ).mean()
    assert program.simulate([0.6], tolerance=1e-4).densities[0, 2] == pytest.approx(
        expected, abs=2e-4
    )


@pytest.mark.parametrize("emulator", ["braket", "bloqade"])
def test_the_shots_of_a_local_run(analog, tmp_path, emulator):
    builder = pulse(analog.start.add_position([(0, 0), (0, 7), (0, 16)]))
    routine = builder.braket.local_emulator() if emulator == "braket" else builder.bloqade.python()
    batch = routine.run(50)
    expected = batch.report().rydberg_densities().to_numpy()[0]
    bare = json.loads(batch.tasks[0].task_result_ir.json())
    for item in (batch, batch.tasks[0], None):
        path = saved(analog, item, tmp_path) if item else files.write(tmp_path, bare)
        (shots,) = rs.load_shots(path)
        assert shots.densities == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore:invalid value")  # Braket divides by zero at the empty site.
def test_what_people_save_from_the_sdk_of_braket(analog, tmp_path):
    from braket.ahs import AnalogHamiltonianSimulation
    from braket.devices import LocalSimulator
    from braket.ir.ahs import Program

    spec = files.EXAMPLE | {"phase": ([0, 0.8], [0, 0])}
    program = AnalogHamiltonianSimulation.from_ir(Program.parse_obj(files.braket(spec)))
    result = LocalSimulator("braket_ahs").run(program, shots=50, steps=20).result()
    expected = result.get_avg_density()[[0, 2, 3, 4]]
    shots = [dataclasses.asdict(shot) for shot in result.measurements]
    shots = json.loads(json.dumps(shots, default=np.ndarray.tolist))
    beside = {"program": program.to_ir().json(), "measurements": shots}
    for document in (result.get_counts(), shots, beside):
        (found,) = rs.load_shots(files.write(tmp_path, document))
        assert (list(found.sites), found.count) == ([0, 2, 3, 4], 50)
        assert found.densities == pytest.approx(expected)

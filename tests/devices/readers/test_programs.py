"""Braket, QuEra and Bloqade files: their spellings, their shots and their faults."""

import json
from functools import reduce
from operator import getitem

import numpy as np
import pytest
import vendor_files as files
from hypothesis import given, settings, strategies as st
from vendor_files import EXAMPLE

import rydscar as rs
from rydscar.devices.readers import documents

# Site 1 is meant to be empty. The last three shots are badly loaded or have no picture.
PICTURES = [
    ("10111", "00110"),
    ("10111", "01111"),
    ("11111", "00000"),
    ("10011", "10111"),
    ("10111", None),
]
DRIVE = ("hamiltonian", "drivingFields", 0)
RABI = (*DRIVE, "amplitude", "time_series")
REGISTER = ("setup", "ahs_register")


def changed(document, place, value):
    reduce(getitem, place[:-1], document)[place[-1]] = value
    return document


def fields(path):
    (program,) = rs.load_program(path)
    return program.hamiltonian().at(0.4)


def test_units_and_empty_sites(tmp_path):
    (program,) = rs.load_program(files.write(tmp_path, files.braket()), c6=1e6)
    assert program.positions.tolist() == [[0, 0], [6.5, 0], [13, 1], [7, 7.5]]
    assert (list(program.sites), program.duration, program.shots) == ([0, 2, 3, 4], 0.8, None)
    detuning = -10 + 16 * 0.4 / 0.45 + 11 * 2 / 3 * np.array([0.1, 1, 0, 0.5])
    expected = rs.models.rydberg(program.lattice(), 10.5, detuning, 1e6, phase=1.4)
    assert program.hamiltonian().at(0.4) == expected


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_older_names_strings_and_encodings(tmp_path, encoding):
    document = json.loads(json.dumps(files.braket()), parse_float=str)
    document["hamiltonian"]["shiftingFields"] = document["hamiltonian"].pop("localDetuning")
    (path := tmp_path / "x").write_text(json.dumps(document, indent=1), encoding, newline="\r\n")
    assert fields(path) == fields(files.write(tmp_path, files.braket()))


def test_shots_are_post_selected(tmp_path):
    result = files.braket_result(PICTURES)
    result["measurements"].append({"shotMetadata": {"shotStatus": "Failure"}, "shotResult": None})
    (shots,) = rs.load_shots(files.write(tmp_path, result))
    assert (shots.counts, shots.total) == ({"1001": 1, "1000": 1}, 6)
    assert list(shots.densities) == [1, 0, 0, 0.5]
    assert shots.errors == pytest.approx([0, 0, 0, 0.5 / 2**0.5])
    with pytest.raises(rs.FileError, match="load_shots"):
        rs.load_program(tmp_path / "file.json")
    result["additionalMetadata"] = {"action": files.braket()}
    assert rs.load_program(files.write(tmp_path, result))[0].shots.counts == shots.counts


@pytest.mark.parametrize("prefix", ["bloqade", "bloqade.analog"])
def test_a_batch_keeps_tasks_without_shots_in_their_place(tmp_path, prefix):
    tasks = files.task(EXAMPLE, []), files.task(EXAMPLE, PICTURES, metadata={"pause": 0.5})
    path = files.write(tmp_path, files.batch(*tasks, prefix=prefix))
    waiting, done = rs.load_program(path)
    assert (waiting.shots, done.parameters) == (None, {"pause": 0.5})
    assert [shots.counts for shots in rs.load_shots(path)] == [{}, {"1001": 1, "1000": 1}]


def test_the_copies_of_a_parallel_task_pool_their_shots(tmp_path):
    spec = files.chain(4) | {"sites": [[0, 0], [0, 30], [6, 0], [6, 30]]}
    mapping = [
        {"cluster_index": [0, j % 2], "global_location_index": j, "cluster_location_index": j // 2}
        for j in range(4)
    ]
    pictures = [("1111", "0110"), ("1011", "0011")]
    task = files.task(spec, pictures, parallel_decoder={"mapping": mapping})
    (program,) = rs.load_program(files.write(tmp_path, files.batch(task)))
    assert (program.copies, program.positions.tolist()) == (2, [[0, 0], [6, 0]])
    assert (program.shots.counts, program.shots.total) == ({"10": 2, "01": 1}, 4)


def test_copies_with_an_empty_site_and_a_local_detuning(tmp_path):
    sites = [[x, y] for x in (0, 6, 12) for y in (0, 30)]
    layout = {"sites": sites, "filling": [1, 1, 0, 0, 1, 1], "pattern": [0.2, 0.2, 0, 1, 0.7, 0.7]}
    mapping = [
        {"cluster_index": [0, j % 2], "global_location_index": j, "cluster_location_index": j // 2}
        for j in range(6)
    ]
    pictures = [("110011", "010010"), ("100011", "000011")]
    task = files.task(files.chain(6) | layout, pictures, parallel_decoder={"mapping": mapping})
    (program,) = rs.load_program(files.write(tmp_path, task))
    assert (program.positions.tolist(), list(program.sites)) == ([[0, 0], [12, 0]], [0, 2])
    assert (program.shots.counts, program.shots.total) == ({"10": 2, "01": 1}, 4)
    alone = files.chain(2) | {"sites": [[0, 0], [12, 0]], "pattern": [0.2, 0.7]}
    assert program.hamiltonian().at(0.4) == fields(files.write(tmp_path, files.quera(alone)))


def test_bloqades_own_emulator_gives_shots_but_no_program(tmp_path):
    task = files.task(EXAMPLE, PICTURES[:2], task_ir=None, emulator_ir={"duration": 1})
    path = files.write(tmp_path, files.batch(task))
    assert rs.load_shots(path)[0].counts == {"1001": 1, "1000": 1}
    with pytest.raises(rs.FileError, match="emulator_ir"):
        rs.load_program(path)


def test_the_quera_sample():
    (program,) = rs.load_program(files.sample("quera_scar_9_atoms.json"))
    assert (program.n_atoms, program.duration) == (9, 4.2)
    general = rs.evolve(program.hamiltonian(6), program.lattice(6).state("vacuum"), [4.2])
    run = program.simulate([4.2], blockade_radius=6)
    assert run.densities == pytest.approx(general.densities, abs=2e-6)


@pytest.mark.parametrize(
    ("place", "value", "words"),
    [
        ((*RABI, "times", 2), 5e-8, r"amplitude.time_series.times\[2\].*backwards"),
        ((*RABI, "times", 3), 9e-7, "end together"),
        ((*RABI, "times"), [0, 0.1, 0.7, 0.8], "in seconds"),
        ((*RABI, "values"), [0, 12, 9, 0], "looks like rad/µs"),
        ((*RABI, "values"), [0, 0], "4 times and 2 values"),
        ((*RABI, "values"), [0] * 100_001, "limit"),
        ((*RABI, "values", 1), "NaN", r"values\[1\].*finite"),
        ((*RABI, "values", 1), "omega", "omega"),
        ((*DRIVE, "phase", "pattern"), [1, 0, 1, 1, 1], "only the pattern 'uniform'"),
        (("hamiltonian", "hyperfine"), [1], "'hyperfine' is not supported"),
        (("hamiltonian", "localDetuning", 0, "magnitude", "pattern"), [1] * 4, "empty ones"),
        ((*REGISTER, "sites", 2), [0, 0], r"sites\[2\].*same place as site 0"),
        ((*REGISTER, "sites", 2), [6.5, 0], r"sites\[2\].*looks like µm"),
        ((*REGISTER, "sites"), [[0, 0]] * 2001, "2,000"),
        ((*REGISTER, "filling", 0), 2, r"filling\[0\].*0 or 1"),
        ((*REGISTER, "filling"), [0] * 5, "every site is empty"),
    ],
)
def test_faults_name_their_place(tmp_path, place, value, words):
    with pytest.raises(rs.FileError, match=words):
        rs.load_program(files.write(tmp_path, changed(files.braket(), place, value)))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (json.dumps(files.braket(), indent=1)[:900], r"line \d+, column \d+.*cut short"),
        ("[" * 100_000, "nests deeper than 64"),
        ('{"a": 1, "a": 2}', "twice"),
        (" ", "empty"),
        ('{"braketSchemaHeader": {"name": "braket.ir.openqasm.program"}}', "openqasm.*not supp"),
    ],
    ids=range(5),
)
def test_broken_json(tmp_path, text, words):
    (path := tmp_path / "x.json").write_text(text)
    with pytest.raises(rs.FileError, match=words):
        rs.load_program(path)


def test_limits_and_missing_things(tmp_path, monkeypatch):
    path = files.write(tmp_path, files.quera())
    with pytest.raises(rs.FileError, match="holds no shots"):
        rs.load_shots(path)
    monkeypatch.setattr(documents, "MAX_BYTES", 100)
    with pytest.raises(rs.FileError, match="larger than"):
        rs.load_program(path)


def places(value, place=()):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield (*place, key)
            yield from places(value[key], (*place, key))


@pytest.mark.filterwarnings("ignore:.*has no usable shot", "ignore:The shots in .* are left out")
@settings(max_examples=250)
@given(st.data(), st.sampled_from([None, "x", [], {}, [[]], {"a": 1}, -1, 0, 1e308, True, [1]]))
def test_any_damage_gives_a_program_or_a_file_error(tmp_path_factory, data, junk):
    result = files.braket_result(PICTURES) | {"additionalMetadata": {"action": files.braket()}}
    document = data.draw(st.sampled_from([result, files.batch(files.task(EXAMPLE, PICTURES))]))
    changed(document, data.draw(st.sampled_from(list(places(document)))), junk)
    path = files.write(tmp_path_factory.getbasetemp(), document)
    try:
        (program,) = rs.load_program(path)
    except rs.FileError as error:
        assert str(path) in str(error)
    else:
        assert np.isfinite(program.positions).all() and program.duration == 0.8

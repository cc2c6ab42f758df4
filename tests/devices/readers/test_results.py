"""The many shapes in which programs and shots are saved, and shots that do not belong."""

import json

import numpy as np
import pytest
import vendor_files as files
from vendor_files import EXAMPLE

import rydscar as rs

# Site 1 is meant to be empty, and the last shot is badly loaded.
PICTURES = [("1011", "0010"), ("1011", "0010"), ("1011", "1001"), ("0011", "0011")]
COUNTS = {"101": 2, "010": 1}
SPEC = files.chain(4) | {"filling": [1, 0, 1, 1]}
TASK = files.task(SPEC, PICTURES)


def listed(status, spelling=files.bits):
    return [
        {"status": status, "pre_sequence": spelling(pre), "post_sequence": spelling(post)}
        for pre, post in PICTURES
    ]


@pytest.fixture
def write(tmp_path):
    return lambda document: files.write(tmp_path, document)


@pytest.mark.parametrize(
    "document",
    [
        TASK,
        {"tasks": [[0.0, TASK]]},
        TASK["task_result_ir"],
        {"bloqade.task.braket.BraketTask": TASK},
        listed("Success"),
        listed("Ｓｕｃｃｅｓｓ"),
        listed("AnalogHamiltonianSimulationShotStatus.SUCCESS", str),
        {"measurements": listed(None), "task_metadata": {"shots": 4}},
        files.braket_result(PICTURES)["measurements"],
        {"regr": 2, "gerg": 1, "eegg": 1},
        {"counts": {"uedu": 2, "deud": "1", "eedd": 1.0}, "shots": 4},
        ["regr", "gerg", "eegg", "regr"],
        {"program": files.braket(SPEC), "result": json.dumps(files.braket_result(PICTURES))},
        {"program": files.braket(SPEC), "samples": ["regr", "gerg", "eegg", "regr"]},
        {"task_ir": TASK["task_ir"], "result": TASK["task_result_ir"]},
        {"task_ir": TASK["task_ir"]} | TASK["task_result_ir"],
        files.task(SPEC, [], shots=listed("Success")),
        {"QuEraTask": files.task(SPEC, []), "result": TASK["task_result_ir"]},
        files.batch(files.task(SPEC, [])) | {"results": [TASK["task_result_ir"]]},
    ],
)
def test_every_spelling_gives_the_same_shots(write, document):
    (shots,) = rs.load_shots(write(document))
    assert (shots.counts, list(shots.sites), shots.total) == (COUNTS, [0, 2, 3], 4)
    first, second = rs.load_shots(write([document, json.dumps(document)]))
    assert first.counts == second.counts == COUNTS


@pytest.mark.parametrize(
    "document",
    [
        COUNTS,
        {"counter": COUNTS},
        {"status": "DONE", "runs": 3, "full_result": {"raw": ["101", "010", "101"]}},
        {"jobs": [{"result": COUNTS, "full_result": None}]},
    ],
)
def test_in_digits_one_is_excited_and_the_summary_says_so(write, document):
    (shots,) = rs.load_shots(write(document))
    assert (shots.counts, shots.total) == (COUNTS, 3)
    assert "1 read as excited" in repr(shots)
    (program,) = rs.load_program(write(files.quera(files.chain(3))))
    with pytest.raises(rs.InputError, match=r"Bloqade and Braket write 0.*excited=0"):
        program.with_shots(shots)
    for digit, densities in ((1, [2 / 3, 1 / 3, 2 / 3]), (0, [1 / 3, 2 / 3, 1 / 3])):
        (told,) = rs.load_shots(write(document), excited=digit)
        assert program.with_shots(told).shots.densities == pytest.approx(densities)


def test_digits_inside_the_file_of_an_aquila_program_need_their_meaning(write):
    path = write({"program": files.quera(files.chain(3)), "counts": COUNTS})
    with pytest.warns(rs.RydscarWarning, match=r"left out.*excited=0"):
        assert rs.load_program(path)[0].shots is None
    assert rs.load_program(path, excited=0)[0].shots.counts == {"010": 2, "101": 1}


def test_shots_from_an_array():
    array = np.array([[1, 0], [1, 1], [0, 0], [1, 0]])
    assert rs.load_shots(array)[0].densities.tolist() == [0.75, 0.25]
    assert rs.load_shots(array.tolist(), excited=0)[0].densities.tolist() == [0.25, 0.75]
    for mistake, message in (
        (lambda: rs.load_shots(2 * array - 1), "only 0 and 1, not -1"),
        (lambda: rs.Shots(excited=2 * array - 1, sites=np.arange(2), total=4), "not -1"),
        (lambda: rs.Shots(excited=array, sites=np.arange(3), total=4), "one site for each"),
        (lambda: rs.load_shots(array / 2), "not 0.5"),
        (lambda: rs.load_shots([1, 0]), "a row for each shot"),
        (lambda: rs.load_shots(array, excited=-1), "0 or 1, not -1"),
    ):
        with pytest.raises(rs.InputError, match=message):
            mistake()


def pulser_results(tag="bitstrings", duration=100):
    return {
        "atom_order": ["a", "b", "c"],
        "total_duration": duration,
        "tagmap": {"energy": "0", tag: "1"},
        "results": {"0": [1.5], "1": [{"111": 3}, COUNTS]},
        "times": {"0": [1.0], "1": [0.5, 1.0]},
    }


@pytest.mark.parametrize(
    "document",
    [
        {"code": 200, "message": "OK.", "data": {"status": "DONE", "result": COUNTS}},
        {"data": [{"status": "DONE", "result": COUNTS}]},
        {"raw": None, "counter": None, "serialised_results": json.dumps(pulser_results())},
        {"counter": {"000": 1}, "serialised_results": json.dumps(pulser_results())},
        pulser_results("bitstrings_end"),
    ],
)
def test_results_as_pasqal_sends_them(write, document):
    assert rs.load_shots(write(document))[0].counts == COUNTS


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ({"data": {"status": "PENDING", "result": None}}, "no shots, and its status is 'PENDING'"),
        ({"counter": None, "raw": None}, "holds no shots"),
        ({"10": 3, "01": None}, "'01' is null"),
        ({"code": 404, "message": "No such job.", "data": None}, "no data.*No such job"),
        ({"taskMetadata": {"status": "FAILED"}, "braketSchemaHeader": {"name": "x"}}, "no shots"),
    ],
)
def test_the_true_cause_is_named(write, document, cause):
    with pytest.raises(rs.FileError, match=cause):
        rs.load_shots(write(document))


def test_a_list_of_programs_and_tasks(write):
    mixed = [files.braket(), files.quera(files.chain(2)), TASK, files.batch(TASK, TASK)]
    for document in (mixed, {"programs": list(map(json.dumps, mixed))}):
        programs = rs.load_program(write(document))
        assert [program.n_atoms for program in programs] == [4, 2, 3, 3, 3]
        assert [bool(program.shots) for program in programs] == [False, False, True, True, True]


def test_parameters_saved_as_text_are_numbers(write):
    metadata = {"time": "0.25", "ramp": ["1E-7", "2"], "label": "nan", "size": 3}
    (program,) = rs.load_program(write(TASK | {"metadata": metadata}))
    assert program.parameters == {"time": 0.25, "ramp": [1e-7, 2], "label": "nan", "size": 3}


@pytest.mark.parametrize(
    ("document", "words"),
    [
        ({"measurements": [{"before": [1], "after": [0]}]}, r"measurements\[0\].*both of its"),
        ([{"post_sequence": [0]}], "both of its pictures"),
        (TASK | {"task_result_ir": {"outputs": listed("Success")}}, "not 'outputs'"),
        ({"10": 0.25, "00": 0.75}, "at 10.*whole number"),
        ({"10": -1}, "whole number"),
        ({"10": 1, "0": 3}, "'0' is not a bit string of the length"),
        ({"10": 1, "gr": 3}, "mix their spellings"),
        ({"10": 10**12}, "limit"),
        ({"10": 0}, "holds no shots"),
        ({"measurements": [[0, 1]], "measuredQubits": [0, 1]}, "not supported"),
        ([], "1 to 10,000"),
    ],
)
def test_shots_that_cannot_be_read_are_refused(write, document, words):
    with pytest.raises(rs.FileError, match=words):
        rs.load_shots(write(document))


@pytest.mark.parametrize(
    ("read", "document", "words"),
    [
        (rs.load_shots, listed("Partial Success"), "no usable shot: all 4 failed"),
        (rs.load_shots, files.braket_result([(None, None)]), "no usable shot"),
        (rs.load_shots, {"ee": 3}, "no usable shot"),
        (rs.load_program, [TASK, files.task(SPEC, PICTURES[3:])], r"for the programs \[1\]"),
        (rs.load_program, [TASK, COUNTS], "shots without a program"),
        (rs.load_program, {"program": files.braket(), "result": {"a": 1}}, "left out.*at result"),
        (rs.load_program, {"program": files.braket(), "counts": {"rg": 1}}, "left out.*fills"),
    ],
)
def test_no_shots_are_lost_in_silence(write, read, document, words):
    with pytest.warns(rs.RydscarWarning, match=words):
        read(write(document))


@pytest.mark.parametrize(
    "program", [{"program": files.braket(SPEC)}, files.task(SPEC, []), files.quera(SPEC)]
)
@pytest.mark.parametrize(
    "data",
    [COUNTS, ["rgr"], [[1, 0, 1]], [{"bits": "101", "n": 2}], {"run": TASK["task_result_ir"]}],
)
def test_shots_under_an_unknown_key_are_named(write, program, data):
    with pytest.warns(rs.RydscarWarning, match="at data: this looks like shots"):
        rs.load_program(write(program | {"data": data}))
    notes = {"id": "101", "shots": 100, "notes": {"d": 5.5, "mask": [1, 0, 1], "tags": ["a"]}}
    assert rs.load_program(write(program | notes))[0].shots is None


@pytest.mark.parametrize(
    ("filling", "pictures", "counts"),
    [
        ([1, 1], [("10", "10")] * 3 + [("11", "01")] * 2, {"10": 2}),
        ([1, 1], [("00", "00")] * 3 + [("11", "01")] * 2, {"10": 2}),
        ([1, 0], [("11", "11"), ("10", "00")], {"1": 1}),
    ],
)
def test_the_program_says_which_shots_are_loaded(write, tmp_path, filling, pictures, counts):
    document, result = (
        files.quera(files.chain(2) | {"filling": filling}),
        files.braket_result(pictures),
    )
    (program,) = rs.load_program(write(document))
    rs.load_shots(write(result))[0].save(tmp_path / "shots.h5")
    (beside,) = rs.load_program(write({"program": document, "result": result}))
    for shots in (program.with_shots(rs.load(tmp_path / "shots.h5")).shots, beside.shots):
        assert (shots.counts, shots.total) == (counts, len(pictures))


def test_a_chance_loading_does_not_pass_for_another_filling(write):
    (one,), (two,) = (rs.load_program(write(files.quera(files.chain(n)))) for n in (1, 2))
    (shots,) = rs.load_shots(write(["gr"] * 20 + ["ge"]))
    with pytest.raises(rs.InputError, match=r"program fills \[0\]"):
        one.with_shots(shots)
    (shots,) = rs.load_shots(write(["ge"] * 20 + ["gr"]))
    with pytest.warns(rs.RydscarWarning, match=r"sites \[1\] are empty in nearly all"):
        assert two.with_shots(shots).shots.counts == {"01": 1}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (files.stretched(SPEC, 1.01), "lasts 0.808 µs, not 0.8"),
        ({"sites": files.chain(4, 5.6)["sites"]}, "other places"),
        ({"rabi": ([0, 0.1, 0.7, 0.8], [0, 12.5, 9, 0])}, "another Rabi"),
        ({"phase": ([0, 0.8], [0.2, 0.2])}, "or phase"),
        ({"detuning": ([0, 0.45, 0.8], [-10, 6.5, 14])}, "another detuning"),
        ({"pattern": [0.5, 0.5, 0.6, 0.5]}, "another detuning"),
    ],
)
def test_the_result_of_another_program(write, change, words):
    (program,) = rs.load_program(write(files.quera(SPEC)))
    (shots,) = rs.load_shots(write(files.task(SPEC | change, PICTURES)))
    with pytest.warns(rs.RydscarWarning, match=f"another program.*{words}"):
        program.with_shots(shots)


def test_the_same_program_rounded_moved_and_in_the_other_format(write, tmp_path):
    (program,) = rs.load_program(write(files.quera(SPEC)))
    rounded = files.stretched(SPEC, 1.0005) | {"sites": np.array(SPEC["sites"]) * 1.0005 + 3}
    repeated = {"additionalMetadata": {"action": files.braket(rounded)}}
    rs.load_shots(write(files.braket_result(PICTURES) | repeated))[0].save(tmp_path / "shots.h5")
    assert program.with_shots(rs.load(tmp_path / "shots.h5")).shots.counts == COUNTS


def test_a_waveform_takes_an_array_of_times(write):
    (program,) = rs.load_program(write(files.braket()))
    times = np.array([[-0.1, 0, 0.2], [0.5, 0.8, 0.9]])
    detuning, *others = (drive.function for drive in program.hamiltonian().drives)
    assert detuning(times) == pytest.approx(np.interp(times, *EXAMPLE["detuning"], 0, 0))
    for waveform in others:
        assert waveform(times).ravel().tolist() == [waveform(time) for time in times.flat]
    assert type(detuning(0.2)) is float

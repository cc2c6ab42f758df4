"""Users are told when the sign of the phase changes the answer, and only then."""

import numpy as np
import oracle
import pytest
import vendor_files as files
from vendor_files import EXAMPLE, RAMSEY

import rydscar as rs

RESONANT = RAMSEY | {"detuning": ([0, 0.6], [0, 0])}


def load(folder, spec):
    return rs.load_program(files.write(folder, files.braket(spec)))[0]


@pytest.mark.parametrize(
    "spec", [RAMSEY, EXAMPLE, EXAMPLE | {"phase": ([0, 0.3, 0.8], [0, 1e-3, 1e-3])}]
)
def test_the_warning_and_the_summary_follow_the_answers(tmp_path, spec):
    program = load(tmp_path, spec)
    with pytest.warns(rs.RydscarWarning, match="sign of the laser phase.*flip_phase"):
        run = program.simulate([program.duration])
    change = files.naive_probabilities(spec, +1) - files.naive_probabilities(spec, -1)
    expected = np.abs([*change, *(change @ oracle.occupations(program.n_atoms))]).max()
    assert run.to_dict()["phase_sign_effect"] == pytest.approx(expected, rel=0.02)
    run.save(tmp_path / "run.h5")
    assert f"by up to {run.phase_sign_effect:.2g}" in repr(rs.load(tmp_path / "run.h5"))


@pytest.mark.parametrize(
    ("spec", "end"),
    [
        (RESONANT, 0.6),  # Without a detuning, one atom cannot tell the signs apart.
        (RAMSEY, 0.4),  # Before the second pulse.
        (EXAMPLE | {"phase": ([0, 0.8], [1.1, 1.1])}, 0.8),
        (EXAMPLE | {"phase": ([0, 0.3, 0.8], [0.4, 0.4 + np.pi, 0])}, 0.8),
        (EXAMPLE | {"phase": ([0, 0.3, 0.8], [0, 3.1415925, 0])}, 0.8),  # As Aquila rounds π.
        (EXAMPLE | {"rabi": ([0, 0.8], [0, 0])}, 0.8),
    ],
)
def test_a_phase_whose_sign_does_not_matter_passes_in_silence(tmp_path, spec, end):
    run = load(tmp_path, spec).simulate(np.linspace(0, end, 5))
    assert run.phase_sign_effect == 0
    assert "sign" not in repr(run)


@files.EITHER_SIGN
def test_a_batch_names_the_programs(tmp_path):
    runs = [load(tmp_path, spec).simulate() for spec in (RAMSEY, RESONANT, RAMSEY)]
    assert "Programs 0, 2: The result depends on the sign" in repr(rs.Batch(simulations=runs))

"""A simulation is planned, priced and resumed like any other run."""

import json
import threading
import tracemalloc
from dataclasses import replace

import numpy as np
import oracle
import pytest
import vendor_files as files
from numpy.testing import assert_allclose, assert_array_equal
from vendor_files import EXAMPLE

import rydscar as rs
from rydscar.cli.main import main
from rydscar.cli.output import Output
from rydscar.devices import patches
from rydscar.devices.solver import plan_simulation
from rydscar.dynamics import refinement
from rydscar.dynamics.steppers import splitting
from rydscar.operators.controls import Series, linear
from rydscar.runtime import memory

pytestmark = files.EITHER_SIGN


@pytest.fixture
def load(tmp_path):
    return lambda spec: rs.load_program(files.write(tmp_path, files.braket(spec)))[0]


def steady(positions, rabi=9.0, duration=1.0):
    """A program that is built with no file, and has no breakpoints."""
    drive = linear(np.ones(len(positions)), Series(np.array([0, duration]), np.full(2, rabi)))
    return rs.Program(
        source="Steady",
        positions=np.array(positions, float),
        sites=np.arange(len(positions)),
        duration=duration,
        _drives=(drive,),
    )


class Steps:
    """Counts the steps of all threads, and interrupts at one of them."""

    def __init__(self, monkeypatch):
        self.count, self.fatal, self.lock = 0, None, threading.Lock()
        step = splitting.Splitting._step
        monkeypatch.setattr(splitting.Splitting, "_step", lambda *a: self.note() or step(*a))

    def note(self):
        with self.lock:
            self.count += 1
            if self.fatal and self.count >= self.fatal:
                raise KeyboardInterrupt

    def of(self, call, fatal=None):
        self.count, self.fatal = 0, fatal
        return call(), self.count


@pytest.fixture
def steps(monkeypatch):
    monkeypatch.setenv("RYDSCAR_CHECKPOINT_SECONDS", "0")
    monkeypatch.setattr("rydscar.runtime.checkpoint._WORK_PER_SAVE", 0)
    monkeypatch.setattr(splitting, "_MOST_STEPS", 5)
    return Steps(monkeypatch)


RESUMED = {
    "one interval": lambda _: (steady([[0, 0], [6, 0], [12, 1]]), {"times": [1]}),
    "both signs, blockaded": lambda load: (load(EXAMPLE), {"blockade_radius": 7}),
    "two groups": lambda _: (steady([[0, 0], [6, 0], [900, 0], [907, 0]]), {"times": [1, 0, 0.4]}),
}


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("fraction", [0.3, 0.9])
@pytest.mark.parametrize("case", RESUMED)
def test_an_ideal_run_resumes_within_its_steps(
    case, fraction, threads, load, steps, tmp_path, monkeypatch
):
    monkeypatch.setattr(refinement, "thread_count", lambda: threads)
    monkeypatch.setattr(patches, "blockade_error", lambda *_: 0.0)  # Patches are not saved.
    (program, options), folder = RESUMED[case](load), tmp_path / "work"
    expected, total = steps.of(lambda: program.simulate(**options))
    done = int(fraction * total)
    with pytest.raises(KeyboardInterrupt):
        steps.of(lambda: program.simulate(checkpoint=folder, **options), fatal=done)
    resumed, rest = steps.of(lambda: program.simulate(checkpoint=folder, **options))
    assert rest <= total - done + 5 * threads < total
    assert resumed.to_dict() == expected.to_dict()
    assert not list(folder.iterdir())


def test_an_abandoned_run_saves_no_wrong_state(steps, tmp_path, monkeypatch):
    """Ctrl-C reaches only the main thread, while the other is between two checkpoints."""
    monkeypatch.setattr(refinement, "thread_count", lambda: 2)
    program, step, waiting = steady([[0, 0], [6, 0]]), splitting.Splitting._step, threading.Event()
    expected = program.simulate([1])

    def interrupted(stepper, *arguments):
        if threading.current_thread() is threading.main_thread():
            assert waiting.wait(60)
            raise KeyboardInterrupt
        waiting.set()
        assert stepper.abandoned.wait(60)
        step(stepper, *arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(splitting.Splitting, "_step", interrupted)
        program.simulate([1], checkpoint=tmp_path)
    assert program.simulate([1], checkpoint=tmp_path).to_dict() == expected.to_dict()


@pytest.fixture
def command(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(Output, "draw", lambda *_: [])

    def command(document, *flags):
        path = files.write(tmp_path, document)
        code = main(["run", str(path), "--out", str(tmp_path / "out"), *map(str, flags)])
        return code, *capsys.readouterr()

    return command


def batch(*specs):
    return files.batch(*(files.task(spec, []) for spec in specs))


def test_the_command_resumes_a_batch(command, steps):
    document = batch(files.chain(3), files.chain(4))
    (_, expected, _), total = steps.of(lambda: command(document, "--json"))
    assert steps.of(lambda: command(document, "--json"), fatal=total - 20)[0][0] == 130
    (_, resumed, _), rest = steps.of(lambda: command(document, "--json"))
    assert rest <= 30 < total
    assert resumed == expected


@pytest.mark.parametrize(
    ("noise", "method"),
    [
        (None, "splitting"),
        (rs.Noise(false_ground=0.1), "splitting"),
        (rs.Noise(decay=0.1), "splitting with trajectories"),
    ],
)
def test_the_cost_the_settings_and_the_summary_name_one_method(noise, method, load):
    plan = plan_simulation(load(EXAMPLE), [0.8], noise=noise, trajectories=noise and 2)
    run = plan.run()
    assert plan.cost.method == run.settings["method"] == method
    assert f"Method: {method}." in repr(run)


def test_a_dry_run_takes_no_step_and_writes_nothing(command, steps, tmp_path, monkeypatch):
    monkeypatch.delattr(patches, "blockade_error")

    def planned(document, *flags):
        code, out, _ = command(document, "--dry-run", "--json", "--radius", 6, *flags)
        assert code == 0
        return json.loads(out)

    long, short = files.chain(26), files.chain(25)
    one, other = planned(batch(long)), planned(batch(short))
    both, noisy = planned(batch(long, short)), planned(batch(long), "--noise", "aquila")
    assert (one["method"], one["fits"]) == ("splitting", True)
    assert both["seconds"] == pytest.approx(one["seconds"] + other["seconds"], rel=0.1)
    assert one["memory_bytes"] < both["memory_bytes"] < one["memory_bytes"] + other["memory_bytes"]
    assert planned(batch(long, short), "--program", 1) == other
    assert noisy["method"] == "splitting with trajectories"
    assert noisy["seconds"] > 5 * one["seconds"]
    assert steps.count == 0
    assert not (tmp_path / "out").exists()


def test_a_dry_run_reports_what_does_not_fit(command):
    code, out, _ = command(files.braket(files.chain(40)), "--dry-run", "--radius", 0)
    assert code == 0
    assert "This does not fit in memory. Use fewer atoms" in out


@pytest.mark.parametrize("flags", [[], ["--noise", "aquila", "--trajectories", 2]])
def test_the_dry_runs_memory_is_the_refusals(command, flags, monkeypatch):
    monkeypatch.setattr(memory, "describe", lambda size: f"{round(size)} bytes")

    def with_free(free, *more):
        monkeypatch.setattr(memory, "available", lambda: free)
        document = files.braket(files.chain(13, 9))
        return command(document, "--radius", 0, "--tolerance", 1e-3, *flags, *more)

    plan = json.loads(with_free(1000, "--dry-run", "--json")[1])
    code, _, error = with_free(1000)
    assert (code, plan["fits"]) == (2, False)
    assert f"needs about {plan['memory_bytes']} bytes of memory" in error
    needed = json.loads(with_free(1e12, "--dry-run", "--json")[1])["memory_bytes"]
    assert with_free(needed + 1)[0] == 0


def brief(n_atoms, spacing=9):
    return files.stretched(files.chain(n_atoms, spacing), 0.02)


def doubled(program):
    return replace(program, copies=2, _layout=np.array([program.positions, program.positions + 7]))


NOISY = {"noise": replace(rs.Noise.aquila(), dephasing=20, decay=20), "trajectories": 5, "seed": 0}
PEAKS = {
    "full": lambda load: (load(brief(17)), {"blockade_radius": 0}),
    "blockaded": lambda load: (load(brief(24, 5.5)), {"blockade_radius": 6}),
    "noisy": lambda load: (load(brief(17)), NOISY),
    "noisy, blockaded": lambda load: (load(brief(24, 5.5)), NOISY | {"blockade_radius": 6}),
    "copies": lambda load: (doubled(load(brief(9))), {}),
}


@pytest.mark.parametrize("case", PEAKS)
@pytest.mark.slow
def test_the_estimate_covers_the_measured_peak(case, load, monkeypatch):
    monkeypatch.setattr(patches, "blockade_error", lambda *_: 0.0)
    load(EXAMPLE).simulate(**NOISY)  # Compiling and importing take memory too.
    load(EXAMPLE).simulate(blockade_radius=7)
    program, options = PEAKS[case](load)
    tracemalloc.start()
    try:
        plan = plan_simulation(program, program.duration, tolerance=1e-4, **options)
        repr(plan.run())
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < plan.cost.memory < 4 * peak


def way_out(refused, **names):
    """Runs the call that a refusal ends with."""
    with pytest.raises(rs.errors.Unsupported) as caught:
        refused()
    return eval(str(caught.value).partition(", use ")[2], {"rs": rs, **names})


@pytest.mark.parametrize("radius", [0, 7])
def test_the_ways_round_what_a_simulation_lacks(radius, load):
    program, times, observe = load(EXAMPLE), np.linspace(0, 0.8, 9), {"pair": rs.Q(0) * rs.Q(3)}
    run = program.simulate(times, blockade_radius=radius)
    names = {"program": program, "times": times, "observe": observe}
    expected, occupied = files.naive_probabilities(EXAMPLE, +1, radius), oracle.occupations(4)
    observed = way_out(lambda: program.simulate(observe=observe, blockade_radius=radius), **names)
    pair = expected @ (occupied[:, 0] * occupied[:, 3])
    assert observed.observables["pair"][-1] == pytest.approx(pair, abs=1e-6)
    assert_allclose(way_out(lambda: run.final, **names).densities, expected @ occupied, atol=1e-6)
    assert run.observables == {}


def test_the_way_to_the_revivals():
    program, times = steady([[0, 0]]), np.linspace(0, 1, 101)
    revivals = way_out(lambda: program.simulate().revivals, program=program, times=times)
    assert revivals.first.time == pytest.approx(2 * np.pi / 9, abs=1e-4)


class Independent:
    """The outcomes of atoms that are each excited with the chance 0.9. It lists no states."""

    atoms = np.arange(100)

    def probability(self, seen, readout):
        return np.where(seen, readout.densities(0.9), 1 - readout.densities(0.9)).prod()

    def likeliest(self, count, readout):
        strings = ~np.eye(count, 100, -1, dtype=bool)
        return strings, np.array([self.probability(seen, readout) for seen in strings])

    def sample(self, shots, random):
        return random.random((shots, 100)) < 0.9


def test_a_simulation_needs_no_list_of_states():
    run = rs.Simulation(
        program=steady([[9 * j, 0] for j in range(100)]),
        times=np.ones(1),
        densities=np.full((1, 100), 0.72),
        blockade_radius=0,
        approximations=[],
        noise=rs.Noise(false_ground=0.2),
        settings={"method": "by formula", "error": 0},
        _outcomes=[Independent()],
    )
    assert run.probability("0" + "1" * 99) == pytest.approx(0.28 * 0.72**99, rel=1e-9, abs=0)
    assert_array_equal(list(run.likeliest(2)), ["1" * 100, "0" + "1" * 99])
    assert run.sample(200, seed=0).densities.mean() == pytest.approx(0.72, abs=0.02)
    assert "Method: by formula" in repr(run)

"""The concept of a run: what every method of the table gives, or refuses by name."""

import json
from contextlib import ExitStack
from typing import NamedTuple
from unittest import mock

import numpy as np
import oracle
import pytest
import vendor_files
from numpy.testing import assert_allclose

import rydscar as rs
from rydscar.devices.solver import plan_simulation
from rydscar.dynamics.methods import Method, Options
from rydscar.dynamics.request import checked_quench
from rydscar.dynamics.run import Run
from rydscar.errors import Unsupported
from rydscar.solve import plan_evolution

PROTOCOL = Run.__abstractmethods__
CHAIN = rs.Chain(13, "open")
H = rs.models.pxp(CHAIN) + 0.3 * rs.Q(1)  # With no symmetry, so that it can be matrix-free.
NEEL, TIMES = CHAIN.state("Z2"), np.linspace(0, 6, 7)
OBSERVE = {"flip": rs.X(1), "current": rs.Y(2), "edge": rs.Q(0)}
IDLE = [0 * rs.Z(0) + 0.3]  # A jump that changes nothing, so that the oracle stays true.
MATRIX_FREE = {"rydscar.hilbert.matrix_free._MATRIX_FREE_ABOVE": 0}
CRAMPED = MATRIX_FREE | {"rydscar.dynamics.steppers.chebyshev._WINDOW_BYTES": 1}


class Kind(NamedTuple):
    hamiltonian: object = H
    observe: dict = OBSERVE
    jumps: list | None = None
    trajectories: int | None = None
    mps: object = None
    patches: dict | None = None
    accuracy: float = 1e-8


KINDS = {
    Method.MOMENTS: Kind(observe={}),
    Method.MATRIX_FREE_MOMENTS: Kind(observe={}, patches=MATRIX_FREE),
    Method.CHEBYSHEV: Kind(),
    Method.MATRIX_FREE_CHEBYSHEV: Kind(patches=CRAMPED),
    Method.LEAPFROG: Kind(patches=MATRIX_FREE),
    Method.TAYLOR: Kind(H / 2 + rs.driven(H, lambda _: 0.5)),
    Method.KICKS: Kind([(H, 0.7), rs.Kick(CHAIN.sum("Q"), 2 * np.pi)]),
    Method.DENSITY_MATRIX: Kind(jumps=IDLE),
    Method.TRAJECTORIES: Kind(jumps=IDLE, trajectories=8),
    Method.TEBD: Kind(mps=rs.MPS(), accuracy=1e-5),
}


def evolve(kind, **more):
    options = {"observe": kind.observe, "jumps": kind.jumps, "trajectories": kind.trajectories}
    return rs.evolve(kind.hamiltonian, NEEL, TIMES, method=kind.mps, **options, **more)


@pytest.fixture(params=KINDS, ids=lambda method: method.name)
def method(request):
    with ExitStack() as patches:
        for name, value in (KINDS[request.param].patches or {}).items():
            patches.enter_context(mock.patch(name, value))
        yield request.param


@pytest.fixture(scope="module")
def truth():
    first = rs.evolve(H, NEEL, np.linspace(0, 6, 601), densities=True).revivals.first
    return oracle.evolve(H, CHAIN, oracle.vector(NEEL), TIMES), first


def test_every_method_for_one_machine_is_listed():
    """`tests/distributed` has the other."""
    assert set(Method) - set(KINDS) == {Method.SHARED_TAYLOR}


def test_every_kind_gives_the_same_answers_under_one_name(method, truth, tmp_path):
    kind, (states, first) = KINDS[method], truth
    quench = checked_quench(kind.hamiltonian, NEEL, TIMES, observe=kind.observe, jumps=kind.jumps)
    plan = plan_evolution(quench, Options(trajectories=kind.trajectories), kind.mps)
    run = evolve(kind, checkpoint=None if method in (Method.TAYLOR, Method.KICKS) else tmp_path)
    assert plan.cost.method == json.loads(json.dumps(run.to_dict()))["settings"]["method"] == method
    assert f"Method: {method}" in repr(run)

    assert isinstance(run, Run) and set(dir(run)) >= PROTOCOL
    close = {"atol": kind.accuracy}
    assert_allclose(run.times, TIMES)
    assert_allclose(run.densities, abs(states) ** 2 @ oracle.configurations(CHAIN), **close)
    assert list(run.observables) == list(kind.observe)
    for name, operator in kind.observe.items():
        means = np.einsum("ti,ti->t", states.conj(), states @ oracle.matrix(operator, CHAIN).T)
        assert_allclose(run.observables[name], means.real, **close)
    assert_allclose(run.revivals.first[:2], first[:2], atol=1e-3)
    if kind.jumps:
        with pytest.raises(Unsupported, match=r"NoisyEvolution has no final state.*observe="):
            run.final  # noqa: B018
    else:
        assert_allclose(run.final.to_dense(), oracle.embed(states[-1], CHAIN), **close)
        assert_allclose(run.amplitude, states @ oracle.vector(NEEL), **close)


@vendor_files.EITHER_SIGN
def test_a_simulation_is_a_run_too(tmp_path):
    (program,) = rs.load_program(
        vendor_files.write(tmp_path, vendor_files.braket(vendor_files.chain(3, 9)))
    )
    times = np.linspace(0, program.duration, 4)
    run = program.simulate(times, checkpoint=tmp_path)
    assert plan_simulation(program, times).cost.method == run.settings["method"] == "splitting"
    assert "Method: splitting" in repr(run)
    assert isinstance(run, Run) and set(dir(run)) >= PROTOCOL
    quench = rs.evolve(program.hamiltonian(), program.lattice().state("vacuum"), run.times)
    assert_allclose(run.densities, quench.densities, atol=run.settings["error"] + 1e-8)
    assert run.observables == {}
    often = np.linspace(0, program.duration, 201)
    quench = rs.evolve(program.hamiltonian(), program.lattice().state("vacuum"), often)
    spectra = (each.spectrum("densities")[1] for each in (program.simulate(often), quench))
    assert_allclose(*spectra, atol=1e-4)
    for name in "revivals", "final", "amplitude":
        with pytest.raises(Unsupported, match=rf"Simulation has no {name}\..*rs\.evolve"):
            getattr(run, name)
    with pytest.raises(Unsupported, match=r"observe=.*rs\.evolve"):
        program.simulate(observe={"edge": rs.Q(0)})


def test_what_a_run_cannot_do_yet_is_refused_by_name(tmp_path):
    with pytest.raises(Unsupported, match=r"checkpoint.*start_time"):
        evolve(KINDS[Method.TAYLOR], checkpoint=tmp_path)
    with pytest.raises(Unsupported, match=r"checkpoint.*kicks"):
        evolve(KINDS[Method.KICKS], checkpoint=tmp_path)

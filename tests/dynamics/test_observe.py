"""`observe=`, the Loschmidt amplitude and spectra, with every stepper."""

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose

import rydscar as rs
from rydscar.dynamics.steppers import chebyshev
from rydscar.hilbert import matrix_free

TIMES = np.array([0.7, 0, -0.4, 1.1, 0.7])


def model(lattice):
    return rs.models.pxp(lattice, chemical_potential=0.4) + 1.5


def stepped(name, monkeypatch):
    """H, a state and the options that lead to a method."""
    lattice = rs.Chain(8, "open") if name != "spin 1" else rs.Chain(5, spin=1)
    H, state = model(lattice), lattice.state("10001000" if name != "spin 1" else "20100")
    if "matrix-free" in name:
        monkeypatch.setattr(matrix_free, "_MATRIX_FREE_ABOVE", 0)
        monkeypatch.setattr(chebyshev, "LEAST_ROOM", 8 if "leapfrog" in name else np.inf)
        H, state = model(lattice := rs.Chain(14, "open")), lattice.state("10001000100100")
    if name == "complex sector":
        H, state = model(rs.Chain(8)), rs.State.random(rs.Chain(8).sector(3), seed=0)
    if name == "Taylor":
        return H - 2 + rs.driven(rs.Q(0) * 0 + 2, lambda t: 1.0), H, state, {}
    if name == "stage by stage":
        return [(H, 0.3)], H, state, {}
    return H, H, state, {"method": rs.MPS(step=0.02)} if name == "TEBD" else {}


METHODS = ["Chebyshev, stored", "Chebyshev, matrix-free", "leapfrog, matrix-free", "Taylor"]


@pytest.mark.parametrize("name", [*METHODS, "stage by stage", "TEBD", "spin 1", "complex sector"])
def test_everything_is_measured_by_every_stepper(name, monkeypatch):
    given, H, state, options = stepped(name, monkeypatch)
    lattice, other = state.lattice, rs.State.random(state.lattice, seed=1)
    operators, vacuum = [rs.Q(1), rs.Plus(2, spin=lattice.spin)], lattice.state("vacuum")
    observe = {
        "list": operators,
        "state": other,
        "mixed": (each for each in [vacuum, rs.Q(0)]),
        "kept": lambda psi: psi,
        "matrix": lambda psi: psi.density_matrix([2, 0]),
        "ragged": lambda psi: psi.schmidt_values(),
        "widened": lambda psi: 0 if psi.overlap(state) > 0.999 else 0.5j,
    }
    run = rs.evolve(given, state, TIMES, observe=observe, **options)
    assert name in run.settings["method"] or name in ("spin 1", "complex sector")
    start, bra = (each.to_dense()[oracle.allowed(lattice)] for each in (state, other))
    states, found = oracle.evolve(H, lattice, start, TIMES), run.observables

    def close(values, expected):
        assert_allclose(values, expected, atol=1e-6 if options else 1e-9)

    def means(operator):
        return np.einsum("ti,ij,tj->t", states.conj(), oracle.matrix(operator, lattice), states)

    close(found["list"], np.transpose([means(each) for each in operators]))
    close(found["state"], np.abs(states @ bra.conj()) ** 2)
    close(found["mixed"], np.transpose([np.abs(states[:, 0]) ** 2, means(rs.Q(0))]))
    close([psi.to_dense()[oracle.allowed(lattice)] for psi in found["kept"]], states)
    close(run.amplitude, states @ start.conj())
    close(found["matrix"], [psi.density_matrix([2, 0]) for psi in found["kept"]])
    close(found["ragged"][3], found["kept"][3].schmidt_values())
    assert found["widened"].tolist() == [0.5j, 0, 0.5j, 0.5j, 0.5j]


def test_the_amplitude_from_moments_has_the_phase_of_a_constant():
    ring = rs.Chain(10)
    run = rs.evolve(H := model(ring), state := ring.state("Z2"), TIMES)
    assert "moments" in run.settings["method"]
    psi = oracle.vector(state)
    assert_allclose(run.amplitude, oracle.evolve(H, ring, psi, TIMES) @ psi, atol=1e-12)


def test_lists_and_states_are_saved_tabulated_and_drawn(tmp_path):
    ring, times = rs.Chain(6), np.linspace(0, 2, 9)
    observe = {"z": [rs.Z(j) for j in range(6)], "kept": lambda psi: psi, "q": rs.Q(0)}
    rs.evolve(model(ring), ring.state("Z2"), times, observe=observe).save(tmp_path / "run.h5")
    run = rs.load(tmp_path / "run.h5")
    assert run.observables["kept"][-1].overlap(run.final) == pytest.approx(1)
    assert_allclose(run.to_pandas()["z[2]"], 2 * run.densities[:, 2] - 1, atol=1e-12)
    assert "z[2]" not in repr(run)
    assert "Also in .observables: z, kept" in repr(run)
    assert len(run.to_dict()["observables"]["kept"]) == len(times)
    assert "z" in [panel.get_ylabel() for panel in run.plot().figure.axes]
    odd = rs.evolve(model(ring), ring.state("Z2"), [0], observe={"odd": lambda psi: {1}})
    with pytest.raises(rs.InputError, match="cannot hold the set"):
        odd.save(tmp_path / "run.h5")


def test_a_checkpoint_tells_functions_apart_and_refuses_states(tmp_path, monkeypatch):
    monkeypatch.setenv("RYDSCAR_CHECKPOINT_SECONDS", "0")
    ring, times = rs.Chain(8), np.linspace(0, 8, 100)

    def run(function):
        return rs.evolve(
            model(ring), ring.state("Z2"), times, observe={"f": function}, checkpoint=tmp_path
        )

    with pytest.raises(ZeroDivisionError):
        run(lambda psi, left=[70]: left.append(left[-1] - 1) or 1 / left[-1])
    assert list(tmp_path.glob("*.checkpoint"))
    assert (run(lambda psi: 2.0).observables["f"] == 2).all()
    with pytest.raises(rs.Unsupported, match="keeps only numbers"):
        run(lambda psi: psi)


@pytest.mark.parametrize("bad", [3, "Z", [], [[rs.Q(0)]], [lambda psi: 1], rs.Chain(4).state("Z2")])
def test_what_cannot_be_observed(bad):
    with pytest.raises(rs.InputError, match=r"The observable 'x'|lies on a ring of 4"):
        rs.evolve(rs.X(0), rs.Chain(6).state("Z2"), [1], observe={"x": bad})


def test_a_spectrum_has_its_lines_whatever_their_phase():
    atom, times = rs.Chain(1, "open"), np.linspace(0, 40, 401)
    observe = {"both": [rs.Z(0), rs.Y(0)], "q": rs.Q(0), "still": rs.X(0)}
    run = rs.evolve(1.5 * rs.X(0) + 1, atom.state("0"), times, observe=observe)

    def areas(name):
        frequencies, values, errors = run.spectrum(name)
        assert not errors.any()
        near = [np.abs(frequencies - line) < 1.2 for line in (-3, -0.5, 3)]
        return (
            np.array([values[each].sum(axis=0) for each in near])
            * np.diff(frequencies)[0]
            / (2 * np.pi)
        )

    assert_allclose(areas("both"), [[0.5, 0.5], [0, 0], [0.5, 0.5]], atol=2e-3)
    assert_allclose(areas("q"), [0.25, 0, 0.25], atol=2e-3)
    assert_allclose(areas("amplitude"), [0, 0.5, 0.5], atol=5e-3)
    assert_allclose(areas("still"), 0, atol=1e-12)
    with pytest.raises(rs.InputError, match="name must be one of"):
        run.spectrum("entropy")
    with pytest.raises(rs.InputError, match="rise evenly"):
        rs.evolve(rs.X(0), atom.state("0"), times**2).spectrum("fidelity")
    with pytest.warns(rs.RydscarWarning, match="folded"):
        rs.evolve(rs.X(0), atom.state("0"), 15 * times).spectrum("fidelity")


def test_the_spectrum_of_the_amplitude_lies_around_the_energy():
    ring = rs.Chain(12)
    H, neel = rs.models.pxp(ring, -6), ring.state("Z2")
    frequencies, values, _ = rs.evolve(H, neel, np.linspace(0, 30, 101)).spectrum("amplitude")
    assert frequencies[values.argmax()] == pytest.approx(
        rs.diagonalize(H, ring).energies[0], abs=0.05
    )

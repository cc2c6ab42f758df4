"""Files from every release still open, whole. Run this file to store results that have none yet."""

import inspect
import json
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import vendor_files

import rydscar as rs
from rydscar.devices.batch import Batch
from rydscar.results.base import Result
from rydscar.results.store import FORMAT_VERSION

STORED = Path(__file__).with_name("stored")
CURRENT = STORED / f"format-{FORMAT_VERSION}"
RING, OPEN = rs.Chain(8), rs.Chain(6, "open")
PXP, NEEL = rs.models.pxp(RING), RING.state("Z2")


def thermal_case(length=14):
    chain = rs.Chain(length)
    return rs.diagonalize(rs.models.pxp(chain, 0.3), chain.sector(1)), chain.sum("Z") / length


def simulation(**options):
    with tempfile.TemporaryDirectory() as folder:
        (program,) = rs.load_program(vendor_files.write(Path(folder), vendor_files.quera()))
    return program.simulate(**options)


def on_lattice(lattice):
    return rs.diagonalize(rs.models.pxp(lattice), lattice.sector(), lowest=2)


def in_finest_sector(lattice):
    H = rs.models.pxp(lattice, 0.3)
    return rs.diagonalize(H, lattice.sectors(H)[-1])


EXAMPLES = {
    "spectrum-chiral": lambda: rs.diagonalize(PXP, RING.sector(1)),
    "spectrum-complex": lambda: rs.diagonalize(PXP + RING.sum("Q") + RING.sum("Y"), RING.sector(3)),
    "spectrum-square": lambda: on_lattice(rs.Square(3, 2, "open")),
    "spectrum-honeycomb": lambda: on_lattice(rs.Honeycomb(2, 2)),
    "spectrum-atoms": lambda: on_lattice(rs.Lattice.from_positions([[0, 0], [1, 0], [0, 2]], 1.5)),
    "spectrum-triangular": lambda: on_lattice(rs.Triangular(3, 2, ("periodic", "open"))),
    "spectrum-kagome": lambda: on_lattice(rs.Kagome(2, 1)),
    "spectrum-ruby": lambda: on_lattice(rs.Ruby(1, 1, "open")),
    "spectrum-spin": lambda: in_finest_sector(rs.Chain(5, spin=1.5)),
    "spectrum-graph": lambda: in_finest_sector(
        rs.Lattice(7, [(2 * j % 7, (2 * j + 2) % 7) for j in range(7)])
    ),
    "spectrum-later": lambda: rs.diagonalize(PXP, RING.sector(0), method="moments"),
    "spectrum-measured": lambda: rs.diagonalize(
        PXP, RING.sector(0), method="moments", vectors=False, measure=[NEEL, PXP]
    ),
    "state": lambda: rs.exact_scar(RING),
    "tower": lambda: rs.scar_tower(PXP, NEEL),
    "overlaps": lambda: rs.overlap_spectrum(PXP, NEEL),
    "quench": lambda: rs.evolve(PXP, NEEL, [0, 1, 2]),
    "quench-driven": lambda: rs.evolve(
        PXP + rs.driven(RING.sum("Q"), np.cos), NEEL, [0, 1], observe={"q": rs.Q(0)}, entropy=[0]
    ),
    "quench-jumps": lambda: rs.evolve(
        PXP, NEEL, [0, 1], jumps=[rs.Minus(0)], trajectories=4, seed=0
    ),
    "simulation-noisy": lambda: simulation(noise=rs.Noise.aquila(), trajectories=4, seed=0),
    "quench-mps": lambda: rs.evolve(rs.models.pxp(OPEN), OPEN.state("Z2"), [0, 1], method=rs.MPS()),
    "ground-state": lambda: rs.ground_state(rs.models.pxp(OPEN), OPEN),
    "forward": lambda: rs.forward_scattering(PXP, NEEL),
    "forward-mps": lambda: rs.forward_scattering(PXP, NEEL, method=rs.MPS()),
    "graph": lambda: rs.hilbert_graph(PXP, NEEL),
    "orbit": lambda: rs.variational_orbit(RING, np.linspace(0, 5, 11)),
    "search": lambda: rs.search(PXP, RING),
    "optimum": lambda: rs.optimize_revival(PXP, NEEL, [RING.sum("PXPZ") + RING.sum("ZPXP")]),
    "canonical": lambda: rs.thermal.canonical(*thermal_case()),
    "gap-ratio": lambda: rs.thermal.gap_ratio(thermal_case()[0]),
    "fluctuations": lambda: rs.thermal.fluctuations(*thermal_case()),
    "scaling": lambda: rs.thermal.scaling(
        [rs.thermal.fluctuations(*thermal_case(length)) for length in (14, 15, 16)]
    ),
    "spectral-function": lambda: rs.thermal.spectral_function(*thermal_case()),
    "thermal-report": lambda: rs.thermal.report(*thermal_case()),
    "spectral-function-sampled": lambda: rs.thermal.spectral_function(
        *thermal_case(), bins=10, samples=8
    ),
    "correlation": lambda: rs.thermal.correlation(
        PXP, RING, rs.Q(0), np.linspace(0, 2, 11), beta=0.5, samples=2
    ),
    "correlation-in-state": lambda: rs.thermal.correlation(PXP, RING.state("Z2"), rs.X(0), [0, 1]),
    "otoc": lambda: rs.thermal.otoc(PXP, RING, rs.Z(0), [rs.Z(1), rs.Z(2)], [0, 1, 2], samples=1),
    "krylov-chain": lambda: rs.lanczos(PXP, RING.state("Z2"), 5),
    "kicked": lambda: rs.evolve(
        [(PXP, 1), rs.Kick(RING.sum("Q"), 3)],
        RING.state("Z2"),
        [0, 1, 2],
        observe={"list": [rs.Q(0), rs.Q(1)], "states": lambda state: state},
    ),
    "ensemble": lambda: rs.sweep([4, 6], lambda _, rng: {"x": rng.random()}, realisations=3),
    "floquet": lambda: rs.floquet(
        PXP + rs.driven(RING.sum("Q"), np.cos), RING.sector(1), 2 * np.pi
    ),
    "state-scaled": lambda: 2j * rs.Plus(0) * rs.exact_scar(RING),
    "zero-modes": lambda: rs.zero_modes(PXP, RING.sector(0, +1)),
    "simulation": simulation,
    "shots": lambda: simulation().sample(10, seed=0),
    "batch": lambda: Batch(simulations=[simulation()] * 2),
    "sweep": lambda: rs.sweep([8, 10], workers=1),
}


def assert_contains(found, expected):
    """Later releases may add keys."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_contains(found[key], value)
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_contains(*pair)
    else:
        assert found == (pytest.approx(expected, abs=1e-9) if type(expected) is float else expected)


@pytest.mark.parametrize("path", sorted(STORED.glob("*/*.h5")), ids=lambda path: path.stem)
def test_a_stored_file_opens_whole(path, tmp_path):
    result = rs.load(path)
    assert_contains(result.to_dict(), json.loads(path.with_suffix(".json").read_text()))
    result.to_csv(tmp_path / "table.csv")
    assert result.plot().has_data()
    plt.close("all")


@pytest.mark.parametrize("path", sorted(STORED.glob("*/spectrum-*.h5")), ids=lambda path: path.stem)
def test_stored_vectors_still_mean_the_same_states(path):
    spectrum = rs.load(path)
    measured = spectrum.expectations(spectrum.hamiltonian)
    np.testing.assert_allclose(measured, spectrum.energies, atol=1e-10)


def test_every_kind_of_result_has_a_stored_file():
    public = [getattr(module, name) for module in (rs, rs.thermal) for name in module.__all__]
    classes = filter(inspect.isclass, public)
    kinds = {cls for cls in classes if issubclass(cls, Result) and not inspect.isabstract(cls)}
    assert {type(rs.load(path)) for path in CURRENT.glob("*.h5")} == kinds


if __name__ == "__main__":
    CURRENT.mkdir(parents=True, exist_ok=True)
    for name, build in EXAMPLES.items():
        if not (CURRENT / f"{name}.h5").exists():
            example = build()
            example.save(CURRENT / f"{name}.h5")
            (CURRENT / f"{name}.json").write_text(json.dumps(example.to_dict()) + "\n")

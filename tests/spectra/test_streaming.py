"""Streamed diagonalisation, and long jobs that are stopped and resumed."""

import errno
import os
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
import scipy.sparse as sp

import rydscar as rs
from rydscar.dynamics.steppers import chebyshev
from rydscar.errors import FileError
from rydscar.linalg.dense import streaming
from rydscar.linalg.dense.streaming import streamed_eigh
from rydscar.runtime import checkpoint as checkpoints
from rydscar.runtime.checkpoint import Checkpoint
from rydscar.spectra.dense import real_basis_itemsize

RING, FREE = rs.Chain(14), rs.Chain(7, blockade=0)
PXP, NEEL = rs.models.pxp(RING), RING.state("Z2")
TWISTED = PXP + 0.3 * RING.sum("PYPZ")
PROBLEMS = {
    "chiral": (PXP, RING.sector(0)),
    "chiral, degenerate": (PXP, RING.sector(inversion=1)),
    "real": (PXP + 0.3 * RING.sum("Q"), RING.sector(3)),
    "chiral, complex": (TWISTED, RING.sector(3)),
    "complex": (TWISTED + 0.3 * RING.sum("Q"), RING.sector(3)),
    "few distinct levels": (FREE.sum("X") + 1, FREE.sector()),
    "diagonal": (FREE.sum("Q"), FREE.sector()),
    "one state": (rs.models.pxp(rs.Chain(3)), rs.Chain(3).sector(1)),
}


def assert_diagonalises(matrix, values, vectors):
    assert np.abs(values - np.linalg.eigvalsh(matrix)).max() < 1e-12
    assert np.abs(vectors.conj().T @ vectors - np.eye(len(values))).max() < 1e-11
    assert np.abs(matrix @ vectors - vectors * values).max() < 1e-11


@pytest.mark.parametrize("name", PROBLEMS)
def test_every_kind_of_model(name):
    H, sector = PROBLEMS[name]
    spectrum, matrix = rs.diagonalize(H, sector, method="streamed"), H.matrix(sector).toarray()
    vectors = spectrum._vectors.columns(np.arange(len(spectrum)))
    assert_diagonalises(matrix, spectrum.energies, vectors)
    assert real_basis_itemsize(H, sector) == matrix.itemsize


@pytest.mark.parametrize("gap", [0, 1e-15, 1e-13, 1e-12, 1e-10, 2e-9, 1e-7])
def test_clusters_longer_than_a_block_stay_orthogonal(gap):
    rotation = np.linalg.qr(np.random.default_rng(1).standard_normal((150, 150)))[0]
    matrix = rotation * np.add.outer([-1, 0, 0.5], gap * np.arange(50)).ravel() @ rotation.T
    assert_diagonalises(matrix, *streamed_eigh(sp.csr_array(matrix), Checkpoint(None, "")))


def test_short_memory_streams_with_the_same_answers(monkeypatch, tmp_path):
    chain = rs.Chain(22)
    H, sector, Z = rs.models.pxp(chain), chain.sector(0, 1), chain.sum("Z")
    dense = rs.diagonalize(H, sector)
    monkeypatch.setenv("RYDSCAR_MEMORY_GB", "0.005")
    streamed, plain = rs.diagonalize(H, sector), ~dense.degenerate
    assert [s.settings["method"].split(",")[0] for s in (dense, streamed)] == ["dense", "streamed"]
    with pytest.raises(rs.TooLargeError):
        rs.diagonalize(H, sector, method="dense")
    monkeypatch.setattr("rydscar.results.store._BLOCK_BYTES", 50_000)
    streamed.save(tmp_path / "whole.h5")
    monkeypatch.setenv("RYDSCAR_MEMORY_GB", "0.0015")
    mapped = rs.load(tmp_path / "whole.h5")
    assert isinstance(mapped._vectors.right.base, np.memmap)
    monkeypatch.delenv("RYDSCAR_MEMORY_GB")
    for measure in (
        lambda s: s.overlaps(chain.state("Z2"))[plain],
        lambda s: s.expectations(Z)[plain],
        lambda s: s.entropies(range(4))[plain],
        lambda s: rs.thermal.spectral_function(s, Z / 22).values,
    ):
        for spectrum in (streamed, mapped, rs.load(tmp_path / "whole.h5")):
            np.testing.assert_allclose(measure(spectrum), measure(dense), atol=1e-8)


def test_a_full_disk_while_streaming_is_named(monkeypatch, tmp_path):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    monkeypatch.setattr(Checkpoint, "save", lambda *_: None)
    with pytest.raises(FileError, match=r"No space left.*Free some"):
        rs.diagonalize(*PROBLEMS["real"], method="streamed", checkpoint=tmp_path)


@pytest.mark.parametrize(("system", "is_mapped"), [("linux", True), ("win32", False)])
def test_windows_maps_no_file_that_must_be_deleted(monkeypatch, tmp_path, system, is_mapped):
    monkeypatch.setattr(streaming, "sys", SimpleNamespace(platform=system))
    matrix = np.add.outer(np.arange(40.0), np.arange(40.0)) % 7 / 10
    with Checkpoint(tmp_path, "job") as job:
        found = streamed_eigh(sp.csr_array(matrix), job.part("levels"))
        mapped = [region.path for region in psutil.Process().memory_maps()]
        assert any(str(job.folder) in path for path in mapped) == is_mapped
    assert not list(tmp_path.iterdir())
    assert_diagonalises(matrix, *found)


class Saves:
    """Counts saves, and stops the job after the chosen one."""

    def __init__(self, monkeypatch):
        self.count, self.last, save = 0, None, Checkpoint.save

        def counted(checkpoint, *arguments):
            save(checkpoint, *arguments)
            self.count += 1
            if self.count == self.last:
                raise KeyboardInterrupt

        monkeypatch.setattr(Checkpoint, "save", counted)
        monkeypatch.setattr(os, "fsync", lambda _: None)
        monkeypatch.setattr(checkpoints, "_WORK_PER_SAVE", 0)
        monkeypatch.setattr(chebyshev, "_TERMS_BETWEEN_SAVES", 40)
        monkeypatch.setenv("RYDSCAR_CHECKPOINT_SECONDS", "0")

    def stop(self, job, folder, last):
        self.count, self.last = 0, last
        with pytest.raises(KeyboardInterrupt):
            job(folder)
        self.last = None


def levels(folder, H=PXP):
    spectrum = rs.diagonalize(H, RING.sector(inversion=1), checkpoint=folder)
    return np.r_[spectrum.energies, spectrum.overlaps(NEEL)[~spectrum.degenerate]]


def tower(folder):
    found = rs.scar_tower(PXP, NEEL, checkpoint=folder)
    return np.r_[found.energies, found.entropies, found.all_overlaps, found.all_entropies]


def fidelity(folder):
    return rs.evolve(PXP, NEEL, [1, 5, 9], checkpoint=folder).fidelity


def quench(folder, H=PXP):
    times, observe = [*np.linspace(-3, 3, 80), 30, -20, 1], {"flip": rs.Plus(0)}
    run = rs.evolve(H, NEEL, times, observe=observe, entropy=[0, 1], checkpoint=folder)
    measured = run.fidelity, run.observables["flip"], run.entropy, run.densities.ravel()
    return np.r_[*measured, run.final.amplitude(NEEL.bits)]


def detuned_quench(folder):
    return quench(folder, PXP + 0.4 * RING.sum("Q"))


@pytest.mark.parametrize("job", [levels, tower, fidelity, quench, detuned_quench])
def test_a_stopped_job_resumes_without_repeating_work(job, monkeypatch, tmp_path):
    expected, saves = job(None), Saves(monkeypatch)
    np.testing.assert_allclose(job(tmp_path), expected, atol=1e-9)
    total = saves.count
    for last in (1, total // 2, total - 1, total):
        saves.stop(job, tmp_path, last)
        np.testing.assert_allclose(job(tmp_path), expected, atol=1e-9)
        assert saves.count == total and not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["eigenvectors", "reduction.npz", "blocks.npz"])
def test_damaged_files_are_made_again(name, monkeypatch, tmp_path):
    expected = levels(None)
    Saves(monkeypatch).stop(levels, tmp_path, 10)
    (path,) = tmp_path.rglob(name)
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 0x55
    path.write_bytes(data)
    np.testing.assert_allclose(levels(tmp_path), expected, atol=1e-9)


def test_what_cannot_be_checkpointed_says_so(tmp_path):
    with pytest.raises(rs.InputError, match="without drives"):
        rs.evolve(PXP + rs.driven(RING.sum("Q"), np.cos), NEEL, 1, checkpoint=tmp_path)

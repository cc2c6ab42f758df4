"""An out-of-time-order correlator as the overlap of two echoes, V W(t)|φ⟩ and W(t) V|φ⟩.

For a Gibbs state, |φ⟩ is random: this is dynamical typicality, as in Luitz and Bar Lev, Phys. Rev.
B 96, 020406 (2017). A small space is solved by exact diagonalisation instead.
"""

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg import eigh
from scipy.special import softmax

from rydscar.dynamics.propagation import VECTORS, WINDOW, Propagation, outwards, propagation_cost
from rydscar.hilbert.basis import Basis
from rydscar.hilbert.matrix import orbit_matrix
from rydscar.hilbert.observables import observables_cost
from rydscar.hilbert.starts import basis_for, shared_sector
from rydscar.hilbert.state import State, coordinates
from rydscar.lattices.conserved import generated_sector
from rydscar.lattices.product_state import ProductState
from rydscar.lattices.sector import Sector, generators_of, has_phases, symmetries_of
from rydscar.linalg.arrays import matrix_times
from rydscar.operators.algebra import Operator, is_chiral, terms_of
from rydscar.operators.properties import is_diagonal, moved
from rydscar.operators.reduction import reduced
from rydscar.operators.symmetries import kept_symmetries
from rydscar.runtime import progress, rates
from rydscar.runtime.cost import Cost, Plan, together
from rydscar.runtime.threads import at_most, blas_threads, map_threads, spans, thread_count
from rydscar.thermal.jackknife import jackknife, kept_in_turn

_AMPLITUDES = 50_000  # By default, in all random vectors together.
_FEWEST_VECTORS = 8  # For a standard error from their scatter.
_LONGEST_EXACT = 5.0  # Seconds, which are spent even if random vectors would be quicker.
_ALONE_BELOW = 10_000  # States. With fewer, threads only wait for the interpreter.
_DENSE_COPIES, _PRODUCTS_PER_TIME = 9, 3
_ECHO_BYTES = 300_000_000
# Random vectors need no more digits: where a series ends, and the error that this leaves in F.
_NEGLIGIBLE, _SERIES_ERROR = 2e-7, 1e-5
_MOST_TERMS = 16  # A longer sum is not tested for being unitary.
_PARALLEL = 1e-14  # What is left of V|φ⟩ beside |φ⟩, if that is an eigenvector.


class Estimate(NamedTuple):
    """F as times × W × V."""

    values: np.ndarray
    errors: np.ndarray
    settings: dict[str, Any]


class Echoes:
    """The checked arguments of `otoc`, in the smallest sector that holds all its vectors."""

    def __init__(
        self,
        H: Operator,
        source: State | ProductState | Sector,
        Ws: list[Operator],
        Vs: list[Operator],
        times: np.ndarray,
        beta: float,
    ) -> None:
        self.source, self.Ws, self.times, self.beta = source, Ws, times, beta
        self.H = reduced(H, lattice := source.lattice).operator
        self.Vs, self.copies = Vs, list(range(len(Vs)))
        conserves = kept_symmetries([self.H, *Ws, *Vs], lattice)
        if not isinstance(source, Sector):
            self.basis = basis_for(source, shared_sector(source, conserves))
            return
        self.basis = Basis(generated_sector(source, symmetries_of(source), conserves))
        if not generators_of(source):
            self._merge_images()

    def plan(self, method: str | None, samples: int | None, seed: int) -> Plan[Estimate]:
        if not isinstance(self.source, Sector):
            return Plan(self._cost("Chebyshev", 1), self._in_state)
        fewest = 1 if self._is_unitary and not self.beta else _FEWEST_VECTORS
        count = max(samples or math.ceil(_AMPLITUDES / self.source.dimension), fewest)
        exact, sampled = self._exact_cost(), self._cost("dynamical typicality", count)
        is_small = exact.fits and exact.seconds <= max(_LONGEST_EXACT, sampled.seconds)
        if method == "exact" or (method is None and is_small):
            return Plan(exact, self._exactly)
        return Plan(sampled, partial(self._by_sampling, count, seed))

    def _merge_images(self) -> None:
        """Keep one of the V that a symmetry of H and W exchanges: a trace is the same for all."""
        keeps = kept_symmetries([self.H, *self.Ws], self.source.lattice)
        group, given, self.Vs = list(filter(keeps, keeps.candidates)), self.Vs, []
        numbers: dict[frozenset, int] = {}
        for index, V in enumerate(given):
            if (key := frozenset(terms_of(V).items())) not in numbers:
                images = (frozenset(terms_of(moved(V, g)).items()) for g in group)
                numbers |= dict.fromkeys([key, *images], len(self.Vs))
                self.Vs.append(V)
            self.copies[index] = numbers[key]

    @cached_property
    def _is_unitary(self) -> bool:
        """Whether W and V are unitary. A flip is not, once it is projected on a blockade."""
        operators, is_free = (*self.Ws, *self.Vs), not self.source.lattice.blockaded_pairs
        is_short = all(len(terms_of(each)) <= _MOST_TERMS for each in operators)
        is_kept = is_free or all(map(is_diagonal, operators))
        return is_short and is_kept and all(each.adjoint() * each == 1 for each in operators)

    @cached_property
    def _matrices(self) -> tuple[list[sp.csr_array], ...]:
        return tuple([orbit_matrix(each, self.basis) for each in own] for own in (self.Ws, self.Vs))

    def _cost(self, method: str, count: int) -> Cost:
        sector, kets, length = self.basis.sector, 1 + len(self.Vs), np.abs(self.times).mean()
        series = count * kets * len(self.times) * (len(self.Ws) + 1 / WINDOW)
        vectors = kets * (3 + len(self.Ws)) + VECTORS * thread_count()
        vectors += min(_ECHO_BYTES // (16 * sector.dimension), WINDOW * kets * len(self.Ws))
        cost = propagation_cost(self.H, sector, series=series, time=length, vectors=vectors)
        # A matrix holds three times the numbers of a diagonal.
        return together(
            replace(cost, method=method), observables_cost(3 * [*self.Ws, *self.Vs], sector)
        )

    def _exact_cost(self) -> Cost:
        size = float(len(self.basis))
        n_products = _PRODUCTS_PER_TIME * len(self.times) * len(self.Ws)
        return Cost(
            method="exact",
            memory=16 * size**2 * (_DENSE_COPIES + len(self.Ws)),
            seconds=size**3 * (rates.COMPLEX_EIGH + rates.COMPLEX_GEMM * n_products),
            order=len(self.basis),
            work=f"A correlator from all the eigenstates of {self.basis.sector}",
            way_out="Use dynamical typicality (samples=), or fewer sites.",
        )

    def _in_state(self) -> Estimate:
        assert not isinstance(self.source, Sector)
        values = self._of_vector(
            Propagation(self.H, self.basis), coordinates(self.source, self.basis)
        )
        return Estimate(values, np.zeros(values.shape), {"method": "Chebyshev"})

    def _by_sampling(self, count: int, seed: int) -> Estimate:
        assert isinstance(self.source, Sector)
        own = self.basis if self.basis.sector == self.source else Basis(self.source)
        propagation, logs, rows = Propagation(self.H, self.basis, _NEGLIGIBLE), [], []
        # A real chiral H moves a vector with half the work, if its odd block is imaginary.
        is_real = is_chiral(self.H) and not has_phases(self.source) and not self.beta
        for number in progress.track(range(count), "Random vectors" if count > 1 else None):
            vector = (
                np.random.default_rng([seed, number]).standard_normal(2 * len(own)).view(complex)
            )
            if is_real:
                vector.imag[own.parity_blocks[0]] = vector.real[own.parity_blocks[1]] = 0
            vector = self.basis.project(vector / np.linalg.norm(vector), own)
            vector, logarithm = propagation.cooled(vector, self.beta / 2)
            rows.append(self._of_vector(propagation, vector))
            logs.append(2 * logarithm)
        if count >= _FEWEST_VECTORS:
            weights = softmax(np.where(kept_in_turn(count), logs, -np.inf), axis=1)
            values, deviations = jackknife(np.tensordot(weights, np.array(rows), 1))
            errors = np.linalg.norm(deviations, axis=0)
        else:  # The variance of ⟨r|U|r⟩ is known for any unitary U. Real vectors may double it.
            values = np.mean(rows, axis=0)
            errors = np.sqrt((1 + is_real) * (1 - abs(values) ** 2).clip(0) / (count * len(own)))
        errors += _SERIES_ERROR * np.abs(values).max()
        settings = {"method": "dynamical typicality", "samples": count, "seed": seed}
        return Estimate(values[..., self.copies], errors[..., self.copies], settings)

    def _of_vector(self, propagation: Propagation, start: np.ndarray) -> np.ndarray:
        """F in one unit vector. Where that is an eigenvector of V, one echo serves for both."""
        (Ws, Vs), kets, sources = self._matrices, [start], []
        for V in Vs:
            mean = np.vdot(start, image := V @ start)
            if np.linalg.norm(image - mean * start) <= _PARALLEL * abs(mean):
                sources.append((0, mean))
            else:
                sources.append((len(kets), 1))
                kets.append(image)
        workers = min(thread_count(), len(kets)) if len(start) >= _ALONE_BELOW else 1
        threads_each, _ = thread_count() // workers, propagation.bounds

        def echo(ket: np.ndarray, now: float, times: np.ndarray) -> tuple[np.ndarray, list]:
            """The ket at the last of the times, and its echoes by time and by W."""
            with at_most(threads_each):
                later = propagation.move(ket, times - now).vectors
                pairs = zip(later, times.tolist(), strict=True)
                return later[-1], [[propagation(W @ own, -time) for W in Ws] for own, time in pairs]

        values = np.zeros((len(self.times), len(Ws), len(Vs)), complex)
        # One series forwards serves several times, as far as their echoes fit in memory.
        window = int(np.clip(_ECHO_BYTES // (16 * len(start) * len(kets) * len(Ws)), 1, WINDOW))
        with blas_threads(most=1), progress.task("Evolving there and back", len(values)) as work:
            for side in outwards(self.times):
                current, now = kets, 0.0
                for rows in (side[span] for span in spans(0, len(side), window)):
                    one = partial(echo, now=now, times=self.times[rows])
                    found = map_threads(one, current, None) if workers > 1 else [*map(one, current)]
                    current, echoes = map(list, zip(*found, strict=True))
                    for n, w, v in np.ndindex(len(rows), len(Ws), len(Vs)):
                        (source, factor), bra = sources[v], Vs[v] @ echoes[0][n][w]
                        values[rows[n], w, v] = factor * np.vdot(bra, echoes[source][n][w])
                    now = self.times[rows[-1]]
                    work.advance(len(rows))
                    del found, echoes
        return values

    def _exactly(self) -> Estimate:
        """F = Tr[(V W(t) ρ)† W(t) V], with W(t) as a dense matrix."""
        (Ws, Vs), matrix = self._matrices, orbit_matrix(self.H, self.basis)
        energies, vectors = eigh(matrix.toarray(order="F"))
        rho, inverse = self._gibbs_state(energies, vectors), vectors.conj().T
        values = np.zeros((len(self.times), len(Ws), len(Vs)), complex)
        for w, W in enumerate(Ws):
            elements = inverse @ (W @ vectors)
            for row, time in enumerate(progress.track(self.times, "Evolving")):
                phases = np.exp(1j * time * energies)
                half = matrix_times(vectors, elements * np.outer(phases, phases.conj()))
                transposed = matrix_times(vectors.conj(), half.T)
                weighted = transposed.T / len(energies) if rho is None else transposed.T @ rho
                weighted = np.ascontiguousarray(weighted)
                values[row, w] = [np.vdot(V @ weighted, (V.T @ transposed).T) for V in Vs]
        values = values[..., self.copies]
        return Estimate(values, np.zeros(values.shape), {"method": "exact"})

    def _gibbs_state(self, energies: np.ndarray, vectors: np.ndarray) -> np.ndarray | None:
        """ρ from the levels of the basis, or None where it is a multiple of the unit matrix."""
        assert isinstance(self.source, Sector)
        if self.source.dimension < len(energies):
            energies, own = eigh(orbit_matrix(self.H, basis := Basis(self.source)).toarray())
            vectors = np.column_stack([self.basis.project(each, basis) for each in own.T])
        elif not self.beta:
            return None
        return (vectors * softmax(-self.beta * energies)) @ vectors.conj().T

"""All the sectors of a commutative group on one list of orbits, and operators between them.

A "momentum" is the number of such a sector, and 0 is the symmetric one. An operator is the sum of
parts O_q, each of which takes the momentum k to k + q. They are the projections of Serre, Linear
Representations of Finite Groups (Springer, 1977), section 2.6.
"""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from rydscar.hilbert.basis import Basis
from rydscar.hilbert.group import images_of
from rydscar.hilbert.maps import entries_per_row
from rydscar.hilbert.matrix import ROWS_PER_PIECE, row_lengths
from rydscar.hilbert.terms import RowBuilder, Terms, fill_row
from rydscar.lattices.conserved import commuting_sectors
from rydscar.lattices.sector import Sector, symmetries_of
from rydscar.lattices.shared import Symmetries
from rydscar.lattices.symmetry import Permutation, conjugate, inverse
from rydscar.linalg.maps.phased import FETCHED_AHEAD, PhasedMap, PhasedRows
from rydscar.operators.algebra import Operator, is_chiral, norm_limit, terms_of
from rydscar.operators.letters import Word
from rydscar.operators.properties import moved
from rydscar.runtime import memory
from rydscar.runtime.kernels import kernel
from rydscar.runtime.threads import map_threads, spans

BYTES_PER_ENTRY = 16
_DIGITS = 12  # To which two words must depend alike on q, or one of their parts vanish.


class Momenta:
    """All sectors of an Abelian group. A vector has an entry for every orbit, 0 if it is absent.

    Attributes:
        sectors: The sector of each momentum.
        basis: The basis of the symmetric sector, which has every orbit.
        characters: χ_k(g), as momenta × elements.
    """

    def __init__(self, symmetries: Symmetries) -> None:
        self.sectors = commuting_sectors(symmetries)
        self.basis = Basis(self.sectors[0])
        self.elements = [g for g, _ in symmetries_of(self.sectors[0])]
        self._phases = np.array([self._phases_in(sector) for sector in self.sectors])
        self._numbers = {phases.tobytes(): k for k, phases in enumerate(self._phases)}
        self.characters = np.exp(2j * np.pi * self._phases / len(self))

    def __len__(self) -> int:
        return len(self.sectors)

    def of(self, sector: Sector) -> int:
        """The momentum of a sector whose group holds this one."""
        return self._number(self._phases_in(sector))

    def added(self, first: Iterable[int], second: Iterable[int]) -> np.ndarray:
        pairs = zip(first, second, strict=True)
        return np.array([self._number(self._phases[k] + self._phases[q]) for k, q in pairs], int)

    def reversed(self, momentum: int) -> int:
        return self._number(-self._phases[momentum])

    def image(self, momentum: int, symmetry: Permutation) -> int | None:
        """A momentum's image under a further symmetry; None if that does not keep the group."""
        phases = dict(zip(self.elements, self._phases[momentum], strict=True))
        back = inverse(symmetry)
        images = [phases.get(conjugate(back, g)) for g in self.elements]
        return None if None in images else self._number(np.array(images))

    @property
    def kinds(self) -> np.ndarray:
        """For each orbit, a number for the set of elements that leave its states fixed."""
        return self._stabilisers[0]

    @property
    def allowed(self) -> np.ndarray:
        """Whether an orbit has a state, as kinds × momenta."""
        return self._stabilisers[1]

    def embedding(self, source: int | Basis) -> sp.csr_array:
        """The isometry from the coordinates of a momentum, or of a sector within one."""
        if isinstance(source, Basis):
            indices, factors = source.locate(self.basis.states)
            rows, width = np.flatnonzero(factors), len(source)
            entries = (factors * self.basis.root_orbits())[rows], (rows, indices[rows])
        else:
            width = len(rows := np.flatnonzero(self.allowed[self.kinds, source]))
            entries = np.ones(width), (rows, np.arange(width))
        return sp.csr_array(entries, shape=(len(self.basis), width))

    @cached_property
    def _stabilisers(self) -> tuple[np.ndarray, np.ndarray]:
        short = np.flatnonzero(self.basis.orbits < len(self))
        states, kinds = self.basis.states[short], np.zeros(len(self.basis), np.uint16)
        fixing = images_of(states, self.basis.group.tables)[:, : len(self)] == states[:, None]
        sets, numbers = np.unique(fixing, axis=0, return_inverse=True)
        kinds[short] = 1 + numbers.ravel()
        return kinds, np.vstack([np.ones(len(self), bool), sets @ self._phases.T == 0])

    def _phases_in(self, sector: Sector) -> np.ndarray:
        phases = dict(symmetries_of(sector))
        return np.array([int(phases[g] * len(self)) for g in self.elements])

    def _number(self, phases: np.ndarray) -> int:
        return self._numbers[(phases % len(self)).tobytes()]


class MomentumParts:
    """O_q = mean of χ_q(g)* g O g⁻¹, for every q at once. The entries are listed on first use.

    Attributes:
        transfers: The q whose part does not vanish.
    """

    def __init__(self, operator: Operator, momenta: Momenta) -> None:
        self.momenta = momenta
        self._limit, self._is_chiral = norm_limit(operator), is_chiral(operator)
        images: dict[Word, np.ndarray] = defaultdict(lambda: np.zeros(len(momenta), complex))
        for number, g in enumerate(momenta.elements):
            for word, coefficient in terms_of(moved(operator, g)).items():
                images[word][number] = coefficient
        # Words that depend alike on q share their entries, as all those of a Hamiltonian do.
        alike: dict[tuple[complex, ...], list[tuple[Word, complex]]] = defaultdict(list)
        profiles = {}
        for word, coefficients in images.items():
            parts = momenta.characters.conj() @ coefficients / len(momenta)
            size = parts[np.argmax(np.abs(parts) > np.abs(parts).max() / 2)]
            key = tuple((parts / size).round(_DIGITS))
            profiles[key] = np.where(np.array(key) != 0, parts / size, 0)
            alike[key].append((word, size))
        self._operators = [Operator(terms) for terms in alike.values()] or [Operator()]
        self._profiles = np.array([*profiles.values()] or [np.zeros(len(momenta))])
        self.transfers = np.flatnonzero(self._profiles.any(axis=0)).tolist()

    @property
    def n_entries(self) -> float:
        """An estimate of the number of entries, without listing any state."""
        lattice = self.momenta.basis.sector.lattice
        per_row = sum(entries_per_row(each, lattice) or 1 for each in self._operators)
        return per_row * len(self.momenta.basis)

    def map(self, sources: np.ndarray, transfers: np.ndarray) -> PhasedMap:
        """The map for a block whose columns have the momenta `sources`, and gain `transfers`."""
        allowed = self.momenta.allowed[:, self.momenta.added(sources, transfers)]
        return PhasedMap(
            self.rows,
            self._factors(sources, transfers),
            allowed,
            parity_blocks=self.momenta.basis.parity_blocks,
            is_chiral=self._is_chiral,
            norm_limit=self._limit,
        )

    def matrix(self, source: int, transfer: int) -> sp.csr_array:
        """One part's matrix among all orbits. Only those that both sectors allow have a meaning."""
        return self.rows.matrix(self._factors([source], [transfer])[:, 0])

    def _factors(self, sources: Iterable[int], transfers: Iterable[int]) -> np.ndarray:
        """The factor of each code, which counts through the operators, Re and Im, and the group."""
        weights = self._profiles[:, None, None, list(transfers)] * np.array([1, 1j])[:, None, None]
        factors = weights * self.momenta.characters[list(sources)].T
        return factors.reshape(-1, factors.shape[-1])

    @cached_property
    def rows(self) -> PhasedRows:
        basis, order = self.momenta.basis, len(self.momenta)
        group, lookup, states = basis.group, basis.lookup, basis.states
        each = [Terms.of(operator, basis.sector, group) for operator in self._operators]
        terms = Terms.joined(each)
        firsts = 2 * order * np.repeat(np.arange(len(each)), [len(t.flip_images) for t in each])
        lengths = row_lengths(states, terms, 0) * (1 if terms.is_real else 2)
        work = f"The matrix on {len(basis):,} orbits"
        memory.require(2 * BYTES_PER_ENTRY * int(lengths.sum()), work, "Use fewer sites.")
        kinds = np.uint32, float, np.uint16 if 2 * order * len(each) <= 2**16 else np.uint32
        roots = basis.root_orbits()

        def fill(span: range) -> tuple[np.ndarray, ...]:
            own = lengths[span.start : span.stop]
            entries = tuple(np.empty(own.sum(), kind) for kind in kinds)
            builder = RowBuilder.of(terms, group, lookup)
            count = _fill(span.start, builder, firsts, roots, own, entries)
            return tuple(array[:count] for array in entries)

        pieces = map_threads(fill, spans(0, len(basis), ROWS_PER_PIECE), "Building the matrix")
        columns, elements, codes = zip(*pieces, strict=True)
        return PhasedRows(
            pointers=np.r_[0, np.cumsum(lengths, dtype=np.int64)].astype(np.uint64),
            columns=np.concatenate([*columns, np.zeros(FETCHED_AHEAD, np.uint32)]),
            elements=np.concatenate(elements),
            codes=np.concatenate(codes),
            kinds=self.momenta.kinds,
        )


@kernel
def _fill(
    first: int,
    builder: RowBuilder,
    first_codes: np.ndarray,
    roots: np.ndarray,
    lengths: np.ndarray,
    entries: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> int:
    """Fill rows in which each non-zero real or imaginary part of an element has an entry."""
    terms, group, lookup, _, row = builder
    (columns, elements, codes), end = entries, 0
    for r in range(first, first + len(lengths)):
        start = end
        for i in range(fill_row(lookup.states[r], terms, 0, group, lookup, True, row)):
            element = row.elements[i] * (roots[r] / roots[row.columns[i]])
            move = row.moves[i] if row.moves[i] < group.order else 0  # Padding is the identity.
            for part, value in enumerate((element.real, element.imag)):
                if value:
                    columns[end], elements[end] = row.columns[i], value
                    codes[end] = first_codes[row.flips[i]] + part * group.order + move
                    end += 1
        lengths[r - first] = end - start
    return end

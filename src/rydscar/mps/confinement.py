"""A Hamiltonian on the blockaded states, written for solvers that see all 2^L."""

from collections import defaultdict

from rydscar.lattices.chain import Chain
from rydscar.lattices.structure import is_infinite, neighbour_masks
from rydscar.lattices.symmetry import sites_of
from rydscar.operators.algebra import Operator, term, terms_of
from rydscar.operators.properties import in_ladder_letters


def blockaded_by(chain: Chain, site: int) -> list[int]:
    if is_infinite(chain):
        return [j for j in range(site - chain.blockade, site + chain.blockade + 1) if j != site]
    return list(sites_of(neighbour_masks(chain)[site]))


def guarded(hamiltonian: Operator, chain: Chain, n_atoms: int) -> Operator:
    """H on so many atoms, with projectors against every flip that breaks or mends the blockade."""
    terms = []
    for word, c in terms_of(in_ladder_letters(hamiltonian)).items():
        after, before = (
            [(j, "P") for site, own in word if own == letter for j in blockaded_by(chain, site)]
            for letter in "+-"
        )
        for shift in range(0, n_atoms, chain.length) if word else ():
            terms.append(term([(j + shift, own) for j, own in (*after, *word, *before)], c))
    operator = Operator(terms)
    return (operator + operator.adjoint()) / 2


def confined(hamiltonian: Operator, chain: Chain, n_atoms: int) -> Operator:
    """Guarded, and a broken pair costs more than all the terms on one atom can gain."""
    operator = guarded(hamiltonian, chain, n_atoms)
    strengths: dict[int, float] = defaultdict(float)
    for word, c in terms_of(operator).items():
        for site, _ in word:
            strengths[site % n_atoms] += abs(c)
    penalty = 1 + 2 * max(strengths.values(), default=0)
    pairs = [(i, j) for i in range(n_atoms) for j in blockaded_by(chain, i) if j > i]
    return operator + Operator((((i, "Q"), (j, "Q")), penalty) for i, j in pairs)

"""Seeded random problems, and ways to restate one that leave its physics alone."""

import os
from dataclasses import dataclass, replace

import numpy as np
import oracle

import rydscar as rs
from rydscar.operators.properties import moved

# For a longer hunt: SEEDS=100 pytest tests/invariants
SEEDS = range(int(os.environ.get("SEEDS", "2")))


@dataclass(frozen=True)
class Problem:
    """`H` is `unit` × (the first form + `constant`), and `sites[j]` is what was first site j."""

    lattice: rs.Lattice
    H: rs.Operator
    bits: str
    term: rs.Operator
    sites: tuple[int, ...]
    unit: float = 1
    constant: float = 0

    @property
    def state(self):
        return self.lattice.state(self.bits)

    def energies(self, values):
        return np.asarray(values) / self.unit - self.constant


def problem(seed, *, open_chain=False):
    """An open chain is short too, since matrix product states are slow on small problems."""
    random = np.random.default_rng(seed)
    blockade = int(random.choice([0, 1, 1, 1, 2]))
    length = int(random.integers(2)) + ((4, 6, 7) if open_chain else (7, 10, 12))[blockade]
    boundary = "open" if open_chain or random.integers(2) else "periodic"
    chain = rs.Chain(length, boundary, blockade)
    strength = random.choice([0.2, 0.5, 3])
    extras = [
        chain.sum("Q"),
        chain.sum("QIQ"),
        chain.sum("Q", random.normal(size=length)),
        chain.sum("X", 0.2 * random.normal(size=length)),
        chain.sum("PXYP", 0.3) + chain.sum("PYXP", 0.3),
        chain.sum("PXPZ", 0.1) + chain.sum("ZPXP", 0.1),
        chain.sum("Y", 0.3),
    ]
    chosen = random.choice(len(extras), random.integers(3), replace=False)
    H = rs.models.pxp(chain) + sum(strength * random.normal() * extras[n] for n in chosen)
    named = [chain.state("vacuum").bits, (("1" + "0" * max(blockade, 1)) * length)[: length - 2]]
    drawn = "".join(map(str, random.choice(oracle.occupations(length)[oracle.allowed(chain)])))
    bits = str(random.choice([*named, drawn])).ljust(length, "0")
    return Problem(chain, H, bits, extras[5], tuple(range(length)))


def in_other_units(problem, random):
    unit = 10 ** (random.choice([-1, 1]) * random.uniform(3, 9))
    return replace(problem, H=unit * problem.H, term=unit * problem.term, unit=unit)


def with_a_constant(problem, random):
    constant = random.choice([-1, 1]) * 10 ** random.uniform(2, 5)
    return replace(problem, H=problem.H + constant, constant=constant)


def with_an_annihilated_term(problem, random):
    """Without a blockade, P + Q − 1 serves."""
    pairs = [rs.Q(i) * rs.Q(j) for i, j in problem.lattice.blockaded_pairs]
    nothing = sum(pairs) if pairs else rs.P(1) + rs.Q(1) - 1
    return replace(problem, H=problem.H + 10 ** random.uniform(3, 5) * nothing)


def as_a_graph(problem, _):
    lattice = problem.lattice
    return replace(problem, lattice=rs.Lattice(lattice.n_sites, lattice.blockaded_pairs))


def relabelled(problem, random):
    sites = tuple(random.permutation(problem.lattice.n_sites).tolist())
    pairs = [(sites[i], sites[j]) for i, j in problem.lattice.blockaded_pairs]
    return _moved(problem, rs.Lattice(len(sites), pairs), sites)


def mirrored(problem, _):
    """The relabelling that keeps a chain a chain."""
    return _moved(problem, problem.lattice, problem.sites[::-1])


def _moved(problem, lattice, sites):
    bits = "".join(problem.bits[old] for old in np.argsort(sites))
    H, term = moved(problem.H, sites), moved(problem.term, sites)
    return Problem(lattice, H, bits, term, sites)


KEEPING_THE_CHAIN = [in_other_units, with_a_constant, with_an_annihilated_term, mirrored]
RESTATEMENTS = [*KEEPING_THE_CHAIN, as_a_graph, relabelled]

"""Claims about revivals, and about the solvable models near PXP."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import minimize_scalar

import rydscar as rs
from rydscar.paper.claims.claim import Claim, at_most, listed, roughly, within
from rydscar.paper.eigenstates import SPACING
from rydscar.paper.figures import fig06
from rydscar.paper.study import Study, kept
from rydscar.paper.tables import Data, grouped, lengths_in, table

_CRITICAL = ((1 + 5**0.5) / 2) ** 2.5
_V = (1, 2**-0.25, _CRITICAL, -_CRITICAL)
_Z = (0.3, 0.4, 0.5, 0.636, 0.8, 1, 1.5)
_LENGTH = 20


def density_waves(study: Study) -> Iterator[Claim]:
    data = fig06.compute(study)
    peaks, size = grouped(data["revivals"], "period"), lengths_in(data["fidelity"])
    z2, z3 = peaks[2]["time"][0], peaks[3]["time"][0]
    yield Claim("Sec. III D", "2π over the period of Z₂", roughly(SPACING), 2 * np.pi / z2, size)
    yield Claim("Sec. III D", "Period of Z₃ over that of Z₂", roughly(0.75), z3 / z2, size)
    z4 = grouped(data["fidelity"], "period")[4]
    highest = z4["fidelity"][z4["time"] > 1].max()
    what = "Highest fidelity of Z₄ in 1 < t ≤ 30"
    yield Claim("Fig. 6", what, at_most(0.1, "no revival"), highest, size)


def best_z(study: Study) -> Iterator[Claim]:
    found = variational_minimum(study, _LENGTH)["minimum"]
    what = "The z whose frustration-free state has the least PXP energy"
    yield Claim("Sec. V B", what, within(0.636, 0.001), found["z"], lengths_in(found))


@kept
def variational_minimum(study: Study, length: int) -> Data:
    chain = rs.Chain(length)
    H = rs.models.pxp(chain)
    best = minimize_scalar(
        lambda z: rs.frustration_free_state(chain, z).expectation(H), bounds=(0.1, 2)
    )
    return {"minimum": table(L=length, z=best.x)}


def solvable_lines(study: Study) -> Iterator[Claim]:
    found, size = deformed_revivals(study, _LENGTH), f"L = {_LENGTH}"
    integrable, free = found["integrable"], found["frustration_free"]
    revival, weaker = "Highest Z₂ revival, over that of PXP", at_most(1, "weaker")
    for v, share in zip(integrable["v"], integrable["share"], strict=True):
        yield Claim("Sec. V B", f"{revival}, integrable at v = {listed(v)}", weaker, share, size)
    what = f"{revival}, frustration-free: the best of z = {listed(free['z'])}"
    yield Claim("Sec. V B", what, weaker, free["share"].max(), size)
    best = free["z"][free["share"].argmax()]
    yield Claim("Sec. V B", "The z among those with that revival", roughly(0.636), best, size)


@kept
def deformed_revivals(study: Study, length: int) -> Data:
    chain = rs.Chain(length)

    def highest(H: rs.Operator) -> float:
        run = rs.evolve(H, chain.state("Z2"), np.linspace(0, 30, 3001))
        return run.revivals.heights.max(initial=0)

    plain = highest(rs.models.pxp(chain))
    integrable = [highest(rs.models.integrable(chain, v)) / plain for v in _V]
    free = [highest(rs.models.frustration_free(chain, z)) / plain for z in _Z]
    return {
        "integrable": table(v=_V, share=integrable),
        "frustration_free": table(z=_Z, share=free),
    }

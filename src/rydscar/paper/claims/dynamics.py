"""Claims about revivals, and about the solvable models near PXP."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import minimize_scalar

import rydscar as rs
from rydscar.paper.claims.claim import Claim, at_most, claim, listed, measuring, roughly, within
from rydscar.paper.eigenstates import SPACING
from rydscar.paper.figures import fig06
from rydscar.paper.study import Study
from rydscar.paper.tables import grouped, lengths_in

_CRITICAL = ((1 + 5**0.5) / 2) ** 2.5
_V = (1, 2**-0.25, _CRITICAL, -_CRITICAL)
_NEAR_Z, _FAR_Z = (0.5, 0.636, 0.8, 1, 1.5), (0.2, 3)
_LENGTH = 20


def density_waves(study: Study) -> Iterator[Claim]:
    data = fig06.compute(study)
    peaks, size = grouped(data["revivals"], "period"), lengths_in(data["fidelity"])
    z2, z3 = peaks[2]["time"][0], peaks[3]["time"][0]
    what = "The angular frequency of the revivals of Z₂"
    yield claim("Sec. III D", what, roughly(SPACING), 2 * np.pi / z2, size)
    yield claim("Sec. III D", "The ratio of the periods of Z₃ and Z₂", roughly(0.75), z3 / z2, size)
    z4 = grouped(data["fidelity"], "period")[4]
    highest = z4["fidelity"][z4["time"] > 1].max()
    what = "The highest fidelity of Z₄ in 1 < t ≤ 30"
    yield claim("Fig. 6", what, at_most(0.1, "too low for a revival"), highest, size)


@measuring
def best_z(study: Study) -> Iterator[Claim]:
    chain = rs.Chain(_LENGTH)
    H = rs.models.pxp(chain)
    best = minimize_scalar(
        lambda z: rs.frustration_free_state(chain, z).expectation(H), bounds=(0.1, 2)
    )
    what = "The z whose frustration-free state has the least PXP energy"
    yield claim("Sec. V B", what, within(0.636, 0.001), best.x, f"L = {_LENGTH}")


@measuring
def solvable_lines(study: Study) -> Iterator[Claim]:
    chain, times = rs.Chain(_LENGTH), np.linspace(0, 30, 3001)

    def height(H: rs.Operator) -> float:
        return rs.evolve(H, chain.state("Z2"), times).revivals.heights.max(initial=0)

    def best(model: str, name: str, values: tuple[float, ...]) -> tuple[str, float, float]:
        ratios = [height(getattr(rs.models, model)(chain, value)) / plain for value in values]
        return f"{name} = {listed(values)}", values[int(np.argmax(ratios))], max(ratios)

    def revival(line: str, tried: str) -> str:
        return f"The best revival of Z₂ on the {line} line ({tried}), as a multiple of PXP's,"

    place, size, weaker = "Sec. V B", f"L = {_LENGTH}, t ≤ 30", at_most(1, "below 1")
    plain = height(rs.models.pxp(chain))
    tried, _, ratio = best("integrable", "v", _V)
    yield claim(place, revival("integrable", tried), weaker, ratio, size)
    tried, z, ratio = best("frustration_free", "z", _NEAR_Z)
    yield claim(place, revival("frustration-free", tried), weaker, ratio, size)
    yield claim(place, "The z that revives best among those", roughly(0.636), z, size)
    tried, _, ratio = best("frustration_free", "z", _FAR_Z)
    far = revival("frustration-free", f"{tried}, where flips are far off resonance")
    yield claim(place, far, weaker, ratio, size)

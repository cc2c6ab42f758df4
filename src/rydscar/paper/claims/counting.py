"""Claims about whole numbers."""

from collections.abc import Iterator

import rydscar as rs
from rydscar.paper.claims.claim import Claim, at_most, claim, exactly, measuring
from rydscar.paper.figures import fig13
from rydscar.paper.study import Study
from rydscar.paper.tables import lengths_in


def fibonacci(n: int) -> int:
    previous, current = 1, 0
    for _ in range(n):
        previous, current = current, previous + current
    return current


@measuring
def dimensions(study: Study) -> Iterator[Claim]:
    n = 32
    ring = rs.Chain(n)
    for what, paper, space, length in (
        ("an open chain, F(L + 2),", fibonacci(n + 2), rs.Chain(n, "open"), n),
        ("a ring, F(L − 1) + F(L + 1),", fibonacci(n - 1) + fibonacci(n + 1), ring, n),
        (f"the even sector at momentum 0 of {n} atoms", 77436, ring.sector(0, +1), n),
        ("that sector of 36 atoms", 467160, rs.Chain(36).sector(0, +1), 36),
    ):
        what = f"The dimension of {what}"
        yield claim("Sec. II B", what, exactly(paper), space.dimension, f"L = {length}")


@measuring
def zero_modes(study: Study) -> Iterator[Claim]:
    n, field = 7, 0.3
    even, odd = (rs.Chain(length, "open").sector() for length in (2 * n, 2 * n + 1))
    f = {shift: fibonacci(n + shift) for shift in (-2, -1, 0, 1)}
    for what, sector, staggered, paper in (
        ("an open chain of even length, F(n + 1),", even, 0, f[1]),
        ("an open chain of odd length, F(n),", odd, 0, f[0]),
        ("an even, open chain in a staggered field, F(n + 1),", even, field, f[1]),
        ("an odd, open chain in a staggered field", odd, field, 0),
        ("an even ring at momentum 0, F(n − 1),", rs.Chain(2 * n).sector(0), 0, f[-1]),
        ("an odd ring at momentum 0, F(n − 1),", rs.Chain(2 * n + 1).sector(0), 0, f[-1]),
        ("a ring at momentum π, F(n − 2),", rs.Chain(2 * n).sector(n), 0, f[-2]),
    ):
        H, length = rs.models.pxp(sector.lattice, staggered_field=staggered), sector.lattice.n_sites
        count = rs.zero_modes(H, sector, vectors=False).count
        size = f"L = 2n{' + 1' * (length % 2)} = {length}"
        yield claim("App. A", f"The number of zero modes of {what}", exactly(paper), count, size)


@measuring
def loops(study: Study) -> Iterator[Claim]:
    counts = rs.loop_counts(rs.Chain(4, "open"))[1:]
    what = "The sequence of loop counts W₁ … W₄"
    yield claim("App. C", what, exactly(2, 5, 13, 25), counts, "L = 4, open")
    betas = fig13.compute(study)["betas"]
    what = "The largest difference between β found directly and by recurrence"
    difference = abs(betas["direct"] - betas["recurrence"]).max()
    size = f"{lengths_in(betas)}, open"
    yield claim("Fig. 13", what, at_most(1e-10, "invisible"), difference, size)

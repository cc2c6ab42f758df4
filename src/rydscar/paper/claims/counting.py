"""Claims about whole numbers."""

from collections.abc import Iterator

import rydscar as rs
from rydscar.paper.claims.claim import Claim, at_most, exactly
from rydscar.paper.figures import fig13
from rydscar.paper.study import Study, kept
from rydscar.paper.tables import Data, lengths_in, table


def fibonacci(n: int) -> int:
    previous, current = 1, 0
    for _ in range(n):
        previous, current = current, previous + current
    return current


def dimensions(study: Study) -> Iterator[Claim]:
    n = 32
    found = counted_dimensions(study, n, 36)["dimensions"]
    for what, paper, ours, length in (
        ("an open chain, F(L + 2),", fibonacci(n + 2), found["open"][0], n),
        ("a ring, F(L − 1) + F(L + 1),", fibonacci(n - 1) + fibonacci(n + 1), found["ring"][0], n),
        (f"the even sector at momentum 0 of {n} atoms", 77436, found["sector"][0], n),
        ("that sector of 36 atoms", 467160, found["sector"][1], 36),
    ):
        yield Claim("Sec. II B", f"The dimension of {what}", exactly(paper), ours, f"L = {length}")


@kept
def counted_dimensions(study: Study, *lengths: int) -> Data:
    rings = [rs.Chain(length) for length in lengths]
    counts = table(
        open=[rs.Chain(length, "open").dimension for length in lengths],
        ring=[ring.dimension for ring in rings],
        sector=[ring.sector(momentum=0, inversion=+1).dimension for ring in rings],
    )
    return {"dimensions": counts}


def zero_modes(study: Study) -> Iterator[Claim]:
    n = 7
    found = counted_zero_modes(study, 2 * n)["counts"]
    f = {shift: fibonacci(n + shift) for shift in (-2, -1, 0, 1)}
    for name, what, odd, paper in (
        ("open", "an open chain of even length, F(n + 1),", 0, f[1]),
        ("open", "an open chain of odd length, F(n),", 1, f[0]),
        ("staggered", "an even, open chain in a staggered field, F(n + 1),", 0, f[1]),
        ("staggered", "an odd, open chain in a staggered field", 1, 0),
        ("zero", "an even ring at momentum 0, F(n − 1),", 0, f[-1]),
        ("zero", "an odd ring at momentum 0, F(n − 1),", 1, f[-1]),
        ("pi", "a ring at momentum π, F(n − 2),", 0, f[-2]),
    ):
        what, size = f"The number of zero modes of {what}", f"L = 2n{' + 1' * odd} = {2 * n + odd}"
        yield Claim("App. A", what, exactly(paper), found[name][odd], size)


@kept
def counted_zero_modes(study: Study, length: int) -> Data:
    def count(sector: rs.Sector, field: float = 0) -> int:
        H = rs.models.pxp(sector.lattice, staggered_field=field)
        return rs.zero_modes(H, sector, vectors=False).count

    rows = [rs.Chain(n, "open").sector() for n in (length, length + 1)]
    counts = table(
        open=[count(row) for row in rows],
        staggered=[count(row, 0.3) for row in rows],
        zero=[count(rs.Chain(n).sector(momentum=0)) for n in (length, length + 1)],
        pi=count(rs.Chain(length).sector(momentum=length // 2)),
    )
    return {"counts": counts}


def loops(study: Study) -> Iterator[Claim]:
    counts = counted_loops(study, 4)["loops"]["count"]
    what = "The sequence of loop counts W₁ … W₄"
    yield Claim("App. C", what, exactly(2, 5, 13, 25), counts, "L = 4, open")
    betas = fig13.compute(study)["betas"]
    what = "The largest difference between β found directly and by recurrence"
    difference = abs(betas["direct"] - betas["recurrence"]).max()
    size = f"{lengths_in(betas)}, open"
    yield Claim("Fig. 13", what, at_most(1e-10, "invisible"), difference, size)


@kept
def counted_loops(study: Study, length: int) -> Data:
    return {"loops": table(count=rs.loop_counts(rs.Chain(length, "open"))[1:])}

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
    for what, paper, ours, size in (
        ("an open chain, F(L + 2)", [fibonacci(n + 2)], found["open"][:1], f"L = {n}"),
        (
            "a ring, F(L − 1) + F(L + 1)",
            [fibonacci(n - 1) + fibonacci(n + 1)],
            found["ring"][:1],
            f"L = {n}",
        ),
        ("momentum 0, even inversion", [77436, 467160], found["sector"], f"L = {n}, 36"),
    ):
        yield Claim("Sec. II B", f"Dimension of {what}", exactly(*paper), ours, size)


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
    for name, what, paper in (
        ("open", "an open chain: F(n + 1), F(n)", (f[1], f[0])),
        ("staggered", "an open chain in a staggered field: F(n + 1), 0", (f[1], 0)),
        ("zero", "momentum 0, both parities: F(n − 1), F(n − 1)", (f[-1], f[-1])),
    ):
        size = f"L = 2n, 2n + 1 = {2 * n}, {2 * n + 1}"
        yield Claim("App. A", f"Zero modes of {what}", exactly(*paper), found[name], size)
    what = "Zero modes of momentum π, both parities: F(n − 2)"
    yield Claim("App. A", what, exactly(f[-2]), found["pi"][0], f"L = 2n = {2 * n}")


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
    yield Claim("App. C", "Loop counts W₁ … W₄", exactly(2, 5, 13, 25), counts, "L = 4, open")
    betas = fig13.compute(study)["betas"]
    what = "Largest difference between β directly and by recurrence"
    difference = abs(betas["direct"] - betas["recurrence"]).max()
    yield Claim("Fig. 13", what, at_most(1e-10, "none"), difference, f"{lengths_in(betas)}, open")


@kept
def counted_loops(study: Study, length: int) -> Data:
    return {"loops": table(count=rs.loop_counts(rs.Chain(length, "open"))[1:])}

"""The three sets of system sizes."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Size:
    """The lengths of the rings in each figure. Figures that are cheap always use the paper's own.

    Attributes:
        name: What `--size` calls it.
        cost: What a whole run takes, in words.
        thermal: Whole spectra of PXP, for Figs. 2b and 2c.
        scatter: The one of those that Figs. 2a and 3 show.
        flipped: Whole spectra with correlated flips, for the exponent of the fluctuations.
        perturbed: Whole spectra of the four models of Fig. 9.
        gaps: The central special energies of Fig. 4.
        z3: The overlaps of Fig. 5.
        quench: The fidelities of Fig. 6, and other checks on one ring.
        exact_entropy: The exact special states of Fig. 8.
        ladder_entropy: The matrix product states of Fig. 8.
        bond: The bond dimension of Fig. 10.
        duration: Its last time.
        leakage: The quench of Fig. 12.
    """

    name: str
    cost: str
    thermal: range
    scatter: int
    flipped: range
    perturbed: int
    gaps: range
    z3: int
    quench: int
    exact_entropy: range
    ladder_entropy: tuple[int, ...]
    bond: int
    duration: int
    leakage: int


def even(first: int, last: int) -> range:
    return range(first, last + 1, 2)


QUICK = Size(
    name="quick",
    cost="under a minute",
    thermal=even(18, 22),
    scatter=22,
    flipped=even(16, 20),
    perturbed=20,
    gaps=even(10, 20),
    z3=18,
    quench=24,
    exact_entropy=even(14, 18),
    ladder_entropy=(14, 18, 22),
    bond=24,
    duration=6,
    leakage=20,
)
DEFAULT = Size(
    name="default",
    cost="several minutes and 2 GB of memory",
    thermal=even(20, 28),
    scatter=26,
    flipped=even(20, 26),
    perturbed=24,
    gaps=even(10, 32),
    z3=24,
    quench=24,
    exact_entropy=even(14, 28),
    ladder_entropy=(14, 18, 22, 26, 30, 38, 50),
    bond=96,
    duration=25,
    leakage=32,
)
# The paper states no length for Fig. 9, or for the exponent with correlated flips.
PAPER = Size(
    name="paper",
    cost="roughly a day on two cores, 8 GB of memory and 20 GB of disk",
    thermal=even(24, 32),
    scatter=30,
    flipped=even(24, 30),
    perturbed=30,
    gaps=even(10, 36),
    z3=30,
    quench=24,
    exact_entropy=even(14, 34),
    ladder_entropy=(14, 18, 22, 26, 30, 38, 50, 62, 74, 86),
    bond=1200,
    duration=25,
    leakage=32,
)
SIZES = {size.name: size for size in (QUICK, DEFAULT, PAPER)}

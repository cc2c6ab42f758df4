"""The three sets of system sizes."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Size:
    """The lengths of the rings in each figure. Figures that are cheap always use the paper's own.

    Attributes:
        name: What `--size` calls it.
        cost: What a whole run takes, in words.
        thermal: Every level of PXP with its ⟨Z⟩, for Fig. 2b and the level statistics.
        diagonal: The ring of Fig. 2a, which is one of `thermal`.
        spectral: The spectral functions of Fig. 2c.
        plateaus: The inset of Fig. 2c, which needs eigenvectors.
        scatter: Every eigenstate, for Fig. 3.
        flipped: Whole spectra with correlated flips, for the exponent of the fluctuations.
        perturbed: The spectral functions of the four models of Fig. 9.
        perturbed_plateaus: The inset of Fig. 9, which needs eigenvectors.
        gaps: The central special energies of Fig. 4.
        z3: The overlaps of Fig. 5.
        quench: The fidelities of Fig. 6, and other checks on one ring.
        exact_entropy: The exact special states of Fig. 8.
        ladder_entropy: The matrix product states of Fig. 8.
        bond: The bond dimension of Fig. 10.
        duration: The last time of Fig. 10.
        leakage: The quench of Fig. 12.
        ends_when_full: Whether a curve of Fig. 10 ends once it needs a larger bond dimension.
        beyond: The rings of Fig. 14, which the paper does not have.
        beyond_flipped: The rings of Fig. 14 with correlated flips.
    """

    name: str
    cost: str
    thermal: range
    diagonal: int
    spectral: range
    plateaus: range
    scatter: int
    flipped: range
    perturbed: int
    perturbed_plateaus: int
    gaps: range
    z3: int
    exact_entropy: range
    ladder_entropy: tuple[int, ...]
    bond: int
    duration: int
    leakage: int
    quench: int = 24
    ends_when_full: bool = False
    beyond: range = range(0)
    beyond_flipped: range = range(0)

    @property
    def figures(self) -> range:
        return range(1, 15 if self.beyond else 14)


def even(first: int, last: int) -> range:
    return range(first, last + 1, 2)


QUICK = Size(
    name="quick",
    cost="under a minute",
    thermal=even(18, 22),
    diagonal=22,
    spectral=even(18, 22),
    plateaus=even(18, 22),
    scatter=22,
    flipped=even(16, 20),
    perturbed=20,
    perturbed_plateaus=20,
    gaps=even(10, 20),
    z3=18,
    exact_entropy=even(14, 18),
    ladder_entropy=(14, 18, 22),
    bond=24,
    duration=6,
    leakage=20,
)
DEFAULT = Size(
    name="default",
    cost="about five minutes on two cores, and 2 GB of memory",
    thermal=even(24, 32),
    diagonal=30,
    spectral=even(22, 28),
    plateaus=even(22, 26),
    scatter=26,
    flipped=even(24, 28),
    perturbed=24,
    perturbed_plateaus=24,
    gaps=even(10, 32),
    z3=24,
    exact_entropy=even(14, 28),
    ladder_entropy=(14, 18, 22, 26, 30, 38, 50),
    bond=96,
    duration=25,
    leakage=32,
)
# The paper states no length for Fig. 9, or for the exponent with correlated flips.
PAPER = Size(
    name="paper",
    cost="two to three hours on two cores, 8 GB of memory and 4 GB of disk",
    thermal=even(24, 32),
    diagonal=30,
    spectral=even(26, 32),
    plateaus=even(26, 30),
    scatter=30,
    flipped=even(28, 32),
    perturbed=30,
    perturbed_plateaus=26,
    gaps=even(10, 36),
    z3=30,
    exact_entropy=even(14, 34),
    ladder_entropy=(14, 18, 22, 26, 30, 38, 50, 62, 74, 86),
    bond=1200,
    duration=25,
    leakage=32,
    ends_when_full=True,
    beyond=range(24, 35),
    beyond_flipped=range(24, 33),
)
SIZES = {size.name: size for size in (QUICK, DEFAULT, PAPER)}

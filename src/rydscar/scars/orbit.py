"""The orbit between the Néel states, by the time-dependent variational principle (TDVP).

Ho, Choi, Pichler and Lukin, Phys. Rev. Lett. 122, 040603 (2019).
"""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from rydscar.errors import ConvergenceError, InputError
from rydscar.lattices.chain import Chain
from rydscar.lattices.structure import require_two_levels
from rydscar.operators.models import pxp
from rydscar.operators.sites import Q
from rydscar.results.base import Result, keeps_warnings, result
from rydscar.results.export import Table
from rydscar.results.summary import Summary
from rydscar.runtime.arguments import instance, real_array
from rydscar.solve import evolve

RABI_FREQUENCY = 2.0
# Z2 is a singular point of the flow. This soon after it, the orbit's series is exact to rounding.
_START_TIME = 1e-5


@result
class VariationalOrbit(Result):
    """The path of PXP from `Z2` through states with one angle for each sublattice.

    Attributes:
        period: The time from `Z2` through `Z2'` back to `Z2`.
        times: The times.
        angles: θ of the even and the odd sites, as times × 2, between −π and π.
        densities: ⟨Q⟩ of the even and the odd sites, as times × 2.
        chain: The ring of the exact quench, or None.
        exact_densities: ⟨Q₀⟩ and ⟨Q₁⟩ in that quench, as times × 2, or None.
    """

    period: float
    times: np.ndarray
    angles: np.ndarray
    densities: np.ndarray
    chain: Chain | None
    exact_densities: np.ndarray | None

    _drawing: ClassVar[str] = "orbit:draw"
    _json_keys: ClassVar[tuple[str, ...]] = (
        "period", "times", "angles", "densities", "exact_densities",
    )  # fmt: skip

    def _headline(self) -> str:
        beside = "" if self.chain is None else f", beside the exact quench on {self.chain}"
        return f"Variational orbit from Z2{beside}\nPeriod {self.period:.6f}"

    def _summary(self) -> Summary:
        return super()._summary().over_time()

    def _table(self) -> Table:
        pairs = {"angle": self.angles, "density": self.densities, "exact": self.exact_densities}
        table = {"time": self.times}
        for name, values in pairs.items():
            if values is not None:
                table[f"{name}_even"], table[f"{name}_odd"] = values.T
        return table


@keeps_warnings
def variational_orbit(
    chain: Chain | None = None, times: ArrayLike | None = None
) -> VariationalOrbit:
    """θ̇_e = f(θ_e, θ_o), θ̇_o = f(θ_o, θ_e), f(x, y) = 2 cos(y/2) + 2 sin(x/2) cos²(x/2) tan(y/2).

    This is the time-dependent variational principle for ΣPXP on the infinite chain, started at
    `Z2`, among states in which an atom is rotated by θ unless its left neighbour is excited.

    Args:
        chain: A ring of even length on which to run the exact quench as well.
        times: The times; by default 401 of them over two periods.

    Returns:
        The angles and densities along the orbit, and its period.

    Examples:
        >>> import rydscar as rs
        >>> print(f"{rs.variational_orbit().period:.4f}")
        4.8198
    """
    period = 4 * _first_quarter().t_max
    times = np.linspace(0, 2 * period, 401) if times is None else real_array(times, "times")
    angles = orbit_angles(times)
    excited = np.sin(angles / 2) ** 2
    # Solves n_e = (1 − n_o) sin²(θ_e/2), and the same with e and o exchanged.
    densities = excited * (1 - excited[:, ::-1]) / (1 - excited.prod(axis=1, keepdims=True))
    return VariationalOrbit(
        period=period,
        times=times,
        angles=angles,
        densities=densities,
        chain=chain,
        exact_densities=None if chain is None else _exact_densities(chain, times),
        settings={"method": "tdvp"},
    )


def flow(angles: np.ndarray) -> np.ndarray:
    """(θ̇_e, θ̇_o) at (θ_e, θ_o), both along the first axis."""
    own, other = angles / 2, angles[::-1] / 2
    return RABI_FREQUENCY * (np.cos(other) + np.sin(own) * np.cos(own) ** 2 * np.tan(other))


def orbit_angles(times: np.ndarray) -> np.ndarray:
    """(θ_e, θ_o) at each time.

    The approach to a Néel state is unstable, so only the way out is integrated. The flow's symmetry
    under (θ_e, θ_o, t) → (−θ_o, −θ_e, −t) gives the way in, and θ_e ↔ θ_o the way back.
    """
    path = _first_quarter()
    half = 2 * path.t_max
    half_periods, since = np.divmod(times, half)
    nearest = np.minimum(since, half - since)
    angles = np.where(nearest < _START_TIME, _departure(nearest), path(nearest))
    angles = np.where(since > half / 2, -angles[::-1], angles)
    return np.where(half_periods % 2, angles[::-1], angles).T


def _departure(time: Any) -> np.ndarray:
    """The one solution that stays finite at Z2, to second order in the time."""
    turned = RABI_FREQUENCY * time
    return np.array([turned - np.pi, turned**2 / 6])


def _first_quarter() -> Any:
    """The angles as a function of time, until both sublattices are equally excited."""
    from scipy.integrate import solve_ivp  # Slow to import.

    def balance(_: float, angles: np.ndarray) -> float:
        return angles.sum()

    balance.terminal = True  # type: ignore[attr-defined]
    solution = solve_ivp(
        lambda _, angles: flow(angles),
        (_START_TIME, np.pi),
        _departure(_START_TIME),
        method="DOP853",
        events=balance,
        dense_output=True,
        rtol=1e-13,
        atol=1e-13,
    )
    if solution.status != 1:
        raise ConvergenceError(f"The variational orbit did not close: {solution.message}")
    return solution.sol


def _exact_densities(chain: Chain, times: np.ndarray) -> np.ndarray:
    chain = instance(chain, Chain, "chain", "rs.Chain(24)")
    require_two_levels(chain, "The variational orbit")
    if chain.boundary != "periodic" or chain.blockade != 1:
        raise InputError(
            f"The orbit is compared with a quench on a ring with blockade=1, not on {chain}. "
            "Give a ring such as rs.Chain(24), or no chain."
        )
    quench = evolve(pxp(chain), chain.state("Z2"), times, observe={"even": Q(0), "odd": Q(1)})
    return np.column_stack([quench.observables["even"], quench.observables["odd"]])

"""The operators of one site."""

from rydscar.errors import InputError
from rydscar.lattices.coding import Coding, Spin
from rydscar.operators.algebra import Operator, spelled
from rydscar.operators.transitions import Transition
from rydscar.runtime.arguments import whole_number


def X(site: int, *, spin: Spin = 0.5) -> Operator:
    """X = |1⟩⟨0| + |0⟩⟨1| flips an atom. With a higher spin, X = 2Sˣ.

    Returns:
        The operator on that site.

    Examples:
        >>> import rydscar as rs
        >>> rs.X(0) * rs.X(0)
        1
    """
    return _on_site("X", site, spin)


def Y(site: int, *, spin: Spin = 0.5) -> Operator:
    """Y = −i|1⟩⟨0| + i|0⟩⟨1|. With a higher spin, Y = 2Sʸ.

    Returns:
        The operator on that site.

    Examples:
        >>> import rydscar as rs
        >>> rs.X(0) * rs.Y(0)
        1j*Z(0)
    """
    return _on_site("Y", site, spin)


def Z(site: int, *, spin: Spin = 0.5) -> Operator:
    """Z = |1⟩⟨1| − |0⟩⟨0| is +1 on an excited atom. With a higher spin, Z = 2Sᶻ.

    Returns:
        The operator on that site.

    Examples:
        >>> import rydscar as rs
        >>> rs.Z(0) == rs.Q(0) - rs.P(0)
        True
        >>> rs.Z(0, spin=1) ** 2
        4*P(0) + 4*|2⟩⟨2|(0)
    """
    return _on_site("Z", site, spin)


def P(site: int, *, spin: Spin = 0.5, level: int = 0) -> Operator:
    """P = |0⟩⟨0| projects on the ground state, whatever the spin. A `level` gives another.

    Returns:
        The projector on that site.

    Examples:
        >>> import rydscar as rs
        >>> rs.P(0) * rs.X(1) * rs.P(2)
        P(0)*X(1)*P(2)
    """
    coding = Coding.of(spin)
    if whole_number(level, "level", 0) > coding.width:
        raise InputError(
            f"level={level} does not exist with {coding}, whose levels are 0 to {coding.width}. "
            "Give the spin too, as in P(0, spin=1, level=2)."
        )
    letter = Transition(int(level), int(level), coding.width).letter
    return Operator([(((whole_number(site, "A site", 0), letter),), 1)])


def Q(site: int, *, spin: Spin = 0.5) -> Operator:
    """Q = 1 − P projects on the excited state, or on all of them, whatever the spin.

    Returns:
        The projector on that site.

    Examples:
        >>> import rydscar as rs
        >>> rs.Chain(4).state("Z2").expectation(rs.Q(0) * rs.Q(2))
        1.0
    """
    return _on_site("Q", site, spin)


def Plus(site: int, *, spin: Spin = 0.5) -> Operator:
    """σ⁺ = |1⟩⟨0| excites an atom. With a higher spin it is S⁺.

    Returns:
        The operator on that site.

    Examples:
        >>> import rydscar as rs
        >>> rs.Plus(0) * rs.Minus(0)
        Q(0)
    """
    return _on_site("+", site, spin)


def Minus(site: int, *, spin: Spin = 0.5) -> Operator:
    """σ⁻ = |0⟩⟨1| returns an atom to its ground state. With a higher spin it is S⁻.

    Returns:
        The operator on that site.

    Examples:
        >>> import rydscar as rs
        >>> (rs.Minus(0) * rs.Chain(4).state("Z2")).densities.tolist()
        [0.0, 0.0, 1.0, 0.0]
    """
    return _on_site("-", site, spin)


def _on_site(letter: str, site: int, spin: Spin) -> Operator:
    return Operator(spelled([(whole_number(site, "A site", 0), letter)], 1, Coding.of(spin)))

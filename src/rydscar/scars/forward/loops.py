"""Counting the shortest loops through the Néel state."""

from collections import Counter

from rydscar.errors import InputError, TooLargeError
from rydscar.lattices.chain import Chain
from rydscar.lattices.product_state import mask_of_state
from rydscar.lattices.structure import neighbour_masks, require_two_levels
from rydscar.runtime import progress
from rydscar.runtime.arguments import choice, instance
from rydscar.scars.forward import loop_recurrences as recurrences, zigzag

# The longest ring and open chain for each method: about a minute of work, or less.
MAX_LENGTHS = {"closed-form": (600, 600), "recurrence": (32, 128), "direct": (34, 34)}


def loop_counts(chain: Chain, *, method: str = "closed-form") -> list[int]:
    """W_j = ⟨Z2|H₋ʲ H₊ʲ|Z2⟩ of the PXP model for j = 0 … L, as exact integers.

    They give the forward-scattering couplings: β_j² = W_j / W_{j−1}.

    Args:
        chain: An open chain or a ring of even length, with nearest-neighbour blockade.
        method: "closed-form" (up to 600 sites), the "recurrence" of Turner et al. (128 sites, or
            32 on a ring), or "direct" counting of paths (34 sites). All give the same numbers.

    Returns:
        W₀ … W_L.

    Examples:
        >>> import rydscar as rs
        >>> rs.loop_counts(rs.Chain(4, "open"))
        [1, 2, 5, 13, 25]
    """
    chain = instance(chain, Chain, "chain", "rs.Chain(24)")
    method = choice(method, "method", tuple(MAX_LENGTHS))
    _require_countable(chain, method)
    periodic = chain.boundary == "periodic"
    if method == "closed-form":
        return zigzag.exact_counts(chain.length, periodic)
    if method == "recurrence":
        return (recurrences.ring_counts if periodic else recurrences.open_counts)(chain.length)
    return _direct_counts(chain)


def _require_countable(chain: Chain, method: str) -> None:
    require_two_levels(chain, "loop_counts")
    if chain.boundary == "infinite" or chain.blockade != 1:
        raise InputError(
            f"loop_counts needs a finite chain with blockade=1, not {chain}. On any finite "
            "lattice, forward_scattering gives β_j² = W_j / W_{j−1}."
        )
    periodic = chain.boundary == "periodic"
    if periodic and chain.length % 2:
        raise InputError(
            f"There is no Néel state on {chain}: the length of a ring must be even. "
            f"Use {chain.length + 1} sites, or an open chain."
        )
    if chain.length > (limit := MAX_LENGTHS[method][not periodic]):
        way_out = "Use method='closed-form'."
        if chain.length > MAX_LENGTHS["closed-form"][0]:
            way_out = "Use forward_scattering, which gives β_j in floating point."
        raise TooLargeError(
            f"method={method!r} counts loops on at most {limit} sites, not on {chain}. {way_out}"
        )


def _direct_counts(chain: Chain) -> list[int]:
    """Walk outwards, keeping the number of shortest paths to each configuration."""
    neel = mask_of_state(chain.state("Z2"))
    moves = [(1 << site, blocked) for site, blocked in enumerate(neighbour_masks(chain))]
    paths, counts = Counter({neel: 1}), [1]
    for _ in progress.track(range(chain.length), "Counting loops"):
        further: Counter[int] = Counter()
        for mask, number in paths.items():
            flipped = mask ^ neel
            for site, blocked in moves:
                if not (flipped & site or mask & blocked):
                    further[mask ^ site] += number
        paths = further
        counts.append(sum(number**2 for number in paths.values()))
    return counts

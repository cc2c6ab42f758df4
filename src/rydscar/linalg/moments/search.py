"""The loop of block filter diagonalisation: more steps, until every window is resolved.

See Mandelshtam, Prog. Nucl. Magn. Reson. Spectrosc. 38, 159 (2001).
"""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np

from rydscar.errors import ConvergenceError
from rydscar.linalg.moments.block import Moments, RandomBlock
from rydscar.linalg.moments.nodes import Nodes
from rydscar.linalg.moments.planner import FIRST_ORDER, WindowPlanner, quick_order
from rydscar.linalg.moments.window import Window, WindowLevels, solve
from rydscar.runtime.checkpoint import Checkpoint
from rydscar.runtime.threads import map_threads

_LONGEST_LEAP = 8  # Narrow bands show only at a higher order, so that is approached in stages.
_CLOSE_ENOUGH = 0.98
# Errors fall by a factor e for about every 2% more steps.
_LEAST_EXTENSION, _EXTENSION_PER_FOLD, _MOST_EXTENSION = 1.06, 0.02, 1.4
_ATTEMPTS = 6
_WIDEST_MARGIN = 36  # A margin is doubled up to this before more steps are taken.
# A window ends at an odd angle, since a level on the very edge could be found twice.
_FIRST_ANGLE = -1e-3 / math.e
_PAST_ZERO = 0.1  # In nodes.


class Unresolved(ConvergenceError):
    """The moments cannot vouch for all the levels. The message is the reason alone."""


Excess = Callable[[WindowLevels], float]
"""A window's largest error, over what is allowed."""


def find_windows(
    block: RandomBlock, *, excess: Excess, most_steps: float, job: Checkpoint
) -> list[WindowLevels]:
    """All the levels from the highest down; under a chiral H, only to just below zero."""
    moments, planner = _advance(block, FIRST_ORDER, most_steps, job)
    last = np.pi / 2 + _PAST_ZERO * np.pi / moments.order if block.matrix.is_chiral else np.pi
    waiting, done = list(planner.windows(_FIRST_ANGLE, last)), []
    for attempts_left in reversed(range(_ATTEMPTS)):
        good, stuck = _solve_all(moments, planner, waiting, excess)
        done += good
        worst = max((excess(found) if found else np.inf for found in stuck.values()), default=1)
        extension = min(_LEAST_EXTENSION + _EXTENSION_PER_FOLD * np.log(worst), _MOST_EXTENSION)
        longer = quick_order(extension * moments.order)
        if not stuck or not attempts_left or longer > most_steps:
            break
        moments, planner = _advance(block, longer, most_steps, job)
        waiting = [new for old in stuck for new in planner.windows(old.start, old.stop, old.order)]
    for window, found in stuck.items():
        if found is None:
            energy = block.bounds.energies(window.start)
            raise Unresolved(f"{moments.order:,} steps do not resolve the levels near {energy:.4g}")
        done.append(found)
    return sorted(done, key=lambda found: found.window.start)


def _advance(
    block: RandomBlock, order: int, most_steps: float, job: Checkpoint
) -> tuple[Moments, WindowPlanner]:
    """Take the block to at least this order, and on to the order that the densest levels need."""
    while True:
        planner = WindowPlanner(moments := block.advanced_to(order, job))
        if _CLOSE_ENOUGH * (needed := planner.needed_order()) <= order:
            return moments, planner
        if needed > most_steps:
            raise Unresolved(
                f"the levels crowd in narrow bands or are highly degenerate, and would need over "
                f"{needed:,} steps"
            )
        order = quick_order(min(needed, _LONGEST_LEAP * order))
        del moments


def _solve_all(
    moments: Moments, planner: WindowPlanner, windows: list[Window], excess: Excess
) -> tuple[list[WindowLevels], dict[Window, WindowLevels | None]]:
    """The windows that come out well, and the windows that need more steps, with what they gave."""
    good, stuck, by_order = [], {}, defaultdict(list)
    for window in windows:
        by_order[window.order].append(window)
    while by_order:
        batch = by_order.pop(order := min(by_order))
        one = partial(solve, Nodes(moments, order), n_perturbations=len(moments.grams) - 1)
        for window, found in zip(batch, map_threads(one, batch, "Solving windows"), strict=True):
            if found and excess(found) <= 1:
                good.append(found)
            elif order < moments.order:
                for finer in planner.windows(window.start, window.stop, above=order):
                    by_order[finer.order].append(finer)
            elif 2 * window.margin <= _WIDEST_MARGIN:
                by_order[order].append(window._replace(margin=2 * window.margin))
            else:
                stuck[window] = found
    return good, stuck

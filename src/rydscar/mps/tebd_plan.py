"""What TEBD needs of a quench, what it costs, and setting up its stepper."""

from contextlib import suppress
from dataclasses import replace
from typing import NoReturn

from rydscar.dynamics.methods import Method
from rydscar.dynamics.quench import Quench
from rydscar.errors import InputError, TooLargeError
from rydscar.hilbert.state import State
from rydscar.lattices.chain import Chain
from rydscar.lattices.product_state import ProductState
from rydscar.mps import gates, limits
from rydscar.mps.method import MPS, step_of
from rydscar.mps.probe import TrotterProbe
from rydscar.mps.start import blocks_of
from rydscar.mps.stepper import period_of
from rydscar.mps.steps import StepControl
from rydscar.mps.tebd import TEBD
from rydscar.mps.tracing import FidelitySampler
from rydscar.operators.algebra import Operator, terms_of
from rydscar.operators.drives import parts
from rydscar.runtime.cost import Cost, Plan, together
from rydscar.runtime.threads import thread_count

MAX_STEPS = 10_000_000

_UPDATES_PER_STEP = 5  # Of each bond, at order 4.
_BYTES_TO_COMPRESS = 200  # For each amplitude of a `State`.


def plan_tebd(quench: Quench, method: MPS) -> Plan[TEBD]:
    chain, operators = limits.checked_chain(quench.lattice), parts(quench.generator)
    if chain.boundary == "periodic":
        return _plan_on_ring(operators, chain, quench, method)
    n_tensors = gates.cell_length(operators, chain, period_of(quench.state))
    layers = gates.layers(operators, chain, n_tensors)

    def set_up() -> TEBD:
        _require_few_steps(quench, step_of(method))
        start = blocks_of(quench.state, chain, n_tensors, method)
        control = StepControl(quench.generator, TrotterProbe(chain, layers, n_tensors), method)
        # The overlap with any other state would cost as much as a layer of gates.
        is_product = isinstance(quench.state, ProductState)
        sampler = FidelitySampler(chain, quench.generator) if is_product else None
        return TEBD(layers, start, control, quench.breakpoints, sampler)

    return Plan(_cost(quench, chain, method, layers, n_tensors), set_up)


def _require_few_steps(quench: Quench, step: float) -> None:
    if (span := quench.elapsed.max(initial=0) - quench.elapsed.min(initial=0)) > MAX_STEPS * step:
        raise TooLargeError(
            f"Covering a time of {span:g} with step={step:g} takes more than {MAX_STEPS:,} steps. "
            "Use a longer step or an earlier end."
        )


def _plan_on_ring(
    operators: list[Operator], ring: Chain, quench: Quench, method: MPS
) -> Plan[TEBD]:
    """A dry run tells what the ring would take once it is cut open, as the refusal advises."""

    def refuse() -> NoReturn:
        raise InputError(
            f"A quench with matrix product states needs open or infinite boundaries, not "
            f"{ring}: a term across the seam is as long as the ring. Use boundary='open' or "
            f"'infinite' (--boundary). {limits.EXACT_INSTEAD}"
        )

    chain = Chain(ring.length, "open", ring.blockade)
    terms = (item for operator in operators for item in terms_of(operator).items() if item[0])
    inner = Operator((word, c) for word, c in terms if word[-1][0] - word[0][0] < ring.length / 2)
    with suppress(InputError):  # Terms that are too long for gates.
        n_tensors = gates.cell_length([inner], chain, 1)
        cost = _cost(quench, chain, method, gates.layers([inner], chain, n_tensors), n_tensors)
        return Plan(replace(cost, work=f"{cost.work} (a ring is refused)"), refuse)
    refuse()


def _cost(
    quench: Quench, chain: Chain, method: MPS, layers: list[dict[int, gates.Gate]], n_tensors: int
) -> Cost:
    windows = [gate.parts.values() for layer in layers for gate in layer.values()]
    largest = max((sum(block.shape[1] for block in blocks) for blocks in windows), default=1)
    at_once = min(thread_count(), max(map(len, layers), default=1))
    # The blocks, two snapshots with their Gram matrices, and the copies of one window.
    matrices = 9 * n_tensors + (2 * largest + 8) * at_once
    updates = _UPDATES_PER_STEP * n_tensors * quench.duration / step_of(method)
    cost = limits.tensor_cost(chain, method, matrices=matrices, updates=updates)
    if isinstance(quench.state, State):
        needed = _BYTES_TO_COMPRESS * chain.dimension
        cost = together(cost, Cost("compressing", needed, 0, way_out="Start from a product state."))
    return replace(cost, method=Method.TEBD.value)

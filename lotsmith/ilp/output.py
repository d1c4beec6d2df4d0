"""The output of products that several machines make, or that leave part packs, in the flow formulation.

Such a product gets a column for what has been made so far: the sum of each machine's run slots times its rate, or of
its full packs. It is counted in the largest quantity that divides all those, so with one rate it is the run slots.
The rows then hold small whole numbers, and limits and costs can be rounded to the counts that plans can reach. Where
the rates have only a tiny common divisor, the column is continuous, and scaled so that a slot on the fastest machine
adds about 1.
"""

import math
from collections import defaultdict
from collections.abc import Container, Mapping, Sequence

import numpy as np

from lotsmith.ilp.builder import Builder
from lotsmith.ilp.machine_flow import MachineFlow
from lotsmith.ilp.names import Names, Vocabulary
from lotsmith.ilp.program import EQUAL
from lotsmith.ilp.stock_cost import Counts
from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Floats
from lotsmith.model.ir.item import ItemIR
from lotsmith.model.ir.steps import common_step
from lotsmith.model.plant import Number
from lotsmith.support.diagnostics import LotsmithError

# Up to this many counts in a run slot, a solver's tolerance on whole numbers stays far below one count.
MOST_COUNTS_IN_A_SLOT = 256
# Beyond this ratio, the slower machine's output would vanish in a solver's tolerance.
_WIDEST_RATES = 100_000


def joint_rates(ir: IR, balanced: Container[str]) -> dict[str, list[Number]]:
    """For each product whose output is not just one machine's run slots, the quantities in which it reaches stock."""
    rates = defaultdict(list)
    packed = set()
    for machine in ir.machines:
        for output in (output for output in machine.outputs if output.item not in balanced):
            rates[output.item].append(output.lot)
            packed.update([output.item] * output.leaves_part_packs)
    return {product: listed for product, listed in rates.items() if len(listed) > 1 or product in packed}


def check_rates(ir: IR) -> None:
    by_item: dict[str, list[Number]] = defaultdict(list)
    for machine in ir.machines:
        for flow in (flow for flow in machine.flows if flow.rate):
            by_item[flow.item].append(flow.lot if flow.rate > 0 else -flow.rate)
    for item, rates in by_item.items():
        if max(rates) > _WIDEST_RATES * min(rates):
            raise LotsmithError(
                f"the rates of '{item}' are more than {_WIDEST_RATES:,} times apart, which is beyond the "
                "precision of an integer program; check their units, or use the search backend"
            )


class JointOutput:
    def __init__(
        self,
        builder: Builder,
        ir: IR,
        words: Vocabulary,
        rates: Mapping[str, Sequence[Number]],
        flows: Sequence[MachineFlow],
    ) -> None:
        products = [ir.items[name] for name in rates]
        costed = np.flatnonzero(ir.costed)
        steps, sizes = zip(*(_measure(product, rates[product.name]) for product in products), strict=True)
        place = {name: p for p, name in enumerate(rates)}
        size = np.array(sizes)
        makers = [(place[o.item], flow, o) for flow in flows for o in flow.machine.outputs if o.item in place]
        self.product = np.array([p for p, _, _ in makers])
        self.runs = np.array([flow.counted(output)[0] for _, flow, output in makers])
        self.factor = np.array([[float(output.lot / steps[p]) / size[p]] for p, _, output in makers])

        fewest, most = np.zeros((2, len(products), len(costed)))
        for p, flow, output in makers:
            most[p] += float(output.lot / steps[p]) * flow.counted(output)[1]
        for p, product in enumerate(products):
            if (room := product.steps_within_buffer(steps[p])) is not None:
                most[p] = np.minimum(most[p], room[costed].astype(float))
            if ir.no_backorders:
                fewest[p] = product.steps_to_serve(steps[p])[costed]

        spelled = [words.product[name] for name in rates]
        columns = builder.columns(
            Names.grid([f"made_{word}" for word in spelled], costed),
            lower=fewest / size[:, None],
            upper=most / size[:, None],
            integer=size[:, None] == 1,
        )
        rows = builder.rows(Names.grid([f"output_{word}" for word in spelled], costed), EQUAL)
        builder.add(rows, columns)
        builder.add(rows[self.product], self.runs, -self.factor)
        self.counts = Counts(products, steps, size, costed, columns, fewest, most)

    def fill(self, values: Floats) -> None:
        """Completes a solution in which the run slots are set."""
        np.add.at(values, self.counts.columns[self.product], self.factor * values[self.runs])


def _measure(product: ItemIR, rates: Sequence[Number]) -> tuple[Number, float]:
    """The quantity in which output is counted, and how many of those make 1 in its column."""
    step = common_step(rates)
    if max(rates) <= MOST_COUNTS_IN_A_SLOT * step:
        return step, 1.0
    # In the product's own unit, cost bends only at whole counts, so rounding adds no tiny pieces.
    # A power of two loses no digit.
    return product.unit, math.ldexp(1, int(max(rates) * product.scale).bit_length() - 1)

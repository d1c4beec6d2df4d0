"""One item as data for each slot, apart from any run. Index t is the end of the plant's slot t + 1.

Under a plan, its net stock is `unmade_net` plus the flows of all runs so far. That is a lower limit only for an item
that nothing consumes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from lotsmith.model.ir.arrays import Floats
from lotsmith.model.plant import Number, Plant, Product, Store
from lotsmith.model.plant.working_time import coverage_ends


@dataclass(frozen=True, eq=False)
class ItemIR:
    name: str
    scale: int  # Times this, every quantity of the item is whole.
    opening: Number
    buffer: Number | None
    priority: Number
    holding_cost: Number
    store: int | None  # A place in the IR's stores.
    space: Number
    scaled_net: np.ndarray  # [T] Net stock if no machine ever runs, times `scale`. Exact.
    target: Floats  # [T]

    @property
    def unit(self) -> Fraction:
        return Fraction(1, self.scale)

    @property
    def unmade_net(self) -> Floats:
        """[T] Net stock if no machine ever runs."""
        return np.asarray(self.scaled_net / self.scale, dtype=float)

    def steps_within_buffer(self, step: Number) -> np.ndarray | None:
        """[T] The most times that a quantity can have been made without passing the buffer. Exact."""
        if self.buffer is None:
            return None
        return np.asarray(
            np.maximum((math.floor(self.buffer * self.scale) - self.scaled_net) // int(step * self.scale), 0)
        )

    def steps_to_serve(self, step: Number) -> np.ndarray:
        """[T] The fewest times that a quantity must have been made to leave no backlog. Exact."""
        return np.asarray(np.maximum(-(self.scaled_net // int(step * self.scale)), 0))


def expand_product(plant: Plant, product: Product, stores: Sequence[Store] = ()) -> ItemIR:
    slots = plant.time.slots
    ends = coverage_ends(plant, product)
    reach = ends[-1]
    # Past its list, demand is the same in every slot, unless it falls at the ends of periods.
    spelled_out = reach if product.demand_by_period else max(slots, min(reach, len(product.demand)))
    demand = product.demand_until(spelled_out, plant.time)
    rates = (product.rate, *(rate for _, rate in product.rate_on))
    quantities = {*rates, product.pack or 1, product.stock, product.coverage_units, product.demand_rate, *demand}
    scale = math.lcm(*(quantity.denominator for quantity in quantities))
    largest = max(math.ceil(max(quantities)), math.ceil(-product.stock), math.ceil(product.buffer or 0))
    # Python's integers take over where 64 bits might not do.
    dtype = np.int64 if largest * scale * (reach + 3) < 2**62 else object
    scaled = demand if scale == 1 else [quantity.numerator * (scale // quantity.denominator) for quantity in demand]
    due = np.cumsum(np.array([0, *scaled], dtype=dtype))

    last = np.arange(ends.start, ends.stop) if isinstance(ends, range) else np.array(ends)
    listed = np.minimum(last, len(due) - 1)
    covered = due[listed] - due[1 : slots + 1] + (last - listed).astype(dtype) * int(product.demand_rate * scale)
    return ItemIR(
        name=product.name,
        scale=scale,
        opening=product.stock,
        buffer=product.buffer,
        priority=product.priority,
        holding_cost=product.holding_cost,
        store=next((index for index, store in enumerate(stores) if store.name == product.store), None),
        space=product.space,
        scaled_net=int(product.stock * scale) - due[1 : slots + 1],
        target=np.asarray((covered + int(product.coverage_units * scale)) / scale, dtype=float),
    )

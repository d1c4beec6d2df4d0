"""One item as data for each slot, apart from any run. Index t is the end of the plant's slot t + 1.

Under a plan, its net stock is `unmade_net` plus the flows of all runs so far, less what has expired. So `unmade_net` is
a lower limit only for an item that nothing consumes and that keeps.

No more may be on hand than has arrived in the last `shelf_life` slots. All that has expired by a slot is therefore the
largest excess so far of the net stock, had nothing expired, over `scaled_fresh` and the output of those slots.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from lotsmith.model.ir.arrays import Floats
from lotsmith.model.ir.flows import ItemFlow
from lotsmith.model.ir.orders import OrderStep, expand_orders
from lotsmith.model.plant import Material, Number, Plant, Product, Store
from lotsmith.model.plant.parts.products import as_product
from lotsmith.model.plant.receipts import opening_stock_by_slot, received_by_slot
from lotsmith.model.plant.working_time import coverage_ends


@dataclass(frozen=True, eq=False)
class ItemIR:
    name: str
    scale: int  # Times this, every quantity of the item is whole. For a component it may be far beyond 64 bits.
    opening: Number
    buffer: Number | None
    priority: Number  # 0 for a material.
    holding_cost: Number
    store: int | None  # A place in the IR's stores.
    space: Number
    scaled_net: np.ndarray  # [T] Net stock if no machine ever runs and nothing expires, times `scale`. Exact.
    target: Floats  # [T]
    is_material: bool = False  # It does not count in `final_stock`.
    scaled_received: np.ndarray | None = None  # [T] The receipts so far, which `scaled_net` includes, if it has any.
    shelf_life: int | None = None  # None if nothing can expire within the horizon.
    waste_cost: Number = 0
    scaled_fresh: np.ndarray | None = None  # [T] With a shelf life: the opening stock and receipts still within it.
    orders: tuple[OrderStep, ...] = ()

    @property
    def unit(self) -> Fraction:
        return Fraction(1, self.scale)

    @property
    def unmade_net(self) -> Floats:
        """[T] Net stock if no machine ever runs and nothing expires."""
        return np.asarray(self.scaled_net / self.scale, dtype=float)

    @property
    def scaled_untouched(self) -> np.ndarray:
        """[T] Net stock if no machine ever runs, after expiry and times `scale`. A store may always hold this."""
        if self.scaled_fresh is None:
            return self.scaled_net
        return np.asarray(self.scaled_net - np.maximum.accumulate(np.maximum(self.scaled_net - self.scaled_fresh, 0)))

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


def expand_items(plant: Plant, flows: Iterable[ItemFlow], stores: Sequence[Store] = ()) -> dict[str, ItemIR]:
    """The items that these flows change: the products, and then the materials."""
    quantities: dict[str, set[Number]] = defaultdict(set)
    gets_returns = set()
    for flow in flows:
        quantities[flow.item].update(flow.quantities())
        if flow.returns:
            gets_returns.add(flow.item)
    received = received_by_slot(plant)
    opening = opening_stock_by_slot(plant)
    orders = expand_orders(plant)
    items = {}
    for name, item in plant.item_named.items():
        if name not in quantities:
            continue
        oldest = min(opening.get(name, ()), default=0)
        outlives_horizon = item.shelf_life is None or oldest + item.shelf_life > plant.time.slots
        # What an opening run returns never arrived, so it may expire however long the life.
        keeps = item.shelf_life is None or (outlives_horizon and name not in gets_returns)
        lots = None if keeps else opening[name]
        items[name] = _item(plant, item, quantities[name], received.get(name, {}), lots, orders.get(name, ()), stores)
    return items


def _item(
    plant: Plant,
    item: Product | Material,
    changes: Iterable[Number],
    receipts: Mapping[int, Number],
    lots: Mapping[int, Number] | None,
    orders: tuple[OrderStep, ...],
    stores: Sequence[Store],
) -> ItemIR:
    """`lots` is the opening stock by the slot in which it arrived, for an item that can expire."""
    product = as_product(item)
    slots = plant.time.slots
    ends = coverage_ends(plant, product)
    reach = ends[-1]
    # Past its list, demand is the same in every slot, unless it falls at the ends of periods.
    spelled_out = reach if product.demand_by_period else max(slots, min(reach, len(product.demand)))
    demand = product.demand_until(spelled_out, plant.time)
    quantities = {*changes, product.pack or 1, product.stock, product.coverage_units, product.demand_rate, *demand}
    quantities.update(receipts.values(), (lots or {}).values(), (order.needs for order in orders))
    scale = math.lcm(*(quantity.denominator for quantity in quantities))
    largest = max(math.ceil(max(quantities)), math.ceil(-min(quantities)), math.ceil(product.buffer or 0))
    # Python's integers take over where 64 bits might not do.
    dtype = np.int64 if largest * scale * (reach + 3 + len(lots or ())) < 2**62 else object
    scaled = demand if scale == 1 else [quantity.numerator * (scale // quantity.denominator) for quantity in demand]
    due = np.cumsum(np.array([0, *scaled], dtype=dtype))

    last = np.arange(ends.start, ends.stop) if isinstance(ends, range) else np.array(ends)
    listed = np.minimum(last, len(due) - 1)
    covered = due[listed] - due[1 : slots + 1] + (last - listed).astype(dtype) * int(product.demand_rate * scale)
    net = int(product.stock * scale) - due[1 : slots + 1]
    received = _within_life(receipts, slots, scale, net) if any(receipts.values()) else None
    life = None if lots is None else product.shelf_life
    return ItemIR(
        name=product.name,
        scale=scale,
        opening=product.stock,
        buffer=product.buffer,
        priority=product.priority,
        holding_cost=product.holding_cost,
        store=next((index for index, store in enumerate(stores) if store.name == product.store), None),
        space=product.space,
        scaled_net=net if received is None else net + received,
        target=np.asarray((covered + int(product.coverage_units * scale)) / scale, dtype=float),
        is_material=isinstance(item, Material),
        scaled_received=received,
        shelf_life=life,
        waste_cost=0 if life is None else product.waste_cost,
        scaled_fresh=None if life is None else _within_life({**(lots or {}), **receipts}, life, scale, net),
        orders=orders,
    )


def _within_life(arrivals: Mapping[int, Number], life: int, scale: int, like: np.ndarray) -> np.ndarray:
    """[T] The sum of what arrived in the last `life` slots, times `scale`. The arrivals are by the slot's number."""
    changes = np.zeros(len(like) + 1, dtype=like.dtype)
    for slot, quantity in arrivals.items():
        changes[max(slot - 1, 0)] += int(quantity * scale)
        changes[min(max(slot - 1 + life, 0), len(like))] -= int(quantity * scale)
    return changes[:-1].cumsum()

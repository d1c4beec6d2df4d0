"""Products, the orders for them, and the stores that hold their stock."""

import datetime as dt
from dataclasses import dataclass

from lotsmith.model.plant.parts.base import Amounts, Number, NumberByMachine, Part
from lotsmith.model.plant.parts.materials import AgedStock, Material
from lotsmith.model.plant.parts.times import Time


@dataclass(frozen=True)
class Product(Part):
    """A product, with its demand and the costs of its stock.

    Attributes:
        name: Its name.
        rate: The output of one run slot.
        buffer: The most stock on hand that a run may lead to, or None for no limit.
        stock: The opening stock. A backlog is negative.
        coverage_slots: The stock to aim for is the demand of so many slots ahead.
        coverage_units: The stock to aim for, in place of `coverage_slots`.
        demand: The demand of each slot from 1 on. It may run past the horizon.
        demand_rate: The demand of each slot after the end of `demand`.
        priority: Multiplies the product's `backorders` and `uncovered`.
        holding_cost: The cost of a unit on hand at the end of a period.
        unit_cost: The cost of a unit that reaches stock.
        rate_on: Overrides `rate` on the machines that it names. A Plant also takes a dict.
        unit_cost_on: Overrides `unit_cost` in the same way.
        coverage_calendar: The name of a calendar. Only its open slots then count toward `coverage_slots`.
        store: The name of the store that holds its stock.
        space: How much of the store's capacity a unit takes.
        demand_by_period: `demand_rate` is the demand of a period, and falls in its last slot.
        pack: Only whole multiples of this reach stock from a run. With None, all output does.
        consumes: Its components, each with the amount for a unit that is made, good or not. A Plant also takes a dict.
        lead_time: The slots from a run slot until its output arrives in stock. Closed slots count.
        yield_: The share of its output that is good.
        startup_scrap: The units that each run makes before any is good.
        shelf_life: What arrives in a slot can serve for so many slots more. With None, it keeps.
        waste_cost: The cost of a unit that expires.
        aged: The parts of `stock` that arrived before the rest.
    """

    name: str
    rate: Number
    buffer: Number | None = None
    stock: Number = 0
    coverage_slots: int = 0
    coverage_units: Number = 0
    demand: tuple[Number, ...] = ()
    demand_rate: Number = 0
    priority: Number = 1
    holding_cost: Number = 0
    unit_cost: Number = 0
    rate_on: NumberByMachine = ()
    unit_cost_on: NumberByMachine = ()
    coverage_calendar: str | None = None
    store: str | None = None
    space: Number = 1
    demand_by_period: bool = False
    pack: Number | None = None
    consumes: Amounts = ()
    lead_time: int = 0
    yield_: Number = 1
    startup_scrap: Number = 0
    shelf_life: int | None = None
    waste_cost: Number = 1
    aged: tuple[AgedStock, ...] = ()

    def rate_at(self, machine: str) -> Number:
        return dict(self.rate_on).get(machine, self.rate)

    def unit_cost_at(self, machine: str) -> Number:
        return dict(self.unit_cost_on).get(machine, self.unit_cost)

    def demand_until(self, slots: int, time: Time | None = None) -> tuple[Number, ...]:
        """The demand of each slot from 1 to `slots`. A rate by period needs the plant's `time`."""
        listed = self.demand[:slots]
        if not self.demand_by_period:
            return listed + (self.demand_rate,) * (slots - len(listed))
        if time is None:
            raise ValueError(f"the demand of '{self.name}' is by period, so it needs the plant's time")
        elapsed = time.period_elapsed or 0
        later = range(len(listed) + 1, slots + 1)
        return listed + tuple(0 if (slot + elapsed) % time.period else self.demand_rate for slot in later)


def as_product(item: Product | Material) -> Product:
    """A material's stock behaves as that of a product without demand or priority."""
    return item if isinstance(item, Product) else Product(rate=1, priority=0, **vars(item))


@dataclass(frozen=True)
class Order(Part):
    """Says whom some of a product's demand is for.

    Its quantity is counted in the product's `demand`, in the last slot that ends by its due time. If there is no such
    slot, it is taken off the product's `stock`. `Plant.with_orders` adds orders in both places.

    Attributes:
        product: The product's name.
        quantity: How much is ordered.
        due: When it must be on hand: a date and time, or the number of a slot, meaning its end.
        number: The order number.
        customer: Who ordered it.
        priority: Its weight in `lateness` and `late_orders`. With None, it is the product's.
    """

    product: str
    quantity: Number
    due: dt.datetime | int
    number: str | None = None
    customer: str | None = None
    priority: Number | None = None


@dataclass(frozen=True)
class Store(Part):
    """Space that the stock of several products shares.

    Attributes:
        name: Its name.
        capacity: The most space that their stock may take at the end of a period.
    """

    name: str
    capacity: Number

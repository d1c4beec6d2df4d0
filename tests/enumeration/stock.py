"""What becomes of the stock of products and materials in each slot, and what that costs."""

from collections import Counter
from fractions import Fraction
from functools import cache
from math import lcm
from typing import NamedTuple

from lotsmith.model.plant import Material, Product
from tests.calendars import as_moment, calendar_lines, is_open, moment
from tests.enumeration.costs import cost_of, plain, plus
from tests.enumeration.orders import Orders
from tests.enumeration.shelf import Shelf


class Flow(NamedTuple):
    """What the runs of one slot do to an item, in its small units. Each is None if no run has to do with it."""

    made: int | None = None
    taken: int | None = None


class Holding(NamedTuple):
    """All that an item's future depends on."""

    shelf: Shelf
    on_its_way: tuple  # What arrives in each of the next slots. It is None where no run lies behind it.
    has_arrived: bool = False  # Any of its output. It is kept only for a buffer in a plant with periods.


class Stock:
    """Some items together. Their stock is a tuple with the number of each one's holding."""

    def __init__(self, plant, items):
        self.plant = plant
        self.items = [ItemSteps(plant, item) for item in items]
        self.opening = (0,) * len(items)
        self.free = cost_of(plant)
        self.steps = cache(self.steps)
        self.flows = cache(self.flows)
        self.room = cache(self.room)

    def flows(self, works):
        return [item.flow(works) for item in self.items]

    def steps(self, slot, stock, works):
        """The stock after a slot and its cost, as a list that is empty if a rule is broken."""
        after = []
        total = self.free
        spaces = {}
        for item, number, flow in zip(self.items, stock, self.flows(works), strict=True):
            if (step := item.step(slot, number, flow)) is None:
                return []
            following, cost, space = step
            after.append(following)
            total = plus(total, cost)
            if space:
                spaces[item.product.store] = spaces.get(item.product.store, 0) + space
        if any(space > self.room(store, slot) for store, space in spaces.items()):
            return []
        return [(tuple(after), total)]

    def room(self, name, slot):
        capacity = next(store.capacity for store in self.plant.stores if store.name == name)
        stored = (item for item in self.items if item.product.store == name)
        return max(capacity, sum(item.space(item.left_alone(slot)) for item in stored))


class ItemSteps:
    """What can become of one item in each slot. Its holdings are numbered as they turn up."""

    def __init__(self, plant, item):
        self.plant = plant
        self.time = plant.time
        self.is_material = isinstance(item, Material)
        self.product = product = Product(rate=0, **vars(item)) if self.is_material else item
        self.has_periods = not all(map(self.is_costed, range(1, plant.time.slots + 1)))
        self.consumers = [each for each in plant.products if product.name in dict(each.consumes)]
        self.gets_returns = any(each.pack for each in self.consumers)
        self.orders = Orders(plant, product, self.demand)
        self.received = self.receipts_by_slot()
        self.parts = self.parts_of_a_unit()
        self.holdings = [Holding(self.opening_shelf(), (None,) * product.lead_time)]
        self.numbers = {self.holdings[0]: 0}
        for name in ("step", "cost", "target", "left_alone", "certain"):
            setattr(self, name, cache(getattr(self, name)))

    def receipts_by_slot(self):
        received = Counter()
        for receipt in self.plant.receipts:
            if receipt.item == self.product.name:
                at = as_moment(self.time, receipt.at)
                begun_before = sum(moment(self.time, slots) < at for slots in range(self.time.slots))
                received[begun_before + 1] += receipt.quantity
        return received

    def parts_of_a_unit(self):
        """So many that every quantity of the item is a whole number of them."""
        product = self.product
        quantities = [product.stock, product.pack or 1, self.orders.ordered(0), *self.received.values()]
        quantities += map(self.demand, range(1, self.time.slots + 1))
        quantities += (lot.quantity for lot in product.aged)
        quantities += (product.yield_ * gross for gross in gross_amounts(product))
        for consumer in self.consumers:
            amount = dict(consumer.consumes)[product.name]
            quantities += (amount * gross for gross in gross_amounts(consumer))
        return lcm(*(quantity.denominator for quantity in quantities))

    def small(self, quantity):
        assert (quantity * self.parts).denominator == 1
        return int(quantity * self.parts)

    def units(self, small):
        return small if self.parts == 1 else plain(Fraction(small, self.parts))

    def opening_shelf(self):
        """The stock as it was counted, from which the overdue orders are then served."""
        product = self.product
        overdue = self.orders.ordered(0)
        counted = product.stock + overdue
        by_age = Counter({0: max(counted, 0)})
        for lot in product.aged:
            by_age[0] -= lot.quantity
            by_age[lot.age] += lot.quantity
        lots = tuple((self.small(by_age.pop(age, 0)), 0) for age in reversed(range(product.shelf_life or 0)))
        return Shelf(self.small(max(-counted, 0)), self.small(by_age.total()), lots).serving(self.small(overdue))

    def ends_period(self, slot):
        return (slot + (self.time.period_elapsed or 0)) % self.time.period == 0

    def is_costed(self, slot):
        return self.ends_period(slot) or slot == self.time.slots

    def demand(self, slot):
        if slot <= len(self.product.demand):
            return self.product.demand[slot - 1]
        return self.product.demand_rate if self.ends_period(slot) or not self.product.demand_by_period else 0

    def target(self, slot):
        lines = calendar_lines(self.plant, self.product.coverage_calendar)
        target = self.product.coverage_units
        passed = 0
        while passed < self.product.coverage_slots:
            slot += 1
            passed += is_open(self.time, lines, slot)
            target += self.demand(slot)
        return target

    def flow(self, works):
        name = self.product.name
        made = [work.made[name] for work in works if name in work.made]
        taken = [work.taken[name] for work in works if name in work.taken]
        return Flow(*(self.small(sum(amounts)) if amounts else None for amounts in (made, taken)))

    def certain(self, slot):
        """What is received and what is due, whatever the plan."""
        return self.small(self.received[slot]), self.small(self.demand(slot))

    def shelf_after(self, slot, shelf, output, taken):
        """The shelf at the end of a slot, and what is thrown away."""
        received, due = self.certain(slot)
        if self.product.shelf_life is None:
            return shelf.serving(taken + due - output - received), 0
        shelf, expired = shelf.with_arrival(output + received).serving(taken + due).cleared()
        return shelf if self.gets_returns else shelf.forgetting_use(), expired

    def left_alone(self, slot):
        """The shelf had nothing been made."""
        return self.shelf_after(slot, self.left_alone(slot - 1), 0, 0)[0] if slot else self.holdings[0].shelf

    def step(self, slot, number, flow):
        """The number of the holding after a slot, the cost and the space in a store, or None if a rule is broken."""
        before = self.holdings[number]
        output, *on_its_way = (*before.on_its_way, flow.made)
        shelf, expired = self.shelf_after(slot, before.shelf, output or 0, flow.taken or 0)
        if shelf.owed and (flow.taken is not None or (self.plant.no_backorders and self.is_costed(slot))):
            return None
        has_arrived = self.has_periods and self.product.buffer is not None and (before.has_arrived or bool(output))
        after = Holding(shelf, tuple(on_its_way), has_arrived)
        if self.is_overstocked(slot, after, output):
            return None
        if after not in self.numbers:
            self.numbers[after] = len(self.holdings)
            self.holdings.append(after)
        still_to_come = sum(filter(None, on_its_way)) if slot == self.time.slots else 0
        space = self.space(shelf) if self.product.store and self.is_costed(slot) else 0
        return self.numbers[after], self.cost(slot, shelf.net, expired, still_to_come), space

    def space(self, shelf):
        return self.product.space * self.units(max(shelf.net, 0))

    def is_overstocked(self, slot, holding, output):
        """Without periods, even a run slot that fills no pack needs stock at or below the buffer."""
        if self.product.buffer is None:
            return False
        net = holding.shelf.net
        last_runs = [made for made in holding.on_its_way if made is not None]
        if slot == self.time.slots and last_runs:
            return self.units(net + sum(last_runs)) > self.product.buffer
        is_checked = holding.has_arrived and self.is_costed(slot) if self.has_periods else output is not None
        return is_checked and self.units(net) > self.product.buffer

    def cost(self, slot, net, expired, still_to_come):
        product = self.product
        on_hand = self.units(max(net, 0))
        backlog = self.units(max(-net, 0))
        terms = {
            "expired": product.waste_cost * self.units(expired),
            "lateness": self.orders.lateness(slot, backlog),
            "late_orders": self.orders.late_orders(slot, backlog),
        }
        if slot == 1:
            terms["late_orders"] += self.orders.late_orders(0, self.units(self.holdings[0].shelf.owed))
        if self.is_costed(slot):
            terms["backorders"] = product.priority * backlog
            terms["uncovered"] = product.priority * max(self.target(slot) - on_hand, 0)
            terms["holding_cost"] = product.holding_cost * on_hand
        if slot == self.time.slots and not self.is_material:
            terms["final_stock"] = on_hand + self.units(still_to_come)
        return cost_of(self.plant, **terms)


def gross_amounts(product):
    """What a machine makes of a product, good or not, is always a sum of whole multiples of these."""
    pack = Fraction(product.pack or 0) / product.yield_
    return [product.rate, *dict(product.rate_on).values(), product.startup_scrap, pack]

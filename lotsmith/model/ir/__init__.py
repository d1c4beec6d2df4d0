"""Expands a Plant into arrays: the intermediate representation (IR) that the search and the integer programs solve.

Rules and patterns become tables by state, and calendars become open slots. Demand becomes each item's net stock by
slot, to which runs add their flows. Resources and tools become capacities, which machines hold. A rule that no plan
could break is left out. The checker never reads the IR, so a fault in the expansion shows as a rejected plan.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from lotsmith.model.ir.arrays import Flags, Integers
from lotsmith.model.ir.binding import stores_that_can_fill, with_materials_that_matter
from lotsmith.model.ir.changeovers import ChangeoverTables
from lotsmith.model.ir.holds import Capacity
from lotsmith.model.ir.item import ItemIR, expand_items
from lotsmith.model.ir.machine import MachineIR
from lotsmith.model.ir.machine_expansion import expand_machine
from lotsmith.model.ir.steps import common_step
from lotsmith.model.ir.stock import StockIR, expand_stock
from lotsmith.model.plant import TERMS, Plant, Store, Weights


@dataclass(frozen=True, eq=False)
class IR:
    slots: int
    machines: tuple[MachineIR, ...]
    items: Mapping[str, ItemIR]  # The products, and the materials that cost something or can run out.
    costed: Flags  # [T] The slots that end a period: only there is stock costed and limited.
    capacities: tuple[Capacity, ...]  # The resources, and then the tools.
    stores: tuple[Store, ...]
    levels: tuple[Weights, ...]
    no_backorders: bool
    term_steps: Mapping[str, Fraction]  # Each term is a whole multiple of its step, in every plan.

    @cached_property
    def stocks(self) -> tuple[StockIR, ...]:
        """One for each machine. With a choice of machines they repeat each other, and may be very large."""
        return tuple(expand_stock(machine, self.items, self.slots, self.no_backorders) for machine in self.machines)

    @property
    def resources(self) -> tuple[Capacity, ...]:
        return tuple(capacity for capacity in self.capacities if not capacity.is_tool)

    def available(self, capacities: Sequence[int]) -> Integers:
        """[T, capacities] The units that there are of these."""
        columns = np.zeros((self.slots, len(capacities)), dtype=np.int64)
        for column, place in enumerate(capacities):
            columns[:, column] = self.capacities[place].available
        return columns

    @cached_property
    def scarce(self) -> dict[int, set[int]]:
        """The capacities of which the machines may want more than there is, each with those machines."""
        wanted: dict[int, dict[int, int]] = defaultdict(dict)
        for m, machine in enumerate(self.machines):
            for place, amount in machine.holds.most.items():
                wanted[place][m] = amount
        return {
            place: set(amounts)
            for place, amounts in wanted.items()
            if sum(amounts.values()) > self.capacities[place].available.min()
        }

    @property
    def scarce_resources(self) -> dict[int, set[int]]:
        return {place: self.scarce[place] for place in sorted(self.scarce) if not self.capacities[place].is_tool}

    @property
    def scarce_tools(self) -> dict[int, set[int]]:
        return {place: machines for place, machines in self.scarce.items() if self.capacities[place].is_tool}

    def weighs(self, term: str) -> bool:
        return any(getattr(level, term) for level in self.levels)

    @property
    def counts_plan_changes(self) -> bool:
        """Whether that term is in the objective and can be other than 0."""
        return self.weighs("plan_changes") and any(m.previous is not None for m in self.machines)

    def step(self, weights: Weights) -> Fraction:
        """Every plan's value is a whole multiple of this, so a bound may be rounded up to one."""
        steps = (weight * self.term_steps[term] for term in TERMS if (weight := getattr(weights, term)))
        return common_step(steps) or Fraction(1)


def expand(plant: Plant) -> IR:
    slots = plant.time.slots
    tables = ChangeoverTables(plant)
    machines = with_materials_that_matter(plant, [expand_machine(plant, each, tables) for each in plant.machines])
    can_fill = stores_that_can_fill(plant, machines)
    stores = tuple(store for store in plant.stores if store.name in can_fill)
    items = expand_items(plant, (flow for machine in machines for flow in machine.flows), stores)
    costed = np.zeros(slots, dtype=bool)
    costed[np.array(plant.time.period_ends()) - 1] = True
    return IR(
        slots=slots,
        machines=machines,
        items=items,
        costed=costed,
        capacities=tables.capacities,
        stores=stores,
        levels=plant.objective,
        no_backorders=plant.no_backorders,
        term_steps=_term_steps(plant, machines, list(items.values())),
    )


def _term_steps(plant: Plant, machines: Sequence[MachineIR], items: Sequence[ItemIR]) -> dict[str, Fraction]:
    shortage_step = common_step(item.priority * item.unit for item in items)
    order_step = common_step({order.priority for item in items for order in item.orders})
    changeover_costs = {changeover.cost for changeover in plant.changeovers}
    changeover_costs.update(machine.cleaning.cost for machine in plant.machines if machine.cleaning)
    costly_outputs = (output for machine in machines for output in machine.outputs if output.unit_cost)
    return {
        "backorders": shortage_step,
        "uncovered": shortage_step,
        "final_stock": common_step(item.unit for item in items if not item.is_material),
        "holding_cost": common_step(item.holding_cost * item.unit for item in items),
        "changeover_cost": common_step(changeover_costs),
        "changeover_time": Fraction(1),
        "idle_time": Fraction(1),
        "plan_changes": Fraction(1),
        "production_cost": common_step(
            {(each.pack or common_step((each.rate, each.scrap))) * each.unit_cost for each in costly_outputs}
        ),
        "expired": common_step(item.waste_cost * item.unit for item in items if item.waste_cost),
        "batch_cost": common_step({configuration.batch_cost for configuration in plant.configurations}),
        "lateness": order_step,
        "late_orders": order_step,
    }

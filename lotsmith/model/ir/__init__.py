"""Expands a Plant into arrays: the intermediate representation (IR) that the search and the integer programs solve.

Rules and patterns become tables by state, calendars become open slots, and demand becomes net stock by slot. The
checker never reads it, so a fault in the expansion shows as a rejected plan.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from lotsmith.model.ir.machine import ChangeoverTables, Flags, Integers, MachineIR, expand_machine
from lotsmith.model.ir.product import ProductIR, expand_product
from lotsmith.model.ir.stock import StockIR, expand_stock
from lotsmith.model.plant import TERMS, Number, Plant, Resource, Store, Tool, Weights
from lotsmith.model.plant.working_time import units_by_slot


@dataclass(frozen=True, eq=False)
class IR:
    slots: int
    machines: tuple[MachineIR, ...]
    products: Mapping[str, ProductIR]
    costed: Flags  # [T] The slots that end a period: only there is stock costed and limited.
    resources: tuple[Resource, ...]
    units: Integers  # [T, resources]
    tools: tuple[Tool, ...]
    stores: tuple[Store, ...]
    levels: tuple[Weights, ...]
    no_backorders: bool
    term_steps: Mapping[str, Fraction]  # Each term is a whole multiple of its step, in every plan.

    @cached_property
    def stocks(self) -> tuple[StockIR, ...]:
        """One for each machine. With a choice of machines they repeat each other, and may be very large."""
        return tuple(expand_stock(machine, self.products, self.slots, self.no_backorders) for machine in self.machines)

    @property
    def counts_plan_changes(self) -> bool:
        """Whether that term is in the objective and can be other than 0."""
        return any(level.plan_changes for level in self.levels) and any(m.previous is not None for m in self.machines)

    def step(self, weights: Weights) -> Fraction:
        """Every plan's value is a whole multiple of this, so a bound may be rounded up to one."""
        steps = (weight * self.term_steps[term] for term in TERMS if (weight := getattr(weights, term)))
        return common_step(steps) or Fraction(1)


def expand(plant: Plant) -> IR:
    slots = plant.time.slots
    tables = ChangeoverTables(plant)
    machines = tuple(expand_machine(plant, machine, tables) for machine in plant.machines)
    products = {product.name: expand_product(plant, product) for product in plant.products}
    costed = np.zeros(slots, dtype=bool)
    costed[np.array(plant.time.period_ends()) - 1] = True
    units = np.array([units_by_slot(plant, resource) for resource in plant.resources], dtype=np.int64)
    shortage_step = common_step(product.priority * product.unit for product in products.values())
    return IR(
        slots=slots,
        machines=machines,
        products=products,
        costed=costed,
        resources=plant.resources,
        units=np.ascontiguousarray(units.reshape(-1, slots).T),
        tools=plant.tools,
        stores=plant.stores,
        levels=plant.objective,
        no_backorders=plant.no_backorders,
        term_steps={
            "backorders": shortage_step,
            "uncovered": shortage_step,
            "final_stock": common_step(product.unit for product in products.values()),
            "holding_cost": common_step(product.holding_cost * product.unit for product in products.values()),
            "changeover_cost": common_step({changeover.cost for changeover in plant.changeovers}),
            "changeover_time": Fraction(1),
            "idle_time": Fraction(1),
            "plan_changes": Fraction(1),
            "production_cost": common_step(
                {
                    (output.pack or output.rate) * output.unit_cost
                    for machine in machines
                    for output in machine.outputs
                    if output.unit_cost
                }
            ),
        },
    )


def common_step(numbers: Iterable[Number]) -> Fraction:
    """The greatest number of which all are whole multiples; 0 if all are 0."""
    numbers = list(numbers)
    return Fraction(math.gcd(*(n.numerator for n in numbers)), math.lcm(*(n.denominator for n in numbers)))

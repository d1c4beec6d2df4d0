"""The plant expanded into arrays: all that the search and the integer programs see of it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction

from lotsmith.model.ir.machine import MachineIR, expand_machine
from lotsmith.model.ir.stock import StockIR, expand_stock
from lotsmith.model.plant import TERMS, Number, Plant, Resource, Weights


@dataclass(frozen=True, eq=False)
class IR:
    slots: int
    machines: tuple[MachineIR, ...]
    stocks: tuple[StockIR, ...]  # One for each machine.
    resources: tuple[Resource, ...]
    levels: tuple[Weights, ...]
    no_backorders: bool
    term_steps: Mapping[str, Fraction]  # Each term is a whole multiple of its step, in every plan.

    def step(self, weights: Weights) -> Fraction:
        """Every plan's value is a whole multiple of this, so a bound may be rounded up to one."""
        return common_step(getattr(weights, term) * self.term_steps[term] for term in TERMS) or Fraction(1)


def expand(plant: Plant) -> IR:
    stocks = tuple(expand_stock(plant, machine.name) for machine in plant.machines)
    units = [
        (plant.product_named[name], unit)
        for stock in stocks
        for name, unit in zip(stock.products, stock.unit, strict=True)
    ]
    shortage_step = common_step(product.priority * unit for product, unit in units)
    return IR(
        slots=plant.time.slots,
        machines=tuple(expand_machine(plant, machine) for machine in plant.machines),
        stocks=stocks,
        resources=plant.resources,
        levels=plant.objective,
        no_backorders=plant.no_backorders,
        term_steps={
            "backorders": shortage_step,
            "uncovered": shortage_step,
            "final_stock": common_step(unit for _, unit in units),
            "holding_cost": common_step(product.holding_cost * unit for product, unit in units),
            "changeover_cost": common_step({changeover.cost for changeover in plant.changeovers}),
            "changeover_time": Fraction(1),
            "idle_time": Fraction(1),
        },
    )


def common_step(numbers: Iterable[Number]) -> Fraction:
    """The greatest number of which all are whole multiples; 0 if all are 0."""
    numbers = list(numbers)
    return Fraction(math.gcd(*(n.numerator for n in numbers)), math.lcm(*(n.denominator for n in numbers)))

"""The most that any plan could have of each item by each slot, if the whole shop worked for that item alone.

An array holds running totals as floats, with index 0 for the start and index t for the end of slot t.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lotsmith.model.plan.packs import left_unmade
from lotsmith.model.plan.requirements import ROUNDING
from lotsmith.model.plant import RUN, Number, Product, State
from lotsmith.model.plant.bill import components_first, consumers
from lotsmith.report.lists.obstacles import CLOSED, FREE, Obstacles


class Lack(NamedTuple):
    """So much more of a component would have to be there by the end of a slot."""

    component: str
    slot: int
    units: float


class Reach:
    def __init__(self, obstacles: Obstacles) -> None:
        self.obstacles = obstacles
        self.plant = obstacles.plant
        self.evaluation = obstacles.evaluation
        self._capacity: dict[str, np.ndarray] = {}

    def opening_changeover(self, machine: str, configuration: str) -> int:
        start = self.plant.machine_named[machine].start
        if start is None or start.configuration == configuration:
            return 0
        return self.plant.changeover_on(machine, start.configuration, configuration).slots

    def copies(self, product: Product) -> int:
        """How many machines can make it at a time."""
        configuration = self.plant.configuration_making[product.name]
        tools = self.obstacles.tools_of(configuration)
        return min((tool.copies for tool in tools), default=len(configuration.machines))

    def unpacked(self, product: Product) -> Number:
        """The good units that opening runs have made toward their next pack."""
        running = State(RUN, self.plant.configuration_making[product.name].name)
        machines = (machine for machine in self.plant.machines if machine.start == running and machine.elapsed)
        return sum(left_unmade(product, each.name, each.elapsed or 0) * product.yield_ for each in machines)

    def capacity(self, product: Product) -> np.ndarray:
        """The units, good or not, that its machines could make if they never lacked a component."""
        if product.name not in self._capacity:
            configuration = self.plant.configuration_making[product.name]
            rates = []
            for machine in configuration.machines:
                codes = self.obstacles.in_any_plan(machine, configuration)
                is_mounted = (codes != CLOSED).cumsum() > self.opening_changeover(machine, configuration.name)
                rates.append(((codes == FREE) & is_mounted) * float(product.rate_at(machine)))
            fastest = np.sort(rates, axis=0)[::-1][: self.copies(product)]
            self._capacity[product.name] = np.concatenate([[0], fastest.sum(axis=0).cumsum()])
        return self._capacity[product.name]

    def lack(self, product: Product, slot: int, units: float) -> Lack | None:
        """The component that keeps every plan from making so many units, good or not, by the end of a slot."""
        return worst_lack(product, self.capacity(product)[: slot + 1], self.most, units)

    @cached_property
    def most(self) -> Mapping[str, np.ndarray]:
        """For each component: its opening stock and all that can have arrived."""
        most: dict[str, np.ndarray] = {}
        components = consumers(self.plant)
        for name in (name for name in components_first(self.plant) if name in components):
            account = self.evaluation.account_of(name)
            received = np.concatenate([[0], (account.received / account.scale).astype(float).cumsum()])
            most[name] = float(account.product.stock) + received
            if product := self.plant.product_named.get(name):
                made = capacity = self.capacity(product)
                for component, amount in product.consumes:
                    allowed = np.maximum(most[component], 0) / float(amount)
                    made = np.minimum(made, capacity + np.minimum.accumulate(allowed - capacity))
                arrived = made[np.maximum(np.arange(len(made)) - product.lead_time, 0)]
                most[name] += arrived * float(product.yield_) + float(self.unpacked(product))
        return most


def worst_lack(product: Product, capacity: np.ndarray, there: Mapping[str, np.ndarray], units: float) -> Lack | None:
    """The component that lets least be made by the end of `capacity`, unless all of them allow so many units.

    What can be made is at most what a component allows up to any slot, and the capacity after that slot.
    """
    found = None
    least = min(units, capacity[-1]) * (1 - ROUNDING)
    for component, amount in product.consumes:
        allowed = np.maximum(there[component][: len(capacity)], 0) / float(amount) + (capacity[-1] - capacity)
        if allowed.min() < least:
            least = allowed.min()
            # Of equally tight slots, the last in which the product could run is when the component is wanted.
            could_run = np.diff(capacity, prepend=0) > 0
            tight = np.flatnonzero((allowed <= least + ROUNDING * units) & could_run)
            slot = int(tight[-1]) if len(tight) else int(allowed.argmin())
            found = Lack(component, slot, (units - least) * float(amount))
    return found

"""A plan by a planner's rule, for CP-SAT to start from: the machine that is free first makes what runs out first.

A product goes to a dearer machine only once its cheapest is full, and each tool stays on one machine. The rule is tried
with several reaches, and the checker picks the cheapest valid plan.
"""

import math
from collections import Counter

import numpy as np

from benchmarks.peers.intervals.shop import MachinePlan, Shop, Visit
from lotsmith import verify
from lotsmith.model.plant import Changeover, Configuration, Tool
from lotsmith.model.plant.working_time import units_by_slot

# How many windows ahead a shortage calls for a batch, and how many windows after the shortage that batch covers.
REACHES = ((0, 0), (0, 1), (1, 0), (1, 1), (2, 2), (3, 0), (8, 1), (8, 2), (8, 4))


def first_plan(shop: Shop) -> MachinePlan | None:
    allowed = _allowed(shop)
    plans = [_Rule(shop, allowed, *reach).plan() for reach in REACHES]
    verdicts = [(verify(shop.plant, shop.schedule(plan)), plan) for plan in plans]
    valid = [(verdict.levels, plan) for verdict, plan in verdicts if verdict.valid]
    return min(valid, key=lambda pair: pair[0])[1] if valid else None


def _allowed(shop: Shop) -> dict[str, list[Configuration]]:
    """What each machine may make, once each tool has a home: where it starts, or else where there is least work."""
    plant = shop.plant
    home = {tool: m.name for m in plant.machines if m.start for tool in shop.tools[m.start.configuration]}
    work: Counter[str] = Counter()

    def slots(tool: Tool, machine: str) -> int:
        made = (plant.configuration_named[name].makes[0] for name in tool.configurations)
        return sum(math.ceil(_needs(shop, name)[-1] / plant.product_named[name].rate_at(machine)) for name in made)

    fits = {tool: plant.configuration_named[tool.configurations[0]].machines for tool in plant.tools}
    for tool in sorted(fits, key=lambda tool: (tool not in home, len(fits[tool]), -slots(tool, fits[tool][0]))):
        machine = home.setdefault(tool, min((work[m] + slots(tool, m), m) for m in fits[tool])[1])
        work[machine] += slots(tool, machine)
    return {
        m: [c for c in plant.configurations_on(m) if all(home[tool] == m for tool in shop.tools[c.name])]
        for m in shop.windows
    }


def _needs(shop: Shop, product: str) -> np.ndarray:
    """The output that is wanted by the end of each window."""
    unmade = shop.unmade[product]
    wanted = np.maximum.accumulate(np.maximum(unmade.target - unmade.net, 0))
    return np.asarray(wanted[np.array(shop.ends) - 1] / unmade.scale, dtype=float)


class _Rule:
    def __init__(self, shop: Shop, allowed: dict[str, list[Configuration]], ahead: int, cover: int) -> None:
        self.shop, self.plant, self.allowed, self.ahead, self.cover = shop, shop.plant, allowed, ahead, cover
        self.needs = {c.name: _needs(shop, c.makes[0]) for c in self.plant.configurations}
        is_open = np.diff(next(iter(shop.clock.values()))) > 0
        self.free = {r.name: np.array(units_by_slot(self.plant, r))[is_open] for r in self.plant.resources}
        self.visits: MachinePlan = {machine: [] for machine in shop.windows}

    def plan(self) -> MachinePlan:
        for window in range(len(self.shop.ends)):
            working = [machine for machine, windows in self.shop.windows.items() if window in windows]
            for machine in working:
                self._open(machine, window)
            for anywhere in (False, True):
                unfilled = list(working)
                while unfilled:
                    machine = min(unfilled, key=self._free_at)
                    if not self._add_batch(machine, window, anywhere):
                        unfilled.remove(machine)
        return self.visits

    def _free_at(self, machine: str) -> int:
        return self.visits[machine][-1].start + self.visits[machine][-1].length

    def _runs_out(self, name: str) -> int:
        return int(np.searchsorted(self.needs[name], 0, side="right"))

    def _open(self, machine: str, window: int) -> None:
        """What is mounted goes on, if it is wanted."""
        visits, start = self.visits[machine], self.plant.machine_named[machine].start
        if visits or start:
            name = visits[-1].configuration if visits else start.configuration  # type: ignore[union-attr]
        else:
            name = min(
                (c.name for c in self.allowed[machine] or self.plant.configurations_on(machine)), key=self._runs_out
            )
        low = self.shop.windows[machine][window][0]
        length = self._length(machine, window, name, low) if name in self.needs and self._suits(machine, name) else 0
        self._book(machine, Visit(window, name, low, low, length))

    def _suits(self, machine: str, name: str) -> bool:
        """Whether no machine makes it more cheaply."""
        product = self.plant.product_named[(configuration := self.plant.configuration_named[name]).makes[0]]
        return product.unit_cost_at(machine) == min(map(product.unit_cost_at, configuration.machines))

    def _add_batch(self, machine: str, window: int, anywhere: bool) -> bool:
        mounted = self.visits[machine][-1].configuration
        visited = {visit.configuration for visit in self.visits[machine] if visit.window == window}
        names = [
            c.name
            for c in self.allowed[machine]
            if c.name not in visited and (anywhere or self._suits(machine, c.name))
        ]
        ways = [self.plant.changeover_on(machine, mounted, name) for name in names]
        for way in sorted(ways, key=lambda way: (max(self._runs_out(way.target), window), way.slots, way.cost)):
            begin = self._earliest(machine, way)
            if not way.forbidden and (length := self._length(machine, window, way.target, begin + way.slots)):
                for resource in way.uses:
                    self.free[resource][begin : begin + way.slots] -= 1
                self._book(machine, Visit(window, way.target, begin, begin + way.slots, length))
                return True
        return False

    def _earliest(self, machine: str, way: Changeover) -> int:
        begin = self._free_at(machine)
        while not all(self.free[resource][begin : begin + way.slots].all() for resource in way.uses):
            begin += 1
        return begin

    def _length(self, machine: str, window: int, name: str, start: int) -> int:
        """0 if the batch is not wanted yet, or does not fit."""
        needs, least = self.needs[name], self.plant.configuration_named[name].min_batch_at(machine)
        room, last = self.shop.windows[machine][window][1] - start, len(needs) - 1
        if room < least or needs[min(window + self.ahead, last)] <= 0:
            return 0
        wanted = needs[min(max(self._runs_out(name), window) + self.cover, last)]
        return min(max(math.ceil(wanted / self._rate(machine, name)), least), room)

    def _book(self, machine: str, visit: Visit) -> None:
        self.visits[machine].append(visit)
        if visit.length:
            self.needs[visit.configuration] -= visit.length * self._rate(machine, visit.configuration)

    def _rate(self, machine: str, name: str) -> float:
        return float(self.plant.product_named[self.plant.configuration_named[name].makes[0]].rate_at(machine))

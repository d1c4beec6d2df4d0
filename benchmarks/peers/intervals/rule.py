"""A planner's rule: the machine that is free first makes what runs out first.

A product goes to a dearer machine only once its cheapest is full. In each window, the earlier stages are filled first.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np

from benchmarks.peers.intervals.shop import MachinePlan, Shop, Visit
from benchmarks.peers.intervals.supplies import Supplies
from lotsmith.model.plant import Changeover, Configuration

# How many windows ahead a shortage calls for a batch, and how many windows after the shortage that batch covers.
Reach = tuple[int, int]
# What each machine may make.
Allowed = dict[str, list[Configuration]]
# By configuration: the output that is still wanted by the end of each window. Below 0, it is stock to spare.
Needs = dict[str, np.ndarray]


class Rule:
    """Without `supplies`, nothing waits for components or resources."""

    def __init__(
        self, shop: Shop, allowed: Allowed, needs: Needs, reaches: dict[str, Reach], supplies: Supplies | None
    ) -> None:
        self.shop, self.plant, self.allowed, self.reaches = shop, shop.plant, allowed, reaches
        self.needs = {name: wanted.copy() for name, wanted in needs.items()}
        self.supplies = supplies
        self.visits: MachinePlan = {machine: [] for machine in allowed}
        self.depths = {name: shop.depth[shop.product(name).name] for name in needs}

    def plan(self, windows: range) -> None:
        stages = defaultdict(list)
        for machine, fitting in self.allowed.items():
            stages[max((self.depths[c.name] for c in fitting), default=0)].append(machine)
        for window in windows:
            for depth in sorted(stages, reverse=True):
                self._fill([machine for machine in stages[depth] if window in self.shop.windows[machine]], window)

    def explode(self, windows: range, early: int) -> None:
        """Sets the needs of components: what their users would take in these windows if nothing were ever missing.

        They are wanted `early` windows sooner.
        """
        assert self.supplies
        for name, depth in self.depths.items():
            if depth:
                self.needs[name] = -self.supplies.coming(self.shop.product(name).name, windows.start)
        for depth in range(max(self.depths.values())):
            for machine, visit in self._wished(depth, windows):
                for flow in self.shop.flows(machine, visit.configuration)[1:]:
                    if maker := self.plant.configuration_making.get(flow.item):
                        taken = -flow.per_slot * visit.length / self.shop.scale[flow.item]
                        self.needs[maker.name][max(visit.window - early, 0) :] += taken

    def _wished(self, depth: int, windows: range) -> Iterator[tuple[str, Visit]]:
        """The batches of a stage that a rule without supplies would go on with."""
        stage = {
            m: fitting for m, fitting in self.allowed.items() if any(self.depths[c.name] == depth for c in fitting)
        }
        wish = Rule(self.shop, stage, self.needs, self.reaches, None)
        wish.visits = {machine: self.visits[machine][-1:] for machine in stage}
        wish.plan(windows)
        for machine, visits in wish.visits.items():
            for visit in visits:
                if visit.window in windows and visit.length and self.depths[visit.configuration] == depth:
                    yield machine, visit

    def _fill(self, working: list[str], window: int) -> None:
        for machine in working:
            self._open(machine, window)
        for anywhere in (False, True):
            unfilled = list(working)
            while unfilled:
                machine = min(unfilled, key=self._free_at)
                if not self._add_batch(machine, window, anywhere):
                    unfilled.remove(machine)

    def _free_at(self, machine: str) -> int:
        return self.visits[machine][-1].start + self.visits[machine][-1].length

    def _runs_out(self, name: str) -> int:
        return int(np.searchsorted(self.needs[name], 0, side="right"))

    def _open(self, machine: str, window: int) -> None:
        """What is mounted goes on, if it is wanted."""
        visits, opening = self.visits[machine], self.plant.machine_named[machine].start
        if visits or opening:
            name = visits[-1].configuration if visits else opening.configuration  # type: ignore[union-attr]
        else:
            name = min(
                (c.name for c in self.allowed[machine] or self.plant.configurations_on(machine)), key=self._runs_out
            )
        low = self.shop.windows[machine][window][0]
        start, length = low, 0
        if name in self.needs and self._suits(machine, name):
            start, length = self._run(machine, window, name, low)
        self._book(machine, Visit(window, name, low, start, length))

    def _suits(self, machine: str, name: str) -> bool:
        """Whether no machine makes it more cheaply."""
        product = self.plant.product_named[(configuration := self.plant.configuration_named[name]).makes[0]]
        return product.unit_cost_at(machine) == min(map(product.unit_cost_at, configuration.machines))

    def _add_batch(self, machine: str, window: int, anywhere: bool) -> bool:
        def urgency(way: Changeover) -> int:
            return max(self._runs_out(way.target), window)

        mounted = self.visits[machine][-1].configuration
        visited = {visit.configuration for visit in self.visits[machine] if visit.window == window}
        names = [
            c.name
            for c in self.allowed[machine]
            if c.name not in visited and (anywhere or self._suits(machine, c.name))
        ]
        ways = [self.plant.changeover_on(machine, mounted, name) for name in names]
        ways.sort(key=lambda way: (urgency(way), way.slots, way.cost))
        for _, as_urgent in groupby((way for way in ways if not way.forbidden), key=urgency):
            if found := self._soonest(machine, window, as_urgent):
                way, visit = found
                if self.supplies:
                    self.supplies.book_changeover(way, visit.begin)
                self._book(machine, visit)
                return True
        return False

    def _soonest(self, machine: str, window: int, ways: Iterable[Changeover]) -> tuple[Changeover, Visit] | None:
        """The first of the ways whose run waits least after its changeover."""
        found, least_wait = None, math.inf
        for way in ways:
            begin = self._free_at(machine)
            if self.supplies:
                begin = self.supplies.earliest_changeover(way, begin)
            start, length = self._run(machine, window, way.target, begin + way.slots)
            if length and (wait := start - begin - way.slots) < least_wait:
                least_wait = wait
                # A changeover of no time cannot lead to idling.
                found = way, Visit(window, way.target, begin if way.slots else start, start, length)
                if not wait:
                    break
        return found

    def _run(self, machine: str, window: int, name: str, ready: int) -> tuple[int, int]:
        """The start and length of a batch. The length is 0 if there is none."""
        wanted = self._length(machine, window, name, ready)
        return (
            self.supplies.best_run(machine, window, name, ready, wanted)
            if wanted and self.supplies
            else (ready, wanted)
        )

    def _length(self, machine: str, window: int, name: str, start: int) -> int:
        """0 if the batch is not wanted yet, or does not fit."""
        needs, least = self.needs[name], self.plant.configuration_named[name].min_batch_at(machine)
        room, last = self.shop.windows[machine][window][1] - start, len(needs) - 1
        ahead, cover = self.reaches[name]
        if room < least or needs[min(window + ahead, last)] <= 0:
            return 0
        wanted = needs[min(max(self._runs_out(name), window) + cover, last)]
        return min(max(math.ceil(wanted / self._rate(machine, name)), least), room)

    def _book(self, machine: str, visit: Visit) -> None:
        self.visits[machine].append(visit)
        if visit.length:
            self.needs[visit.configuration] -= visit.length * self._rate(machine, visit.configuration)
            if self.supplies:
                self.supplies.book_run(machine, visit)

    def _rate(self, machine: str, name: str) -> float:
        return float(self.shop.product(name).rate_at(machine))

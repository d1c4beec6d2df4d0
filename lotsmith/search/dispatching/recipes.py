"""What each configuration makes and takes on each machine, in floating point, and what that is worth."""

import math
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.flows import ItemFlow
from lotsmith.model.ir.machine import RUN_KIND, MachineIR
from lotsmith.model.plant import TERMS

# Each level weighs this share of the one before, so that the later ones only break ties.
LATER_LEVEL_SHARE = 1e-3
ROUNDING = 1e-9


@dataclass(eq=False)
class Job:
    """A configuration, on whichever machine. Its *amounts* are units of its first product.

    Attributes:
        shares: By product, the units that go with an amount of 1.
        holding: The price of an amount of 1 at a costed moment.
        waits: Whether anything speaks against making it early.
    """

    shares: dict[str, float]
    holding: float
    waits: bool
    life: float
    recipes: dict[int, "Recipe"] = field(default_factory=dict)  # By machine.


class Recipe:
    """A configuration on one machine."""

    def __init__(self, job: Job, machine: MachineIR, m: int, flows: list[ItemFlow], prices: dict[str, float]) -> None:
        k = flows[0].configuration
        self.job = job
        self.machine = m
        self.configuration = k
        self.outputs = [flow for flow in flows if flow.rate > 0]
        self.inputs = [flow for flow in flows if flow.rate < 0]
        self.least = int(machine.duration[k, RUN_KIND])
        self.most = int(machine.max_batch[k])
        if machine.cleaning:
            self.most = min(self.most, machine.cleaning.most)
        # The rate, scrap and pack of each product, as amounts.
        self._parts = [
            (float(flow.rate) / share, float(flow.scrap) / share, float(flow.pack or 0) / share)
            for flow, share in zip(self.outputs, job.shares.values(), strict=True)
        ]
        self.rate = min(rate for rate, _, _ in self._parts)
        self.scrap = max(scrap for _, scrap, _ in self._parts)
        self.lag = max(flow.lag for flow in self.outputs)
        unit_cost = sum(float(flow.unit_cost) * job.shares[flow.item] for flow in self.outputs)
        self.unit_price = prices["production_cost"] * unit_cost
        self.batch_price = prices["batch_cost"] * float(machine.batch_cost[k])

    def slots_for(self, amount: float) -> int:
        """The length of the shortest batch that makes an amount, whatever the longest is."""
        slots = self.least
        for rate, scrap, pack in self._parts:
            packed = math.ceil(amount / pack - ROUNDING) * pack if pack else amount
            slots = max(slots, math.ceil((packed + scrap) / rate - ROUNDING))
        return slots

    def made_in(self, slots: int) -> float:
        amount = math.inf
        for rate, scrap, pack in self._parts:
            good = max(slots * rate - scrap, 0)
            amount = min(amount, math.floor(good / pack + ROUNDING) * pack if pack else good)
        return amount


class Recipes:
    """Those of a plant, with its prices. The objective's levels are weighed into one.

    Attributes:
        on: By machine, the recipe of each configuration.
        stages: The jobs, with each in a later stage than those that consume its products.
        changeover_slots: By machine, source and target. A forbidden changeover takes the whole horizon.
        changeover_prices: Likewise.
    """

    def __init__(self, ir: IR) -> None:
        self.ir = ir
        self.prices = {
            term: sum(LATER_LEVEL_SHARE**place * float(getattr(level, term)) for place, level in enumerate(ir.levels))
            for term in TERMS
        }
        self.holding = {name: self.prices["holding_cost"] * float(item.holding_cost) for name, item in ir.items.items()}
        self.periods = int(ir.costed.sum())
        self.ages = ir.costed.cumsum() - ir.costed
        self.jobs: dict[str, Job] = {}
        self.on = [self._recipes(machine, m) for m, machine in enumerate(ir.machines)]
        self.maker = {item: job for job in self.jobs.values() for item in job.shares}
        self.stages = self._stages()
        self.changeover_slots: list[list[list[int]]] = []
        self.changeover_prices: list[list[list[float]]] = []
        # By machine and configuration: the mean over the changeovers to it.
        self.usual_slots: list[list[float]] = []
        self.usual_prices: list[list[float]] = []
        for machine in ir.machines:
            self._add_changeovers(machine)

    def _recipes(self, machine: MachineIR, m: int) -> dict[int, Recipe]:
        flows = defaultdict(list)
        for flow in machine.flows:
            flows[flow.configuration].append(flow)
        recipes = {}
        for k, own in flows.items():
            name = machine.configurations[k]
            if name not in self.jobs:
                self.jobs[name] = self._job(own)
            job = self.jobs[name]
            recipes[k] = job.recipes[m] = Recipe(job, machine, m, own, self.prices)
        return recipes

    def _job(self, flows: list[ItemFlow]) -> Job:
        per_amount = [(flow.item, float(flow.rate) / float(flows[0].rate)) for flow in flows]
        shares = {name: share for name, share in per_amount if share > 0}
        items = [self.ir.items[name] for name in shares]
        is_limited = any((item.buffer, item.store, item.shelf_life) != (None, None, None) for item in items)
        added_holding = sum(self.holding[name] * share for name, share in per_amount)
        holding = sum(self.holding[name] * share for name, share in shares.items())
        life = min((item.shelf_life for item in items if item.shelf_life is not None), default=math.inf)
        return Job(shares, holding, waits=is_limited or added_holding > 0, life=life)

    def _stages(self) -> list[list[Job]]:
        order = TopologicalSorter[Job]({job: () for job in self.jobs.values()})
        for job in self.jobs.values():
            for flow in next(iter(job.recipes.values())).inputs:
                if self.maker.get(flow.item, job) is not job:
                    order.add(self.maker[flow.item], job)
        # Molds with several parts can feed each other. They then form the last stage.
        with suppress(CycleError):
            order.prepare()
        stages = []
        while ready := order.get_ready():
            stages.append(list(ready))
            order.done(*ready)
        staged = {job for stage in stages for job in stage}
        rest = [job for job in self.jobs.values() if job not in staged]
        return [*stages, rest] if rest else stages

    def _add_changeovers(self, machine: MachineIR) -> None:
        slots = machine.changeover_slots * machine.exists
        prices = self.prices["changeover_cost"] * machine.changeover_cost * machine.exists
        prices += self.prices["changeover_time"] * slots
        sources = np.maximum(machine.exists.sum(axis=0), 1)
        self.usual_slots.append((slots.sum(axis=0) / sources).tolist())
        self.usual_prices.append((prices.sum(axis=0) / sources).tolist())
        is_forbidden = ~machine.exists & ~np.eye(len(slots), dtype=bool)
        self.changeover_slots.append(np.where(is_forbidden, self.ir.slots, slots).tolist())
        self.changeover_prices.append(prices.tolist())

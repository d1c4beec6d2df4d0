"""What each configuration makes and takes on each machine, in floating point, and what that is worth."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.flows import ItemFlow
from lotsmith.model.ir.item import ItemIR
from lotsmith.model.ir.machine import RUN_KIND, MachineIR
from lotsmith.search.costs import as_one_level
from lotsmith.search.dispatching.stages import in_stages

# A product is made at most this share of its shelf life early.
LIFE_SHARE = 0.5
ROUNDING = 1e-9


@dataclass(eq=False)
class Job:
    """A configuration, on whichever machine. Its *amounts* are units of its first product.

    Attributes:
        shares: By product, the units that go with an amount of 1.
        holding: The price of holding an amount of 1 at a costed moment.
        shortage: The price of lacking it then, to customers or to later stages.
        waits: Whether anything speaks against making it early.
        relieves: Whether its components cost more to hold than it does.
        buffer: The largest amount that may be on hand.
        keeps_for: The slots by which it may be made early, given its shelf life.
        tools: Those of its tools that only one machine can have.
        stage: Its place in the stages.
        recipes: By machine.
    """

    shares: dict[str, float]
    holding: float
    shortage: float
    waits: bool
    relieves: bool
    buffer: float
    keeps_for: float
    tools: tuple[int, ...]
    stage: int = 0
    recipes: dict[int, "Recipe"] = field(default_factory=dict)

    @property
    def any_recipe(self) -> "Recipe":
        return next(iter(self.recipes.values()))


class Changeovers(NamedTuple):
    """One machine's, by source and target. A forbidden one takes the whole horizon. The usual ones are by target."""

    slots: list[list[int]]
    prices: list[list[float]]
    usual_slots: list[float]
    usual_prices: list[float]


class Recipe:
    """A configuration on one machine."""

    def __init__(self, job: Job, machine: MachineIR, m: int, flows: list[ItemFlow], prices: dict[str, float]) -> None:
        k = flows[0].configuration
        self.job = job
        self.machine = m
        self.configuration = k
        self.outputs = [flow for flow in flows if flow.rate > 0]
        self.inputs = [flow for flow in flows if flow.rate < 0]
        self.items = [flow.item for flow in flows]
        # The inputs that a later stage makes, each with its job and the units that a slot takes.
        self.components: list[tuple[str, Job, float]] = []
        self.components_holding = 0.0
        # Such a run cannot grow once it is booked, since others may have taken what it gave back.
        self.gives_back = any(flow.returns for flow in self.inputs)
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
        self.slots_to_first = max(_slots_to_first(*part) for part in self._parts)
        self.lag = max(flow.lag for flow in self.outputs)
        unit_cost = sum(float(flow.unit_cost) * job.shares[flow.item] for flow in self.outputs)
        self.unit_price = prices["production_cost"] * unit_cost
        self.batch_price = prices["batch_cost"] * float(machine.batch_cost[k])

    @property
    def is_cheapest(self) -> bool:
        return all(self.unit_price <= other.unit_price for other in self.job.recipes.values())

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


def _slots_to_first(rate: float, scrap: float, pack: float) -> int:
    """The length of the shortest run that brings anything to stock."""
    if pack:
        return max(math.ceil((scrap + pack) / rate - ROUNDING), 1)
    return math.floor(scrap / rate + ROUNDING) + 1


class Recipes:
    """Those of a plant, with its prices. The objective's levels are weighed into one.

    Attributes:
        on: By machine, the recipe of each configuration.
        maker: The job of each product.
        stages: The jobs, each in a later stage than those that consume its products.
        ages: [T] The costed moments before each slot.
        worth_covering: The products whose coverage costs less to keep than to lack.
    """

    def __init__(self, ir: IR) -> None:
        self.ir = ir
        self.prices = as_one_level(ir)
        self.periods = int(ir.costed.sum())
        self.ages = ir.costed.cumsum() - ir.costed
        self._holdings = {
            name: self.prices["holding_cost"] * float(item.holding_cost) for name, item in ir.items.items()
        }
        self._jobs: dict[str, Job] = {}
        self.on = [self._recipes(machine, m) for m, machine in enumerate(ir.machines)]
        self.changeovers = [self._changeovers(machine) for machine in ir.machines]
        self.maker = {name: job for job in self._jobs.values() for name in job.shares}
        self.worth_covering = {
            name
            for name in self.maker
            if self.prices["uncovered"] * float(ir.items[name].priority) > self.holding(name)
        }
        self.stages = self._stages()
        for place, stage in enumerate(self.stages):
            for job in stage:
                job.stage = place
        for stage in self.stages:
            for job in stage:
                self._link(job)

    def holding(self, name: str) -> float:
        return self._holdings[name]

    def _shortage(self, item: ItemIR) -> float:
        """The prices of late orders are spread over all that the item lacks."""
        if item.scaled_net.min() >= 0:
            return 0.0
        price = self.prices["backorders"] * float(item.priority)
        if item.orders:
            priorities = float(sum(order.priority for order in item.orders if order.needs > 0))
            order_price = self.prices["lateness"] * self.ir.slots / self.periods + self.prices["late_orders"]
            price += order_price * priorities / float(-item.scaled_net.min() / item.scale)
        return price

    def _recipes(self, machine: MachineIR, m: int) -> dict[int, Recipe]:
        flows = defaultdict(list)
        for flow in machine.flows:
            flows[flow.configuration].append(flow)
        recipes = {}
        for k, own in flows.items():
            name = machine.configurations[k]
            if name not in self._jobs:
                self._jobs[name] = self._job(own, machine)
            job = self._jobs[name]
            recipes[k] = job.recipes[m] = Recipe(job, machine, m, own, self.prices)
        return recipes

    def _job(self, flows: list[ItemFlow], machine: MachineIR) -> Job:
        per_amount = [(flow.item, float(flow.rate) / float(flows[0].rate)) for flow in flows]
        shares = {name: share for name, share in per_amount if share > 0}
        items = {self.ir.items[name]: share for name, share in shares.items()}
        holding = sum(self.holding(name) * share for name, share in shares.items())
        is_limited = any((item.buffer, item.store, item.shelf_life) != (None, None, None) for item in items)
        lives = [item.shelf_life for item in items if item.shelf_life is not None]
        buffers = [float(item.buffer) / share for item, share in items.items() if item.buffer is not None]
        tools = machine.holds.tools[flows[0].configuration].tolist()
        return Job(
            shares=shares,
            holding=holding,
            shortage=sum(self._shortage(item) * share for item, share in items.items()),
            waits=is_limited or holding > 0,
            relieves=sum(self.holding(name) * share for name, share in per_amount) < 0,
            buffer=min(buffers, default=math.inf),
            keeps_for=LIFE_SHARE * min(lives, default=math.inf),
            tools=tuple(tool for tool in tools if tool >= 0 and self.ir.capacities[tool].available[0] == 1),
        )

    def _link(self, job: Job) -> None:
        """Notes a job's components, and passes the price of its shortage on to them."""
        for recipe in job.recipes.values():
            for flow in recipe.inputs:
                supplier = self.maker.get(flow.item, job)
                if supplier.stage > job.stage:
                    units = float(-flow.rate)
                    recipe.components.append((flow.item, supplier, units))
                    recipe.components_holding += units * self.holding(flow.item)
                    passed_on = job.shortage * recipe.rate * supplier.shares[flow.item] / units
                    supplier.shortage = max(supplier.shortage, passed_on)

    def _stages(self) -> list[list[Job]]:
        consumers: dict[Job, set[Job]] = {job: set() for job in self._jobs.values()}
        for job in consumers:
            for flow in job.any_recipe.inputs:
                if self.maker.get(flow.item, job) is not job:
                    consumers[self.maker[flow.item]].add(job)
        return in_stages(consumers, lambda job: job.recipes)

    def _changeovers(self, machine: MachineIR) -> Changeovers:
        slots = machine.changeover_slots * machine.exists
        prices = self.prices["changeover_cost"] * machine.changeover_cost * machine.exists
        prices += self.prices["changeover_time"] * slots
        sources = np.maximum(machine.exists.sum(axis=0), 1)
        is_forbidden = ~machine.exists & ~np.eye(len(slots), dtype=bool)
        return Changeovers(
            slots=np.where(is_forbidden, self.ir.slots, slots).tolist(),
            prices=prices.tolist(),
            usual_slots=(slots.sum(axis=0) / sources).tolist(),
            usual_prices=(prices.sum(axis=0) / sources).tolist(),
        )

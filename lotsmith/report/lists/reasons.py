"""Finds the likely reason why a plan does not have a product on hand in time.

No solver is asked, so the answer is a reading of this plan and no proof. First come the reasons that hold for any
plan: the time is too near, or the quantity too large for the product's machines. Otherwise each open slot of those
machines is sorted by what stood in the way: other work, a tool on another machine, a changeover that has no setter
or is forbidden, or nothing. If the slots with nothing in the way would have been too few, the reason is what blocked
the idle ones, or else that the machines are full.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from lotsmith.model.plan.schedule import Stay
from lotsmith.model.plant import CHANGEOVER, IDLE, RUN, Configuration, Number, Product, Tool
from lotsmith.model.plant.findings import listed
from lotsmith.model.plant.working_time import open_flags
from lotsmith.report import usage
from lotsmith.report.lists.view import PlanView
from lotsmith.report.text import number
from lotsmith.report.wording import clock_label

# What stands in the way in a slot. From RESOURCE on, there is a code for each of the plant's resources.
CLOSED, BUSY, FREE, TOOL, FORBIDDEN, RESOURCE = range(6)


class Reasons:
    def __init__(self, view: PlanView) -> None:
        self.view = view
        self.plant = view.plant
        self.evaluation = view.evaluation
        self.maker = {name: each for each in self.plant.configurations for name in each.makes}
        self._obstacles: dict[tuple[str, str], np.ndarray] = {}

    def why(self, name: str, slot: int, missing: Number, needed: Number) -> str:
        """Why `missing` units are not there at the end of a slot, by which `needed` had to be made in all."""
        product = self.plant.product_named[name]
        configuration = self.maker[name]
        if slot == 0:
            return "due before anything could be made"
        if reason := self._out_of_reach(product, configuration, slot, needed):
            return reason
        lost = defaultdict[int, Number](int)  # The units that could have been made in the slots with each obstacle.
        for machine in configuration.machines:
            for code, count in enumerate(np.bincount(self._obstacles_on(machine, configuration)[:slot]).tolist()):
                lost[code] += count * product.rate_at(machine)
        machines = configuration.machines
        least = max(missing, min(configuration.min_batch_at(each) * product.rate_at(each) for each in machines))
        if lost[FREE] >= least:
            return self._by_choice(product, configuration, slot, missing)
        blocked = {code: units for code, units in lost.items() if code > FREE and units}
        if not blocked or sum(blocked.values()) + lost[FREE] < missing:
            return self._full(configuration, slot)
        code = max(blocked, key=blocked.__getitem__)
        if code == TOOL:
            return self._tool_elsewhere(configuration, slot)
        if code == FORBIDDEN:
            return "the changeover from what is mounted is forbidden"
        return f"no {self.plant.resources[code - RESOURCE].name} is free for the changeover"

    def _out_of_reach(self, product: Product, configuration: Configuration, slot: int, needed: Number) -> str:
        machines = configuration.machines
        most = []
        open_slots = {name: self._open_flags(name).count(1, 0, slot) for name in machines}
        if not any(open_slots.values()):
            return f"{_are(machines)} closed until then"
        for name in machines:
            machine = self.plant.machine_named[name]
            mounted = machine.start.configuration if machine.start else configuration.name
            change = self.plant.changeover_on(name, mounted, configuration.name).slots * (mounted != configuration.name)
            most.append(max(open_slots[name] - change, 0) * product.rate_at(name))
        copies = min((tool.copies for tool in self._tools_of(configuration)), default=len(machines))
        possible = sum(sorted(most, reverse=True)[:copies])
        if possible < (product.pack or 0) or not possible:
            return "due before anything could be made"
        if possible < needed:
            most_made = self.view.pieces(product.name, possible)
            wanted = self.view.pieces(product.name, needed, up=True)
            return f"too much is due: {number(wanted)} are needed by then, and {number(most_made)} can be made"
        return ""

    def _open_flags(self, machine: str) -> bytes:
        return open_flags(self.plant, self.plant.machine_named[machine])

    def _obstacles_on(self, machine: str, configuration: Configuration) -> np.ndarray:
        key = machine, configuration.name
        if key not in self._obstacles:
            is_open = np.frombuffer(self._open_flags(machine), np.int8)
            codes = self._obstacles[key] = np.where(is_open, BUSY, CLOSED).astype(np.int16)
            taken = self._tool_is_taken(machine, configuration)
            for stay in self.evaluation.stays[machine]:
                if stay.state == IDLE:
                    slots = np.concatenate([np.arange(each.first - 1, each.last) for each in stay.segments])
                    codes[slots] = self._while_idle(stay, configuration, slots, taken[slots])
        return self._obstacles[key]

    def _while_idle(self, stay: Stay, configuration: Configuration, slots: np.ndarray, taken: np.ndarray) -> np.ndarray:
        """The obstacles up to the first time that a changeover fits. From its end on, the machine could run."""
        codes = np.full(len(slots), FREE)
        if stay.configuration == configuration.name:
            return codes
        way = self.plant.changeover_on(stay.machine, stay.configuration, configuration.name)
        if way.forbidden:
            return np.full(len(slots), FORBIDDEN)
        for index, resource in enumerate(self.plant.resources):
            if way.slots and resource.name in way.uses:
                codes[self._free_units[resource.name][slots] <= 0] = RESOURCE + index
        codes[taken] = TOOL
        clear_so_far = np.concatenate([[0], (codes == FREE).cumsum()])
        takes = max(way.slots, 1)
        fits = np.flatnonzero(clear_so_far[takes:] - clear_so_far[:-takes] == takes)
        ready = int(fits[0]) + way.slots if len(fits) else len(slots)
        codes[:ready][codes[:ready] == FREE] = BUSY
        codes[ready:] = np.where(taken[ready:], TOOL, FREE)
        return codes

    def _tool_is_taken(self, machine: str, configuration: Configuration) -> np.ndarray:
        taken = np.zeros(self.plant.time.slots, dtype=bool)
        for tool in self._tools_of(configuration):
            taken |= self.evaluation.holdings.free(tool, apart_from=machine) <= 0
        return taken

    def _tools_of(self, configuration: Configuration) -> Sequence[Tool]:
        return self.evaluation.holdings.tools_of(configuration.name)

    @cached_property
    def _free_units(self) -> dict[str, np.ndarray]:
        return {resource.name: self.evaluation.holdings.free(resource) for resource in self.plant.resources}

    def _full(self, configuration: Configuration, slot: int) -> str:
        work = Counter[str]()
        machines = configuration.machines
        for machine in machines:
            work += self._other_work(machine, configuration, slot)
        closed = tuple(name for name in machines if not self._obstacles_on(name, configuration)[:slot].any())
        full = f"{_are(tuple(name for name in machines if name not in closed))} full"
        full += f", mostly with {work.most_common(1)[0][0]}" if work else ""
        return f"{_are(closed)} closed, and {full}" if closed else full

    def _other_work(self, machine: str, configuration: Configuration, slot: int) -> Counter[str]:
        """The open slots up to `slot` in which a machine runs each other configuration, or changes over."""
        names, codes = self._work[machine]
        counts = np.bincount(codes[:slot], minlength=len(names)).tolist()
        return Counter(
            {name: n for name, n in zip(names, counts, strict=True) if n and name not in ("", configuration.name)}
        )

    @cached_property
    def _work(self) -> dict[str, tuple[list[str], np.ndarray]]:
        """For each machine, the names of what it works on, and the index of one for each slot."""
        found = {}
        for audit in self.evaluation.audits:
            machine = audit.machine.name
            work = [{RUN: each.configuration, CHANGEOVER: "changeovers"}.get(each.state, "") for each in audit.segments]
            index = {name: place for place, name in enumerate(dict.fromkeys(work))}
            found[machine] = list(index), np.repeat([index[name] for name in work], [s.slots for s in audit.segments])
        return found

    def _tool_elsewhere(self, configuration: Configuration, slot: int) -> str:
        held = Counter[tuple[Tool, str]]()
        for tool in self._tools_of(configuration):
            for holding in sorted(self.evaluation.holdings.of(tool)):
                held[tool, holding.machine] += max(min(holding.last, slot) - holding.first + 1, 0)
        tool, machine = held.most_common(1)[0][0]
        work = self._other_work(machine, configuration, slot)
        others = [name for name, _ in work.most_common() if name in tool.configurations]
        return f"{tool.attribute} {tool.name} is on {machine}" + (f", making {others[0]}" if others else "")

    def _by_choice(self, product: Product, configuration: Configuration, slot: int, missing: Number) -> str:
        plant = self.plant
        account = self.evaluation.accounts[product.name]
        if not plant.no_backorders and not any(level.backorders for level in plant.objective):
            return "the objective does not count backorders"
        if slot - 1 not in account.period_ends:
            return "the plan only fills demand by the end of each period"
        spare = max(configuration.machines, key=lambda m: (self._obstacles_on(m, configuration)[:slot] == FREE).sum())
        free = np.flatnonzero(self._obstacles_on(spare, configuration)[:slot] == FREE)
        for name in configuration.makes:
            part = plant.product_named[name]
            its = self.evaluation.accounts[name]
            batch = max(configuration.min_batch_at(spare), -(-missing // product.rate_at(spare))) * part.rate_at(spare)
            on_hand = its.quantity(its.on_hand[max(free[-1] - 1, 0) : slot].max())
            if part.buffer is not None and on_hand + batch > part.buffer:
                return f"the buffer of {name} leaves no room for a batch"
        if product.store is not None:
            use = self._stores[product.store]
            before = use.taken[: np.searchsorted(use.slots, slot, "right")]
            if len(before) and before.max() >= 0.95 * float(use.store.capacity):
                return f"{product.store} is full"
        choice = f"other costs {'came' if self.view.result.status == 'optimal' else 'may have come'} first"
        if since := self._long_full_since(configuration, slot):
            return f"{_are(configuration.machines)} full from {clock_label(plant.time, since)}; before that, {choice}"
        return f"{spare} has spare time until {clock_label(plant.time, int(free[-1]) + 1)}; {choice}"

    def _long_full_since(self, configuration: Configuration, slot: int) -> int | None:
        """The last slot in which any of its machines idled, if most of their open time up to `slot` came after it."""
        codes = np.array([self._obstacles_on(machine, configuration)[:slot] for machine in configuration.machines])
        last_idle = int(np.flatnonzero((codes >= FREE).any(axis=0))[-1]) + 1
        is_open = codes != CLOSED
        return last_idle if is_open[:, last_idle:].sum() > is_open[:, :last_idle].sum() else None

    @cached_property
    def _stores(self) -> dict[str, usage.StoreUse]:
        return {use.store.name: use for use in usage.store_uses(self.plant, self.evaluation.accounts.values())}


def _are(machines: tuple[str, ...]) -> str:
    if len(machines) > 3:
        return f"{len(machines)} machines are"
    return f"{listed(machines)} {'is' if len(machines) == 1 else 'are'}"

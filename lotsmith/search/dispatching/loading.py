"""Chooses machines: a usual one for each job, and then one for each lot, from the last due date backward."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from lotsmith.search.dispatching.lots import Lot
from lotsmith.search.dispatching.needs import Needs
from lotsmith.search.dispatching.recipes import Job, Recipe
from lotsmith.search.dispatching.timeline import Timeline

# A machine takes jobs for their low cost until it is so full.
FULL_SHARE = 0.9
# A job stays where it is mounted or partly made, unless another machine is emptier by this share.
STAYING_SHARE = 0.15
# A large job is dealt out in parts of at most this share of a machine's time.
PART_SHARE = 0.1
# A choice of machine counts the cost to so many earlier lots.
FORESIGHT = 6


class _Family(NamedTuple):
    """Jobs that share a tool, or one of the equal parts of a job that is large enough for several machines."""

    jobs: list[Job]
    slots: dict[int, float]  # By machine.
    costs: dict[int, float]

    def regret(self) -> tuple[float, ...]:
        """What a slot of it loses on the second cheapest machine, and then how hard it is to place."""
        machines = sorted(self.costs, key=self.costs.__getitem__)
        if len(machines) == 1:
            return (math.inf,)
        cheapest, second = machines[:2]
        slots = self.slots[cheapest]
        return (self.costs[second] - self.costs[cheapest]) / slots, -len(machines), slots


def usual_recipes(needs: dict[Job, Needs], timelines: list[Timeline]) -> dict[Job, list[Recipe]]:
    """The machine of each part of a job. The families that lose most on another machine choose first."""
    loads = [0.0] * len(timelines)
    usual: dict[Job, list[Recipe]] = defaultdict(list)

    def drawbacks(family: _Family, m: int) -> tuple[float, ...]:
        load = (loads[m] + family.slots[m]) / timelines[m].length
        is_there = any(
            job.recipes[m].configuration == timelines[m].mounted or job.recipes[m] in usual[job] for job in family.jobs
        )
        return max(load, FULL_SHARE), family.costs[m], load - STAYING_SHARE * is_there, m

    for family in sorted(_families(needs, timelines), key=_Family.regret, reverse=True):
        m = min(family.slots, key=partial(drawbacks, family))
        loads[m] += family.slots[m]
        for job in family.jobs:
            usual[job].append(job.recipes[m])
    return usual


def _families(needs: dict[Job, Needs], timelines: list[Timeline]) -> Iterator[_Family]:
    sharing: dict[object, list[Job]] = defaultdict(list)
    for job in needs:
        sharing[job.tools or job, tuple(needs[job].recipes)].append(job)
    for jobs in sharing.values():
        machines = [m for m in needs[jobs[0]].recipes if timelines[m].length]
        if not machines:
            continue
        runs = {m: sum(needs[job].wanted.total / job.recipes[m].rate for job in jobs) for m in machines}
        costs = {m: sum(needs[job].wanted.total * job.recipes[m].unit_price for job in jobs) for m in machines}
        parts = 1
        if len(machines) > 1 and not jobs[0].tools:
            share = min(runs[m] / timelines[m].length for m in machines)
            parts = math.ceil(min(share, len(machines)) / PART_SHARE)
        slots = {
            m: runs[m] / parts + timelines[m].changeovers.usual_slots[jobs[0].recipes[m].configuration]
            for m in machines
        }
        yield from [_Family(jobs, slots, {m: cost / parts for m, cost in costs.items()})] * parts


def by_due_date(lots: list[Lot], timelines: list[Timeline]) -> list[Lot]:
    """By the end of their runs, were they just in time. Where coverage lacks from the start, a backlog comes first."""
    ends: dict[Job, int] = {}

    def due(lot: Lot) -> tuple[float, ...]:
        job = lot.recipe.job
        start = lot.wanted if lot.wanted >= 0 else (lot.wanted + lot.needed) // 2
        ends[job] = max(timelines[lot.recipe.machine].slot(start + lot.slots - 1), ends.get(job, 0))
        return ends[job], job.holding * lot.recipe.rate

    return sorted(lots, key=due)


def moved_where_it_pays(lots: list[Lot], timelines: list[Timeline]) -> list[Lot]:
    """The lots come by due date, each on its usual machine."""
    loads = [_Load(timeline) for timeline in timelines]
    for lot in lots:
        loads[lot.recipe.machine].expect(lot)
    # By tools: the machine and the plant's slot of the earliest lot so far.
    mounted: dict[tuple[int, ...], tuple[int, int]] = {}

    def start_of(lot: Lot) -> int:
        m = lot.recipe.machine
        start = loads[m].start_of(lot)
        holder, slot = mounted.get(lot.recipe.job.tools, (m, 0))
        if holder == m:
            return start
        changeover = round(timelines[m].changeovers.usual_slots[lot.configuration])
        return min(start, timelines[m].place(slot) - 2 * changeover - lot.slots)

    def drawbacks(usual: Lot, lot: Lot) -> tuple[float, ...]:
        is_guest = lot is not usual
        return (*loads[lot.recipe.machine].drawbacks(lot, start_of(lot), is_guest), is_guest)

    placed = []
    for usual in reversed(lots):
        job = usual.recipe.job
        loads[usual.recipe.machine].stop_expecting(usual)
        lot = usual
        if len(usual.needs.recipes) > 1 and not loads[usual.recipe.machine].suits(usual):
            choices = [
                usual.on(recipe, timelines[m].free_slots)
                for m, recipe in usual.needs.recipes.items()
                if timelines[m].length
            ]
            lot = min(choices, key=partial(drawbacks, usual))
        m = lot.recipe.machine
        loads[m].place(lot, start_of(lot))
        if job.tools:
            mounted[job.tools] = m, timelines[m].slot(loads[m].front)
        placed.append(lot)
    return placed[::-1]


class _Load:
    """A machine that is filled from the end.

    Attributes:
        first: Its earliest lot so far, which starts at `front`.
        coming: The lots that have it as their usual machine and are still to be placed. They take `coming_slots`.
    """

    def __init__(self, timeline: Timeline) -> None:
        self.timeline = timeline
        self.first: Lot | None = None
        self.front = timeline.length
        self.coming: list[Lot] = []
        self.coming_slots = 0.0

    def expect(self, lot: Lot) -> None:
        self.coming.append(lot)
        self.coming_slots += lot.slots + self._usual_slots(lot)

    def stop_expecting(self, lot: Lot) -> None:
        self.coming.pop()
        self.coming_slots -= lot.slots + self._usual_slots(lot)

    def place(self, lot: Lot, start: int) -> None:
        self.first = lot
        self.front = start

    def start_of(self, lot: Lot) -> int:
        return self.timeline.latest_starts([lot], self.first, self.front)[0]

    def suits(self, lot: Lot) -> bool:
        """Whether no other machine is worth a look. A tool is not moved only to hold less stock."""
        start = self.start_of(lot)
        has_room = start >= self.coming_slots + self._usual_slots(lot)
        return has_room and lot.recipe.is_cheapest and (start == lot.latest or bool(lot.recipe.job.tools))

    def drawbacks(self, lot: Lot, start: int, is_guest: bool) -> tuple[float, float]:
        """By how many slots the machine would be overloaded, and the cost."""
        timeline = self.timeline
        recipe = lot.recipe
        cost = lot.amount * recipe.unit_price + self._stock_cost(lot, lot.latest, start)
        if self.first is None or self.first.recipe is not recipe:
            changeovers = 1 + is_guest * (3 if recipe.job.tools else 1)
            cost += changeovers * timeline.changeovers.usual_prices[lot.configuration]
        earlier = self.coming[-FORESIGHT:]
        without = timeline.latest_starts(earlier, self.first, self.front)
        for each, old, new in zip(earlier, without, timeline.latest_starts(earlier, lot, start), strict=True):
            cost += self._stock_cost(each, old, new)
        return max(self.coming_slots + self._usual_slots(lot) - start, 0), cost

    def _usual_slots(self, lot: Lot) -> float:
        return self.timeline.changeovers.usual_slots[lot.configuration]

    def _stock_cost(self, lot: Lot, old_start: int, start: int) -> float:
        holding = lot.recipe.job.holding
        if start == old_start or not holding:
            return 0.0
        return holding * lot.amount * (self.timeline.age(old_start, lot.slots) - self.timeline.age(start, lot.slots))

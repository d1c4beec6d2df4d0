"""Plans forward, period by period, where components cost more to hold than what is made of them.

Each lot of a product is planned together with the *chain* of runs that supply it, so that next to no component is left
at the end of a period. The products that gain most for their time come first, and a chain must pay for itself.
"""

from bisect import bisect_left
from collections.abc import Iterator
from functools import cache
from itertools import accumulate, pairwise
from operator import attrgetter, methodcaller

import numpy as np

from lotsmith.search.dispatching.lots import Task
from lotsmith.search.dispatching.needs import Need, Outlook
from lotsmith.search.dispatching.period import Chain, Period
from lotsmith.search.dispatching.recipes import Job, Recipes
from lotsmith.search.dispatching.settings import Settings
from lotsmith.search.dispatching.timeline import Timeline

# Each length of a lot that is tried is this share of the one before.
SHORTER = 0.7
# So many lengths just below the best are tried too, since they leave other remainders of the components.
NEIGHBOURS = 3


class _Demand:
    """What customers need of a job, and how much of that is planned."""

    def __init__(self, job: Job, need: Need, recipes: Recipes) -> None:
        self.job = job
        self.planned = 0.0
        # The slots that its chain takes on all machines: for changeovers, and for an amount of 1.
        self._changeover_slots = 0.0
        self._run_slots = 0.0
        for each, amount in _bill(job).items():
            recipe = each.any_recipe
            self._changeover_slots += recipes.changeovers[recipe.machine].usual_slots[recipe.configuration]
            self._run_slots += amount / recipe.rate
        self._tolerance = need.tolerance
        self._life = job.keeps_for * recipes.periods / recipes.ir.slots
        self._amounts = [0.0, *need.amounts]
        self._periods: list[int] = recipes.ages[np.maximum(need.slots, 0)].tolist()
        steps = zip(self._periods, pairwise(self._amounts), strict=True)
        self._aged = [0.0, *accumulate(period * (high - low) for period, (low, high) in steps)]

    def lacking(self, period: float) -> float:
        """What is not planned of the need before a period."""
        lacking = self._amounts[bisect_left(self._periods, period)] - self.planned
        return lacking if lacking > self._tolerance else 0.0

    def worth_making(self, period: int, later: int) -> float:
        """The amount that is better made in a period than in a later one."""
        job = self.job
        ahead = (later - period) * job.shortage / (job.shortage + job.holding) if job.shortage else 0
        return self.lacking(period + max(min(ahead, self._life), 1))

    def gain(self, amount: float, period: float, later: float) -> float:
        """What it saves to make an amount in a period rather than in a later one."""
        overdue = min(self.lacking(period), amount)
        soon = min(self.lacking(later), amount)
        held = self._aged_until(soon) - self._aged_until(overdue) - period * (soon - overdue)
        prevented = soon * (later - period) - held
        return self.job.shortage * prevented - self.job.holding * (held + (amount - soon) * (later - period))

    def urgency(self, period: int, later: int) -> float:
        amount = self.worth_making(period, later)
        slots = self._changeover_slots + self._run_slots * amount
        return self.gain(amount, period, later) / slots if amount else 0.0

    def _aged_until(self, more: float) -> float:
        """The sum of the periods in which units are due, over what is planned and so much more."""
        amount = self.planned + more
        step = min(max(bisect_left(self._amounts, amount) - 1, 0), len(self._periods) - 1)
        return self._aged[step] + self._periods[step] * (amount - self._amounts[step])


def plan_chains(recipes: Recipes, outlook: Outlook, timelines: list[Timeline], settings: Settings) -> Iterator[Task]:
    needs = {job: outlook.needs(job, coverage=0).needed for stage in recipes.stages for job in stage}
    demands = [_Demand(job, need, recipes) for job, need in needs.items() if need.total]
    period = Period(recipes, timelines, {name: max(outlook.stock(name).item(-1), 0) for name in recipes.maker})
    for number, last in enumerate(np.flatnonzero(recipes.ir.costed).tolist()):
        period.begin(number, last)
        later = min(number + settings.delay, recipes.periods)
        due = [demand for demand in demands if demand.lacking(number + 1 + settings.ahead)]
        for demand in sorted(due, key=methodcaller("urgency", number, later), reverse=True):
            _serve(demand, period, later)
        for run in period.runs:
            yield Task(run.recipe, run.recipe.made_in(run.slots), timelines[run.recipe.machine].slot(run.start))


def _serve(demand: _Demand, period: Period, later: int) -> None:
    """Plans the lot that gains most, if any does."""
    recipe = Chain(period).soonest(demand.job)
    room = period.room(recipe.machine)
    amount = demand.worth_making(period.number, later)
    if room <= 0 or not amount:
        return

    @cache
    def trial(slots: int) -> tuple[float, Chain]:
        chain = Chain(period)
        run = chain.add(recipe, slots)
        made_at = period.timelines[recipe.machine].age(run.start, slots)
        return demand.gain(recipe.made_in(slots), made_at, max(later, made_at)) - chain.cost, chain

    def gain(slots: int) -> float:
        return trial(slots)[0]

    best = slots = max(min(recipe.slots_for(amount), room), recipe.least)
    while slots > recipe.least:
        slots = max(int(slots * SHORTER), recipe.least)
        if gain(slots) > gain(best):
            best = slots
        elif gain(best) > 0:
            break
    if gain(best) > 0:
        best = max(range(max(best - NEIGHBOURS, recipe.least), best + 1), key=gain)
        demand.planned += recipe.made_in(best)
        period.keep(trial(best)[1])


def _bill(job: Job) -> dict[Job, float]:
    """The amount of each job, itself included, that goes into an amount of 1."""
    bill = {}
    amounts = {job: 1.0}
    while amounts:
        job = min(amounts, key=attrgetter("stage"))
        amount = bill[job] = amounts.pop(job)
        recipe = job.any_recipe
        for name, supplier, units in recipe.components:
            amounts[supplier] = amounts.get(supplier, 0) + amount * units / recipe.rate / supplier.shares[name]
    return bill

"""The first half of a pass: what each machine is to make, and when. It sees only stock and working time."""

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from lotsmith.model.ir.machine import RUN_KIND
from lotsmith.search.dispatching.balancing import balanced
from lotsmith.search.dispatching.chains import plan_chains
from lotsmith.search.dispatching.joining import joined
from lotsmith.search.dispatching.line import Line
from lotsmith.search.dispatching.loading import by_due_date, moved_where_it_pays, usual_recipes
from lotsmith.search.dispatching.lots import Lot, Task
from lotsmith.search.dispatching.needs import Needs, Outlook
from lotsmith.search.dispatching.rationing import ration
from lotsmith.search.dispatching.recipes import Job, Recipes
from lotsmith.search.dispatching.sequencing import sequence
from lotsmith.search.dispatching.settings import Settings
from lotsmith.search.dispatching.shop import Shop
from lotsmith.search.dispatching.sizing import size_lots
from lotsmith.search.dispatching.timeline import Timeline


def plan_tasks(shop: Shop, settings: Settings, should_stop: Callable[[], bool]) -> list[list[Task]]:
    """Each machine's tasks by their start, around the work that is booked."""
    outlook = Outlook(shop.recipes, shop.stocks)
    timelines = [_timeline(shop.recipes, m, line, outlook, settings) for m, line in enumerate(shop.lines)]
    plan = plan_chains if settings.delay else _plan_backward
    tasks: list[list[Task]] = [[] for _ in timelines]
    for task in plan(shop.recipes, outlook, timelines, settings):
        if should_stop():
            break
        tasks[task.recipe.machine].append(task)
    return [sorted(own, key=lambda task: task.start) for own in tasks]


def _plan_backward(recipes: Recipes, outlook: Outlook, timelines: list[Timeline], settings: Settings) -> Iterator[Task]:
    """From the finished products down: the lots of each stage are the needs of the next."""
    for stage in recipes.stages:
        needs = {job: outlook.needs(job, settings.coverage) for job in stage}
        needs = {job: own for job, own in needs.items() if own.wanted.total}
        ration(outlook, needs)
        for m, lots in _lots_by_machine(recipes, needs, timelines, settings).items():
            timeline = timelines[m]
            is_free = np.ones(timeline.length, dtype=bool)
            for lot, start in _timed(timeline, joined(timeline, sequence(timeline, lots, settings))):
                yield Task(lot.recipe, lot.amount, timeline.slot(start))
                outlook.plan_inputs(lot.recipe, timeline.free_slots[start : start + lot.slots])
                is_free[start : start + lot.slots] = False
            if stage is not recipes.stages[-1]:
                timelines[m] = Timeline(recipes, m, timeline.free_slots[is_free], timeline.mounted)


def _lots_by_machine(
    recipes: Recipes, needs: dict[Job, Needs], timelines: list[Timeline], settings: Settings
) -> dict[int, list[Lot]]:
    """By due date."""
    lots = size_lots(recipes, usual_recipes(needs, timelines), needs, timelines, settings)
    lots = by_due_date(lots, timelines)
    if any(len(lot.needs.recipes) > 1 for lot in lots):
        lots = balanced(lots, timelines, settings.beam) if settings.beam else moved_where_it_pays(lots, timelines)
    by_machine = defaultdict(list)
    for lot in lots:
        by_machine[lot.recipe.machine].append(lot)
    return by_machine


def _timed(timeline: Timeline, lots: list[Lot]) -> list[tuple[Lot, int]]:
    """The lots with their starts. Neighbours of one job become one lot where that saves a batch."""
    latest = timeline.latest_starts(lots)
    not_before = [start if lot.recipe.job.waits else 0 for lot, start in zip(lots, latest, strict=True)]
    timed: list[tuple[Lot, int]] = []
    for lot, start in zip(lots, timeline.earliest_starts(lots, not_before), strict=True):
        if timed and _adds_to(*timed[-1], lot, start, timeline):
            last = timed[-1][0]
            last.amount += lot.amount
            last.slots = last.recipe.slots_for(last.amount)
        else:
            timed.append((lot, start))
    return timed


def _adds_to(last: Lot, last_start: int, lot: Lot, start: int, timeline: Timeline) -> bool:
    recipe = lot.recipe
    job = recipe.job
    if last.recipe is not recipe or last.slots + lot.slots > recipe.most or last.amount + lot.amount > job.buffer:
        return False
    sooner = last_start + last.slots
    if sooner < lot.earliest or timeline.slot(start) - timeline.slot(last_start) > job.keeps_for:
        return False
    stock_cost = job.holding * lot.amount * (timeline.age(start, lot.slots) - timeline.age(sooner, lot.slots))
    return start <= sooner + 1 or stock_cost < recipe.batch_price


def _timeline(recipes: Recipes, m: int, line: Line, outlook: Outlook, settings: Settings) -> Timeline:
    """The released batches are expected to come first."""
    machine = line.machine
    time = line.position.time
    mounted = line.position.mounted
    for k, slots in line.released:
        time += int(machine.changeover_slots[mounted, k])
        outlook.plan_inputs(line.recipes[k], machine.open_slots[time : time + slots])
        outlook.plan_outputs(line.recipes[k], machine.open_slots[time : time + slots])
        time += slots
        mounted = k
    is_free = np.arange(line.slots) >= time
    if cleaning := machine.cleaning:
        # Time is set aside for cleanings as if the machine always ran.
        cycle = cleaning.most + machine.duration.item(0, cleaning.kind)
        is_free &= np.arange(line.slots) % cycle < cleaning.most
    if settings.changeover_hours:
        is_free &= line.paths.may_change
    if line.paths.has_calendar:
        is_free &= machine.own_allowed[machine.calendar_page, :, RUN_KIND].any(axis=1)
    for state, begin, end in line.fixed:
        changeover = round(recipes.changeovers[m].usual_slots[state.configuration])
        is_free[max(begin - changeover, 0) : end] = False
        outlook.keepers.update(dict.fromkeys(line.paths.wants.tools[state.configuration], m))
    is_chosen = len(machine.openings) > 1 and not time
    return Timeline(recipes, m, machine.open_slots[is_free], None if is_chosen else mounted)

"""The backward half of a pass: the lots of all stages, from the finished products down."""

import numpy as np

from lotsmith.model.ir.arrays import Integers
from lotsmith.model.ir.machine import RUN_KIND
from lotsmith.search.dispatching.joining import Sequence
from lotsmith.search.dispatching.line import Line
from lotsmith.search.dispatching.loading import load_machines
from lotsmith.search.dispatching.lots import Lot
from lotsmith.search.dispatching.needs import Needs
from lotsmith.search.dispatching.recipes import Recipes
from lotsmith.search.dispatching.settings import Settings
from lotsmith.search.dispatching.sizing import homes_of, size_lots
from lotsmith.search.dispatching.stocks import Stocks


def plan_lots(recipes: Recipes, lines: list[Line], stocks: Stocks, settings: Settings) -> list[list[Lot]]:
    """Each machine's lots by their start, around the work that the plant fixes."""
    needs = Needs(recipes, stocks)
    free_slots = [_free_slots(line, needs) for line in lines]
    planned: list[list[Lot]] = [[] for _ in lines]
    for stage in recipes.stages:
        wants = {job: needs.of(job, settings.coverage) for job in stage}
        wants = {job: pair for job, pair in wants.items() if pair[1].total}
        homes, _ = homes_of(wants, free_slots)
        lots = size_lots(recipes, wants, homes, free_slots, settings.lot_factor)
        for m, own in load_machines(recipes, lots, free_slots).items():
            sequence = Sequence(recipes, m, own, free_slots[m], _mounted(lines[m]), settings.lead)
            sequence.join()
            taken = np.zeros(recipes.ir.slots, dtype=bool)
            for lot, slots in sequence.timed():
                needs.plan_run(lot.recipe, slots)
                taken[slots] = True
                planned[m].append(lot)
            free_slots[m] = free_slots[m][~taken[free_slots[m]]]
    return [sorted(lots, key=lambda lot: lot.start) for lots in planned]


def _free_slots(line: Line, needs: Needs) -> Integers:
    """The plant's slots that are left for lots. The released batches are expected to come first."""
    machine = line.machine
    time = line.position.time
    mounted = line.position.state.configuration
    for k, slots in machine.released:
        time += int(machine.changeover_slots[mounted, k])
        needs.plan_run(line.recipes[k], machine.open_slots[time : time + slots], with_output=True)
        time += slots
        mounted = k
    is_free = np.arange(line.slots) >= time
    if line.paths.has_calendar:
        is_free &= machine.own_allowed[:, :, RUN_KIND].any(axis=1)[machine.calendar_page]
    for state, begin, end in line.fixed:
        changeover = int(machine.changeover_slots[:, state.configuration].max())
        is_free[max(begin - changeover, 0) : end] = False
    return machine.open_slots[is_free]


def _mounted(line: Line) -> int | None:
    """What is mounted before the first lot, or None if the plan chooses."""
    machine = line.machine
    if machine.released:
        return machine.released[-1][0]
    return line.position.state.configuration if len(machine.openings) == 1 else None

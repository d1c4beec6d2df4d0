"""The three ways to run a simulated day. Each function here is a job, and gives plain JSON."""

import itertools
from dataclasses import asdict, replace
from functools import cache
from statistics import fmean
from typing import Any

from lotsmith import solving
from lotsmith.jobs.job import Record
from lotsmith.model.plan.checker import verify
from lotsmith.model.plan.result import Result
from lotsmith.model.plan.schedule import Schedule, states_of
from lotsmith.model.plant import RUN, Number, Plant, Product, Weights
from lotsmith.model.plant.durations import whole_slots
from lotsmith.replanning.moving import machine_after, moved, window
from lotsmith.studies.simulate.day import Draws, SimulatedDay
from lotsmith.studies.simulate.kanban import Cards, Kanban

_BATCH_MINUTES = (0, 15, 30, 45, 60, 75, 90, 105, 120, 150, 180, 240)
_LEAD_MINUTES = (0, 30, 60, 120, 240, 480)
_PRACTICE_DAYS = 4


def plan_morning(plant: Plant, options: dict[str, Any]) -> Record:
    result = solving.solve(plant, **options)
    summary = {"status": result.status, "objective": result.objective, "gap": result.gap}
    return {**summary, "schedule": [asdict(segment) for segment in result.schedule]}


def tune_cards(plant: Plant, draws: Draws, batch: int | None) -> Record:
    """The Kanban settings that do best on practice days, which are none of the days that count."""
    kanban, time = Kanban(plant), plant.time
    least = min(configuration.min_batch for configuration in plant.configurations)
    batches = sorted({max(whole_slots(60 * minutes, time), least) for minutes in _BATCH_MINUTES})
    leads = sorted({whole_slots(60 * minutes, time) for minutes in _LEAD_MINUTES})
    ranked = _tolerating_backorders(plant).objective if plant.no_backorders else plant.objective

    @cache
    def cost(cards: Cards) -> list[float]:
        days = [kanban.play(cards, replace(draws, day=-day)).measures() for day in range(1, _PRACTICE_DAYS + 1)]
        return [fmean(level.total(day) for day in days) for level in ranked]  # type: ignore[arg-type]

    best, before = Cards(batch or least, 0), None
    while best != before:
        before = best
        best = min([best, *(Cards(best.batch, lead) for lead in leads)], key=cost)
        best = min([best, *(Cards(batch or other, best.lead) for other in batches)], key=cost)
    return asdict(best)


def play_day(
    plant: Plant, draws: Draws, morning: Schedule, cards: Cards, every: int, options: dict[str, Any]
) -> Record:
    kept = SimulatedDay(plant, draws)
    _follow(kept, morning, plant.time.slots)
    replanned, plan, results = SimulatedDay(plant, draws), morning, []
    _follow(replanned, plan, every)
    while left := plant.time.slots - replanned.slots_played:
        plan = window(plan, every, left)
        results.append(_replan(_rest_of_day(replanned), plan, options))
        plan = results[-1].schedule or plan
        _follow(replanned, plan, every)
    shops = {"replan": replanned, "morning": kept, "kanban": Kanban(plant).play(cards, draws)}
    return {
        "solves": len(results),
        "proved": sum(result.status in ("optimal", "infeasible") for result in results),
        "policies": {policy: shop.measures() for policy, shop in shops.items()},
    }


def _follow(shop: SimulatedDay, plan: Schedule, slots: int) -> None:
    states = {name: states_of(plan, name)[:slots] for name in shop.states}
    for together in zip(*states.values(), strict=True):
        shop.play(dict(zip(states, together, strict=True)))


def _replan(plant: Plant, old: Schedule, options: dict[str, Any]) -> Result:
    result = solving.solve(plant, start=old if verify(plant, old).valid else None, **options)
    if result.status == "infeasible" and plant.no_backorders:
        return _replan(_tolerating_backorders(plant), old, options)
    return result


def _tolerating_backorders(plant: Plant) -> Plant:
    """Where chance has made a backlog certain, the least backlog comes before all else."""
    return replace(plant, no_backorders=False, objective=(Weights(backorders=1), *plant.objective))


def _rest_of_day(shop: SimulatedDay) -> Plant:
    """What a planner knows now: the true stock and states, and the morning's forecast."""
    plant, played = shop.plant, shop.slots_played
    machines = {machine.name: machine_after(machine, shop.states[machine.name]) for machine in plant.machines}
    stock = dict(shop.stock)
    for machine in machines.values():
        if machine.start and machine.start.kind == RUN and machine.elapsed is not None:
            configuration = plant.configuration_named[machine.start.configuration]
            owed = min(configuration.min_batch - machine.elapsed, plant.time.slots - played)
            for name in configuration.makes:
                stock[name] = _fitting_stock(plant.product_named[name], stock[name], played, owed)
    return moved(plant, played, stock, machines, plant.time.slots - played)


def _fitting_stock(product: Product, stock: Number, played: int, owed: int) -> Number:
    """A batch that must go on makes no more than fits its buffer. To a plan, that is the same as having less now."""
    if product.buffer is None or owed <= 0:
        return stock
    gains = itertools.accumulate(product.rate - due for due in product.demand_until(played + owed)[played:])
    return min(stock, product.buffer - max(gains))

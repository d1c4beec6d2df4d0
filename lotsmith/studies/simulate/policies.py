"""The jobs of a simulation: solving the morning's plan, tuning the Kanban rule, and playing a day in three ways.

Each runs in another process, and gives plain JSON so that a journal can keep it.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, replace
from fractions import Fraction
from functools import cache
from itertools import pairwise
from statistics import fmean

import numpy as np

from lotsmith import solving
from lotsmith.jobs.job import STOPPED, Failure, Record
from lotsmith.model.plan.checker import verify
from lotsmith.model.plan.evaluation import Evaluation
from lotsmith.model.plan.ledger import Account, ledger
from lotsmith.model.plan.schedule import Schedule, states_of, stays, with_start
from lotsmith.model.plant import RUN, Number, Plant, Receipt, Store, Weights
from lotsmith.model.plant.clock import DAY_SECONDS
from lotsmith.model.plant.durations import whole_slots
from lotsmith.options import SolveOptions
from lotsmith.replanning.conflicts import followed
from lotsmith.replanning.history import open_states
from lotsmith.replanning.moving import Supply, moved, window
from lotsmith.replanning.progress import machine_after
from lotsmith.replanning.steadiness import with_previous
from lotsmith.result import Result
from lotsmith.studies.simulate.day import Draws, SimulatedDay
from lotsmith.studies.simulate.dispatcher import Cards
from lotsmith.studies.simulate.kanban import Kanban

_BATCH_MINUTES = (0, 15, 30, 45, 60, 75, 90, 105, 120, 150, 180, 240)
_LEAD_MINUTES = (0, 30, 60, 120, 240, 480)
# Also tried, as batches and as leads, where they are at most a third of a horizon of several days.
_LONG_MINUTES = (480, 960, 1440, 2880, 10_080)
# A long horizon averages chance out by itself, so it needs fewer days: about so many slots of all machines together.
_MOST_PRACTICE_DAYS = 4
_PRACTICE_SLOTS = 2400


def plan_morning(plant: Plant, options: SolveOptions) -> Record:
    result = solving.solve_with(plant, options)
    summary = {"status": result.status, "objective": result.objective, "gap": result.gap}
    return {**summary, "schedule": [asdict(segment) for segment in result.schedule]}


def tune_cards(plant: Plant, draws: Draws, batch: int | None, morning: Schedule) -> Record:
    """The Kanban settings that do best on practice days, which are none of the days that count."""
    kanban = Kanban(plant, morning)
    time = plant.time
    least = min(configuration.min_batch for configuration in plant.configurations)
    horizon = time.slots * time.slot_seconds
    long = [minutes for minutes in _LONG_MINUTES if horizon > DAY_SECONDS and 3 * 60 * minutes <= horizon]
    batches = sorted({max(whole_slots(60 * minutes, time), least) for minutes in (*_BATCH_MINUTES, *long)})
    leads = sorted({whole_slots(60 * minutes, time) for minutes in (*_LEAD_MINUTES, *long)} | {time.period - 1})
    ranked = _tolerating_backorders(plant).objective if plant.no_backorders else plant.objective

    practice = min(max(_PRACTICE_SLOTS // (time.slots * len(plant.machines)), 1), _MOST_PRACTICE_DAYS)

    @cache
    def cost(cards: Cards) -> list[float]:
        days = [kanban.play(cards, replace(draws, day=-day)).verdict for day in range(1, practice + 1)]
        return [fmean(level.total(day.terms) for day in days) for level in ranked]

    best = Cards(batch or least, 0)
    before = None
    while best != before:
        before = best
        best = min([best, *(Cards(best.batch, lead) for lead in leads)], key=cost)
        best = min([best, *(Cards(batch or other, best.lead) for other in batches)], key=cost)
    return asdict(best)


def play_day(
    plant: Plant, draws: Draws, morning: Schedule, cards: Cards, every: int, options: SolveOptions
) -> Record | Failure:
    kept = SimulatedDay(plant, draws)
    _follow(kept, morning, plant.time.slots)
    replanned = SimulatedDay(plant, draws)
    plan = morning
    results = []
    _follow(replanned, plan, every)
    while left := plant.time.slots - replanned.slots_played:
        plan = window(plan, every, left)
        results.append(_replan(with_previous(_rest_of_day(replanned), plan), plan, options))
        if options.is_stopped:  # A day with a replan cut short would be unfair to that policy.
            return STOPPED
        plan = results[-1].schedule or plan
        _follow(replanned, plan, every)
    shops = {"replan": replanned, "morning": kept, "kanban": Kanban(plant, morning).play(cards, draws)}
    return {
        "solves": len(results),
        "proved": sum(result.status in ("optimal", "infeasible") for result in results),
        "policies": {policy: shop.measures() for policy, shop in shops.items()},
    }


def _follow(shop: SimulatedDay, plan: Schedule, slots: int) -> None:
    states = {name: states_of(plan, name)[:slots] for name in shop.states}
    ending = defaultdict(set)
    for stay, following in pairwise(stays(shop.plant, plan)):
        if stay.state == RUN and stay.machine == following.machine:
            ending[stay.last].add(stay.machine)
    for slot, together in enumerate(zip(*states.values(), strict=True), 1):
        shop.play(dict(zip(states, together, strict=True)), ending[slot])


def _replan(plant: Plant, old: Schedule, options: SolveOptions) -> Result:
    start = old if verify(plant, old).valid else None
    result = solving.solve_with(plant, replace(options, start=start))
    if result.status == "infeasible" and plant.no_backorders:
        return _replan(_tolerating_backorders(plant), old, options)
    return result


def _tolerating_backorders(plant: Plant) -> Plant:
    """Where chance has made a backlog certain, the least backlog comes before all else."""
    return replace(plant, no_backorders=False, objective=(Weights(backorders=1), *plant.objective))


def _rest_of_day(shop: SimulatedDay) -> Plant:
    """What a planner knows now: the true stock and states, and the morning's forecast.

    A batch that must go on makes no more than fits, which a plan cannot say. So its product gets as much less stock as
    would overflow, and its store as much more room. Likewise, the components that it will lack are promised to it.
    """
    plant = shop.plant
    played = shop.slots_played
    machines = {
        name: machine_after(plant, with_start(plant.machine_named[name], states[0]), open_states(plant, states))
        for name, states in shop.states.items()
    }
    on_its_way = {
        name: {slot - played: units for slot, units in own.items()} for name, own in shop.books.on_its_way.items()
    }

    def with_stock(stock: Mapping[str, Number]) -> Plant:
        aged = {name: shop.books.aged(name, units) for name, units in stock.items()}
        return moved(plant, played, stock, machines, plant.time.slots - played, Supply(aged, on_its_way))

    rest = with_stock(shop.stock)
    owed = followed(rest, (), dict.fromkeys(machines, 0))
    rest = with_stock(shop.stock | {name: _fitting_stock(each) for name, each in ledger(rest, owed).items()})
    if any(product.consumes for product in plant.products):
        rest = replace(rest, receipts=(*rest.receipts, *_lacking(Evaluation(rest, owed))))
    if not rest.stores:
        return rest
    accounts = ledger(rest, owed).values()
    return replace(rest, stores=tuple(_fitting_store(store, accounts) for store in rest.stores))


def _lacking(owed: Evaluation) -> Iterator[Receipt]:
    """The deliveries without which these runs would lack a component."""
    for name in owed.plant.item_named:
        account = owed.account_of(name)
        promised = 0
        for first, last in account.missing_as_component():
            for slot in range(first, last + 1):
                if (missing := -int(account.net[slot - 1]) - promised) > 0:
                    yield Receipt(name, account.quantity(missing), slot - 1)
                    promised += missing


def _fitting_stock(account: Account) -> Number:
    product = account.product
    peaks = [account.at_period_ends(account.net, *stretch).max() for stretch in account.overflows()]
    return product.stock - (account.quantity(max(peaks)) - (product.buffer or 0) if peaks else 0)


def _fitting_store(store: Store, accounts: Iterable[Account]) -> Store:
    stored = [account for account in accounts if account.product.store == store.name]

    def taken(nets: list[np.ndarray]) -> np.ndarray:
        by_product = (
            np.maximum(net[a.period_ends], 0) * Fraction(a.product.space, a.scale)
            for a, net in zip(stored, nets, strict=True)
        )
        return np.asarray(sum(by_product))

    with_owed = taken([a.net for a in stored])
    without = taken([a.net - a.output.cumsum() for a in stored])
    return replace(store, capacity=max([store.capacity, *with_owed[with_owed > without]]))

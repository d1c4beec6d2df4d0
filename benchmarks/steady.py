"""Plays a planner's week on the example shop, to see what steady plans cost.

The plan is made again at the start of each shift, and the next shift's batches are released. The shifts bring news in
turn: a rush order, a cancelled order, a stock count, a breakdown, and none. The news follow from the seed and the
orders alone, so weeks with other options meet the same. What the presses did in each shift is joined into one plan for
the week, which the checker costs.
"""

import datetime as dt
import random
from dataclasses import dataclass, replace
from itertools import cycle
from pathlib import Path
from typing import Any

import lotsmith
from lotsmith import Order, Plant, Product, Replan, Result, SlotRange, Verdict
from lotsmith.model.plan.ledger import ledger
from lotsmith.model.plan.schedule import Schedule, segments_of, states_of
from lotsmith.model.plant import Number
from lotsmith.model.plant.clock import moment_after
from lotsmith.model.plant.orders import due_slot, products_without_orders

WEEK = Path(__file__).parent.parent / "examples" / "week.plant"
SHIFT = dt.timedelta(hours=8)
SHIFTS = 15
NEWS = ("rush order", "cancelled order", "stock count", "breakdown", "none")
# About half of what a change of mold costs in this shop.
CHANGE_COST = 50


@dataclass(frozen=True)
class Shift:
    """A replan at the end of one of the week's slots, with the plant file as it was then."""

    news: str
    slot: int
    plant: Plant
    before: Result
    after: Replan


@dataclass(frozen=True)
class Week:
    shifts: tuple[Shift, ...]
    plant: Plant  # As it went: with the final orders, the breakdowns, and stock that was missing as demand.
    schedule: Schedule
    verdict: Verdict

    def figures(self) -> dict[str, float]:
        """`plan_changes` counts batches added, dropped or resized. `listed_changes` also has those that only moved."""
        return {
            "backorders": float(self.verdict.levels[0]),
            "cost": float(self.verdict.levels[-1]),
            "plan_changes": sum(shift.after.result.terms["plan_changes"] for shift in self.shifts),
            "listed_changes": sum(len(shift.after.changes) for shift in self.shifts),
        }


def with_and_without_plan_changes(seconds: float, seed: int = 0, threads: int = 1) -> dict[str, dict[str, float]]:
    """The figures of two weeks that begin on the same plan. Each replan has so many seconds."""
    monday = lotsmith.solve(lotsmith.load(WEEK), time_limit=4 * seconds, seed=seed, threads=threads)
    return {
        name: play_week(monday, seed, time_limit=seconds, threads=threads, change_cost=cost).figures()
        for name, cost in (("without", None), ("with", CHANGE_COST))
    }


def play_week(monday: Result, seed: int = 0, **options: Any) -> Week:
    """`options` are those of `replan`."""
    shop, plan, shifts = _Shop(monday.plant, seed), monday, []
    time = monday.plant.time
    step = int(SHIFT.total_seconds()) // time.slot_seconds
    states = {machine.name: states_of(plan.schedule, machine.name) for machine in plan.plant.machines}
    for slot, news in zip(range(step, SHIFTS * step, step), cycle(NEWS)):
        told = shop.happen(news, slot, plan, step)
        now = moment_after(time, slot)
        after = lotsmith.replan(shop.file, plan, now, release=SHIFT, seed=seed, **told, **options)
        shifts.append(Shift(news, slot, shop.file, plan, after))
        plan = after.result
        for name, own in states.items():
            own[slot:] = states_of(plan.schedule, name)[: time.slots - slot]
    plant, schedule = shop.as_it_went(), tuple(s for name, own in states.items() for s in segments_of(name, own))
    return Week(tuple(shifts), plant, schedule, lotsmith.verify(plant, schedule))


class _Shop:
    def __init__(self, plant: Plant, seed: int) -> None:
        self.file, self.draws = plant, random.Random(seed)
        self.missing: dict[tuple[str, int], Number] = {}
        self.down: list[tuple[str, SlotRange]] = []

    def happen(self, news: str, slot: int, plan: Result, step: int) -> dict[str, Any]:
        """Edits the file, or gives the options that tell `replan` the news. `plan` began `step` slots ago."""
        plant = self.file
        order = self.draws.choice([order for order in plant.orders if due_slot(plant.time, order) > slot + step])
        machine, pack = self.draws.choice(plant.machines).name, plant.product_named[order.product].pack or 1
        if news == "rush order":
            due = moment_after(plant.time, slot + 3 * step)
            self.file = plant.with_orders([Order(order.product, order.quantity, due, f"Rush-{slot}", order.customer)])
        elif news == "cancelled order":
            bare = replace(plant, products=products_without_orders(plant), orders=())
            self.file = bare.with_orders([other for other in plant.orders if other is not order])
        elif news == "stock count":
            account = ledger(plan.plant, plan.schedule)[order.product]
            on_hand = account.quantity(account.on_hand[step - 1])
            self.missing[order.product, slot] = lost = min(on_hand, 3 * pack)
            return {"stock": {order.product: on_hand - lost}}
        elif news == "breakdown":
            self.down.append((machine, SlotRange(slot + 1, slot + step // 2)))
            return {"machines": [lotsmith.MachineState(machine, down_until=moment_after(plant.time, slot + step // 2))]}
        return {}

    def as_it_went(self) -> Plant:
        plant = self.file

        def with_losses(product: Product) -> Product:
            demand = (due + self.missing.get((product.name, slot), 0) for slot, due in enumerate(product.demand, 1))
            return replace(product, demand=tuple(demand))

        machines = (
            replace(m, closed=(*m.closed, *(slots for name, slots in self.down if name == m.name)))
            for m in plant.machines
        )
        return replace(plant, products=tuple(map(with_losses, plant.products)), machines=tuple(machines))

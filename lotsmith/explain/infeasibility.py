"""Says why a plant has no plan, in its own terms.

Counting comes first: a pin that plainly cannot be kept, or a product, a material or some machines that cannot meet the
demand. Otherwise the horizon is cut to the first slot that no plan gets through, and statements are lifted for as long
as a solver still proves that there is no plan. Those that remain conflict.
"""

import threading
import time
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from lotsmith import solving
from lotsmith.explain.horizons import cut, possible_ends
from lotsmith.explain.lifting import lifted, varied
from lotsmith.explain.restrictions import circumstances, restrictions
from lotsmith.explain.shortfalls import backorders_note, shortfalls, slot_text
from lotsmith.explain.statement import Restriction
from lotsmith.model.advice.availability import availabilities
from lotsmith.model.advice.pins import pin_warnings
from lotsmith.model.plan.outcome import Listener, Progress
from lotsmith.model.plant import EMPTY, Plant, Weights, due_slot
from lotsmith.model.plant.findings import figure, listed, locate
from lotsmith.options import SolveOptions
from lotsmith.result import Result
from lotsmith.support.diagnostics import Diagnostic, LotsmithError

_MOST_SHOWN = 12
_FIRST_SLOTS = 16
_SHARE_OF_ONE_SOLVE = 0.25


def explain_infeasible(
    plant: Plant, seconds: float = 10, options: SolveOptions | None = None
) -> tuple[Diagnostic, ...]:
    """Errors that say why there is no plan, and notes on the statements involved. Empty if the plant has a plan.

    `options` are those of the solve that found no plan. Their threads, memory, seed and stop hold here too. Their
    `progress` is given only messages, since the plans found here are for other plants.
    """
    if pins := tuple(_impossible_pins(plant))[:_MOST_SHOWN]:
        return pins
    if counted := list(dict.fromkeys(shortfalls(plant)))[:_MOST_SHOWN]:
        return (*counted, backorders_note(plant))
    options = options or SolveOptions()
    solving.prepare_kernels(options.limits())
    prover = _Prover(seconds, options)
    passed = 0
    slots = _end_from(plant, _FIRST_SLOTS)
    while (has_plan := prover.has_plan(cut(plant, slots), patient=slots == plant.time.slots)) is not False:
        if slots < plant.time.slots:
            passed = slots
            slots = _end_from(plant, 4 * slots)
        elif has_plan:
            return ()
        else:
            when = "before the stop" if prover.options.is_stopped else f"within {figure(round(seconds, 1))} s"
            message = f"no cause was found {when}"
            return (Diagnostic("error", "E503", message, hint="shorten the horizon, or lift one rule at a time"),)
    return tuple(_conflict(prover.shortened(cut(plant, slots), passed), plant, prover))


def _impossible_pins(plant: Plant) -> Iterator[Diagnostic]:
    for found in pin_warnings(plant, availabilities(plant)):
        if found.code == "W038":
            yield Diagnostic("error", "E502", found.message, locate(plant.origins, found.subject), "move or remove it")


class _Prover:
    def __init__(self, seconds: float, given: SolveOptions) -> None:
        def pass_on(news: Progress) -> None:
            if news.message:
                given.tell(news.message)

        self.seconds = seconds
        self.deadline = time.monotonic() + seconds
        self.undecided = False
        stop = given.stop or threading.Event()  # Shared by all the solves, so that one Ctrl-C ends them all.
        listener = Listener(pass_on, wants_plans=False)
        self.options = SolveOptions(
            threads=given.threads, seed=given.seed, memory=given.memory, progress=listener, stop=stop
        )

    def has_plan(self, plant: Plant, *, patient: bool = False) -> bool | None:
        """None if the time did not suffice to tell."""
        if not self.out_of_time():
            left = max(self.deadline - time.monotonic(), 0)
            seconds = left if patient else min(left, _SHARE_OF_ONE_SOLVE * self.seconds)
            machines = tuple(replace(machine, previous=None) for machine in plant.machines)
            # Orders matter only if they are overdue, and so have taken the oldest of an aged stock.
            aged = {product.name for product in plant.products if product.aged}
            orders = tuple(each for each in plant.orders if each.product in aged and not due_slot(plant.time, each))
            result = self._solve(varied(plant, objective=(Weights(),), machines=machines, orders=orders), seconds)
            if result.status != "unknown":
                return result.status != "infeasible"
        self.undecided = True
        return None

    def _solve(self, plant: Plant, seconds: float) -> Result:
        options = replace(self.options, time_limit=seconds)
        if _needs_a_program(plant):
            with suppress(LotsmithError):  # The program is too large, but the search may still find a plan.
                return solving.solve_with(plant, replace(options, backend="highs", cuts=False, warm_start=False))
        return solving.solve_with(plant, options)

    def shortened(self, plant: Plant, passed: int) -> Plant:
        """Cuts a plant that has no plan to the first slot after `passed` for which that is proved."""
        ends = [slot for slot in possible_ends(plant) if slot > passed]
        return cut(plant, ends[bisect_left(ends[:-1], True, key=lambda n: self.has_plan(cut(plant, n)) is False)])

    def needless(self, plant: Plant, gone: list[Restriction], tried: list[Restriction]) -> list[Restriction]:
        """As many of `tried` as can be lifted on top of `gone`, with the plant still proved to have no plan."""
        if not tried or self.out_of_time():
            return []
        if self.has_plan(lifted(plant, gone + tried)) is False:
            return tried
        if len(tried) == 1:
            return []
        first = self.needless(plant, gone, tried[: len(tried) // 2])
        return first + self.needless(plant, gone + first, tried[len(tried) // 2 :])

    def decisive(self, plant: Plant, tried: list[Restriction]) -> list[Restriction]:
        """Those of `tried` of which each, if lifted alone, gives the plant a plan."""
        if not tried or self.out_of_time() or not self.has_plan(lifted(plant, tried)):
            return []
        if len(tried) == 1:
            return tried
        return self.decisive(plant, tried[: len(tried) // 2]) + self.decisive(plant, tried[len(tried) // 2 :])

    def out_of_time(self) -> bool:
        over = time.monotonic() >= self.deadline or self.options.is_stopped
        self.undecided |= over
        return over


def _needs_a_program(plant: Plant) -> bool:
    """On a whole shop, an integer program is the quickest way to a proof."""
    return bool(
        plant.tools
        or _is_factory(plant)
        or plant.stores
        or plant.run_between_changeovers
        or any(product.pack for product in plant.products)
        or any(configuration.max_batch or configuration.max_batch_on for configuration in plant.configurations)
        or any(machine.released or machine.opening_batch for machine in plant.machines)
        or plant.time.period > 1
        or any(len(configuration.machines) > 1 for configuration in plant.configurations)
        or any(resource.working_time or resource.limits for resource in plant.resources)
        or any(m.working_time or m.closed or EMPTY in plant.mountable_on(m.name) for m in plant.machines)
    )


def _is_factory(plant: Plant) -> bool:
    return bool(
        plant.receipts
        or any(p.consumes or p.lead_time or p.startup_scrap or p.shelf_life is not None for p in plant.products)
        or any(configuration.uses or configuration.uses_on for configuration in plant.configurations)
        or any(machine.cleaning or machine.pins for machine in plant.machines)
        or any(changeover.amounts for changeover in plant.changeovers)
    )


def _end_from(plant: Plant, slot: int) -> int:
    return next((end for end in possible_ends(plant) if end >= slot), plant.time.slots)


def _conflict(short: Plant, plant: Plant, prover: _Prover) -> Iterator[Diagnostic]:
    # Lifting a demand also takes its product out of the store, so it would be blamed for a store that is too small.
    # In a factory, it may lift a buffer too.
    lifts_more = short.stores or _is_factory(short)
    if lifts_more and short.no_backorders and prover.has_plan(lenient := varied(short, no_backorders=False)) is False:
        short = lenient
    candidates = list(restrictions(short))
    gone = prover.needless(short, [], candidates)
    needless = set(gone)
    hint = "the time ran out, so not all of them may be needed" if prover.undecided else "ease one of them"
    # The most telling statements were tried last, and are shown first.
    core = [one for one in reversed(candidates) if one not in needless]
    unserved = [f"'{one.subjects[0][1]}'" for one in reversed(core) if one.subjects[0][::2] == ("product", "demand")]
    pins = sum(one.subjects[0][:3:2] == ("machine", "pins") for one in core)
    rest = lifted(short, gone)
    given = list(circumstances(short))
    core += prover.decisive(rest, [one for one in given if one.subjects[0][0] == "product"])
    core += prover.decisive(rest, [one for one in given if one.subjects[0][0] == "receipts"])[:3]
    core += prover.decisive(rest, [one for one in given if one.subjects[0][0] == "machine"])
    core += prover.decisive(rest, [one for one in given if one.subjects[0][0] == "changeover"])[:3]

    if not core:  # No single start or closure decides it.
        core = [one for one in given if one.subjects[0][0] == "machine"]

    notes = [Diagnostic("note", "N500", one.text, one.span(plant)) for one in core[:_MOST_SHOWN]]
    if len(core) > _MOST_SHOWN:
        notes.append(Diagnostic("note", "N500", f"statements that are not shown: {len(core) - _MOST_SHOWN:,}"))
    slot = slot_text(plant, short.time.slots)
    message = f"no plan gets through {slot}"
    if unserved:
        message = f"{listed(unserved)} cannot {'all ' * (len(unserved) > 1)}be served up to {slot}"
        message += f" with the pin{'s' * (pins > 1)} kept" * bool(pins)
        notes.append(backorders_note(plant))
    elif pins:
        message = f"{'a pin cannot' if pins == 1 else f'{pins} pins cannot all'} be kept up to {slot}"
    lines = sorted({note.span.line for note in notes if note.span and not note.span.cell})
    where = f", on line{'s' * (len(lines) > 1)} {listed(lines, most=_MOST_SHOWN + 1)}," if lines else ""
    message += f": the statements below{where} conflict"
    yield Diagnostic("error", "E502", message, notes[0].span if notes else None, hint)
    yield from notes

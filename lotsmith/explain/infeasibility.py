"""Why a plant has no plan, in its own terms.

Counting comes first: a product or a machine that cannot meet its demand at full speed. Otherwise the horizon is cut to
the first slot that no plan gets through, and statements are lifted for as long as the search still proves that there is
no plan. Those that remain conflict.
"""

import time
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lotsmith.explain.restrictions import Restriction, circumstances, lifted, restrictions, varied
from lotsmith.model.ir import expand
from lotsmith.model.ir.stock import expand_stock
from lotsmith.model.plan.outcome import Limits
from lotsmith.model.plant import Plant, Product, Weights
from lotsmith.model.plant.findings import figure, listed, locate, slots_text
from lotsmith.report.wording import stretch_label
from lotsmith.search.kernels import prepare
from lotsmith.search.solve import search
from lotsmith.support.diagnostics import Diagnostic

_MOST_SHOWN = 12
_FIRST_SLOTS = 16
_SHARE_OF_ONE_SOLVE = 0.25
_NO_BACKORDERS = ("no_backorders",)


def explain_infeasible(plant: Plant, seconds: float = 10) -> tuple[Diagnostic, ...]:
    """Errors that say why there is no plan, and notes on the statements involved. Empty if the plant has a plan."""
    if shortfalls := list(_shortfalls(plant))[:_MOST_SHOWN]:
        return (*shortfalls, _backorders_note(plant))
    prepare()
    prover = _Prover(seconds)
    # The end of the horizon may cut any state short, so the beginning of a plan is a plan for a shorter horizon.
    passed, slots = 0, min(_FIRST_SLOTS, plant.time.slots)
    while (has_plan := prover.has_plan(_cut(plant, slots), patient=slots == plant.time.slots)) is not False:
        if slots < plant.time.slots:
            passed, slots = slots, min(4 * slots, plant.time.slots)
        elif has_plan:
            return ()
        else:
            message = f"no cause was found within {figure(round(seconds, 1))} s"
            return (Diagnostic("error", "E503", message, hint="shorten the horizon, or lift one rule at a time"),)
    return tuple(_conflict(prover.shortened(_cut(plant, slots), passed), plant, prover))


class _Prover:
    def __init__(self, seconds: float) -> None:
        self.seconds, self.deadline = seconds, time.monotonic() + seconds
        self.undecided = False

    def has_plan(self, plant: Plant, *, patient: bool = False) -> bool | None:
        """None if the time did not suffice to tell."""
        if (left := self.deadline - time.monotonic()) > 0:
            seconds = left if patient else min(left, _SHARE_OF_ONE_SOLVE * self.seconds)
            outcome = search(expand(varied(plant, objective=(Weights(),))), Limits(seconds))
            if outcome.schedule or outcome.infeasible:
                return not outcome.infeasible
        self.undecided = True
        return None

    def shortened(self, plant: Plant, passed: int) -> Plant:
        """Cuts a plant that has no plan to the first slot after `passed` for which that is proved."""
        slots = range(passed + 1, plant.time.slots)
        return _cut(plant, slots.start + bisect_left(slots, True, key=lambda n: self.has_plan(_cut(plant, n)) is False))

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
        self.undecided |= time.monotonic() >= self.deadline
        return time.monotonic() >= self.deadline


def _cut(plant: Plant, slots: int) -> Plant:
    return varied(plant, time=replace(plant.time, slots=slots))


def _conflict(short: Plant, plant: Plant, prover: _Prover) -> Iterator[Diagnostic]:
    candidates = list(restrictions(short))
    gone = prover.needless(short, [], candidates)
    needless = set(gone)
    hint = "the time ran out, so not all of them may be needed" if prover.undecided else "ease one of them"
    # The most telling statements were tried last, and are shown first.
    core = [one for one in reversed(candidates) if one not in needless]
    unserved = [f"'{one.subjects[0][1]}'" for one in reversed(core) if one.subjects[0][-1] == "demand"]
    rest, given = lifted(short, gone), list(circumstances(short))
    core += prover.decisive(rest, [one for one in given if one.subjects[0][0] == "machine"])
    core += prover.decisive(rest, [one for one in given if one.subjects[0][0] == "changeover"])[:3]

    notes = [Diagnostic("note", "N500", one.text, one.span(plant)) for one in core[:_MOST_SHOWN]]
    if len(core) > _MOST_SHOWN:
        notes.append(Diagnostic("note", "N500", f"statements that are not shown: {len(core) - _MOST_SHOWN:,}"))
    slot = _slot_text(plant, short.time.slots)
    message = f"no plan gets through {slot}"
    if unserved:
        message = f"{listed(unserved)} cannot {'all ' * (len(unserved) > 1)}be served up to {slot}"
        notes.append(_backorders_note(plant))
    lines = sorted({note.span.line for note in notes if note.span and not note.span.cell})
    where = f", on line{'s' * (len(lines) > 1)} {listed(lines, most=_MOST_SHOWN + 1)}," if lines else ""
    message += f": the statements below{where} conflict"
    yield Diagnostic("error", "E502", message, notes[0].span if notes else None, hint)
    yield from notes


def _shortfalls(plant: Plant) -> Iterator[Diagnostic]:
    for machine in plant.machines if plant.no_backorders else ():
        stock = expand_stock(plant, machine.name)
        slots = np.arange(1, plant.time.slots + 1)
        late = stock.least_runs > slots
        for k, configuration in enumerate(plant.configurations_on(machine.name)):
            if late[k].any():
                products = (plant.product_named[name] for name in configuration.makes)
                yield from filter(None, (_unserved(plant, product, int(late[k].argmax()) + 1) for product in products))
        overloaded = stock.least_runs.sum(axis=0) > slots
        if overloaded.any() and not late.any():
            yield _overload(plant, machine.name, int(overloaded.argmax()) + 1, stock.least_runs)


def _unserved(plant: Plant, product: Product, slot: int) -> Diagnostic | None:
    due, most = sum(product.demand_until(slot)), product.stock + product.rate * slot
    if due <= most:
        return None
    message = (
        f"'{product.name}' cannot be served in {_slot_text(plant, slot)}: {figure(due)} are due by then, "
        f"but its stock and running in every slot give {figure(most)}"
    )
    hint = f"it lacks {figure(due - most)}"
    return Diagnostic("error", "E500", message, locate(plant.origins, ("product", product.name, "demand")), hint)


def _overload(plant: Plant, machine: str, slot: int, least_runs: np.ndarray) -> Diagnostic:
    needs = zip(plant.configurations_on(machine), least_runs[:, slot - 1].tolist(), strict=True)
    shares = [f"{runs} for '{one.name}'" for one, runs in sorted(needs, key=lambda need: -need[1]) if runs]
    message = (
        f"machine '{machine}' cannot serve the demand up to {_slot_text(plant, slot)}: "
        f"that takes {slots_text(int(least_runs[:, slot - 1].sum()))} of running, before any changeover"
    )
    return Diagnostic("error", "E501", message, locate(plant.origins, ("machine", machine)), listed(shares))


def _backorders_note(plant: Plant) -> Diagnostic:
    hint = "without this, the plan shows what runs short and when"
    return Diagnostic("note", "N500", "no product may run short", locate(plant.origins, _NO_BACKORDERS), hint)


def _slot_text(plant: Plant, slot: int) -> str:
    return f"slot {slot} ({stretch_label(plant.time, slot, slot)})"

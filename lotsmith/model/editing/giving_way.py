"""Mends what laying out cannot see: overflows, missing components, and opening runs that go on too long.

The checker finds them, and a batch that is to blame is trimmed or put off. One that is to blame again and again gives
way ever further, so that few rounds are needed.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lotsmith.model.editing.layout.line import Line, Work
from lotsmith.model.editing.layout.shop import Shop
from lotsmith.model.editing.slot_rules import lowest, span
from lotsmith.model.plan.evaluation import Evaluation
from lotsmith.model.plan.schedule import Stay
from lotsmith.model.plan.stock_changes import add_withdrawal
from lotsmith.model.plan.violation import Violation
from lotsmith.model.plant import Plant

# A run waits for a component again whenever its maker is put off, and that is no reason to wait longer than it must.
_EXACT_WAITS = 8


class _Blame(NamedTuple):
    """A batch, and the slot by which it has done too much."""

    line: Line
    work: Work
    slot: int


class GivingWay:
    """Without `trims`, only opening runs are trimmed, and all others are put off."""

    def __init__(self, shop: Shop, trims: bool) -> None:
        self.shop = shop
        self.trims = trims
        self.trimmed: Counter[Work] = Counter()
        self.delayed: Counter[Work] = Counter()
        self.waited: Counter[Work] = Counter()

    def mended(self, plant: Plant) -> Evaluation:
        while True:
            evaluation = Evaluation(plant, self.shop.schedule())
            # The plan changes after a mended batch, so each machine and each subject has one turn in a round.
            changed: dict[str, Line] = {}
            subjects = set()
            for fault in evaluation.verdict.violations:
                for blame in self._to_blame(evaluation, fault) if fault.subject not in subjects else ():
                    name = blame.line.limits.name
                    if name in changed or self._give_way(evaluation, fault, blame):
                        changed[name] = blame.line
                        subjects.add(fault.subject)
                        break
            if not changed:
                return evaluation
            for line in changed.values():
                self.shop.lay_out(line)
            self.shop.settle()

    def _to_blame(self, evaluation: Evaluation, fault: Violation) -> Iterator[_Blame]:
        if fault.rule in ("buffer", "store"):
            runs = evaluation.stays_behind(replace(fault, slot=1, last=fault.slot))
            return self._latest_first([(run, fault.slot - _lead_time(evaluation, fault, run)) for run in runs])
        if fault.rule == "component":
            withdrawals = evaluation.account_of(str(fault.subject[1])).withdrawals
            return self._latest_first([(each.batch, fault.slot) for each in withdrawals])
        return self._opening_runs(fault)

    def _latest_first(self, runs: list[tuple[Stay, int]]) -> Iterator[_Blame]:
        """The batches of these runs that have begun by their slot, the last to be running first."""
        for run, slot in sorted(runs, key=lambda pair: (min(pair[0].last - pair[1], 0), pair[0].first), reverse=True):
            line = self.shop.lines[run.machine]
            slots = line.limits.timeline.slots
            for work in reversed(line.work):
                if run.first <= slots[work.begin] <= min(run.last, slot) and not work.batch.is_pinned:
                    yield _Blame(line, work, slot)

    def _opening_runs(self, fault: Violation) -> Iterator[_Blame]:
        """Those that hold a resource which is short, or that leave too little time for the run of a plant's pin."""
        for line in (self.shop.lines[name] for name in fault.machines if fault.rule != "no_backorders"):
            if not line.work or not line.work[0].batch.is_opening:
                continue
            opening, *others = line.work
            at = line.limits.timeline.index_at(fault.slot)
            holds_it = fault.rule == "resource" and at < opening.batch.slots
            pinned = others[0] if others and others[0].batch.plant_pin else None
            if holds_it or (pinned and at < pinned.begin + pinned.batch.slots):
                yield _Blame(line, opening, fault.slot)

    def _give_way(self, evaluation: Evaluation, fault: Violation, blame: _Blame) -> bool:
        """Ends a batch before the fault if it is still long enough then, and else puts it off.

        A batch that lacks a component also waits if that takes less time than trimming would cut off.
        """
        line, work, slot = blame
        timeline = line.limits.timeline
        kept = self._length_before(blame)
        if work.batch.is_opening:
            return self._trim(blame, kept)
        if fault.rule == "component":
            delay = _supplied_from(evaluation, fault, blame) - work.begin
            if kept is not None and delay > work.batch.slots - kept:
                return self._trim(blame, kept)
            self.waited[work] += 1
            return self._put_off(blame, max(delay, 2 ** max(self.waited[work] - _EXACT_WAITS, 0)))
        if self._trim(blame, kept):
            return True
        room_from = _room_from(evaluation, fault) - (fault.slot - slot)
        delay = max(timeline.index_from(room_from) - timeline.index_from(slot), 2 ** self.delayed[work])
        self.delayed[work] += 1
        return self._put_off(blame, delay)

    def _length_before(self, blame: _Blame) -> int | None:
        """The slots to trim a batch to, or None if it cannot be trimmed."""
        line, work, slot = blame
        limits = line.limits
        batch = work.batch
        if batch.is_released or batch.plant_pin or not (self.trims or batch.is_opening):
            return None
        least = limits.lasts(work.run)[0]
        so_far = min(limits.timeline.index_at(slot) + 1 - work.begin, batch.slots)
        kept = so_far - 2 ** self.trimmed[work]
        if batch.is_opening:
            least = limits.plant.machine_named[limits.name].slots_owed(least)
            kept = max(kept, least)
        return kept if least <= kept < batch.slots else None

    def _trim(self, blame: _Blame, kept: int | None) -> bool:
        line, work, _ = blame
        if kept is None:
            return False
        self.trimmed[work] += 1
        work.batch = replace(work.batch, slots=kept)
        if not kept:
            line.work.remove(work)
        return True

    def _put_off(self, blame: _Blame, delay: int) -> bool:
        line, work, _ = blame
        begin = min(work.begin + delay, line.limits.count)
        if pin := work.batch.plant_pin:
            starts = line.limits.pin_starts[pin]
            begin = lowest(starts & ~span(0, begin) or starts & ~span(0, work.begin + 1))
        if begin <= work.begin:
            return False
        work.begin = begin
        return True


def _lead_time(evaluation: Evaluation, fault: Violation, run: Stay) -> int:
    """How long before an overflow a run must have ended, so as to add nothing to it."""
    plant = evaluation.plant
    name = str(fault.subject[1])
    if fault.rule == "store":
        made = (plant.product_named[product] for product in plant.configuration_named[run.configuration].makes)
        return min((product.lead_time for product in made if product.store == name), default=0)
    counts_at_once = fault.slot == plant.time.slots and evaluation.accounts[name].overflows_at_end()
    return 0 if counts_at_once else plant.product_named[name].lead_time


def _room_from(evaluation: Evaluation, fault: Violation) -> int:
    """The slot by which demand has taken what is too much in a buffer. Where that is no guide, the fault's own."""
    if fault.rule != "buffer" or evaluation.plant.time.period > 1:
        return fault.slot
    account = evaluation.accounts[str(fault.subject[1])]
    without_more = (account.net - account.output.cumsum())[fault.slot - 1 :] + account.output[: fault.slot].sum()
    has_room = np.flatnonzero(without_more <= int((account.product.buffer or 0) * account.scale))
    return fault.slot + int(has_room[0] if len(has_room) else len(without_more))


def _supplied_from(evaluation: Evaluation, fault: Violation, blame: _Blame) -> int:
    """The first moment from which a batch finds enough of a component, if it is served before all later batches."""
    line, work, _ = blame
    timeline = line.limits.timeline
    account = evaluation.account_of(str(fault.subject[1]))
    start = timeline.slots[work.begin]
    given_back = np.zeros_like(account.net)
    per_slot = 0
    for each in account.withdrawals:
        is_its_own = each.batch.machine == line.limits.name and each.batch.first <= start <= each.batch.last
        per_slot += int(each.per_slot * account.scale) * is_its_own
        if is_its_own or each.batch.first > max(start, fault.slot):
            add_withdrawal(given_back, each, lambda quantity: int(quantity * account.scale))
    available = (account.net + given_back.cumsum()).tolist()
    begin = work.begin
    for index in range(work.begin, timeline.count):
        if index == begin + work.batch.slots:
            break
        lasts_for = max(available[timeline.slots[index] - 1] // max(per_slot, 1), 0)
        begin = max(begin, index + 1 - lasts_for)
    return begin

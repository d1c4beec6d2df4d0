"""Brings receipts up to date: which have arrived, which are late, and what an edit of the list means.

A receipt that was due has arrived, unless the list now dates it later, or is a fresh export that still has it. A list
is a fresh export if it lacks a receipt that was due, or if it is a table that has gained or lost any row. Tables
and the plant file's own `receipt` blocks are two lists.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from lotsmith.model.plan.saved import ReceiptLine
from lotsmith.model.plant import Number, Time
from lotsmith.model.plant.findings import listed as in_words
from lotsmith.replanning.orders import order_label, paired
from lotsmith.support.diagnostics import Diagnostic

Lines = Mapping[str, Sequence[ReceiptLine]]
Pair = tuple[str, ReceiptLine | None, ReceiptLine | None]  # An item's receipt as it was known and as it is listed.

_LATE = "due later now, so not in stock", None
_OVERDUE = "still open in the new list, so overdue, and expected at once", "date it, or take it off if it has come"
_CHANGED = "new or changed, and due already, so in stock as listed", None
_GONE = "no longer listed, so no longer expected", "if it came early, give the stock on hand with --stock"


class Deliveries:
    """Slots are those of the previous plan, of which `done` have passed.

    Attributes:
        arrived: By item and slot, what has come since that plan began.
        corrections: By item, what to add to that plan's opening stock. It is negative for what had not come.
        lines: By item, today's receipts in the slots of the new horizon, and whether each has arrived.
    """

    def __init__(self, known: Lines, listed: Lines, done: int, time: Time) -> None:
        self.done = done
        self.arrived: dict[str, dict[int, Number]] = defaultdict(lambda: defaultdict(int))
        self.corrections: dict[str, Number] = defaultdict(int)
        self.lines: dict[str, list[ReceiptLine]] = defaultdict(list)
        self.has_news = False
        self._as_planned: list[str] = []
        self._told: dict[tuple[str, str | None], list[str]] = defaultdict(list)
        pairs = list(_pairs(known, listed, time.slots))
        # Whether the tables, as True, and the file's own blocks, as False, are fresh exports.
        exports = {before.in_table for _, before, after in pairs if before and not after and self._was_due(before)}
        if any(line.in_table for _, *both in pairs if None in both for line in both if line):
            exports.add(True)
        for item, before, after in pairs:
            if after is not None:
                self._follow(item, before, after, after.in_table in exports)
            elif before is not None:
                self._follow_gone(item, before)

    def open_places(self) -> set[int]:
        return {line.place for lines in self.lines.values() for line in lines if not line.has_arrived}

    def remarks(self, now: str) -> Iterator[Diagnostic]:
        for (meaning, hint), labels in self._told.items():
            yield Diagnostic("warning", "W410", f"{_receipts(labels)}: {meaning}", hint=hint)
        if self._as_planned:
            message = f"received by {now}, if all went as planned: {_receipts(self._as_planned)}"
            yield Diagnostic("note", "N408", message, hint="give one that has not come a later time")

    def _was_due(self, line: ReceiptLine) -> bool:
        return line.has_arrived or max(line.slot, 1) <= self.done

    def _follow_gone(self, item: str, before: ReceiptLine) -> None:
        if not self._was_due(before):
            self._tell(_GONE, item, before)
        elif not before.has_arrived:
            self._receive(item, before.quantity, before.slot)
            self._as_planned.append(order_label(before, item))

    def _follow(self, item: str, before: ReceiptLine | None, after: ReceiptLine, is_export: bool) -> None:
        is_unchanged = before is not None and (before.quantity, before.slot) == (after.quantity, after.slot)
        # What was overdue when the plan began has come only once a slot has passed.
        is_ahead = after.slot > self.done or not (self.done or (before and before.has_arrived))
        is_open = is_ahead or is_export
        self.lines[item].append(replace(after, slot=after.slot - self.done, has_arrived=not is_open))
        self.has_news |= not is_unchanged
        if is_open and before and self._was_due(before):
            # The list has what is still open, so the rest of it has come.
            missing = min(before.quantity, after.quantity)
            if before.has_arrived:
                self.corrections[item] -= missing
            else:
                self._receive(item, before.quantity - missing, before.slot)
            self._tell(_LATE if is_ahead else _OVERDUE, item, after)
        elif is_open:
            if not is_ahead:
                self._tell(_OVERDUE, item, after)
        elif before and before.has_arrived:
            if after.quantity != before.quantity:
                self.corrections[item] += after.quantity - before.quantity
                self._tell(_CHANGED, item, after)
        else:
            self._receive(item, after.quantity, after.slot)
            if is_unchanged:
                self._as_planned.append(order_label(after, item))
            else:
                self._tell(_CHANGED, item, after)

    def _receive(self, item: str, units: Number, slot: int) -> None:
        self.arrived[item][max(slot, 1)] += units

    def _tell(self, meaning: tuple[str, str | None], item: str, line: ReceiptLine) -> None:
        self._told[meaning].append(order_label(line, item))
        self.has_news = True


def still_open(known: Lines, listed: Lines, horizon: int) -> set[int]:
    """The places of the listed receipts that a plan with those known ones does not have in its opening stock."""
    pairs = _pairs(known, listed, horizon)
    return {now.place for _, was, now in pairs if now and (now.slot > 0 or (was and not was.has_arrived))}


def _pairs(known: Lines, listed: Lines, horizon: int) -> Iterator[Pair]:
    """They are recognised as orders are. Outside a table, a like one past the horizon is the same one, put off."""
    for item in {**known, **listed}:
        own = listed.get(item, ())
        reach = horizon if any(line.in_table for line in own) else math.inf
        yield from ((item, before, after) for before, after in paired(known.get(item, ()), own, reach))


def _receipts(labels: list[str]) -> str:
    return f"receipt{'s' * (len(labels) > 1)} {in_words(labels)}"

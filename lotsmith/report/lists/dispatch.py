"""The dispatch list: what each machine makes in each shift.

A batch has a row in each shift in which it runs, for each of its parts, with that shift's share of the good units
and of the components. The changeover before it stands in its first row. A changeover also gets a row of its own in any
shift that does not see the batch begin, so that no crew meets one that is not on its list.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

from lotsmith.model.plan.batches import made_by
from lotsmith.model.plan.rules import MachineAudit, PlannedChangeover, resources_needed
from lotsmith.model.plan.schedule import Stay
from lotsmith.model.plant import CHANGEOVER, EMPTY, IDLE, RUN, Order, Product, shown
from lotsmith.model.plant.clock import DAY_SECONDS
from lotsmith.report import usage, wording
from lotsmith.report.lists.listing import BLANK, Entry, Row, amount, clock, filled_columns, moment, numeric_columns
from lotsmith.report.lists.pegging import Pegging
from lotsmith.report.lists.shifts import Stretch
from lotsmith.report.lists.view import PlanView
from lotsmith.report.text import number

HEADERS = ("Start", "End", "Part", "Quantity", "Packs", "Takes", "Changeover before", "Orders", "Note")
MOST_ORDERS_NAMED = 6


@dataclass(frozen=True)
class Dispatch:
    headers: list[str]
    numeric: list[bool]
    machines: dict[str, dict[Stretch, list[Row]]]  # Only the shifts in which a machine has work.

    @property
    def length(self) -> int:
        return sum(len(rows) for shifts in self.machines.values() for rows in shifts.values())


def dispatch(view: PlanView) -> Dispatch:
    builder = _Builder(view)
    machines = {audit.machine.name: builder.shifts_of(audit) for audit in view.evaluation.audits}
    every_row = [row for shifts in machines.values() for rows in shifts.values() for row in rows]
    kept = filled_columns(every_row)
    numeric = numeric_columns(HEADERS, every_row)
    has_stages = any(account.withdrawals for account in view.evaluation.accounts.values())
    headers = ["Goes to" if header == "Orders" and has_stages else header for header in HEADERS]
    return Dispatch(
        [headers[i] for i in kept],
        [numeric[i] for i in kept],
        {
            machine: {shift: [[row[i] for i in kept] for row in rows] for shift, rows in shifts.items()}
            for machine, shifts in machines.items()
        },
    )


@dataclass(frozen=True)
class _Share:
    """The part of a stay that lies in one shift."""

    shift: Stretch
    first: int
    last: int
    slots_before: int
    slots: int


class _Builder:
    def __init__(self, view: PlanView) -> None:
        self.view = view
        self.plant = view.plant
        self.time = view.time
        self.peggings = {
            name: Pegging(view, name)
            for name, account in view.evaluation.accounts.items()
            if name in view.evaluation.queues or account.withdrawals
        }

    def shifts_of(self, audit: MachineAudit) -> dict[Stretch, list[Row]]:
        shifts = self.view.shifts_of(audit.machine)
        rows = defaultdict[Stretch, list[Row]](list)
        changeovers = {planned.first: planned for planned in audit.changeovers()}
        begins = [shift.first for shift in shifts]
        shares = [list(_shares(stay, shifts, begins)) for stay in audit.stays]
        pending = None  # The changeover since the last batch.
        for index, stay in enumerate(audit.stays):
            pending = changeovers.get(stay.first, pending)
            if stay.state == RUN:
                for share in shares[index]:
                    rows[share.shift] += self._batch(stay, share, pending)
                    pending = None
            elif stay.state != IDLE:
                following = [i for i in range(index + 1, min(index + 3, len(shares))) if audit.stays[i].state != IDLE]
                runs_in = [s.shift for i in following[:1] if audit.stays[i].state == RUN for s in shares[i][:1]]
                for share in shares[index]:
                    if stay.state != CHANGEOVER or share.shift not in runs_in:
                        rows[share.shift].append(self._other_work(stay, share, pending))
        return rows

    def _batch(self, stay: Stay, share: _Share, changeover: PlannedChangeover | None) -> Iterator[Row]:
        view = self.view
        whole = made_by(self.plant, stay)
        before, after = (
            made_by(self.plant, replace(stay, slots=slots))
            for slots in (share.slots_before, share.slots_before + share.slots)
        )
        marks = [] if share.slots_before else view.marks(stay.machine, stay.first)
        for part, name in enumerate(whole):
            # Rounding the running total makes the shifts add up to the batch.
            units = view.pieces(name, after[name]) - view.pieces(name, before[name])
            product = self.plant.product_named[name]
            pack = product.pack
            notes = marks
            if share.slots < stay.slots:
                place = "starts" if not share.slots_before else "ends" if share.last == stay.last else "continues"
                notes = [f"{place} a batch of {number(view.pieces(name, whole[name]))}", *notes]
            if product.lead_time and units:
                notes = [*notes, f"in stock by {view.day_and_time(share.last + product.lead_time)}"]
            yield [
                *self._times(share),
                Entry(name),
                amount(units),
                amount((after[name] - before[name]) // pack) if pack else BLANK,
                Entry(self._takes(stay, share, product)),
                Entry(self._changeover(changeover, share.shift) if changeover and not part else ""),
                Entry(self._goes_to(name, share) if units else ""),
                Entry(", ".join(notes)),
            ]

    def _takes(self, stay: Stay, share: _Share, product: Product) -> str:
        before = usage.taken_by(self.plant, stay, product, share.slots_before)
        after = usage.taken_by(self.plant, stay, product, share.slots_before + share.slots)
        whole = partial(self.view.pieces, up=True)
        return ", ".join(f"{number(whole(name, after[name]) - whole(name, before[name]))} {name}" for name in after)

    def _other_work(self, stay: Stay, share: _Share, changeover: PlannedChangeover | None) -> Row:
        work = f"{stay.state} {shown(stay.configuration)}"
        how = ""
        if stay.state == CHANGEOVER and changeover:
            work = "take off" if stay.configuration == EMPTY else f"change to {stay.configuration}"
            work += f" {stay.source}" * (stay.configuration == EMPTY)
            how = self._changeover(changeover, share.shift)
        notes = self.view.marks(stay.machine, stay.first)
        if usage.is_cleaning(self.plant, stay):
            work = "cleaning"
            needs = wording.amounts_label(resources_needed(self.plant, stay.machine, stay.held).items())
            notes = [*(f"needs {each}" for each in needs), *notes]
        return [*self._times(share), Entry(work), BLANK, BLANK, BLANK, Entry(how), BLANK, Entry(", ".join(notes))]

    def _times(self, share: _Share) -> list[Entry]:
        is_long = (share.shift.last - share.shift.first + 1) * self.time.slot_seconds >= DAY_SECONDS
        return [(moment if is_long else clock)(self.time, slots) for slots in (share.first - 1, share.last)]

    def _changeover(self, planned: PlannedChangeover, shift: Stretch) -> str:
        time = self.time
        way = planned.changeover
        if not planned.slots:
            return f"from {shown(way.source)}" + " (cleans)" * way.cleans
        if planned.last < shift.first:
            return f"from {shown(way.source)}, done {wording.clock_label(time, planned.last)}"
        is_today = planned.first >= shift.first and (shift.last - shift.first + 1) * time.slot_seconds < DAY_SECONDS
        when = (wording.time_of_day if is_today else wording.clock_label)(time, planned.first - 1)
        takes = ", ".join([wording.duration_label(time, way.slots, days=False), *wording.changeover_needs(way)])
        takes += ", cleans" * way.cleans
        return f"{'under way' if planned.under_way else when} from {shown(way.source)} ({takes})"

    def _goes_to(self, product: str, share: _Share) -> str:
        """The orders and later stages that get some of what is made in these slots, on this machine or on another."""
        if not (pegging := self.peggings.get(product)):
            return ""
        orders = [self._name(place.order, place.slot) for place in pegging.orders(share.first, share.last)]
        names = list(dict.fromkeys([*orders, *pegging.consumers(share.first, share.last)]))
        rest = len(names) - MOST_ORDERS_NAMED
        return ", ".join(names[:MOST_ORDERS_NAMED]) + (f" and {rest:,} more" if rest > 0 else "") or "for stock"

    def _name(self, order: Order, slot: int) -> str:
        return order.number or order.customer or f"due {wording.clock_label(self.time, slot)}"


def _shares(stay: Stay, shifts: list[Stretch], begins: list[int]) -> Iterator[_Share]:
    done = 0
    for shift in shifts[max(bisect_right(begins, stay.first) - 1, 0) : bisect_right(begins, stay.last)]:
        cut = [(max(each.first, shift.first), min(each.last, shift.last)) for each in stay.segments]
        if within := [(first, last) for first, last in cut if first <= last]:
            slots = sum(last - first + 1 for first, last in within)
            yield _Share(shift, within[0][0], within[-1][1], done, slots)
            done += slots

"""The planner's first question: which orders are late and which parts run short, by how much, and why."""

import datetime as dt
from fractions import Fraction

from lotsmith.model.plan.orders import Fulfilment
from lotsmith.model.plant import Time
from lotsmith.model.plant.clock import moment_after, seconds_from_start
from lotsmith.report import wording
from lotsmith.report.lists.listing import BLANK, Entry, Listing, amount, compact, moment
from lotsmith.report.lists.reasons import Reasons
from lotsmith.report.lists.view import PlanView
from lotsmith.report.text import counted

_ORDER_HEADERS = ("Order", "Customer", "Part", "Quantity", "Due", "Complete")


def lateness(view: PlanView, most: int | None = None) -> list[Listing]:
    """The late orders, and the shortages that those do not account for, with at most `most` rows each."""
    reasons = Reasons(view)
    if not view.plant.orders:
        return [_shortages(view, view.shortages, reasons, most)]
    late = {order.product for order in view.evaluation.orders if order.late}
    others = [shortage for shortage in view.shortages if shortage.product not in late]
    return [_late_orders(view, reasons, most), *([_shortages(view, others, reasons, most)] if others else [])]


def headline(view: PlanView) -> str:
    orders = view.evaluation.orders
    short = len({shortage.product for shortage in view.shortages})
    if late := sum(order.late for order in orders):
        return f"{late:,} of {counted(len(orders), 'order')} {'is' if late == 1 else 'are'} late."
    if short:
        parts = f"{short:,} of {counted(len(view.plant.products), 'part')} run{'s' * (short == 1)} short."
        return f"No order is late, but {parts}" if orders else parts
    if orders:
        return "No order is late."
    return "No product runs short." if view.time.period == 1 else "No product is short at the end of a period."


def all_orders(view: PlanView, most: int | None = None) -> Listing:
    orders = sorted(view.evaluation.orders, key=lambda order: order.due)
    rows = [[*_order(view, order), _delay(view.time, order) if order.late else BLANK] for order in orders[:most]]
    return compact("All orders", (*_ORDER_HEADERS, "Late by"), rows, left_out=len(orders) - len(rows))


def _late_orders(view: PlanView, reasons: Reasons, most: int | None) -> Listing:
    needs = {place.index: place.needs for queue in view.evaluation.queues.values() for place in queue}
    late = [(order, needs[index]) for index, order in enumerate(view.evaluation.orders) if order.late]
    late.sort(key=lambda pair: pair[0].due)
    rows = []
    for order, needed in late[:most]:
        account = view.evaluation.accounts[order.product]
        missing = needed - (account.quantity(account.supply[order.due_slot - 1]) if order.due_slot else 0)
        reason = reasons.why(order.product, order.due_slot, missing, is_order=True)
        if order.due_slot == 0 and _seconds(view.time, order.due) < 0:
            reason = "overdue at the start" + ("" if order.short else ", and in stock")
        short = amount(view.pieces(order.product, order.short, up=True), alarm=True)
        rows.append([*_order(view, order), _delay(view.time, order), short, Entry(reason)])
    headers = (*_ORDER_HEADERS, "Late by", "Short", "Likely reason")
    return compact("Late orders", headers, rows, headline(view), len(late) - len(rows))


def _order(view: PlanView, order: Fulfilment) -> list[Entry]:
    time = view.time
    due = moment(time, order.due) if isinstance(order.due, int) else _date_and_time(time, order.due)
    if not order.complete_slot:
        complete = Entry("not in this plan" if order.complete is None else "in stock")
    else:
        complete = moment(time, order.complete_slot)
    names = [Entry(name or "") for name in (order.order, order.customer, order.product)]
    return [*names, amount(order.quantity), due, complete]


def _date_and_time(time: Time, due: dt.datetime) -> Entry:
    """A date alone means the end of that day, so midnight is written as the 24:00 of the day before."""
    if due.time() == dt.time(0) and due.date() > dt.date.min:
        return Entry(f"{wording.day_label(time, due.date() - dt.timedelta(days=1))} 24:00", due, is_time=True)
    year = f" {due.year}" if abs(due - moment_after(time, 0)).days > 300 else ""
    return Entry(f"{wording.day_label(time, due.date())}{year} {due:%H:%M}", due, is_time=True)


def _seconds(time: Time, due: dt.datetime | int) -> Fraction:
    return Fraction(due * time.slot_seconds) if isinstance(due, int) else seconds_from_start(time, due)


def _delay(time: Time, order: Fulfilment) -> Entry:
    until = time.slots if order.complete_slot is None else order.complete_slot
    seconds = until * time.slot_seconds - _seconds(time, order.due)
    text = wording.seconds_label(seconds)
    return Entry(text if order.complete is not None else f"over {text}" if seconds else "unknown", alarm=True)


def _shortages(view: PlanView, found: list[wording.Shortage], reasons: Reasons, most: int | None) -> Listing:
    title = "Other shortages" if view.plant.orders else "Shortages"
    if most is not None and len(found) > most:
        found = sorted(found, key=lambda shortage: -shortage.worst)
        title += ", the largest first"
    rows = []
    for short in found[:most]:
        rows.append(
            [
                *map(Entry, (short.product, *wording.shortage_ends(view.time, short))),
                amount(view.pieces(short.product, short.worst, up=True), alarm=True),
                Entry(wording.stock_moment(view.time, short.worst_slot)),
                Entry(reasons.why(short.product, short.worst_slot, short.worst)),
            ]
        )
    headers = ("Part", "From", "To", "Most owed", "At", "Likely reason")
    return Listing(title, headers, rows, "" if view.plant.orders else headline(view), len(found) - len(rows))

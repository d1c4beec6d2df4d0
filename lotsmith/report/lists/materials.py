"""The buyer's lists: what to buy and by when, when each delivery is needed, and each material's balance."""

import math
from itertools import chain

from lotsmith.model.plan.purchases import Delivery
from lotsmith.model.plant.findings import listed
from lotsmith.report.lists.listing import BLANK, Entry, Listing, amount, compact, moment
from lotsmith.report.lists.view import PlanView
from lotsmith.report.wording import FEWEST_PIECES, duration_label

MOST_PRODUCTS_NAMED = 4


def buyers_lists(view: PlanView, most: int | None = None) -> list[Listing]:
    """There are none in a plant without materials."""
    if not view.materials:
        return []
    deliveries = [_deliveries(view, most)] if any(plan.deliveries for plan in view.materials) else []
    return [_purchases(view, most), *deliveries, _balances(view, most)]


def _purchases(view: PlanView, most: int | None) -> Listing:
    """If not all rows are asked for, each material's first comes before any second."""
    firsts = [(plan, purchase) for plan in view.materials for purchase in plan.purchases[:1]]
    others = [(plan, purchase) for plan in view.materials for purchase in plan.purchases[1:]]
    ranked = list(chain(*(sorted(pairs, key=lambda pair: pair[1].by) for pairs in (firsts, others))))
    rows = [
        [
            Entry(plan.material),
            amount(_rounded_up(purchase.quantity)),
            _when(view, purchase.by) if purchase.by else Entry("at once", alarm=True),
            Entry(listed(plan.needed_for, most=MOST_PRODUCTS_NAMED) if plan.needed_for else "the plan's own runs"),
        ]
        for plan, purchase in sorted(ranked[:most], key=lambda pair: pair[1].by)
    ]
    note = "Beyond stock and deliveries, for the demand that the plan leaves unmet. Times are the latest that can do."
    if not rows:
        note = "Nothing needs to be bought: stock and deliveries cover the plan and the demand."
    return Listing("Materials to buy", ("Material", "Quantity", "By", "For"), rows, note, len(ranked) - len(rows))


def _deliveries(view: PlanView, most: int | None) -> Listing:
    """If not all are asked for, those that come too late are kept."""
    every = [delivery for plan in view.materials for delivery in plan.deliveries]
    kept = sorted(every, key=lambda delivery: (not _is_too_late(delivery), delivery.arrives))[:most]
    rows = [
        [
            Entry(delivery.receipt.item),
            Entry(delivery.receipt.number or ""),
            amount(delivery.receipt.quantity),
            _when(view, delivery.arrives),
            amount(delivery.used),
            BLANK if delivery.plan_needs_by is None else _when(view, delivery.plan_needs_by),
            _advice(view, delivery),
        ]
        for delivery in sorted(kept, key=lambda delivery: delivery.arrives)
    ]
    headers = ("Material", "Order", "Quantity", "Arrives", "Plan uses", "Plan needs it by", "Note")
    return compact("Deliveries", headers, rows, left_out=len(every) - len(rows))


def _is_too_late(delivery: Delivery) -> bool:
    needs = (slots for slots in (delivery.plan_needs_by, delivery.demand_needs_by) if slots is not None)
    return min(needs, default=delivery.arrives) < delivery.arrives


def _advice(view: PlanView, delivery: Delivery) -> Entry:
    planned = delivery.plan_needs_by
    wanted = delivery.demand_needs_by
    if planned is not None and (wanted is None or planned <= wanted):
        if planned < delivery.arrives:
            return Entry("bring forward: the plan runs without it", alarm=True)
        spare = planned - delivery.arrives
        return Entry(f"{duration_label(view.time, spare)} to spare" if spare else "no time to spare")
    if wanted is None:
        return Entry("not needed for this plan or its demand")
    needs = f"demand needs it {f'by {view.day_and_time(wanted)}' if wanted else 'at once'}"
    return Entry(f"bring forward: {needs}", alarm=True) if wanted < delivery.arrives else Entry(needs)


def _balances(view: PlanView, most: int | None) -> Listing:
    plans = view.materials
    if most is not None and len(plans) > most:
        plans = sorted(plans, key=lambda plan: not plan.purchases)
    rows = [
        [
            Entry(plan.material),
            amount(plan.stock),
            amount(plan.received),
            amount(plan.used),
            amount(plan.expired) if plan.expired else BLANK,
            amount(plan.left, alarm=plan.left < 0),
            amount(sum(_rounded_up(each.quantity) for each in plan.purchases), alarm=True) if plan.purchases else BLANK,
        ]
        for plan in plans[:most]
    ]
    headers = ("Material", "Opening", "Received", "Used", "Expires", "Left", "To buy")
    return compact("Materials", headers, rows, left_out=len(plans) - len(rows))


def expiry_list(view: PlanView, most: int | None = None) -> Listing:
    title = "What expires"
    found = view.expiries
    if most is not None and len(found) > most:
        found = sorted(found, key=lambda expiry: -expiry.cost)
        title += ", the most costly first"
    rows = [
        [
            Entry(expiry.item),
            moment(view.time, expiry.first),
            moment(view.time, expiry.last) if expiry.last > expiry.first else BLANK,
            amount(view.pieces(expiry.item, expiry.quantity, up=True)),
            amount(expiry.cost),
        ]
        for expiry in found[:most]
    ]
    note = "" if rows else "Nothing expires."
    return compact(title, ("Item", "Expires", "Until", "Quantity", "Cost"), rows, note, len(found) - len(rows))


def _when(view: PlanView, slots: int) -> Entry:
    return moment(view.time, slots)._replace(text=view.day_and_time(slots))


def _rounded_up(quantity: float) -> float:
    """A small quantity may be in tonnes, and keeps its decimals."""
    return math.ceil(quantity) if quantity >= FEWEST_PIECES else quantity

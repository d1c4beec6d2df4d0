"""Stock and its movements by item, and load by machine, with a column for each day.

A long horizon has weeks or periods instead.
"""

from itertools import pairwise

import numpy as np

from lotsmith.model.plan.requirements import due_by_slot
from lotsmith.model.plant import IDLE, Plant
from lotsmith.report import usage
from lotsmith.report.lists.listing import BLANK, Entry, Listing, Row, amount, share
from lotsmith.report.lists.view import PlanView
from lotsmith.report.wording import duration_label, time_of_day


def load_totals(plant: Plant) -> tuple[str, ...]:
    """The columns of the load that follow the days."""
    return "Open", "Running", "Changing", *["Cleaning"] * plant.has_cleaning, "Batches", "Changeovers"


def stock_by_day(view: PlanView, most: int | None = None) -> Listing:
    """If not all parts are asked for, those that run short come first."""
    unit, columns = view.days
    names = list(view.plant.item_named)
    if most is not None and len(names) > most:
        short = {shortage.product for shortage in view.shortages}
        names.sort(key=lambda name: name not in short)
    begins = [column.first - 1 for column in columns]
    rows = []
    for name in names[:most]:
        account = view.evaluation.account_of(name)
        counts = np.zeros(view.time.slots, dtype=bool)
        counts[account.period_ends] = account.net[account.period_ends] < 0
        cells = (
            amount(view.pieces(name, account.quantity(account.net[column.last - 1])), alarm=bool(is_short))
            for column, is_short in zip(columns, np.logical_or.reduceat(counts, begins), strict=True)
        )
        rows.append([Entry(name), amount(view.pieces(name, account.product.stock)), *cells])
    note = "A backlog is negative."
    if unit == "day" and view.time.period == 1 and len(columns) > 1:
        note += f" A day ends at {time_of_day(view.time, columns[0].last)}."
    if view.shortages:
        note += f" Marked: short at some time in that {unit}." if view.time.period == 1 else " Shortages are marked."
    headers = ("Item" if view.plant.materials else "Part", "Opening", *(column.label for column in columns))
    return Listing(f"Stock at the end of each {unit}", headers, rows, note, len(names) - len(rows))


def movements_by_day(view: PlanView, most: int | None = None) -> Listing:
    """What comes in and goes out, for each item that is received, consumed or thrown away. `most` counts rows."""
    unit, columns = view.days
    begins = [column.first - 1 for column in columns]
    rows: list[Row] = []
    left_out = 0
    for name in view.plant.item_named:
        account = view.evaluation.account_of(name)
        if not (account.received.any() or account.withdrawals or account.expired.any()):
            continue
        movements = {
            "made": account.output,
            "received": account.received,
            "due": -due_by_slot(account),
            "used": -account.taken,
            "expired": -account.expired,
        }
        for movement, by_slot in movements.items():
            if not by_slot.any():
                continue
            if most is not None and len(rows) >= most:
                left_out += 1
                continue
            # Rounding the running total makes the days add up to the total.
            so_far = [view.pieces(name, account.quantity(units)) for units in np.add.reduceat(by_slot, begins).cumsum()]
            cells = (amount(after - before) if after != before else BLANK for before, after in pairwise([0, *so_far]))
            rows.append([Entry(name), Entry(movement), *cells, amount(so_far[-1])])
    headers = ("Item", "Movement", *(column.label for column in columns), "Total")
    has_lead_time = any(product.lead_time for product in view.plant.products)
    note = "What is made counts when its lead time is over." if rows and has_lead_time else ""
    return Listing(f"Stock movements by {unit}", headers, rows, note, left_out)


def load_by_day(view: PlanView) -> Listing:
    unit, columns = view.days
    begins = [column.first - 1 for column in columns]
    rows = []
    for audit in view.evaluation.audits:
        is_open, is_busy = np.zeros((2, view.time.slots), dtype=np.int64)
        for segment in (segment for stay in audit.stays for segment in stay.segments):
            is_open[segment.first - 1 : segment.last] = 1
            is_busy[segment.first - 1 : segment.last] = segment.state != IDLE
        pairs = zip(np.add.reduceat(is_busy, begins).tolist(), np.add.reduceat(is_open, begins).tolist(), strict=True)
        use = usage.machine_use(audit)
        rows.append(
            [
                Entry(use.machine),
                *(share(round(busy / slots, 2) if slots else None) for busy, slots in pairs),
                Entry(duration_label(view.time, use.open, days=False)),
                share(use.share(use.running)),
                share(use.share(use.changing)),
                *[share(use.share(use.cleaning))] * view.plant.has_cleaning,
                amount(use.batches),
                amount(use.changeovers),
            ]
        )
    headers = ("Machine", *(column.label for column in columns), *load_totals(view.plant))
    return Listing(f"Load by {unit}", headers, rows, "The share of open time in which a machine is not idle.")

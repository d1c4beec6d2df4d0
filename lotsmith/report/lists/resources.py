"""Operators and the like, in use against what there is, with a column for each day."""

import numpy as np

from lotsmith.report.lists.listing import Entry, Listing, amount, share
from lotsmith.report.lists.view import PlanView


def resources_by_day(view: PlanView) -> Listing:
    unit, columns = view.days
    begins = [column.first - 1 for column in columns]
    rows = []
    for use in view.resource_uses:
        name = Entry(use.resource.name)
        is_over = np.logical_or.reduceat(use.held > use.available, begins).tolist()
        most_held = np.maximum.reduceat(use.held, begins).tolist()
        peaks = (amount(held, alarm=over) for held, over in zip(most_held, is_over, strict=True))
        rows.append([name, Entry("most in use"), *peaks])
        rows.append([name, Entry("most available"), *map(amount, np.maximum.reduceat(use.available, begins).tolist())])
        totals = (np.add.reduceat(values, begins).tolist() for values in (use.held, use.available))
        shares = (share(round(held / there, 2) if there else None) for held, there in zip(*totals, strict=True))
        rows.append([name, Entry("share used"), *shares])
    return Listing(f"Resources by {unit}", ("Resource", "Figure", *(column.label for column in columns)), rows)

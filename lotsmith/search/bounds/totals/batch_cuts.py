"""Finds the broken rows by which whole minimum batches do not fit the demand, and so leave stock.

If n batches begin in a stretch of buckets whose demand is d batches, then n - d are left as it ends, less any backlog
that it began with. Since n is whole, the stretches that end together give Günlük and Pochet's mixing inequalities.
For each fraction r, a stretch says how many of the levels r, r + 1 and so on the stock reaches. Each r may ask another
stretch, and the mean of the answers is at most the stock, in batches.
"""

import numpy as np

from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.search.bounds.totals.linear import Rows
from lotsmith.search.bounds.totals.machines import Batches, MachineColumns
from lotsmith.search.bounds.totals.products import ProductColumns

LONGEST_STRETCH = 8
LEAST_VIOLATION = 0.01


def cut_batches(rows: Rows, values: Floats, product: ProductColumns, machines: list[MachineColumns]) -> None:
    """Adds a product's broken rows, for each size of batch in use. Larger batches count as that size too."""
    supply = product.supply
    if supply.takers or supply.lag:
        return
    sources = [
        (float(output.rate) / supply.unit, *(each[output.configuration] for each in batches))
        for m, output in supply.sources
        if (batches := machines[m].batches) and not (output.pack or output.scrap)
    ]
    if not sources:
        return
    rates, *columns = map(np.array, zip(*sources, strict=True))
    batches = Batches(*columns)
    sizes = rates * batches.least
    is_used = (batches.least > 1) & (values[batches.begun].sum(axis=1) > LEAST_VIOLATION)
    for size in np.unique(sizes[is_used]):
        counts = sizes >= size
        counted = Batches(*(each[counts] for each in batches))
        for last in range(len(product.ends)):
            _cut_end(rows, values, product, counted, rates[counts] / size, size, last)


def _cut_end(
    rows: Rows, values: Floats, product: ProductColumns, batches: Batches, rates: Floats, size: float, last: int
) -> None:
    """Adds the broken rows on the stock as bucket `last` ends. `rates` [sources] are in batches to a run slot."""
    first = np.arange(max(last - LONGEST_STRETCH + 1, 0), last + 1)
    begun = batches.begun[:, first]
    since_first = np.cumsum(values[begun].sum(axis=0)[::-1])[::-1]
    # Opening stock that is still there counts against the demand.
    demand = (np.minimum(product.unmade[first], 0) - product.unmade[last + 1]) / size
    remainder = np.floor(demand) + 1 - demand
    fractions = np.append(np.sort(remainder), 1)
    used_up = np.floor(demand) + (fractions[:, None] > remainder)  # [fractions, stretches]
    asked = (since_first - used_up).argmax(axis=1)
    used_up = used_up[np.arange(len(asked)), asked]
    running = batches.running[:, last + 1, None]
    owed = batches.owed[:, last + 1, None]

    # A batch that is still going on is either not counted, or what it lacks is counted as stock.
    for is_left_out in (True, False):
        reached = since_first[asked] - used_up - is_left_out * values[running].sum()
        width = np.diff(fractions, prepend=0) * (reached > LEAST_VIOLATION)
        weight = np.bincount(asked, width, len(first))
        terms: list[tuple[Floats | float, Integers]] = [
            (np.cumsum(weight, dtype=float)[:, None], begun[..., None]),
            (-width.sum(), running) if is_left_out else (-rates[:, None], owed),
            (-1 / size, product.on_hand[last + 1]),
            (-1 / size, product.backlog[first[weight > 0], None]),
        ]
        limit = width @ used_up
        activity = sum(float(np.sum(factor * values[columns])) for factor, columns in terms)
        if activity > limit + LEAST_VIOLATION:
            rows.at_most(1, limit, *terms)

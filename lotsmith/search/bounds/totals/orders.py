"""The terms `lateness` and `late_orders` in the program by buckets.

An order that is due and complete stays so. If it waits as a bucket ends, it has therefore waited in all the bucket's
slots since it fell due. Orders are served in sequence, so those that are complete are the first few.
"""

import numpy as np

from lotsmith.search.bounds.totals.linear import Draft
from lotsmith.search.bounds.totals.products import ProductColumns
from lotsmith.search.bounds.waiting_orders import WaitingOrders

# A program has about this many columns for orders at most. Past that, each bucket has only the latest few.
MOST_ORDER_COLUMNS = 20_000


def add_orders(draft: Draft, products: list[ProductColumns]) -> None:
    ordered = [product for product in products if product.supply.product.orders]
    for product in ordered:
        orders = WaitingOrders.of(product.supply, product.weights)
        draft.offset += orders.sure_cost
        if len(orders.first):
            most = max(MOST_ORDER_COLUMNS // len(ordered) // len(product.ends), 1)
            for bucket in range(len(product.ends)):
                _add_bucket(draft, product, orders, bucket, most)


def _add_bucket(draft: Draft, product: ProductColumns, orders: WaitingOrders, bucket: int, most: int) -> None:
    """Adds a column for each order that may wait as the bucket ends, and the stock that it takes to complete them."""
    end = product.ends[bucket]
    start = product.ends[bucket - 1] + 1 if bucket else 0
    supply = product.supply
    least = supply.least_net(np.array([end]))[0] / supply.unit
    completing = product.unmade[bucket + 1] + (orders.needs - orders.given[end]) / supply.unit
    may_wait = np.flatnonzero((orders.first <= end) & (completing > least))[-most:]
    if not len(may_wait):
        return
    first = orders.first[may_wait]
    cost = orders.waiting_price[may_wait] * (end + 1 - np.maximum(first, start))
    cost += orders.late_price[may_wait] * (first >= start)
    waits = draft.columns(len(may_wait), cost=cost, whole=True)
    draft.at_most(len(waits) - 1, 0, (1, waits[:-1]), (-1, waits[1:]))
    sizes = np.diff(completing[may_wait], prepend=least)
    net = (-1, product.on_hand[bucket + 1]), (1, product.backlog[bucket + 1])
    draft.at_most(1, -completing[may_wait[-1]], *net, (-sizes[:, None], waits[:, None]))

"""Takes the orders that fall in each of a forecast's periods out of it, down to 0.

A period is the week or month that the table names, or the time that the statement spreads over. Otherwise it runs from
one of the table's times to the next, and the last is as long as the one before it. An order that is due just as a
period ends belongs to it.
"""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from operator import attrgetter

from lotsmith.model.plant.parts import Number
from lotsmith.tables.demand.stretches import Stretch
from lotsmith.tables.demand.timeline import When
from lotsmith.tables.request import OpenOrder
from lotsmith.tables.sheets.grid import Place

Entry = tuple[str, When, Number, Place]  # A product's quantity at a time, and its cell.

_DUE = attrgetter("due")


class Forecast:
    """`orders` has each product's by due time. They are used up, so that no other table takes them out again."""

    def __init__(self, orders: Mapping[str, Sequence[OpenOrder]], horizon: Number) -> None:
        self.orders = orders
        self.horizon = horizon
        self.periods: set[Stretch] = set()
        self.taken_out: Number = 0
        self._entries: dict[tuple[str, When], tuple[Number, Place]] = {}

    def add(self, product: str, when: When, quantity: Number, place: Place) -> None:
        self.periods.add(when.covers)
        total, first = self._entries.get((product, when), (0, place))
        self._entries[product, when] = total + quantity, first

    def net(self) -> Iterator[Entry]:
        ends = self._ends()
        for (product, when), (quantity, place) in self._entries.items():
            period = when.covers
            end = period.end if period.length else ends[period.begin]
            orders = self.orders.get(product, ())
            left = quantity
            for order in orders[bisect_right(orders, period.begin, key=_DUE) : bisect_right(orders, end, key=_DUE)]:
                taken = min(order.quantity, left)
                order.quantity -= taken
                left -= taken
            self.taken_out += quantity - left
            yield product, when, left, place

    def _ends(self) -> dict[Number, Number]:
        """By its beginning, the end of a period that has no length of its own."""
        begins = sorted({period.begin for period in self.periods})
        if len(begins) < 2:
            return dict.fromkeys(begins, self.horizon)
        return dict(pairwise([*begins, 2 * begins[-1] - begins[-2]]))

"""Which orders and which later stages get what a batch makes.

Stock is used oldest first. So each unit has a place in the running total of all that arrives, and each order and each
batch that consumes the product has a stretch of that total.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from lotsmith.model.plan.orders import QueuedOrder, orders_served
from lotsmith.model.plan.overlaps import overlapping
from lotsmith.model.plant import Number
from lotsmith.report.lists.view import PlanView


class Pegging:
    """Of one product."""

    def __init__(self, view: PlanView, product: str) -> None:
        self.view = view
        self.account = account = view.evaluation.accounts[product]
        self.receipt_slots = (np.flatnonzero(account.received) + 1).tolist()
        self.received = np.concatenate([[0], account.received.cumsum()])

    def orders(self, first: int, last: int) -> list[QueuedOrder]:
        """Those that get some of what is made in these slots, on any machine."""
        return [place for low, high in self._places(first, last) for place, _ in orders_served(self._queue, low, high)]

    def consumers(self, first: int, last: int) -> list[str]:
        """The configurations that take some of it, earliest first."""
        account = self.account
        batches = []
        for low, high in self._places(first, last) if account.withdrawals else ():
            begins, ends = self._taken_between
            first_taken = int(ends.searchsorted(int(low * account.scale), "right")) + 1
            last_taken = int(begins.searchsorted(int(high * account.scale)))
            if first_taken <= last_taken:
                takers = (each.batch for each in account.withdrawals)
                batches += [batch for batch in takers if overlapping(batch.segments, first_taken, last_taken)]
        return list(dict.fromkeys(batch.configuration for batch in sorted(batches, key=lambda batch: batch.first)))

    def _places(self, first: int, last: int) -> Iterator[tuple[Number, Number]]:
        """The stretches of the running total that the slots' output fills. Receipts may come between them."""
        product = self.account.product
        cuts = [slot - product.lead_time for slot in self.receipt_slots if first < slot - product.lead_time <= last]
        for begin, end in zip([first, *cuts], [*cuts, last + 1], strict=True):
            received = self.account.quantity(self.received[min(begin + product.lead_time, self.view.time.slots)])
            low = self.view.made_by_then(product.name, begin - 1)
            high = self.view.made_by_then(product.name, end - 1)
            if low < high:
                yield received + low, received + high

    @cached_property
    def _queue(self) -> list[QueuedOrder]:
        """Each order comes after all that was consumed or thrown away before it was due."""
        account = self.account
        queue = self.view.evaluation.queues.get(account.product.name, ())
        lost = np.maximum.accumulate(np.concatenate([[0, 0], (account.taken + account.expired).cumsum()]))
        if not lost[-1]:
            return list(queue)
        ahead = (account.quantity(lost[min(place.slot, len(lost) - 1)]) for place in queue)
        return [replace(place, needs=place.needs + units) for place, units in zip(queue, ahead, strict=True)]

    @cached_property
    def _taken_between(self) -> tuple[np.ndarray, np.ndarray]:
        """For each slot, where in the running total the runs begin to take, and where they end."""
        account = self.account
        gone = (account.output + account.received).cumsum() - account.net
        ends = gone - account.expired
        return np.maximum.accumulate(ends - account.taken), np.maximum.accumulate(ends)

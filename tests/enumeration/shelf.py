"""An item's stock as real lots, which are used oldest first."""

from typing import NamedTuple


class Shelf(NamedTuple):
    """Stock between two slots. Quantities are whole numbers of some small unit."""

    owed: int  # The backlog.
    old: int  # What is on hand and in no lot: all of it if the item keeps, or else what is thrown away next.
    lots: tuple = ()  # For each of the last slots of the shelf life, oldest first: what is left, and what was used.

    @property
    def net(self):
        return self.old + sum(left for left, _ in self.lots) - self.owed

    def with_arrival(self, quantity):
        """For an item with a shelf life. The oldest lot now has its last slot."""
        return self._replace(lots=(*self.lots, (quantity, 0)))

    def serving(self, wanted):
        """After the backlog and `wanted` are served, as far as stock goes. A negative amount is put back."""
        wanted += self.owed
        if wanted < 0:
            return self.putting_back(-wanted)
        from_old = min(self.old, wanted)
        wanted -= from_old
        lots = []
        for left, used in self.lots:
            share = min(left, wanted)
            wanted -= share
            lots.append((left - share, used + share))
        return Shelf(wanted, self.old - from_old, tuple(lots))

    def putting_back(self, quantity):
        """A return is no arrival: it goes back into the lots that were used last, and keeps their age."""
        lots = []
        for left, used in reversed(self.lots):
            share = min(used, quantity)
            quantity -= share
            lots.append((left + share, used - share))
        return Shelf(0, self.old + quantity, tuple(reversed(lots)))

    def cleared(self):
        """The shelf without what has had its last slot, and how much that is."""
        (left, _), *lots = self.lots
        return Shelf(self.owed, 0, tuple(lots)), self.old + left

    def forgetting_use(self):
        """Where nothing is ever put back, more shelves are alike this way."""
        return self._replace(lots=tuple((left, 0) for left, _ in self.lots))

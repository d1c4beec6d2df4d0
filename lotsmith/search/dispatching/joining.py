"""Improves one machine's sequence in one sweep, and times it.

A later lot is brought forward to follow a lot of its own job or family, if the changeover that this saves is worth the
stock, and if no lot is made late by it.
"""

from lotsmith.model.ir.arrays import Integers
from lotsmith.search.dispatching.lots import Lot
from lotsmith.search.dispatching.recipes import Recipes

# A lot is brought forward by at most so many turns.
REACH = 40


class Sequence:
    """Times are places in the machine's free slots.

    Attributes:
        starts: For each lot, the last start at which it and all later ones are in time.
    """

    def __init__(
        self, recipes: Recipes, m: int, lots: list[Lot], free_slots: Integers, mounted: int | None, lead: float
    ) -> None:
        self.lots = lots
        self.free_slots = free_slots
        self.mounted = mounted
        self.slots = recipes.changeover_slots[m]
        self.prices = recipes.changeover_prices[m]
        self.usual_prices = recipes.usual_prices[m]
        self.usual_slots = recipes.usual_slots[m]
        self.ir = recipes.ir
        self._ages = recipes.ages[free_slots].tolist()
        self._set_latest(round(lead * max(1, sum(self.usual_slots) / len(self.usual_slots))))
        self.starts = self._latest_starts(lots, None, len(free_slots))

    def join(self) -> None:
        lots = self.lots
        end = 0
        mounted = self.mounted
        for turn in range(len(lots)):
            if mounted is not None:
                self._bring_forward(turn, mounted, end)
                end += self.slots[mounted][lots[turn].recipe.configuration]
            end += lots[turn].slots
            mounted = lots[turn].recipe.configuration

    def timed(self) -> list[tuple[Lot, Integers]]:
        """Each lot with its slots, as late as it is in time. Neighbours of one job become one lot."""
        timed: list[tuple[Lot, Integers]] = []
        lots: list[Lot] = []
        end = 0
        mounted = self.mounted
        for lot, latest in zip(self.lots, self.starts, strict=True):
            start = end if mounted is None else end + self.slots[mounted][lot.recipe.configuration]
            if lot.recipe.job.waits:
                start = max(start, latest)
            end = start + lot.slots
            mounted = lot.recipe.configuration
            lot.start = int(self.free_slots[start]) if start < len(self.free_slots) else self.ir.slots
            timed.append((lot, self.free_slots[start:end]))
        return timed

    def _set_latest(self, lead: int) -> None:
        """A lot that is late as things stand may not become later, unless only its coverage suffers."""
        end = 0
        mounted = self.mounted
        for lot in self.lots:
            k = lot.recipe.configuration
            start = end if mounted is None else end + self.slots[mounted][k]
            lot.latest = lot.want.latest_start(lot.recipe, self.free_slots, lot.low, lot.high) - lead
            if lot.latest < start:
                needed = lot.need.latest_start(lot.recipe, self.free_slots, lot.low, lot.high) - lead
                lot.latest = max(start, (start + needed) // 2)
            end = start + lot.slots
            mounted = k

    def _latest_starts(self, lots: list[Lot], following: int | None, start: int) -> list[int]:
        starts = []
        for lot in reversed(lots):
            k = lot.recipe.configuration
            if following is not None:
                start -= self.slots[k][following]
            start = min(start - lot.slots, lot.latest)
            starts.append(start)
            following = k
        return starts[::-1]

    def _bring_forward(self, turn: int, mounted: int, end: int) -> None:
        """Puts the lot that gains most at this turn."""
        lots = self.lots
        prices = self.prices
        head = lots[turn].recipe.configuration
        best = None
        best_gain = 0.0
        seen = {head}
        for later in range(turn + 1, min(turn + REACH, len(lots))):
            k = lots[later].recipe.configuration
            if k in seen:
                continue
            seen.add(k)
            before = lots[later - 1].recipe.configuration
            saved = prices[mounted][head] - prices[mounted][k] - prices[k][head] + prices[before][k]
            if later + 1 < len(lots):
                after = lots[later + 1].recipe.configuration
                saved += prices[k][after] - prices[before][after]
            if k == mounted:
                saved += lots[later].recipe.batch_price
            if (
                saved > best_gain
                and prices[mounted][k] < prices[mounted][head]
                and (found := self._try(turn, later, mounted, end))
            ):
                held, starts = found
                if saved - held > best_gain:
                    best_gain = saved - held
                    best = later, starts
        if best:
            later, starts = best
            lots.insert(turn, lots.pop(later))
            self.starts[turn : later + 1] = starts
            for earlier in range(turn - 1, -1, -1):
                start = self._latest_starts(
                    [lots[earlier]], lots[earlier + 1].recipe.configuration, self.starts[earlier + 1]
                )[0]
                if start == self.starts[earlier]:
                    break
                self.starts[earlier] = start

    def _try(self, turn: int, later: int, mounted: int, end: int) -> tuple[float, list[int]] | None:
        """What the stock costs more if a later lot takes this turn, and the new starts. None if something is late."""
        lots = self.lots
        lot = lots[later]
        if lot.recipe.job.life < self._slot(self.starts[later]) - self._slot(self.starts[turn]) + lot.slots:
            return None
        moved = [lot, *lots[turn:later]]
        if later + 1 < len(lots):
            starts = self._latest_starts(moved, lots[later + 1].recipe.configuration, self.starts[later + 1])
        else:
            starts = self._latest_starts(moved, None, len(self.free_slots))
        begin = starts[0] - self.slots[mounted][lot.recipe.configuration]
        if begin < end:
            return None
        held = 0.0
        for each, old, new in zip(moved, [self.starts[later], *self.starts[turn:later]], starts, strict=True):
            held += self._held(each, old, new)
        for earlier in range(turn - 1, -1, -1):
            each = lots[earlier]
            start = begin - each.slots
            if start >= self.starts[earlier]:
                break
            held += self._held(each, self.starts[earlier], start)
            begin = start - self.slots[lots[earlier - 1].recipe.configuration][each.recipe.configuration]
        return held, starts

    def _held(self, lot: Lot, old: int, new: int) -> float:
        holding = lot.recipe.job.holding
        if old == new or not holding:
            return 0.0
        last = len(self._ages) - 1
        middle = lot.slots // 2
        return (
            holding
            * lot.amount
            * float(self._ages[min(max(old + middle, 0), last)] - self._ages[min(max(new + middle, 0), last)])
        )

    def _slot(self, place: int) -> int:
        return int(self.free_slots[min(max(place, 0), len(self.free_slots) - 1)])

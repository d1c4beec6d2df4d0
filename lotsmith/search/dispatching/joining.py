"""Saves changeovers in one sweep over a machine's lots.

A later lot is brought forward to follow a lot of its own job or family, if the changeover that this saves is worth the
stock, and if no lot is made late by it.
"""

from lotsmith.search.dispatching.lots import Lot
from lotsmith.search.dispatching.timeline import Timeline

# A lot is brought forward by at most so many turns.
MOST_TURNS = 40


def joined(timeline: Timeline, lots: list[Lot]) -> list[Lot]:
    sweep = _Sweep(timeline, lots)
    end = 0
    mounted = timeline.mounted
    for turn in range(len(lots)):
        if mounted is not None:
            sweep.bring_forward(turn, mounted, end)
        lot = sweep.lots[turn]
        end = max(end + timeline.changeover_slots(mounted, lot.configuration), lot.earliest) + lot.slots
        mounted = lot.configuration
    return sweep.lots


class _Sweep:
    def __init__(self, timeline: Timeline, lots: list[Lot]) -> None:
        self.timeline = timeline
        self.lots = list(lots)
        self.starts = timeline.latest_starts(lots)

    def bring_forward(self, turn: int, mounted: int, end: int) -> None:
        """Gives a turn to the lot that gains most by it. The lots before it can be done by `end`."""
        lots = self.lots
        price = self.timeline.changeover_price
        head = lots[turn].configuration
        best = None
        best_gain = 0.0
        seen = {head}
        for later in range(turn + 1, min(turn + MOST_TURNS, len(lots))):
            k = lots[later].configuration
            if k in seen:
                continue
            seen.add(k)
            if k != mounted and price(mounted, k) >= price(mounted, head):
                continue
            saved = self._saved(turn, later, mounted)
            if saved > best_gain and (starts := self._new_starts(turn, later, mounted, end)):
                gain = saved - self._added_stock(turn, later, starts)
                if gain > best_gain:
                    best_gain = gain
                    best = later, starts
        if best:
            later, starts = best
            lots.insert(turn, lots.pop(later))
            self.starts[later + 1 - len(starts) : later + 1] = starts

    def _saved(self, turn: int, later: int, mounted: int) -> float:
        lots = self.lots
        price = self.timeline.changeover_price
        k = lots[later].configuration
        head = lots[turn].configuration
        before = lots[later - 1].configuration
        saved = price(mounted, head) - price(mounted, k) - price(k, head) + price(before, k)
        if later + 1 < len(lots):
            after = lots[later + 1].configuration
            saved += price(k, after) - price(before, after)
        return saved + (lots[later].recipe.batch_price if k == mounted else 0)

    def _new_starts(self, turn: int, later: int, mounted: int, end: int) -> list[int] | None:
        """The latest starts that change if a later lot takes a turn, up to its old turn. None if one is too early."""
        timeline = self.timeline
        lots = self.lots
        lot = lots[later]
        moved = [lot, *lots[turn:later]]
        if later + 1 < len(lots):
            starts = timeline.latest_starts(moved, lots[later + 1], self.starts[later + 1])
        else:
            starts = timeline.latest_starts(moved)
        if starts[0] < max(end + timeline.changeover_slots(mounted, lot.configuration), lot.earliest):
            return None
        if timeline.slot(lot.wanted) - timeline.slot(starts[0]) > lot.recipe.job.keeps_for:
            return None
        following = lot
        for earlier in reversed(range(turn)):
            (start,) = timeline.latest_starts([lots[earlier]], following, starts[0])
            if start == self.starts[earlier]:
                break
            starts.insert(0, start)
            following = lots[earlier]
        return starts

    def _added_stock(self, turn: int, later: int, starts: list[int]) -> float:
        age = self.timeline.age
        turns = [*range(later + 1 - len(starts), turn), later, *range(turn, later)]
        cost = 0.0
        for old_turn, start in zip(turns, starts, strict=True):
            lot = self.lots[old_turn]
            old_start = self.starts[old_turn]
            if start != old_start and (holding := lot.recipe.job.holding):
                cost += holding * lot.amount * (age(old_start, lot.slots) - age(start, lot.slots))
        return cost

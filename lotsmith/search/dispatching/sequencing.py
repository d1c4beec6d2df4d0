"""Orders one machine's lots. They come by due date, and two other rules are tried against that."""

import math
import sys
from collections import defaultdict, deque

from lotsmith.search.dispatching.lots import Lot
from lotsmith.search.dispatching.settings import Settings
from lotsmith.search.dispatching.timeline import Timeline

# The rule for late lots is also tried with so many times the patience.
MORE_PATIENCE = 4


def sequence(timeline: Timeline, lots: list[Lot], settings: Settings) -> list[Lot]:
    """The lots in their turns, each with a `latest` start that the sequence can keep."""
    usual = timeline.changeovers.usual_slots
    lead = round(settings.lead * max(sum(usual) / len(usual), 1))
    earliest = _earliest(timeline, lots, settings.earliness)

    def allow_delays(turns: list[Lot]) -> list[int]:
        starts = timeline.earliest_starts(turns, [earliest[lot] for lot in turns])
        _set_latest(turns, starts, lead)
        return starts

    def cost_with_delays(turns: list[Lot]) -> float:
        allow_delays(turns)
        return timeline.cost(turns, timeline.starts(turns))

    starts = allow_delays(lots)
    if late := sum(start > lot.needed for lot, start in zip(lots, starts, strict=True)):
        # The more lots are late, the less their due dates say.
        patience = settings.patience * (1 + 2 * late / len(lots))
        patiences = patience, MORE_PATIENCE * patience
        urgent = [_most_urgent_first(timeline, lots, earliest, each, settings.setup_scale) for each in patiences]
        lots = min([lots, *urgent], key=cost_with_delays)
        allow_delays(lots)
    if any(lot.recipe.job.holding for lot in lots):
        dearest_last = _dearest_stock_last(timeline, lots)
        lots = min(lots, dearest_last, key=lambda turns: timeline.cost(turns, timeline.starts(turns)))
    return lots


def _earliest(timeline: Timeline, lots: list[Lot], earliness: float) -> dict[Lot, int]:
    """Stock that is cheap to hold may be made further ahead."""
    holdings = {lot: lot.recipe.job.holding * lot.recipe.rate for lot in lots}
    usual = sum(holding * lot.slots for lot, holding in holdings.items()) / sum(lot.slots for lot in lots)
    earliest = {lot: lot.earliest for lot in lots}
    for lot, holding in holdings.items():
        if holding:
            earliest[lot] = round(max(lot.wanted - earliness * timeline.length * usual / holding, lot.earliest))
    return earliest


def _set_latest(lots: list[Lot], starts: list[int], lead: int) -> None:
    """A lot that is late at these starts may stay so. If only its coverage suffers, it may be somewhat later still."""
    for lot, start in zip(lots, starts, strict=True):
        lot.latest = lot.wanted - lead
        if lot.latest < start:
            lot.latest = max(start, (start + lot.needed - lead) // 2)


def _by_job(lots: list[Lot]) -> dict[int, deque[Lot]]:
    queues: dict[int, deque[Lot]] = defaultdict(deque)
    for lot in sorted(lots, key=lambda lot: lot.low):
        queues[lot.configuration].append(lot)
    return queues


def _most_urgent_first(
    timeline: Timeline, lots: list[Lot], earliest: dict[Lot, int], patience: float, setup_share: float
) -> list[Lot]:
    """By apparent tardiness cost with setups, after Lee, Bhaskaran and Pinedo (1997)."""
    queues = _by_job(lots)
    usual_slots = timeline.changeovers.usual_slots
    usual_changeover = sum(usual_slots[lot.configuration] for lot in lots) / len(lots)
    slack_scale = patience * (sum(lot.slots for lot in lots) / len(lots) + usual_changeover)
    setup_scale = setup_share * usual_changeover or 1.0
    relatives: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for k, queue in queues.items():
        if tools := queue[0].recipe.job.tools:
            relatives[tools].append(k)
    turns = []
    time = 0
    mounted = timeline.mounted

    def worth(lot: Lot, changeover: int, until: float) -> float:
        """The price of its shortage for each slot that it takes. Due lots with its tool may share the setup."""
        shortage = lot.shortage
        slots = lot.slots + changeover
        alone = shortage / slots
        for k in relatives[lot.recipe.job.tools] if changeover else ():
            if k != lot.configuration and k in queues and queues[k][0].needed < until:
                shortage += queues[k][0].shortage
                slots += queues[k][0].slots + timeline.changeover_slots(lot.configuration, k)
        return max(alone, shortage / slots, sys.float_info.min)

    def urgency(lot: Lot) -> tuple[int, float]:
        changeover = timeline.changeover_slots(mounted, lot.configuration)
        wait = max(earliest[lot] - time - changeover, 0)
        slack = max(lot.needed - time - changeover, 0)
        discount = slack / slack_scale + changeover / setup_scale
        return -wait, math.log(worth(lot, changeover, time + slack + slack_scale)) - discount

    while queues:
        lot = max((queue[0] for queue in queues.values()), key=urgency)
        _take(queues, lot)
        turns.append(lot)
        time = max(time + timeline.changeover_slots(mounted, lot.configuration), earliest[lot]) + lot.slots
        mounted = lot.configuration
    return turns


def _dearest_stock_last(timeline: Timeline, lots: list[Lot]) -> list[Lot]:
    """From the end backward. Of the lots that would be in time, the last is the one with the dearest stock."""
    queues = _by_job(lots)
    turns = []
    front = max(lot.latest + lot.slots for lot in lots)
    following = None

    def end_of(lot: Lot) -> tuple[int, int]:
        changeover = 0 if following is None else timeline.changeovers.slots[lot.configuration][following]
        return min(front - changeover, lot.latest + lot.slots), changeover

    def merit(lot: Lot) -> tuple[int, float]:
        end, changeover = end_of(lot)
        return end + changeover, lot.recipe.job.holding * lot.amount / (lot.slots + changeover)

    while queues:
        lot = max((queue[-1] for queue in queues.values()), key=merit)
        _take(queues, lot)
        turns.append(lot)
        front = end_of(lot)[0] - lot.slots
        following = lot.configuration
    return turns[::-1]


def _take(queues: dict[int, deque[Lot]], lot: Lot) -> None:
    queue = queues[lot.configuration]
    queue.remove(lot)
    if not queue:
        del queues[lot.configuration]

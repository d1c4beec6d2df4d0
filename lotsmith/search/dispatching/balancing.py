"""Chooses machines for lots whose due dates are tight, by a beam search from the first due date forward."""

from heapq import nsmallest
from typing import NamedTuple

from lotsmith.search.dispatching.lots import Lot
from lotsmith.search.dispatching.timeline import Timeline

# The width is cut so that the search makes about so many partial plans at most.
MOST_PARTIAL_PLANS = 20_000


class _Partial(NamedTuple):
    """The machines of the lots so far."""

    delay: int  # The slots by which lots are late.
    crowding: int  # The sum of the squares of the machines' ends, which is least if they end early and together.
    ends: tuple[tuple[int, int | None], ...]  # By machine: when it is free, and what is mounted then.
    lot: Lot | None = None
    before: "_Partial | None" = None


def balanced(lots: list[Lot], timelines: list[Timeline], width: int) -> list[Lot]:
    """The lots come by due date, and keep that order."""
    width = max(min(width, MOST_PARTIAL_PLANS // sum(len(lot.needs.recipes) for lot in lots)), 1)
    beam = [_Partial(0, 0, tuple((0, timeline.mounted) for timeline in timelines))]
    for lot in lots:
        recipes = lot.needs.recipes
        choices = [lot.on(recipe, timelines[m].free_slots) for m, recipe in recipes.items() if timelines[m].length]
        grown = {}
        for partial in reversed(beam):
            for choice in choices:
                longer = _with(partial, choice, timelines[choice.recipe.machine])
                grown[longer.ends] = longer
        beam = nsmallest(width, grown.values(), key=lambda partial: partial[:2])
    chosen = []
    best: _Partial | None = beam[0]
    while best and best.lot:
        chosen.append(best.lot)
        best = best.before
    return chosen[::-1]


def _with(partial: _Partial, lot: Lot, timeline: Timeline) -> _Partial:
    m = lot.recipe.machine
    free, mounted = partial.ends[m]
    start = free + timeline.changeover_slots(mounted, lot.configuration)
    end = start + lot.slots
    return _Partial(
        delay=partial.delay + max(start - lot.needed, 0),
        crowding=partial.crowding + end**2 - free**2,
        ends=(*partial.ends[:m], (end, lot.configuration), *partial.ends[m + 1 :]),
        lot=lot,
        before=partial,
    )

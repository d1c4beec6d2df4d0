"""Draws a kind of move, and has it draft one random change, which annealing then accepts or drops.

A move works on machine m, and most begin from its batch i. It returns False if it has nothing to
propose. Its argument `move` is the row of `Work.odds` at which its decisions begin.

A new kind of move needs a routine that changes drafts, a number below, and a branch in `propose`.
Costing it and learning its odds need no further code.
"""

from lotsmith.search.jit.compiler import inlined, routine
from lotsmith.search.plans import cleanings, moves_between, moves_in_place, queues, stages
from lotsmith.search.plans.arrays import Shop, Work
from lotsmith.search.plans.chance import below, decide
from lotsmith.search.plans.decisions import DECISIONS, FIRST_MOVE, SWAP_TURNS, TURN, WITHIN_ITS_GAP
from lotsmith.search.plans.drafts import place_at

ADD = 0
MOUNT = 1
SHIFT = 2
RESIZE = 3
RETIME = 4
DROP = 5
SUBSTITUTE = 6
PASS_ON = 7
RELOCATE = 8
SPLIT = 9
JOIN = 10
EXCHANGE = 11
TRADE = 12
CATCH_UP = 13
CLEAN = 14
SUPPLY = 15
# The number of kinds, which may not pass `chance.MOST_OPTIONS`.
MOVES = 16
# The decision that picks the kind comes after the decisions of all kinds.
WHICH_MOVE = FIRST_MOVE + MOVES * DECISIONS


@routine
def propose(shop: Shop, work: Work, m: int) -> bool:
    """Drafts a random move on a machine. Returns False if that came to nothing."""
    first, count = _batches_in_region(shop, work, m)
    kind = decide(work, WHICH_MOVE)
    if count == 0 and kind not in (MOUNT, CATCH_UP, CLEAN, SUPPLY):
        kind = ADD
    move = FIRST_MOVE + kind * DECISIONS
    work.move[0].decisions = move
    i = first + below(work, count)

    # These moves need no batch to begin from.
    if kind == ADD:
        return moves_in_place.add(shop, work, move, m)
    if kind == CATCH_UP:
        return moves_in_place.catch_up(shop, work, move, m)
    if kind == MOUNT:
        return moves_in_place.mount(shop, work, move, m)
    if kind == SUPPLY:
        return stages.supply(shop, work, move, m)
    if kind == CLEAN:
        return cleanings.clean(shop, work, move, m, i)

    # These begin from any batch.
    if kind == SHIFT:
        return moves_in_place.shift(shop, work, move, m, i)
    if kind == RETIME:
        is_in_queue = queues.row_held(shop, work.batches[m, i]) >= 0
        way = decide(work, move + TURN) if is_in_queue else WITHIN_ITS_GAP
        if way == WITHIN_ITS_GAP:
            return moves_in_place.retime(shop, work, m, i)
        return queues.move_turns(shop, work, m, i, way == SWAP_TURNS)
    if kind == DROP:
        return moves_in_place.drop(shop, work, move, m, i)
    if kind == SUBSTITUTE:
        return moves_in_place.substitute(shop, work, move, m, i)
    if kind in (RELOCATE, SPLIT):
        return moves_between.relocate(shop, work, move, m, i, kind == SPLIT)
    if kind == EXCHANGE:
        return moves_between.exchange(shop, work, move, m, i)

    # These begin from a run.
    if work.batches[m, i].length == 0:
        return False
    if kind == RESIZE:
        return moves_in_place.resize(shop, work, move, m, i)
    if kind == TRADE:
        return moves_between.trade(shop, work, move, m, i)
    if kind == PASS_ON:
        return moves_between.pass_on(shop, work, move, m, i)
    return moves_between.join(shop, work, move, m, i)


@inlined
def _batches_in_region(shop: Shop, work: Work, m: int) -> tuple[int, int]:
    """Returns the place of a machine's first batch that overlaps the region, and how many do."""
    batches = work.batches[m, : work.sizes[m]]
    begin = work.region[m, 0]
    end = work.region[m, 1]
    if begin <= 0 and end >= shop.machines[m].slots:
        return 1, len(batches) - 2
    first = place_at(batches, begin)
    if first > 1 and batches[first - 1].start + batches[first - 1].length > begin:
        first -= 1
    stop = place_at(batches, end)
    if stop < len(batches) - 1 and batches[stop].start < end:
        stop += 1
    return first, stop - first

"""The neighbourhood of a plan: each move drafts one random change, which annealing then accepts or drops.

A move begins from batch i of machine m, and returns False if it has nothing to propose. `move` is where its decisions
begin among all the odds.
"""

from lotsmith.search.jit.compiler import routine
from lotsmith.search.plans import moves_between, moves_in_place
from lotsmith.search.plans.arrays import Shop, Work
from lotsmith.search.plans.chance import below, decide
from lotsmith.search.plans.decisions import DECISIONS
from lotsmith.search.plans.drafts import FITS, place_at

MOVES = 14
ADD, MOUNT, SHIFT, RESIZE, RETIME, DROP, SUBSTITUTE, PASS_ON, RELOCATE, SPLIT, JOIN, EXCHANGE, TRADE, CATCH_UP = range(
    MOVES
)
# The decision that picks the move comes after those of all moves.
WHICH_MOVE = MOVES * DECISIONS
# The number of options of each of a move's decisions.
OPTIONS = (3, 2, 5, 5, 3, 2, FITS, FITS, 4)


@routine
def propose(shop: Shop, work: Work, m: int) -> int:
    """Drafts a move on a machine, and returns its kind, or -1."""
    batches = work.batches[m, : work.sizes[m]]
    first = 1
    count = len(batches) - 2
    if work.region[m, 0] > 0 or work.region[m, 1] < shop.machines[m].slots:
        first = place_at(batches, work.region[m, 0])
        first -= first > 1 and batches[first - 1].start + batches[first - 1].length > work.region[m, 0]
        stop = place_at(batches, work.region[m, 1])
        count = stop + (stop < len(batches) - 1 and batches[stop].start < work.region[m, 1]) - first
    kind = decide(work, WHICH_MOVE)
    if count == 0 and kind not in (MOUNT, CATCH_UP):
        kind = ADD
    move = kind * DECISIONS
    i = first + below(work, count)
    if kind == ADD:
        drafted = moves_in_place.add(shop, work, move, m)
    elif kind == CATCH_UP:
        drafted = moves_in_place.catch_up(shop, work, move, m)
    elif kind == MOUNT:
        drafted = moves_in_place.mount(shop, work, move, m)
    elif kind == SHIFT:
        drafted = moves_in_place.shift(shop, work, move, m, i)
    elif kind == RETIME:
        drafted = moves_in_place.retime(shop, work, m, i)
    elif kind == DROP:
        drafted = moves_in_place.drop(shop, work, move, m, i)
    elif kind == SUBSTITUTE:
        drafted = moves_in_place.substitute(shop, work, move, m, i)
    elif kind in (RELOCATE, SPLIT):
        drafted = moves_between.relocate(shop, work, move, m, i, kind == SPLIT)
    elif kind == EXCHANGE:
        drafted = moves_between.exchange(shop, work, move, m, i)
    elif work.batches[m, i].length == 0:
        drafted = False
    elif kind == RESIZE:
        drafted = moves_in_place.resize(shop, work, move, m, i)
    elif kind == TRADE:
        drafted = moves_between.trade(shop, work, move, m, i)
    elif kind == PASS_ON:
        drafted = moves_between.pass_on(shop, work, move, m, i)
    else:
        drafted = moves_between.join(shop, work, move, m, i)
    return kind if drafted else -1

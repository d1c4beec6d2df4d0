"""One plan under annealing, with the odds that it has learnt for the moves' decisions.

What suits a full line, where neighbours must shrink, is wasted on a press with time to spare, where they can give way.
So each decision of each move keeps a record of what its options have gained, and takes them in that proportion.
"""

import math
from collections.abc import Sequence

import numpy as np

from lotsmith.model.ir.machine import Floats
from lotsmith.search.plans import arrays, kernels, moves
from lotsmith.search.plans.arrays import CLASHES, RULE_KINDS, Records, Shop, Work
from lotsmith.search.plans.chance import MOST_OPTIONS
from lotsmith.search.plans.decisions import DECISIONS

Lists = Sequence[Records]

# The batches that all machines' lists have room for together, and the runs that all configurations have.
_MOST_BATCHES = 2_000_000
_MOST_RUNS = 2_000_000
_MOST_RUNS_OF_ONE = 20_000
_MOST_EVENTS = 1024
_CACHED_GAPS = 2**14
_MOST_CHOICES = 64
_OPTIONS = np.array([*moves.OPTIONS * moves.MOVES, moves.MOVES])
# Each option keeps this share of an even chance, however little it gains, and this much of its record at each update.
_LEAST_CHANCE = 0.2
_MEMORY = 0.97

# The kinds of move are kept a little more even than their records, since each does what no other can.
_MOVE_EVENNESS = 0.8


class Chain:
    def __init__(self, shop: Shop, seed: int) -> None:
        self.shop = shop
        self.work = _new_work(shop, seed)
        self.learn_odds()

    def take(self, lists: Lists) -> bool:
        """Makes this the plan. False if the arrays have no room for it."""
        work = self.work
        if max(map(len, lists)) > work.batches.shape[1]:
            return False
        for m, batches in enumerate(lists):
            work.batches[m, : len(batches)], work.sizes[m] = batches, len(batches)
        work.free[:] = self.shop.capacity
        work.run_counts[:] = work.store_taken[:] = work.store_excess[:] = 0
        if len(work.store_taken):
            work.space_taken[:] = 0
        self.confine(list(range(len(lists))), 0, work.free.shape[1])
        return kernels.take_plan(self.shop, work)

    def confine(self, machines: Sequence[int], begin: int, end: int, costs_only_there: bool = False) -> None:
        """Moves then change only those batches of these machines that overlap these slots of the plant.

        With `costs_only_there`, the plan is also costed as if these slots were all.
        """
        work = self.work
        shop = self.shop
        low, high = np.searchsorted(shop.moments, [begin, end]) if costs_only_there else (0, len(shop.moments))
        work.costed[:] = min(low, max(high, 1) - 1), max(high, 1), end if costs_only_there else work.free.shape[1]
        work.broken[CLASHES] = np.maximum(-work.free[:, : work.costed[2]], 0).sum()
        work.in_region[:] = [*machines, *[-1] * (len(work.region) - len(machines))]
        work.region[:] = 0
        work.region[machines] = shop.open_slot[:, [begin, min(end, shop.open_slot.shape[1] - 1)]][
            shop.machines["calendar"][machines]
        ]

    def weigh(self, weights: Floats) -> float:
        """Sets the weights, and returns the plan's cost at them."""
        self.work.weights.view(float)[:] = weights
        if (cost := kernels.cost_plan(self.shop, self.work)) == math.inf:
            raise RuntimeError("the local search holds batches that are no plan; please report this fault")
        return cost

    @property
    def breaks_rules(self) -> bool:
        return bool(self.work.broken.max() > kernels.NOT_BROKEN)

    def lists(self) -> Lists:
        return [batches[:size].copy() for batches, size in zip(self.work.batches, self.work.sizes, strict=True)]

    def learn_odds(self) -> None:
        """Gives each option a chance by what it has lately gained for each try."""
        work = self.work
        exists = np.arange(MOST_OPTIONS) < _OPTIONS[:, None]
        tried = work.tried.reshape(exists.shape)
        gained = work.gained.reshape(exists.shape)
        usual = (gained.sum(axis=1, keepdims=True) + 1e-3) / (tried.sum(axis=1, keepdims=True) + 1)
        merit = (gained + 2) / (tried + 2 / usual) * exists
        merit[-1] **= _MOVE_EVENNESS
        chance = (1 - _LEAST_CHANCE) * merit / merit.sum(axis=1, keepdims=True) + _LEAST_CHANCE * exists / _OPTIONS[
            :, None
        ]
        edges = np.rint(chance.cumsum(axis=1) * work.odds.shape[1]).astype(np.int64)
        options = np.tile(np.arange(MOST_OPTIONS, dtype=np.uint8), len(edges))
        work.odds[:] = options.repeat(np.diff(edges, prepend=0).ravel()).reshape(work.odds.shape)
        tried *= _MEMORY
        gained *= _MEMORY


def _new_work(shop: Shop, seed: int) -> Work:
    """Large arrays cost no memory until they are written to."""
    machines = len(shop.machines)
    configurations = len(shop.configurations)
    (products, moments) = shop.due.shape
    slots = shop.capacity.shape[1]
    stores = len(shop.store_room)
    decisions = moves.MOVES * DECISIONS + 1
    batches = machines, min(slots + 4, _MOST_BATCHES // machines)
    runs = min(slots * int(shop.configurations["choices"].max()) + 8, _MOST_RUNS // configurations, _MOST_RUNS_OF_ONE)
    return Work(
        batches=np.zeros(batches, dtype=arrays.BATCH),
        sizes=np.zeros(machines, dtype=np.int64),
        runs=np.zeros((configurations, runs), dtype=arrays.RUN),
        run_counts=np.zeros(configurations, dtype=np.int64),
        stock_cost=np.zeros(configurations),
        stock_broken=np.zeros(configurations),
        free=shop.capacity.copy(),
        space_taken=np.zeros((products if stores else 0, moments)),
        store_taken=np.zeros((stores, moments)),
        store_excess=np.zeros(stores),
        weights=np.zeros(1, dtype=arrays.WEIGHTS),
        penalties=np.ones(RULE_KINDS),
        broken=np.zeros(RULE_KINDS),
        changes=np.zeros(machines, dtype=np.int64),
        distances=np.zeros(len(shop.listed) + 1, dtype=np.int64),
        in_region=np.arange(machines),
        region=np.zeros((machines, 2), dtype=np.int64),
        costed=np.array([0, moments, slots]),
        move=np.zeros(1, dtype=arrays.MOVE),
        blocks=np.zeros((2, arrays.BLOCK_ROOM), dtype=arrays.BATCH),
        drafts=np.zeros((arrays.MOST_DRAFTS, arrays.DRAFT_ROOM), dtype=arrays.BATCH),
        windows=np.zeros(arrays.MOST_DRAFTS, dtype=arrays.WINDOW),
        edits=np.zeros((arrays.MOST_DRAFTS, arrays.DRAFT_ROOM), dtype=arrays.BATCH),
        edited=np.zeros(arrays.MOST_DRAFTS, dtype=arrays.WINDOW),
        changed=np.zeros(arrays.MOST_CHANGED, dtype=arrays.CHANGED),
        changed_runs=np.zeros((arrays.MOST_CHANGED, runs), dtype=arrays.RUN),
        changed_place=np.zeros(configurations, dtype=np.int64),
        events=np.zeros(_MOST_EVENTS, dtype=arrays.EVENT),
        made=np.zeros(moments),
        store_change=np.zeros((stores, moments)),
        gaps=np.zeros(_CACHED_GAPS, dtype=arrays.GAP),
        gap_table=np.zeros((slots + 1, shop.duration.shape[1])),
        random=np.random.SeedSequence(seed).generate_state(1, np.uint64) | np.uint64(1),
        odds=np.zeros((decisions, 256), dtype=np.uint8),
        chosen=np.zeros(_MOST_CHOICES, dtype=np.int64),
        tried=np.zeros(decisions * MOST_OPTIONS),
        gained=np.zeros(decisions * MOST_OPTIONS),
    )

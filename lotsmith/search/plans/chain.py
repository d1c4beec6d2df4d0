"""A chain is one plan under annealing, with the odds that it has learnt for the moves' decisions.

No odds suit all plants. On a full line a batch's neighbours must shrink, and on a press with time
to spare they can give way. So each decision of each move keeps a record of what its options have
gained, and takes them in that proportion.
"""

import math
import mmap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

import numpy as np

from lotsmith.model.ir.arrays import Floats
from lotsmith.search.plans import arrays, kernels
from lotsmith.search.plans.arrays import PAGE, RULE_KINDS, Records, Shop, Work
from lotsmith.search.plans.chance import MOST_OPTIONS, ODDS_WIDTH
from lotsmith.search.plans.decisions import DECISIONS, FOLLOW_UP, OPTION_COUNTS
from lotsmith.search.plans.moves import CLEAN, MOVES, SUPPLY, WHICH_MOVE

# A plan, as one list of batches for each machine.
Lists = Sequence[Records]

# The room for batches on all machines together, and for runs of all configurations and of one.
_MOST_BATCHES = 2_000_000
_MOST_RUNS = 2_000_000
_MOST_RUNS_OF_ONE = 20_000
# The room for the events, the postings and the chosen options of one move.
_MOST_EVENTS = 1024
_MOST_POSTINGS = 2048
_MOST_CHOICES = 64
_CACHED_GAPS = 2**14

# The number of options in each row of the odds.
_OPTIONS = np.array([OPTION_COUNTS[decision] for decision in range(DECISIONS)] * (WHICH_MOVE // DECISIONS) + [MOVES])
# Each option keeps this share of an even chance, however little it gains.
_LEAST_CHANCE = 0.2
# A follow-up can cost many times as much as its move, so it keeps less.
_LEAST_CHANCE_OF_FOLLOW_UPS = 0.06
# Each update keeps this share of the record.
_MEMORY = 0.97
# The odds of the kinds of move are evened out a little, since each does what no other can.
_MOVE_EVENNESS = 0.8


class Chain:
    def __init__(self, shop: Shop, seed: int) -> None:
        self.shop = shop
        self.work = _new_work(shop, seed)
        self._has_option = np.arange(MOST_OPTIONS) < _OPTIONS[:, None]
        self._has_option[WHICH_MOVE, [CLEAN, SUPPLY]] = shop.has_cleaning, shop.has_components
        self.learn_odds()

    def take(self, lists: Lists) -> bool:
        """Makes this the plan. Returns False if the arrays have no room for it."""
        work = self.work
        if max(map(len, lists)) > work.batches.shape[1]:
            return False
        for m, batches in enumerate(lists):
            work.batches[m, : len(batches)] = batches
            work.sizes[m] = len(batches)
        work.free[:] = self.shop.capacity
        for totals in (work.run_counts, work.space_taken, work.store_taken, work.store_excess):
            totals[:] = 0
        if len(self.shop.ledgers):
            self._clear_ledgers()
        self.confine(list(range(len(lists))), 0, work.free.shape[1])
        return kernels.take_plan(self.shop, work)

    def _clear_ledgers(self) -> None:
        """Gives each ledger the stock that it has if nothing runs."""
        work = self.work
        shop = self.shop
        work.excess[:] = shop.excess
        np.maximum.accumulate(np.maximum(shop.excess, 0), axis=1, out=work.expired)
        work.net[:] = shop.unexpired
        work.net[shop.ledgers["perishable"] >= 0] -= np.pad(work.expired, ((0, 0), (0, 1)), mode="edge")
        work.lowest[:] = np.minimum.reduceat(work.net[:, :-1], np.arange(0, len(work.new_net), PAGE), axis=1)

    def confine(self, machines: Sequence[int], begin: int, end: int, costs_only_there: bool = False) -> None:
        """Lets moves change only these machines' batches that overlap these slots of the plant.

        With `costs_only_there`, the plan is also costed as if there were no other slots.
        """
        work = self.work
        shop = self.shop
        slots = work.free.shape[1]
        if costs_only_there:
            low, high = np.searchsorted(shop.moments, [begin, end])
            high = max(high, 1)
            work.costed[:] = (min(low, high - 1), high)
            work.costed_slots[:] = (begin, end)
        else:
            work.costed[:] = (0, len(shop.moments))
            work.costed_slots[:] = (0, slots)
        work.overuse[:] = np.maximum(-work.free[:, : work.costed_slots[1]], 0).sum(axis=1)

        work.in_region[:] = -1
        work.in_region[: len(machines)] = machines
        calendars = shop.machines["calendar"][machines]
        work.region[:] = 0
        work.region[machines, 0] = shop.open_slot[calendars, begin]
        work.region[machines, 1] = shop.open_slot[calendars, min(end, slots)]

    def weigh(self, weights: Floats) -> float:
        """Sets the weights, and returns the plan's cost at them."""
        self.work.weights.view(float)[:] = weights
        cost = kernels.cost_plan(self.shop, self.work)
        if cost == math.inf:
            raise RuntimeError("the local search holds batches that are no plan; please report this fault")
        return cost

    @contextmanager
    def costing_only_rules(self) -> Iterator[None]:
        """Within this, a move costs just what it breaks, and nothing follows from it."""
        work = self.work
        odds = work.odds.copy()
        penalties = work.penalties.copy()
        work.odds[:] = 0  # The first option of each decision is to do no more.
        work.penalties[:] = 1
        self.weigh(np.zeros_like(work.weights.view(float)))
        try:
            yield
        finally:
            work.odds[:] = odds
            work.penalties[:] = penalties

    @property
    def breaks_rules(self) -> bool:
        return bool(self.work.broken.max() > kernels.NOT_BROKEN)

    def lists(self) -> Lists:
        """Returns a copy of the plan."""
        work = self.work
        return [work.batches[m, :size].copy() for m, size in enumerate(work.sizes)]

    def learn_odds(self) -> None:
        """Gives each option a chance by what it has lately gained for its effort."""
        work = self.work
        exists = self._has_option
        counts = exists.sum(axis=1, keepdims=True)
        tried = work.tried.reshape(exists.shape)
        gained = work.gained.reshape(exists.shape)

        # An option that has seldom been tried counts as about as good as its decision's others.
        usual = (gained.sum(axis=1, keepdims=True) + 1e-3) / (tried.sum(axis=1, keepdims=True) + 1)
        merit = (gained + 2) / (tried + 2 / usual) * exists
        merit[WHICH_MOVE] **= _MOVE_EVENNESS
        even = np.full(counts.shape, _LEAST_CHANCE)
        even[FOLLOW_UP:WHICH_MOVE:DECISIONS] = _LEAST_CHANCE_OF_FOLLOW_UPS
        earned = (1 - even) * merit / merit.sum(axis=1, keepdims=True)
        chance = earned + even * exists / counts

        edges = np.rint(chance.cumsum(axis=1) * ODDS_WIDTH).astype(np.int64)
        widths = np.diff(edges, prepend=0)
        options = np.tile(np.arange(MOST_OPTIONS, dtype=np.uint8), len(edges))
        work.odds[:] = options.repeat(widths.ravel()).reshape(work.odds.shape)
        tried *= _MEMORY
        gained *= _MEMORY


def _roomy_lists(count: int, room: int, dtype: np.dtype) -> Records:
    """Returns zeros for lists that seldom fill their room. Only what is written takes memory.

    NumPy would ask for huge pages, and then a short list in each row would take all of it.
    """
    memory = mmap.mmap(-1, count * room * dtype.itemsize, access=mmap.ACCESS_COPY)
    with suppress(AttributeError, OSError):  # Only some systems have huge pages to refuse.
        memory.madvise(mmap.MADV_NOHUGEPAGE)
    return np.frombuffer(memory, dtype=dtype).reshape(count, room)


def _new_work(shop: Shop, seed: int) -> Work:
    machines = len(shop.machines)
    configurations = len(shop.configurations)
    products, moments = shop.due.shape
    slots = shop.capacity.shape[1]
    stores = len(shop.store_room)
    decisions = len(_OPTIONS)
    batch_room = min(slots + 4, _MOST_BATCHES // machines)
    possible_runs = slots * int(shop.configurations["choices"].max()) + 8
    run_room = min(possible_runs, _MOST_RUNS // configurations, _MOST_RUNS_OF_ONE)
    ledgers = len(shop.ledgers)
    # One run can post to each of its flows, and hold each resource between any two closures.
    postings = _MOST_POSTINGS + 4 * int(shop.setups["flows"].max())
    closures = int((np.diff(shop.plant_slot) > 1).sum(axis=1).max())
    events = _MOST_EVENTS + 4 * closures * min(len(shop.capacity), len(shop.holds) - 1)
    return Work(
        batches=_roomy_lists(machines, batch_room, arrays.BATCH),
        sizes=np.zeros(machines, dtype=np.int64),
        runs=_roomy_lists(configurations, run_room, arrays.RUN),
        run_counts=np.zeros(configurations, dtype=np.int64),
        stock_cost=np.zeros(configurations),
        stock_broken=np.zeros(configurations),
        net=np.zeros_like(shop.unexpired),
        lowest=np.zeros((ledgers, math.ceil(slots / PAGE))),
        excess=np.zeros_like(shop.excess),
        expired=np.zeros_like(shop.excess),
        accounts=np.zeros(ledgers, dtype=arrays.ACCOUNT),
        free=shop.capacity.copy(),
        overuse=np.zeros(len(shop.capacity), dtype=np.int64),
        space_taken=np.zeros((products if stores else 0, moments)),
        store_taken=np.zeros((stores, moments)),
        store_excess=np.zeros(stores),
        weights=np.zeros(1, dtype=arrays.WEIGHTS),
        penalties=np.ones(RULE_KINDS),
        prices=np.ones(ledgers),
        broken=np.zeros(RULE_KINDS),
        changes=np.zeros(machines, dtype=np.int64),
        distances=np.zeros(len(shop.listed) + 1, dtype=np.int64),
        in_region=np.arange(machines),
        region=np.zeros((machines, 2), dtype=np.int64),
        costed=np.array([0, moments]),
        costed_slots=np.array([0, slots]),
        move=np.zeros(1, dtype=arrays.MOVE),
        blocks=np.zeros((2, arrays.BLOCK_ROOM), dtype=arrays.BATCH),
        drafts=np.zeros((arrays.MOST_DRAFTS, arrays.DRAFT_ROOM), dtype=arrays.BATCH),
        windows=np.zeros(arrays.MOST_DRAFTS, dtype=arrays.WINDOW),
        edits=_roomy_lists(arrays.MOST_DRAFTS, max(batch_room, arrays.DRAFT_ROOM), arrays.BATCH),
        edited=np.zeros(arrays.MOST_DRAFTS, dtype=arrays.WINDOW),
        changed=np.zeros(arrays.MOST_CHANGED, dtype=arrays.CHANGED),
        changed_runs=_roomy_lists(arrays.MOST_CHANGED, run_room, arrays.RUN),
        changed_place=np.zeros(configurations, dtype=np.int64),
        postings=np.zeros(postings, dtype=arrays.POSTING),
        touched=np.zeros(ledgers, dtype=arrays.TOUCH),
        touched_place=np.zeros(ledgers, dtype=np.int64),
        followed=np.zeros(ledgers, dtype=np.int64),
        new_accounts=np.zeros(ledgers, dtype=arrays.ACCOUNT),
        new_net=np.zeros(slots),
        new_excess=np.zeros(slots),
        new_expired=np.zeros(slots),
        events=np.zeros(events, dtype=arrays.EVENT),
        made=np.zeros(moments),
        store_change=np.zeros((stores, moments)),
        gaps=np.zeros(_CACHED_GAPS, dtype=arrays.GAP),
        gap_table=np.zeros((slots + 1, shop.duration.shape[1])),
        random=np.random.SeedSequence(seed).generate_state(1, np.uint64) | np.uint64(1),
        odds=np.zeros((decisions, ODDS_WIDTH), dtype=np.uint8),
        chosen=np.zeros(_MOST_CHOICES, dtype=np.int64),
        tried=np.zeros(decisions * MOST_OPTIONS),
        gained=np.zeros(decisions * MOST_OPTIONS),
    )

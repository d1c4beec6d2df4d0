"""The arrays of the local search: the shop, which never changes, and one plan with its costs.

A machine's plan is a list of batches in its own open slots. The list begins with the opening state
and ends with a marker at the horizon. What lies between two batches, a changeover and waiting,
follows from them.

A *setup* is one configuration on one machine. A *run* is a batch that has a length, and so makes
something. A *moment* is the end of a slot at which stock is costed; there are J. Machines with the
same working time share a *calendar*. Quantities are in each item's smallest unit, and so whole.

A *plain* product's stock is its runs' output less its demand, and is costed from those runs alone.
Any other item has a *ledger*: its net stock in each of the plant's T slots. That is an item that is
consumed, or has receipts, a lead time, start-up scrap or a shelf life.
"""

from typing import Any, NamedTuple

import numpy as np

from lotsmith.model.ir.arrays import Floats, Integers

Records = np.ndarray
Record = Any


def _record(**fields: Any) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


_WHOLE = np.int64
_NARROW = np.int32
_REAL = np.float64

# Moves copy many batches, so one fills no more than a line of the processor's cache.
BATCH = _record(
    setup=_WHOLE,
    start=_WHOLE,
    length=_WHOLE,  # A batch of no length only mounts its setup.
    wait=_NARROW,  # The slots from the end of its changeover to its start.
    changeover=_NARROW,  # A place in `Shop.changeovers`, NO_CHANGEOVER or OPENING.
    cleaning=_NARROW,  # The slots from the end of a cleaning to its changeover or start, or NO_CLEANING.
    since_cleaning=_NARROW,  # The run slots since the last cleaning as it ends, up to the most allowed.
    released=_NARROW,  # The number of the machine's released batches up to this one.
    pin=_NARROW,  # The place in `Shop.pins` of the pin that it keeps, or NO_PIN.
    cost=_REAL,  # Of the batch and the gap before it.
    broken=_REAL,  # By how many slots the batch and that gap break rules.
)
NO_CHANGEOVER = -1
OPENING = -2
NO_CLEANING = -1
NO_PIN = -1
# The setup of the marker that ends a list.
HORIZON = -1

# A run, as it is listed under its configuration.
RUN = _record(
    setup=_WHOLE,
    start=_WHOLE,
    length=_WHOLE,
    spent=_WHOLE,  # The slots of the opening run that it continues. They count toward its packs.
    first=_WHOLE,  # The moment that follows its first slot.
    last=_WHOLE,  # The moment that follows its last slot.
)
# A released batch, or a batch of the previous plan.
LISTED = _record(setup=_WHOLE, length=_WHOLE)
ANY_LENGTH = -1
# The first run of a setup to begin in the open slots `first` to `last` must have this length.
PIN = _record(setup=_WHOLE, length=_WHOLE, first=_WHOLE, last=_WHOLE)
# What a state holds of one row of `Shop.capacity`. A list of these ends with an amount of 0.
HOLD = _record(row=_WHOLE, amount=_WHOLE)

# A machine has a changeover for each pair of its setups, so these fields are narrow.
CHANGEOVER = _record(
    cost=_REAL,
    holds=np.int32,  # Where its list begins in `Shop.holds`; 0 if it is empty.
    cleans=np.int32,  # It counts as a cleaning.
    slots=np.int32,
    barred=np.int32,  # Where its counts begin in `Shop.barred_sum`; 0 if it is never barred.
    before=np.int32,  # The fewest slots between a run and this changeover.
    after=np.int32,  # The fewest slots between this changeover and a run.
    leaves=np.uint16,  # The kinds of state that may precede it, as bits; 0 if it is forbidden.
    enters=np.uint16,  # The kinds of state that may follow it, as bits.
    size=np.float32,  # Its time and cost, as a multiple of the machine's usual ones.
)

SETUP = _record(
    machine=_WHOLE,
    calendar=_WHOLE,
    configuration=_WHOLE,  # -1 for an empty machine.
    place=_WHOLE,  # Among the setups of its machine.
    changeovers=_WHOLE,  # Add another setup's `place` to find the changeover into that setup.
    min_batch=_WHOLE,
    max_batch=_WHOLE,
    visit=_WHOLE,  # The shortest stay without a run.
    first_rate=_WHOLE,  # Where its products begin in `Shop.rates`.
    first_flow=_WHOLE,
    flows=_WHOLE,
    costs_by_flow=_WHOLE,  # Packs or scrap make the production cost differ between its slots.
    holds=_WHOLE,  # Where the list for its runs begins in `Shop.holds`; 0 if it is empty.
    exact_kinds=_WHOLE,  # The kinds of state that cannot outlast their duration, as bits.
    kinds_before_run=_WHOLE,  # The kinds of state that may precede a run, as bits.
    kinds_before_cleaning=_WHOLE,
    run_to_cleaning=_WHOLE,  # This field and the next two are the fewest slots between those states.
    cleaning_to_run=_WHOLE,
    cleaning_to_changeover=_WHOLE,
    rate=_REAL,  # Of all its products together.
    production_cost=_REAL,  # Of one slot.
    batch_cost=_REAL,
)

MACHINE = _record(
    slots=_WHOLE,  # The open ones.
    calendar=_WHOLE,
    first_setup=_WHOLE,
    setups=_WHOLE,
    is_plain=_WHOLE,  # It has only the default states and transitions, and no calendar rules.
    has_rules=_WHOLE,  # It has calendar rules: `require` or `forbid`.
    chooses_opening=_WHOLE,  # It has `start: any`.
    opening_kind=_WHOLE,
    opening_enters=_WHOLE,  # The kinds of state that may follow an opening changeover, as bits.
    opening_to_run=_WHOLE,  # The fewest slots from the opening state to a run.
    opening_to_changeover=_WHOLE,  # The fewest slots from the opening state to a changeover.
    opening_to_cleaning=_WHOLE,
    opening_setup=_WHOLE,  # The setup of the opening run, or -1 if it does not open with a run.
    opening_owed=_WHOLE,  # This field and the next four are those of the IR's `Opening`.
    opening_spent=_WHOLE,
    opening_most=_WHOLE,
    opening_owes_run=_WHOLE,
    opening_past_scrap=_WHOLE,
    runs_between_changeovers=_WHOLE,
    first_released=_WHOLE,  # Its released batches in `Shop.listed`.
    released=_WHOLE,
    first_previous=_WHOLE,  # Its previous batches in `Shop.listed`.
    previous=_WHOLE,  # -1 if there is no previous plan.
    previous_until=_WHOLE,  # The open slots that the previous plan covers.
    first_earlier=_WHOLE,  # Its batches in `Shop.earlier`.
    earlier=_WHOLE,
    first_pin=_WHOLE,
    pins=_WHOLE,
    cleaning_slots=_WHOLE,  # 0 if it is not cleaned.
    cleaning_after=_WHOLE,  # The most run slots between cleanings; 0 if no plan could pass that.
    cleaning_holds=_WHOLE,
    cleaning_cost=_REAL,
)

CONFIGURATION = _record(
    first_product=_WHOLE,
    products=_WHOLE,
    first_choice=_WHOLE,  # Its setups in `Shop.choices`.
    choices=_WHOLE,
)

PRODUCT = _record(
    first_due=_WHOLE,  # Where the steps of its `due` curve begin in `Shop.steps`.
    first_cover=_WHOLE,  # Where those of its `cover` curve begin. Without a target it has none.
    stop=_WHOLE,  # Where they end.
    store=_WHOLE,  # -1 if it is in none.
    ledger=_WHOLE,  # -1 if it is plain.
    first_order=_WHOLE,
    orders=_WHOLE,
    unit=_REAL,  # Its smallest unit, in the plant's units.
    rate=_REAL,  # On one of its machines.
    priority=_REAL,
    holding_cost=_REAL,
    pack=_REAL,  # 0 if it has none.
    buffer=_REAL,
    space=_REAL,
)

LEDGER = _record(
    product=_WHOLE,  # -1 for a material.
    configuration=_WHOLE,  # The one that makes it, or -1.
    first_consumer=_WHOLE,  # The configurations that take it, in `Shop.consumers`.
    consumers=_WHOLE,
    lag=_WHOLE,
    life=_WHOLE,
    perishable=_WHOLE,  # Its row in `Shop.excess`, or -1 if it keeps.
    may_be_owed=_WHOLE,  # It can be below zero without any run, so only its consumers' slots count.
    unit=_REAL,
    take=_REAL,  # The most that a run slot takes of it.
    priority=_REAL,
    holding_cost=_REAL,
    waste_cost=_REAL,
)

# What a setup's runs do to one item. Rate, scrap and pack are whole numbers in a unit of their own.
FLOW = _record(
    ledger=_WHOLE,  # -1 for a plain product.
    kind=_WHOLE,
    rate=_REAL,
    scrap=_REAL,
    pack=_REAL,
    size=_REAL,  # The change in stock for each pack. For a RETURN, it is for each unit left over.
    cost=_REAL,  # The production cost of a pack.
)
OUTPUT, INPUT, RETURN = range(3)

ORDER = _record(
    slot=_WHOLE,  # The plant's slot from whose end on it may wait.
    is_late_anyway=_WHOLE,
    can_be_late=_WHOLE,
    needs=_REAL,
    priority=_REAL,
)

# What one ledger costs. The first three are sums over time, which a move only corrects.
ACCOUNT = _record(
    stock_cost=_REAL,  # Weighted, over the moments.
    backlog=_REAL,  # Over the moments.
    deficit=_REAL,  # How far a component is below zero, over the slots.
    cost=_REAL,  # Weighted, with all other terms.
    broken=_REAL,  # By how many slots of output it breaks its limits.
    missing=_REAL,  # By how many slots of use it is missing, over the slots.
)

# One step of a curve of the output that is needed so far. The curve's last step marks the horizon.
STEP = _record(
    first=_WHOLE,  # The moment at which it begins.
    level=_REAL,
    area=_REAL,  # The sum of the curve over all earlier moments.
)

WEIGHTS = _record(
    # The terms of the objective.
    backorders=_REAL,
    uncovered=_REAL,
    final_stock=_REAL,
    holding_cost=_REAL,
    changeover_cost=_REAL,
    changeover_time=_REAL,
    idle_time=_REAL,
    production_cost=_REAL,
    plan_changes=_REAL,
    expired=_REAL,
    batch_cost=_REAL,
    lateness=_REAL,
    late_orders=_REAL,
    # The terms that make a plan tidy.
    released_time=_REAL,
    changeovers=_REAL,
    batches=_REAL,
    run_time=_REAL,
    waits=_REAL,
    start_time=_REAL,
    displacement=_REAL,
)

# The kinds of rule that a plan may break during the search, at a penalty.
MACHINE_RULES, STOCK_LIMITS, CLASHES, STORES, COMPONENTS = range(5)
RULE_KINDS = 5

# A stretch of a machine's list that a move would replace.
WINDOW = _record(
    machine=_WHOLE,
    first=_WHOLE,
    stop=_WHOLE,
    size=_WHOLE,  # The number of batches that would replace it.
    changes=_WHOLE,  # The machine's `plan_changes` after that.
)
# From `slot` on, `change` more is held of the tool or resource `row`.
EVENT = _record(row=_WHOLE, slot=_WHOLE, change=_WHOLE)
# A configuration whose runs a move changes, with their new number and their new stock cost.
CHANGED = _record(configuration=_WHOLE, runs=_WHOLE, cost=_REAL, broken=_REAL)
# One flow of a run that a move adds, or removes with a `sign` of -1.
POSTING = _record(
    flow=_WHOLE,
    setup=_WHOLE,
    start=_WHOLE,
    length=_WHOLE,
    spent=_WHOLE,  # The slots of the opening run that it continues, or -1.
    earlier=_WHOLE,  # The move's previous posting to the same ledger, or -1.
    sign=_REAL,
)
# A ledger that a move changes. Its stock is the same before the slot `begin`, and changes by
# `shift` from the slot `end` on.
TOUCH = _record(
    ledger=_WHOLE,
    latest=_WHOLE,  # The move's last posting to it.
    begin=_WHOLE,
    end=_WHOLE,
    is_by_use=_WHOLE,  # The move changes what is taken of it.
    shift=_REAL,
)
# A wait that has been costed. The first three fields are its key.
GAP = _record(states=_WHOLE, slots=_WHOLE, start=_WHOLE, idle=_REAL, broken=_REAL)
MOVE = _record(
    drafts=_WHOLE,  # This field and the next five count its entries in the arrays of `Work`.
    changed=_WHOLE,
    postings=_WHOLE,
    touched=_WHOLE,
    events=_WHOLE,
    choices=_WHOLE,
    decisions=_WHOLE,  # The row of `Work.odds` at which those of its kind begin.
    rounds=_WHOLE,  # How often its drafts have been finished.
    answers=_WHOLE,  # How many changes to components it has answered.
    drafted=_WHOLE,  # The slots of ledgers that it has worked out, once for each posting.
    number=_WHOLE,  # It differs from that of every earlier move.
)

# The room for one move.
MOST_DRAFTS = 8
DRAFT_ROOM = 160
MOST_CHANGED = 96
BLOCK_ROOM = 16
# A ledger keeps its lowest stock in each *page* of so many slots, so that most need not be read.
PAGE = 64


class Shop(NamedTuple):
    """The plant as the kernels read it. All threads share one."""

    machines: Records
    setups: Records
    changeovers: Records
    configurations: Records
    choices: Integers  # The setups of each configuration, one after another.
    products: Records
    rates: Floats  # Of each setup's products, one after another.
    flows: Records  # By setup: to the ledgers, and to the plain products that `costs_by_flow` needs.
    orders: Records  # By product, as they are served.
    pins: Records  # By machine.
    listed: Records  # The machines' released and previous batches.
    earlier: Records  # The batches of a plan to stay close to.
    moments: Integers  # [J] The plant's slots that they end.
    due: Floats  # [P, J] The output that is needed by each moment to have no backlog.
    cover: Floats  # [P, J] The output that is needed to meet the coverage target too.
    steps: Records  # `due` and `cover` where they change.
    ledgers: Records
    consumers: Integers
    unexpired: Floats  # [L, T + 1] Net stock if nothing runs or expires. The last entry repeats.
    excess: Floats  # [perishables, T] That, less the opening stock and receipts that are still fresh.
    targets: Floats  # [L, J] The coverage targets.
    demanded: Floats  # [L, T] Supply less net stock. Empty without orders.
    moments_before: Integers  # [T + 1] The number of moments that end earlier slots.
    open_until: Integers  # [calendars, J] The number of open slots up to each moment.
    open_until_sum: Floats  # [calendars, J + 1] Its sum over the earlier moments.
    moment_after: Integers  # [calendars, T + 1] The moment that follows each open slot.
    plant_slot: Integers  # [calendars, T + 1] The plant's slot for each open slot.
    open_slot: Integers  # [calendars, T + 1] The first open slot from each of the plant's on.
    duration: Integers  # [setups, S]
    successors: Integers  # [setups, S] The kinds of state that may follow, as bits.
    barred: Integers  # [setups, S] Where a state's counts begin in `barred_sum`; 0 if never barred.
    barred_sum: np.ndarray  # Running counts of the open slots in which a state is not allowed.
    waiting_kinds: int  # The kinds of state before `clean`, or all. A wait has no other.
    holds: Records
    tools: Integers  # [setups, attributes] Rows of `capacity`, or -1.
    capacity: Integers  # [rows, T] The resources and tools that can run short.
    queues: Integers  # The rows of those resources that a changeover holds.
    clash_weights: Floats  # [rows] What an overuse of 1 counts for in a slot.
    store_room: Floats  # [stores, J] The space that is left if nothing is made.
    store_unit: Floats  # [stores] The space of a typical slot's output.
    no_backorders: int
    has_periods: int
    has_components: int
    has_cleaning: int
    avoids_idling: int  # A wait prefers the plant's own states to idling.
    timing_matters: int  # It can matter how early a changeover comes.


class Work(NamedTuple):
    """One plan, what it costs, and room for a move. Each thread has its own."""

    # The plan.
    batches: Records  # [machines, room]
    sizes: Integers  # [machines] The length of each list.
    runs: Records  # [configurations, room] Sorted by time.
    run_counts: Integers  # [configurations]

    # What it costs and holds.
    stock_cost: Floats  # [configurations]
    stock_broken: Floats  # [configurations]
    net: Floats  # [L, T + 1] The last entry also has what is on its way.
    lowest: Floats  # [L, pages]
    excess: Floats  # [perishables, T] `Shop.excess` under the plan. Its running maximum has expired.
    expired: Floats  # [perishables, T] So far.
    accounts: Records  # [L]
    free: Integers  # `Shop.capacity` less what the plan holds.
    overuse: Integers  # [rows] Over the costed slots.
    space_taken: Floats  # [P, J] The space that making each product adds. Empty without stores.
    store_taken: Floats  # [stores, J]
    store_excess: Floats  # [stores]
    weights: Records  # [1]
    penalties: Floats  # [RULE_KINDS]
    prices: Floats  # [L] Each component's own factor on the penalty for COMPONENTS.
    broken: Floats  # [RULE_KINDS]
    changes: Integers  # [machines] `plan_changes`, while that has a weight.
    distances: Integers  # Room for counting `plan_changes`.

    # The part of it that may change.
    in_region: Integers  # The machines that moves begin on, and then -1s.
    region: Integers  # [machines, 2] The open slots that a batch must overlap to be changed.
    costed: Integers  # [2] The first costed moment, and the one after the last.
    costed_slots: Integers  # [2] The same in slots. Clashes and components also count in earlier ones.

    # The move under way.
    move: Records  # [1]
    blocks: Records  # [2, BLOCK_ROOM] Batches on their way from one place to another.
    drafts: Records  # [MOST_DRAFTS, DRAFT_ROOM] Stretches of lists, as the move leaves them.
    windows: Records  # [MOST_DRAFTS] What each draft replaces.
    edits: Records  # Each draft cut down to what has changed, after the batch before that.
    edited: Records  # [MOST_DRAFTS] What each edit replaces.
    changed: Records  # [MOST_CHANGED]
    changed_runs: Records  # [MOST_CHANGED, room]
    changed_place: Integers  # [configurations] A place in `changed`, which may be out of date.
    postings: Records
    touched: Records  # [L]
    touched_place: Integers  # [L] A place in `touched`, which may be out of date.
    followed: Integers  # [L] The number of the last move that changed runs for the ledger's sake.
    new_accounts: Records  # [L]
    new_net: Floats  # [T] Room for the changed stretch of one ledger, as are the next two.
    new_excess: Floats
    new_expired: Floats
    events: Records
    made: Floats  # [J] Room for one product's output so far.
    store_change: Floats  # [stores, J]
    gaps: Records  # A cache of the costs of waits.
    gap_table: Floats  # [T + 1, S] Room for `shortest_wait`.

    # Chance.
    random: np.ndarray  # [1] The state of the generator.
    odds: np.ndarray  # [decisions, 256] Each option fills a share of its decision's row.
    chosen: Integers  # The options that the move has taken.
    tried: Floats  # [decisions × options] The effort that each option has lately had.
    gained: Floats  # [decisions × options] The credit that it has earned for that.

    # What clashes cost beyond their penalty. A plan has no fines unless `fines.py` levies them.
    fines: Floats = np.zeros((0, 0))  # [rows, T] For each unit of overuse.
    fines_paid: Floats = np.zeros(1)  # [1]

"""The arrays that the local search works on: the shop, which never changes, and one plan with its costs.

A machine's plan is a list of batches in its own open slots. The list begins with the opening state and ends with a
marker at the horizon. What lies between two batches, a changeover and waiting, follows from them.

A *setup* is one configuration on one machine. A *moment* is the end of a slot at which stock is costed; there are J.
Machines with the same working time share a *calendar*. Quantities are in each product's smallest unit, and so whole.
"""

from typing import Any, NamedTuple

import numpy as np

from lotsmith.model.ir.machine import Floats, Integers

Records = np.ndarray
Record = Any


def _record(whole: str, real: str = "") -> np.dtype:
    return np.dtype([*((name, "i8") for name in whole.split()), *((name, "f8") for name in real.split())], align=True)


# A batch of no length only mounts its setup. `wait` is the slots from the end of its changeover to its start.
# `cost` and `broken` (the rules that it breaks, in slots) are for the batch and all since the batch before it.
# `released` counts the machine's released batches up to this one.
BATCH = _record("setup start length wait changeover released", "cost broken")
# The values of `changeover` that are no place in the table. The horizon's marker has the setup HORIZON.
NO_CHANGEOVER = -1
OPENING = -2
HORIZON = -1

# A batch as its configuration sees it, with the moments that follow its first and its last slot. A run that
# goes on from the opening has `spent` slots behind it, which count toward its packs.
RUN = _record("setup start length spent first last")
# A released batch, or one of the previous plan.
LISTED = _record("setup length")
ANY_LENGTH = -1

# `before` and `after` are the fewest slots between it and a run, `leaves` and `enters` the kinds of state next to it,
# and `uses` its resources, as bits. `size` says how large a changeover is beside the machine's others.
CHANGEOVER = np.dtype(
    [
        ("cost", "f8"),
        ("uses", "i8"),
        ("slots", "i4"),
        ("barred", "i4"),
        ("before", "i4"),
        ("after", "i4"),
        ("leaves", "u2"),
        ("enters", "u2"),
        ("size", "f4"),
    ],
    align=True,
)

# `changeovers + place` of another setup is the changeover into that one. `visit` is the shortest stay without a run.
SETUP = _record(
    "machine calendar configuration place changeovers min_batch max_batch visit first_rate has_packs exact_kinds"
    " kinds_before_run",
    "rate production_cost",
)
# `is_plain`: it has only the default states and transitions, and no `require` or `forbid`.
MACHINE = _record(
    "slots calendar first_setup setups is_plain has_rules chooses_opening opening_kind opening_enters"
    " opening_to_run opening_to_changeover opening_setup opening_owed opening_spent opening_most opening_owes_run"
    " runs_between_changeovers first_released released first_previous previous previous_until first_earlier earlier"
)
CONFIGURATION = _record("first_product products first_choice choices")
PRODUCT = _record("first_due first_cover stop store", "unit rate priority holding_cost pack buffer space")
# From its first moment on, the output that is needed so far stays at `level`. `area` sums it over earlier moments.
STEP = _record("first", "level area")

# The terms of the objective, then what else the search weighs.
WEIGHTS = _record(
    "",
    "backorders uncovered final_stock holding_cost changeover_cost changeover_time idle_time production_cost"
    " plan_changes released_time changeovers batches run_time waits start_time displacement",
)
# The kinds of rule that a plan may break during the search, at a penalty.
MACHINE_RULES, STOCK_LIMITS, CLASHES, STORES = range(4)
RULE_KINDS = 4

# A stretch of a machine's list, from `first` to before `stop`, and the number of batches that would replace it.
WINDOW = _record("machine first stop size changes")
MOST_DRAFTS = 4
DRAFT_ROOM = 160
MOST_CHANGED = 96
BLOCK_ROOM = 16
# From `slot` on, `change` more machines hold the tool or resource `row`.
EVENT = _record("row slot change")
CHANGED = _record("configuration runs", "cost broken")
GAP = _record("states slots start", "idle broken")
# The counts of the move under way.
MOVE = _record("drafts changed events choices")


class Shop(NamedTuple):
    """The plant as the kernels read it."""

    machines: Records
    setups: Records
    changeovers: Records
    configurations: Records
    choices: Integers  # The setups of each configuration, one after another.
    products: Records
    rates: Floats  # Of each setup's products, one after another.
    unit_costs: Floats  # The same.
    listed: Records  # The machines' released and previous batches.
    earlier: Records  # The batches of a plan to stay close to.
    moments: Integers  # [J] The plant's slots that they end.
    due: Floats  # [P, J] The output that is needed by each moment to have no backlog.
    cover: Floats  # [P, J] The same to meet the coverage target.
    steps: Records  # `due` and `cover` where they change.
    open_until: Integers  # [calendars, J] Open slots up to each moment.
    open_until_sum: Floats  # [calendars, J + 1]
    moment_after: Integers  # [calendars, T + 1] Of each open slot.
    plant_slot: Integers  # [calendars, T + 1] Of each open slot.
    open_slot: Integers  # [calendars, T + 1] The first from each of the plant's slots on.
    duration: Integers  # [setups, S]
    successors: Integers  # [setups, S] The kinds of state that may follow, as bits.
    barred: Integers  # [setups, S] Where a state's counts begin in `barred_sum`; 0 if it is never barred.
    barred_sum: np.ndarray  # The open slots before each in which a state is not allowed.
    tools: Integers  # [setups, attributes] Rows of `capacity`, or -1.
    capacity: np.ndarray  # [resources, then tools that machines compete for; T]
    contested: int  # The resources that can run short, as bits.
    store_room: Floats  # [stores, J]
    store_unit: Floats  # [stores] The space of a typical slot's output.
    no_backorders: int
    has_periods: int
    avoids_idling: int  # Between batches, the plant's own states come before idling, and not the other way round.
    timing_matters: int  # It can matter how early a changeover comes.


class Work(NamedTuple):
    """One plan, what it costs, and room for a move. Each thread has its own."""

    batches: Records  # [machines, room]
    sizes: Integers  # [machines]
    runs: Records  # [configurations, room] In order of time.
    run_counts: Integers
    stock_cost: Floats  # [configurations]
    stock_broken: Floats  # [configurations]
    free: np.ndarray  # `Shop.capacity` less what the plan holds.
    space_taken: Floats  # [products in stores, J]
    store_taken: Floats  # [stores, J]
    store_excess: Floats  # [stores]
    weights: Records  # [1]
    penalties: Floats  # [RULE_KINDS]
    broken: Floats  # [RULE_KINDS]
    changes: Integers  # [machines] `plan_changes`, while that has a weight.
    distances: Integers
    in_region: Integers  # The machines that moves begin on, and then -1s.
    region: Integers  # [machines, 2] The open slots that a batch must overlap to be changed.
    costed: Integers  # [3] The first moment that is costed, the one after the last, and the slots with clashes.
    move: Records  # [1]
    blocks: Records  # [2, BLOCK_ROOM] Batches on their way from one place to another.
    drafts: Records  # [MOST_DRAFTS, DRAFT_ROOM] Stretches of lists, as the move leaves them.
    windows: Records
    edits: Records  # The same cut down to what has changed, after the batch before it.
    edited: Records
    changed: Records  # [MOST_CHANGED]
    changed_runs: Records  # [MOST_CHANGED, room]
    changed_place: Integers  # [configurations] In `changed`, if that names it.
    events: Records
    made: Floats  # [J]
    store_change: Floats  # [stores, J]
    gaps: Records  # A cache of `gap_cost`.
    gap_table: Floats  # [T + 1, S]
    random: np.ndarray  # [1]
    odds: np.ndarray  # [decisions, 256] Each option fills a share of its row.
    chosen: Integers  # The options that the move has taken.
    tried: Floats  # [decisions × options]
    gained: Floats

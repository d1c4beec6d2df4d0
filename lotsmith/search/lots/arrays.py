"""The arrays of one window, and of the list of lots that is annealed in it.

A *setup* is one configuration on one machine. Slots count from the window's beginning, and a machine's open slots from
its first one there. The window has W periods, and the rest of the horizon B buckets. Parents come before their
components among the items.
"""

from typing import Any, NamedTuple

import numpy as np

from lotsmith.model.ir.arrays import Floats, Integers

Records = np.ndarray
Record = Any

LOT = np.dtype(
    [
        ("setup", np.int64),
        ("slots", np.int64),
        ("earliest", np.int64),  # It does not begin before this slot.
        ("start", np.int64),  # The open slot in which it begins, once it is placed.
        ("change", np.int64),  # The slots that the move under way is yet to add to it.
    ],
    align=True,
)
SETUP = np.dtype(
    [
        ("machine", np.int64),
        ("configuration", np.int64),
        ("first_flow", np.int64),
        ("flows", np.int64),
        ("min_batch", np.int64),
        ("max_batch", np.int64),
        ("slot_cost", np.float64),
        ("batch_cost", np.float64),
    ],
    align=True,
)
NO_LIMIT = 2**31  # As in the IR, which a kernel does not import.
FLOW = np.dtype(
    [
        ("item", np.int64),
        ("lag", np.int64),
        ("rate", np.float64),  # Negative for an input.
        ("pack", np.float64),  # 0 if it has none.
        ("scrap", np.float64),
    ],
    align=True,
)
MACHINE = np.dtype(
    [
        ("first_changeover", np.int64),  # Where its square begins in `Window.changeover_slots`.
        ("configurations", np.int64),
        ("first_setup", np.int64),
        ("setups", np.int64),
        ("slots", np.int64),  # The open ones.
        ("mounted", np.int64),  # NOTHING_YET if it is free to choose.
        ("free", np.int64),  # The first open slot without work. It is negative if the machine has been waiting.
        ("is_running", np.int64),  # The slot before that is a run slot.
    ],
    align=True,
)
NOTHING_YET = -1
ITEM = np.dtype(
    [
        ("first_maker", np.int64),  # Its setups in `Window.makers`.
        ("makers", np.int64),
        ("first_component", np.int64),  # Its lines in `Window.bill`.
        ("components", np.int64),
        ("first_arrival", np.int64),  # Its room in `Work.arrivals`, if it is a component.
        ("given_arrivals", np.int64),  # Those that no lot brings. It has at least one, unless nothing consumes it.
        ("backlog", np.float64),  # This and the next two are the prices at a period's end.
        ("uncovered", np.float64),
        ("holding", np.float64),
        ("buffer", np.float64),
        ("planned", np.float64),  # The change to its stock that the program plans in the window.
        ("worth", np.float64),  # Of one unit more than that at the window's end.
        ("shortfall", np.float64),  # The price of each unit less, on top of its worth.
    ],
    align=True,
)
BILL = np.dtype([("component", np.int64), ("amount", np.float64)], align=True)
# From `slot` on, `total` of a component has been there for the lots to take.
ARRIVAL = np.dtype([("slot", np.int64), ("total", np.float64)], align=True)


class Window(NamedTuple):
    setups: Records
    flows: Records
    machines: Records
    items: Records
    makers: Integers
    bill: Records
    changeover_slots: Integers  # -1 if it is forbidden.
    changeover_cost: Floats
    period_ends: Integers  # [W] The slot after each period.
    slot_of: Integers  # [machines, slots + 1] The slot of each open slot.
    open_from: Integers  # [machines, slots + 1] The first open slot from each slot on.
    unmade: Floats  # [items, W] Net stock without any lot.
    target: Floats  # [items, W]
    made_later: Floats  # [items, B] What the program makes from the window's end until each bucket's end.
    owed_later: Floats  # [items, B] Its backlog there.
    carrying: Floats  # [items, B] What it costs to have a unit too many there.


class Work(NamedTuple):
    lots: Records  # [3, room] The present list, the one on trial, and the best.
    counts: Integers  # [3]
    net: Floats  # [2, items, W] Under the present list and the one on trial.
    best_costs: Floats  # [2] What the best list costs in all, and within the window.
    random: np.ndarray  # [1]

    # Room for placing a list.
    machines: Records
    arrivals: Records
    arrived: Integers  # [items] The arrivals so far.
    drawn: Integers  # [items] The arrival that the lots are drawing on.
    taken: Floats  # [items]
    changed: Floats  # [items] By all lots, with what is still on its way.

    # Room for a move, and for costing.
    needed: Floats  # [items] How much more its suppliers are to make.
    spare: Floats  # [items]


PRESENT, TRIAL, BEST = range(3)

"""For each feature, a small plant that has it, and whose optimum depends on it."""

from dataclasses import replace

import lotsmith
from lotsmith import Batch, PreviousBatches
from lotsmith.model.ir.features import Feature

OBJECTIVE = "minimize 10 backorders + uncovered"


def plant(a="", b="", press="start: idle(A)", change="1 slot", time="", more="", objective=OBJECTIVE, every=""):
    return lotsmith.loads(f"""
        time {{ horizon: 6 slots; slot: 5 min; {time} }}
        defaults {{ machine: Press; rate: 3 per slot; demand: 1 per slot; coverage: 2 slots; {every} }}
        product A {{ {a} }}
        product B {{ {b} }}
        changeovers {{ * -> *: {change} }}
        machine Press {{ {press} }}
        {more}
        {objective}
    """)


def two_presses(change="1 slot", more="", every=""):
    second = "product C { machine: Spare }\nproduct D { machine: Spare }\nmachine Spare { start: idle(C) }"
    return plant(change=change, more=f"{second}\n{more}", every=every)


def weighing(term, **parts):
    return plant(objective=f"{OBJECTIVE} + {term}", **parts)


def replanned():
    first = weighing("30 plan_changes")
    previous = PreviousBatches((Batch("B", 2), Batch("A", 2)), until=6)
    return replace(first, machines=[replace(first.machines[0], previous=previous)])


def one_mold(tools="tools mold"):
    spare = "product C { machine: Spare; mold: Cap }\nproduct D { machine: Spare; mold: Tub }"
    return plant(
        "mold: Cap", "mold: Lid", more=f"attributes mold\n{tools}\n{spare}\nmachine Spare {{ start: idle(D) }}"
    )


SPARE = "machine Spare { start: idle(B) }"
CRANE = "1 slot, uses crane"
# Both cannot be on time.
ORDERS = "order { product: A; quantity: 5; due: 3 slots }\norder { product: B; quantity: 4; due: 3 slots; priority: 3 }"
NO_ROOM = {"a": "buffer: 0", "b": "buffer: 0"}

# Each is the plant with the feature, and the same without it.
PLANTS = {
    Feature.SEVERAL_MACHINES: lambda: (two_presses(), plant()),
    Feature.CHOICE_OF_MACHINES: lambda: (plant(b="machine: Press, Spare", more=SPARE), plant()),
    Feature.SHARED_TOOLS: lambda: (one_mold(), one_mold("")),
    Feature.CLOSED_TIME: lambda: (plant(press="start: idle(A); closed during slots 2 .. 2"), plant()),
    Feature.EMPTY_MACHINE: lambda: (plant(press="start: empty"), plant()),
    Feature.PACKS: lambda: (plant(a="pack: 4 units"), plant()),
    Feature.MAX_BATCH: lambda: (plant(a="max_batch: 1 slot", b="max_batch: 1 slot"), plant()),
    Feature.RELEASED_BATCHES: lambda: (plant(press="start: idle(A); released: B 3 slots"), plant()),
    Feature.RUN_BETWEEN_CHANGEOVERS: lambda: (short_cut("require run between changeovers"), short_cut("")),
    Feature.PERIODS: lambda: (plant(time="period: 3 slots"), plant()),
    Feature.STORES: lambda: (plant("store: Hall", "store: Hall", more="store Hall { capacity: 1 }"), plant()),
    Feature.SHARED_RESOURCES: lambda: (two_presses(CRANE, "resource crane { units: 1 }"), two_presses()),
    Feature.VARYING_UNITS: lambda: (
        plant(change=CRANE, more="resource crane { units: 1; only 0 during slots 2 .. 3 }"),
        plant(),
    ),
    Feature.RANKED_LEVELS: lambda: (plant(objective="minimize backorders then uncovered"), plant()),
    Feature.HOLDING_COST: lambda: (weighing("holding_cost", a="holding_cost: 2"), plant()),
    Feature.CHANGEOVER_COST: lambda: (weighing("changeover_cost", change="1 slot, cost 7"), plant()),
    Feature.CHANGEOVER_TIME: lambda: (weighing("7 changeover_time"), plant()),
    Feature.IDLE_TIME: lambda: (weighing("7 idle_time", **NO_ROOM), plant(**NO_ROOM)),
    Feature.PRODUCTION_COST: lambda: (weighing("production_cost", a="unit_cost: 2"), plant()),
    Feature.PLAN_CHANGES: lambda: (replanned(), plant()),
    Feature.NO_BACKORDERS: lambda: (
        plant(b="stock: 3", more="require no backorders", objective="minimize changeover_time"),
        plant(b="stock: 3", objective="minimize changeover_time"),
    ),
    Feature.ANY_START: lambda: (plant(a="stock: 6", press="start: any"), plant(a="stock: 6")),
    Feature.CALENDAR_RULES: lambda: (plant(press="start: idle(A); forbid run(B) during slots 3 .. 4"), plant()),
    Feature.EXACT_STATES: lambda: (warming("exactly"), warming("at least")),
    Feature.CONSUMPTION: lambda: (plant(b="consumes: 0.5 A"), plant()),
    Feature.LEAD_TIME: lambda: (plant(a="lead_time: 2 slots"), plant()),
    Feature.HOLDS_IN_STATES: lambda: (with_one_operator(), two_presses()),
    Feature.HOLD_AMOUNTS: lambda: (with_two_setters(2), with_two_setters(1)),
    Feature.RECEIPTS: lambda: (plant(more="receipt { item: B; quantity: 4; at: 1 slot }"), plant()),
    Feature.STARTUP_SCRAP: lambda: (plant(a="startup_scrap: 2 units"), plant()),
    Feature.SHELF_LIFE: lambda: (plant(a="shelf_life: 1 slot"), plant()),
    Feature.BATCH_COST: lambda: (weighing("batch_cost", a="batch_cost: 7"), plant()),
    Feature.CLEANING: lambda: (plant(press="start: idle(A); cleaning: 1 slot after 2 slots of run"), plant()),
    Feature.PINS: lambda: (plant(press="start: idle(A); pin B 3 slots during slots 2 .. 2"), plant()),
    Feature.LATENESS: lambda: (weighing("5 lateness", more=ORDERS), plant(more=ORDERS)),
    Feature.LATE_ORDERS: lambda: (weighing("50 late_orders", more=ORDERS), plant(more=ORDERS)),
}


def short_cut(rule):
    """The quickest way from A to B is by mounting C."""
    more = f"product C {{ demand: 0 per slot; min_batch: 2 slots }}\nchangeovers {{ A -> B: 4 slots }}\n{rule}"
    return plant(a="stock: 9", more=more)


def warming(length):
    """B may not run early, and waiting in the warm-up costs less than idling."""
    states = f"states {{ warmup: {length} 1 slot }}"
    steps = "transitions { allow changeover -> warmup; allow warmup -> run }"
    press = "start: idle(A); forbid run during slots 1 .. 4; forbid changeover during slots 2 .. 6"
    return weighing("idle_time", press=press, more=f"{states}\n{steps}")


def with_one_operator():
    """Every run needs the operator, and no changeover does."""
    return two_presses(more="resource operator { units: 1 }", every="uses: operator")


def with_two_setters(amount):
    """The changeover from A to B takes an amount of them, and any other takes one."""
    more = f"resource setter {{ units: 2 }}\nchangeovers {{ A -> B: 1 slot, uses {amount} setter }}"
    return two_presses("1 slot, uses setter", more)

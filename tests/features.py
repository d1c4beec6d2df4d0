"""For each feature, a small plant that has it, and whose optimum depends on it."""

from dataclasses import replace

import numpy as np

import lotsmith
from lotsmith import Batch, PreviousBatches
from lotsmith.model.ir import expand
from lotsmith.model.ir.features import Feature
from lotsmith.model.ir.flows import ItemFlow
from lotsmith.model.ir.holds import HOLD
from lotsmith.model.ir.machine import RUN_KIND

OBJECTIVE = "minimize 10 backorders + uncovered"


def plant(a="", b="", press="start: idle(A)", change="1 slot", time="", more="", objective=OBJECTIVE):
    return lotsmith.loads(f"""
        time {{ horizon: 6 slots; slot: 5 min; {time} }}
        defaults {{ machine: Press; rate: 3 per slot; demand: 1 per slot; coverage: 2 slots }}
        product A {{ {a} }}
        product B {{ {b} }}
        changeovers {{ * -> *: {change} }}
        machine Press {{ {press} }}
        {more}
        {objective}
    """)


def two_presses(change="1 slot", more=""):
    second = "product C { machine: Spare }\nproduct D { machine: Spare }\nmachine Spare { start: idle(C) }"
    return plant(change=change, more=f"{second}\n{more}")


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


def with_flows(ir, change):
    (machine,) = ir.machines
    return replace(ir, machines=(replace(machine, flows=tuple(change(machine.flows))),))


def consuming():
    """Each run slot of B takes 2 of A."""
    return with_flows(expand(plant()), lambda flows: (*flows, ItemFlow(1, "A", -2)))


def delayed(lag=2):
    return with_flows(expand(plant()), lambda flows: (flow._replace(lag=lag) for flow in flows))


def with_holds(units, change):
    ir = expand(two_presses(CRANE, f"resource crane {{ units: {units} }}"))
    holds = [replace(machine.holds, rows=change(machine.holds.rows.copy())) for machine in ir.machines]
    return replace(ir, machines=tuple(replace(one, holds=own) for one, own in zip(ir.machines, holds, strict=True)))


def with_one_operator():
    """Every run needs the resource, and no changeover does."""
    return with_holds(1, lambda _: np.array([(0, RUN_KIND, k, k, 1) for k in range(2)], dtype=HOLD))


def with_two_of_three_setters():
    def doubled(rows):
        rows["amount"] = 2
        return rows

    return with_holds(3, doubled)


# The IR can hold these, but no plant file can state them.
IRS = {
    Feature.CONSUMPTION: consuming,
    Feature.LEAD_TIME: delayed,
    Feature.HOLDS_IN_STATES: with_one_operator,
    Feature.HOLD_AMOUNTS: with_two_of_three_setters,
}

"""The flow formulation, which covers the whole plant language.

Each machine sends one unit of flow through a graph of its states over time (`moves`, `network`, `machine_flow`). The
arcs that run are counted, and the counts price and limit stock (`output`, `stock_cost`). Resources, tools and stores
add rows across machines and products (`sharing`). Cuts from the search's bounds tighten it (`cuts`).
"""

import math
from collections.abc import Sequence

import numpy as np

from lotsmith.ilp.builder import Builder, refuse_too_large
from lotsmith.ilp.cuts import add_cut
from lotsmith.ilp.machine_flow import MachineFlow
from lotsmith.ilp.moves import length_matters, pack_cycles
from lotsmith.ilp.names import Names, Vocabulary
from lotsmith.ilp.output import JointOutput, check_rates, joint_rates
from lotsmith.ilp.sharing import StoreRows, share_capacities
from lotsmith.ilp.stock_cost import StockCost
from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.ir.features import Feature, Scope
from lotsmith.model.ir.machine import RUN_KIND, MachineIR
from lotsmith.model.plan.schedule import Schedule
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.cut import Cut
from lotsmith.support.diagnostics import LotsmithError

SCOPE = Scope(
    "the flow formulation",
    models={
        Feature.SEVERAL_MACHINES,
        Feature.CHOICE_OF_MACHINES,
        Feature.SHARED_TOOLS,
        Feature.CLOSED_TIME,
        Feature.EMPTY_MACHINE,
        Feature.PACKS,
        Feature.MAX_BATCH,
        Feature.RELEASED_BATCHES,
        Feature.RUN_BETWEEN_CHANGEOVERS,
        Feature.PERIODS,
        Feature.STORES,
        Feature.SHARED_RESOURCES,
        Feature.VARYING_UNITS,
        Feature.RANKED_LEVELS,
        Feature.HOLDING_COST,
        Feature.CHANGEOVER_COST,
        Feature.CHANGEOVER_TIME,
        Feature.IDLE_TIME,
        Feature.PRODUCTION_COST,
        Feature.NO_BACKORDERS,
        Feature.ANY_START,
        Feature.CALENDAR_RULES,
        Feature.EXACT_STATES,
        Feature.HOLDS_IN_STATES,
        Feature.HOLD_AMOUNTS,
    },
)


class Flow:
    def __init__(self, builder: Builder, ir: IR, levels: Sequence[Weights]) -> None:
        self.builder = builder
        self.levels = levels
        self.words = Vocabulary(ir)
        joint = joint_rates(ir)
        self.machines = [MachineFlow(builder, ir, machine, levels, self.words, joint) for machine in ir.machines]
        self.stock_costs = [flow.stock_cost for flow in self.machines if flow.stock_cost]
        self.joint = JointOutput(builder, ir, self.words, joint, self.machines) if joint else None
        if self.joint:
            self.stock_costs.append(StockCost(builder, self.joint.counts, levels, self.words))
        share_capacities(builder, ir, self.words, self.machines)
        counts = [cost.counts for cost in self.stock_costs]
        self.stores = [StoreRows(builder, ir, self.words, store, counts) for store in range(len(ir.stores))]
        constants = [math.fsum(cost.constant(n) for cost in self.stock_costs) for n in range(len(levels))]
        # Every solver's solution file lists this column, so its name tells one program's solutions from another's.
        name = f"constant_level{len(levels)}_{builder.digest(*constants)}"
        self.one = builder.columns(Names.each([name]), lower=1, integer=False, cost=np.array(constants)[:, None])

    @staticmethod
    def check(ir: IR) -> None:
        if ir.counts_plan_changes:
            raise LotsmithError(
                "an integer program does not cover the term plan_changes in a replan; use the search backend, or take "
                "the term out of the objective"
            )
        SCOPE.require(ir)
        refuse_too_large("flow", estimated_nonzeros(ir))
        check_rates(ir)

    def add_cut(self, cut: Cut, level: int) -> None:
        add_cut(self.builder, self.machines, self.stock_costs, cut, level)

    def values_of(self, schedule: Schedule) -> Floats:
        values = np.zeros(self.builder.column_count)
        values[self.one] = 1
        for flow in self.machines:
            flow.fill(values, schedule)
        if self.joint:
            self.joint.fill(values)
        for cost in self.stock_costs:
            cost.fill(values)
        for store in self.stores:
            store.fill(values)
        return values

    def schedule_of(self, values: Floats) -> Schedule:
        return tuple(segment for flow in self.machines for segment in flow.segments(values))


def estimated_nonzeros(ir: IR) -> int:
    """About the most nonzeros that the program can have, found without building any of it.

    It counts every arc in every open slot, though calendars and the start rule some out.
    """
    outputs = sum(len(machine.outputs) for machine in ir.machines)
    stock_rows = 10 * len(ir.levels) * len(ir.items) + 3 * (outputs - len(ir.items))
    stock_rows += 3 * sum(product.store is not None for product in ir.items.values())
    return sum(_arc_nonzeros(machine, ir.slots) for machine in ir.machines) + stock_rows * int(ir.costed.sum())


def _arc_nonzeros(machine: MachineIR, slots: int) -> int:
    changing = np.minimum(machine.changeover_slots, slots)
    lasts = np.minimum(machine.duration, slots)
    resources = sum(changing[uses].sum() for uses in np.moveaxis(machine.holds.changeovers, 2, 0))
    stages = len(machine.released) + 1
    owing = 1 + machine.runs_between_changeovers
    # The slots that each state's arcs span. A run's first slots are in the last stage, or in a released batch.
    entries = owing * (1 + machine.within.sum(axis=1))
    stays = stages * (entries * lasts + owing)
    chains = _chain_places(machine)
    stays[:, RUN_KIND] = entries[:, RUN_KIND] * lasts[:, RUN_KIND] + 1 + chains
    for k, length in machine.released:
        stays[k, RUN_KIND] += entries[k, RUN_KIND] * min(length, slots)
    moves = stages * (machine.exists.sum() + owing * (machine.within.sum() + 3 * machine.duration.size))
    packed = [output.configuration for output in machine.outputs if output.leaves_part_packs]
    counts = stays[:, RUN_KIND].sum() + stays[packed, RUN_KIND].sum()
    tools = (machine.holds.tools >= 0).sum(axis=1) @ (stages * (changing.sum(0) + changing.sum(1)) + stays.sum(axis=1))
    in_open_slot = int(2 * (moves + 2 * chains.sum()) + counts + stages * resources)
    return in_open_slot * len(machine.open_slots) + (int(tools) + 4 * len(packed)) * slots


def _chain_places(machine: MachineIR) -> Integers:
    """[K] At most how many places say how long a run has lasted. An opening run may have a chain of its own."""
    slots = len(machine.open_slots)
    opening = machine.openings[0]
    cycles = np.array([min(cycle, slots) for cycle in pack_cycles(machine)])
    places = np.where(machine.max_batch < slots, machine.max_batch, cycles)
    if opening.kind == RUN_KIND:
        places[opening.configuration] += opening.most if opening.most < slots else cycles[opening.configuration]
    return np.asarray(places * length_matters(machine))

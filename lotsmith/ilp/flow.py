"""The flow formulation, which covers the whole plant language.

Each machine sends one unit of flow through a graph of its states over time (`moves`, `network`, `machine_flow`). The
arcs that run are counted, and the counts price and limit stock (`output`, `stock_cost`). An item whose stock does not
follow from such counts has a balance instead (`balances`). Pins and cleaning add rows on one machine (`pins`,
`cleaning`), and resources, tools and stores across machines and products (`sharing`). Cuts from the search's bounds
tighten it (`cuts`).
"""

import math
from collections.abc import Sequence

import numpy as np

from lotsmith.ilp.balances.balance import Balance, counts_of
from lotsmith.ilp.balances.changes import balanced_items, changes_by_item
from lotsmith.ilp.balances.supply import Supply
from lotsmith.ilp.balances.waiting import ORDER_TERMS, Waiting
from lotsmith.ilp.builder import Builder, refuse_too_large
from lotsmith.ilp.cuts import add_cut
from lotsmith.ilp.machine_flow import MachineFlow
from lotsmith.ilp.names import Names, Vocabulary
from lotsmith.ilp.output import JointOutput, check_rates, joint_rates
from lotsmith.ilp.sharing import StoreRows, share_capacities
from lotsmith.ilp.size import estimated_nonzeros
from lotsmith.ilp.stock_cost import StockCost
from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Floats
from lotsmith.model.ir.features import Feature, Scope
from lotsmith.model.plan.schedule import Schedule
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.cut import Cut
from lotsmith.support.diagnostics import LotsmithError

# A cut says what one configuration costs at least, apart from all others. It is written only for these features.
CUT_SCOPE = Scope(
    "a cut",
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
SCOPE = Scope(
    "the flow formulation",
    models={
        *CUT_SCOPE.models,
        Feature.CONSUMPTION,
        Feature.LEAD_TIME,
        Feature.RECEIPTS,
        Feature.STARTUP_SCRAP,
        Feature.SHELF_LIFE,
        Feature.BATCH_COST,
        Feature.CLEANING,
        Feature.PINS,
        Feature.LATENESS,
        Feature.LATE_ORDERS,
    },
)


class Flow:
    def __init__(self, builder: Builder, ir: IR, levels: Sequence[Weights]) -> None:
        self.builder = builder
        self.levels = levels
        self.words = Vocabulary(ir)
        balanced = balanced_items(ir)
        joint = joint_rates(ir, balanced)
        self.machines = [MachineFlow(builder, ir, each, levels, self.words, joint, balanced) for each in ir.machines]
        self.stock_costs = [flow.stock_cost for flow in self.machines if flow.stock_cost]
        self.joint = JointOutput(builder, ir, self.words, joint, self.machines) if joint else None
        if self.joint:
            self.stock_costs.append(StockCost(builder, self.joint.counts, levels, self.words))
        self.balances = {
            name: Balance(ir, Supply(builder, ir, changes, self.words), levels)
            for name, changes in changes_by_item(ir, self.machines, balanced).items()
        }
        if self.balances:
            self.stock_costs.append(StockCost(builder, counts_of(ir, self.balances.values()), levels, self.words))
        weighed = [term for term in ORDER_TERMS if any(getattr(level, term) for level in levels)]
        self.waiting = [Waiting(each, weighed, levels) for each in self.balances.values() if each.supply.item.orders]
        share_capacities(builder, ir, self.words, self.machines)
        counts = [cost.counts for cost in self.stock_costs]
        self.stores = [StoreRows(builder, ir, self.words, store, counts) for store in range(len(ir.stores))]
        costs: list[StockCost | Waiting] = [*self.stock_costs, *self.waiting]
        constants = [math.fsum(cost.constant(n) for cost in costs) for n in range(len(levels))]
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
        for balance in self.balances.values():
            balance.fill(values)
        for waiting in self.waiting:
            waiting.fill(values)
        for cost in self.stock_costs:
            cost.fill(values)
        for store in self.stores:
            store.fill(values)
        return values

    def schedule_of(self, values: Floats) -> Schedule:
        return tuple(segment for flow in self.machines for segment in flow.segments(values))

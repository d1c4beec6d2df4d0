"""The features that a plant may have beyond the paper's model, and how an engine declares the ones that it takes.

The paper has one machine that always works, with states, minimum batches, buffers and coverage, and the terms
`backorders`, `uncovered` and `final_stock`. Every engine knows that much. Anything else is a `Feature`, and an engine
is refused a plant with one that its `Scope` does not name. So a new feature is refused until somebody has thought about
it, and cannot lead to a false proof.

A plant has a feature only if it can matter: a term that is weighed, or a capacity that can run short.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Set
from dataclasses import dataclass
from enum import Enum
from weakref import WeakKeyDictionary

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.flows import ItemFlow
from lotsmith.model.ir.item import ItemIR
from lotsmith.model.ir.machine import NO_LIMIT, MachineIR
from lotsmith.model.plant import EMPTY
from lotsmith.support.diagnostics import LotsmithError


class Feature(Enum):
    """Each value is the feature's name in a message."""

    SEVERAL_MACHINES = "several machines"
    CHOICE_OF_MACHINES = "a choice of machines"
    SHARED_TOOLS = "tools"
    CLOSED_TIME = "closed slots (a `calendar` or `closed during`)"
    EMPTY_MACHINE = "an empty machine"
    PACKS = "packs"
    MAX_BATCH = "`max_batch`"
    RELEASED_BATCHES = "released batches"
    RUN_BETWEEN_CHANGEOVERS = "`require run between changeovers`"
    PERIODS = "periods"
    STORES = "stores"
    SHARED_RESOURCES = "a resource that machines compete for"
    VARYING_UNITS = "a resource without units in some slot, or with fewer"
    RANKED_LEVELS = "ranked levels"
    HOLDING_COST = "the term holding_cost"
    CHANGEOVER_COST = "the term changeover_cost"
    CHANGEOVER_TIME = "the term changeover_time"
    IDLE_TIME = "the term idle_time"
    PRODUCTION_COST = "the term production_cost"
    PLAN_CHANGES = "the term plan_changes"
    NO_BACKORDERS = "`require no backorders`"
    ANY_START = "`start: any`"
    CALENDAR_RULES = "a calendar of `require` or `forbid` rules, or a tool that is away"
    EXACT_STATES = "states of an exact length"
    CONSUMPTION = "components and materials"
    LEAD_TIME = "lead times"
    HOLDS_IN_STATES = "resources that runs or cleanings use"
    HOLD_AMOUNTS = "unequal amounts of a resource"
    RECEIPTS = "receipts"
    STARTUP_SCRAP = "`startup_scrap`"
    SHELF_LIFE = "`shelf_life`"
    BATCH_COST = "the term batch_cost"
    CLEANING = "`cleaning`"
    PINS = "pins"
    LATENESS = "the term lateness"
    LATE_ORDERS = "the term late_orders"


@dataclass(frozen=True)
class Scope:
    """The features that an engine takes.

    Attributes:
        engine: Its name in a message.
        models: Those that it follows exactly.
        relaxes: Those that it leaves out, wholly or in part, in a way that can only lower its bound. An engine that
            gives plans has none.
    """

    engine: str
    models: Set[Feature]
    relaxes: Set[Feature] = frozenset()

    def lacks(self, ir: IR) -> list[Feature]:
        """The features of a plant that the engine does not take."""
        others = (feature for feature in Feature if feature not in self.models and feature not in self.relaxes)
        return [feature for feature in others if has_feature(ir, feature)]

    def covers(self, ir: IR) -> bool:
        return not self.lacks(ir)

    def require(self, ir: IR) -> None:
        if lacking := self.lacks(ir):
            raise LotsmithError(f"{self.engine} does not cover {'; '.join(each.value for each in lacking)}")


# Each engine asks for itself, which would show in a solve of a few milliseconds.
_ANSWERS: WeakKeyDictionary[IR, dict[Feature, bool]] = WeakKeyDictionary()


def has_feature(ir: IR, feature: Feature) -> bool:
    known = _ANSWERS.setdefault(ir, {})
    if feature not in known:
        known[feature] = bool(_TESTS[feature](ir))
    return known[feature]


def _flows(ir: IR) -> Iterator[ItemFlow]:
    return (flow for machine in ir.machines for flow in machine.flows)


def _items(ir: IR) -> Iterator[ItemIR]:
    return (ir.items[flow.item] for flow in _flows(ir))


def _on_any_machine(test: Callable[[MachineIR], object]) -> Callable[[IR], bool]:
    return lambda ir: any(map(test, ir.machines))


def _has_choice_of_machines(ir: IR) -> bool:
    makers = Counter(output.item for machine in ir.machines for output in machine.outputs)
    return any(count > 1 for count in makers.values())


def _has_released_batches(machine: MachineIR) -> bool:
    """An opening run that was released has a limit that does not come from `max_batch`."""
    opening = machine.openings[0]
    has_own_limit = opening.most < machine.max_batch[opening.configuration] == NO_LIMIT
    return bool(machine.released) or has_own_limit


def _has_varying_units(ir: IR) -> bool:
    """Units beyond what all machines together could hold make no difference."""
    for place in ir.scarce:
        wanted = sum(machine.holds.most.get(place, 0) for machine in ir.machines)
        usable = np.minimum(ir.capacities[place].available, wanted)
        if usable.min() < max(usable.max(), 1):
            return True
    return False


def _has_scarce_hold(test: Callable[[np.ndarray], np.ndarray]) -> Callable[[IR], bool]:
    def has_one(ir: IR) -> bool:
        tables = {machine.holds for machine in ir.machines} if ir.scarce else ()
        return any(np.isin(holds.rows["capacity"][test(holds.rows)], list(ir.scarce)).any() for holds in tables)

    return has_one


_TESTS: dict[Feature, Callable[[IR], object]] = {
    Feature.SEVERAL_MACHINES: lambda ir: len(ir.machines) > 1,
    Feature.CHOICE_OF_MACHINES: _has_choice_of_machines,
    Feature.SHARED_TOOLS: lambda ir: ir.scarce_tools,
    Feature.CLOSED_TIME: lambda ir: any(len(machine.open_slots) < ir.slots for machine in ir.machines),
    Feature.EMPTY_MACHINE: _on_any_machine(lambda machine: EMPTY in machine.configurations),
    Feature.PACKS: lambda ir: any(flow.pack for flow in _flows(ir)),
    Feature.MAX_BATCH: _on_any_machine(lambda machine: machine.max_batch.min() < NO_LIMIT),
    Feature.RELEASED_BATCHES: _on_any_machine(_has_released_batches),
    Feature.RUN_BETWEEN_CHANGEOVERS: _on_any_machine(lambda machine: machine.runs_between_changeovers),
    Feature.PERIODS: lambda ir: not ir.costed.all(),
    Feature.STORES: lambda ir: any(ir.items[flow.item].store is not None for flow in _flows(ir)),
    Feature.SHARED_RESOURCES: lambda ir: any(len(machines) > 1 for machines in ir.scarce_resources.values()),
    Feature.VARYING_UNITS: _has_varying_units,
    Feature.RANKED_LEVELS: lambda ir: len(ir.levels) > 1,
    Feature.HOLDING_COST: lambda ir: ir.weighs("holding_cost"),
    Feature.CHANGEOVER_COST: lambda ir: ir.weighs("changeover_cost"),
    Feature.CHANGEOVER_TIME: lambda ir: ir.weighs("changeover_time"),
    Feature.IDLE_TIME: lambda ir: ir.weighs("idle_time"),
    Feature.PRODUCTION_COST: lambda ir: ir.weighs("production_cost") and any(f.unit_cost for f in _flows(ir)),
    Feature.PLAN_CHANGES: lambda ir: ir.counts_plan_changes,
    Feature.NO_BACKORDERS: lambda ir: ir.no_backorders,
    Feature.ANY_START: _on_any_machine(lambda machine: len(machine.openings) > 1),
    Feature.CALENDAR_RULES: _on_any_machine(lambda machine: machine.calendar_page.any()),
    Feature.EXACT_STATES: _on_any_machine(lambda machine: machine.exact.any()),
    Feature.CONSUMPTION: _on_any_machine(lambda machine: machine.inputs),
    Feature.LEAD_TIME: lambda ir: any(flow.lag for flow in _flows(ir)),
    Feature.HOLDS_IN_STATES: _has_scarce_hold(lambda rows: rows["when"] >= 0),
    Feature.HOLD_AMOUNTS: _has_scarce_hold(lambda rows: rows["amount"] > 1),
    Feature.RECEIPTS: lambda ir: any(item.scaled_received is not None for item in _items(ir)),
    Feature.STARTUP_SCRAP: lambda ir: any(flow.scrap for flow in _flows(ir)),
    Feature.SHELF_LIFE: lambda ir: any(item.shelf_life is not None for item in _items(ir)),
    Feature.BATCH_COST: lambda ir: ir.weighs("batch_cost") and any(each.batch_cost.any() for each in ir.machines),
    Feature.CLEANING: _on_any_machine(lambda machine: machine.cleaning),
    Feature.PINS: _on_any_machine(lambda machine: machine.pins),
    Feature.LATENESS: lambda ir: ir.weighs("lateness") and any(item.orders for item in _items(ir)),
    Feature.LATE_ORDERS: lambda ir: ir.weighs("late_orders") and any(item.orders for item in _items(ir)),
}

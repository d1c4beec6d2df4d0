"""What the arcs of all machines add to an item's stock and take from it. Amounts are exact, times the item's scale."""

from collections import defaultdict
from collections.abc import Sequence, Set
from typing import NamedTuple

import numpy as np

from lotsmith.ilp.machine_flow import MachineFlow
from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Flags, Floats, Integers
from lotsmith.model.ir.flows import ItemFlow
from lotsmith.model.ir.item import ItemIR
from lotsmith.model.ir.machine import RUN_KIND


class Entries(NamedTuple):
    """Pairs of an arc's column and one of the plant's slots, each with an amount."""

    columns: Integers
    slot: Integers
    amounts: np.ndarray

    @staticmethod
    def joined(parts: Sequence["Entries"]) -> "Entries":
        none = Entries(np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64), np.zeros(0, dtype=object))
        return Entries(*map(np.concatenate, zip(none, *parts, strict=True)))

    def where(self, chosen: Flags) -> "Entries":
        return Entries(self.columns[chosen], self.slot[chosen], self.amounts[chosen])

    def later(self, lag: int) -> "Entries":
        return self._replace(slot=self.slot + lag)

    def before(self, slot: int) -> "Entries":
        return self.where(self.slot < slot)

    def occur(self, slots: int) -> Flags:
        """[slots] Whether there is any."""
        return np.bincount(self.slot, minlength=slots)[:slots] > 0

    def largest(self, slots: int) -> np.ndarray:
        """[slots] The largest amount, or 0 if that is more."""
        largest = np.zeros(slots, dtype=object)
        within = self.before(slots)
        np.maximum.at(largest, within.slot, within.amounts)
        return largest

    def taken(self, values: Floats) -> "Entries":
        """Those of a solution's arcs."""
        return self.where(values[self.columns] > 0.5)

    def total(self, slots: int) -> np.ndarray:
        """[slots] The sum of the amounts."""
        total = np.zeros(slots, dtype=object)
        within = self.before(slots)
        np.add.at(total, within.slot, within.amounts)
        return total


class Maker(NamedTuple):
    """One machine's output of the item. Both lists are by the slot of arrival, which may be past the horizon."""

    machine: str
    output: ItemFlow
    running: Entries  # Each run slot, with the rate.
    arrivals: Entries


class ItemChanges:
    """The arrays with the most that can happen are by slot, and for all machines together."""

    def __init__(self, item: ItemIR, slots: int, flows: Sequence[tuple[MachineFlow, Sequence[ItemFlow]]]) -> None:
        self.item = item
        self.slots = slots
        self.makers: list[Maker] = []
        self.consuming: dict[str, Entries] = {}  # By machine, each run slot that takes the item, with how much.
        self.most_taken = np.zeros(slots, dtype=object)
        self.most_returned = np.zeros(slots, dtype=object)  # Beyond what the same slot takes.
        self.most_gained = 0  # Only an opening run can return more than it has taken within the horizon.
        self._withdrawals: list[Entries] = []
        for machine, own in flows:
            self.makers += [self._maker(machine, flow) for flow in own if flow.rate > 0]
            if inputs := [flow for flow in own if flow.rate < 0]:
                self._add_inputs(machine, inputs)
        self.withdrawals = Entries.joined(self._withdrawals)  # What is taken is negative, and a return positive.
        self.arrivals = Entries.joined([maker.arrivals for maker in self.makers])

    def most_arriving(self, within: int) -> np.ndarray:
        """[T] The most output that can arrive in so many slots, up to each slot."""
        most = np.zeros(self.slots, dtype=object)
        for maker in self.makers:
            # The first of those slots can complete a pack that earlier ones all but filled.
            pack = int((maker.output.pack or 0) * self.item.scale)
            at_full_rate = _moving_sum(maker.running.largest(self.slots), within) + pack
            most += np.minimum(_moving_sum(maker.arrivals.largest(self.slots), within), at_full_rate)
        return most

    def _maker(self, machine: MachineFlow, output: ItemFlow) -> Maker:
        arc, slot, amounts = machine.network.made_by(output, self.item.scale)
        arrivals = Entries(machine.arcs[arc], slot + output.lag, amounts)
        return Maker(machine.machine.name, output, self._running(machine, output).later(output.lag), arrivals)

    def _running(self, machine: MachineFlow, flow: ItemFlow) -> Entries:
        arc, slot = machine.network.run_slots(flow.configuration)
        amount = abs(int(flow.rate * self.item.scale))
        return Entries(machine.arcs[arc], slot, np.full(len(arc), amount, dtype=object))

    def _add_inputs(self, machine: MachineFlow, inputs: Sequence[ItemFlow]) -> None:
        scale = self.item.scale
        opening = machine.machine.openings[0]
        consuming = Entries.joined([self._running(machine, flow) for flow in inputs])
        self.consuming[machine.machine.name] = consuming
        self._withdrawals.append(consuming._replace(amounts=-consuming.amounts))
        self.most_taken += consuming.largest(self.slots)
        beyond_taken = []
        for flow in (flow for flow in inputs if flow.returns):
            arc, slot, amounts = machine.network.returned_by(flow, scale)
            self._withdrawals.append(Entries(machine.arcs[arc], slot, amounts))
            beyond_taken.append(Entries(machine.arcs[arc], slot, amounts + int(flow.rate * scale)))
            if (opening.configuration, opening.kind) == (flow.configuration, RUN_KIND):
                self.most_gained += int(flow.returned(opening.spent, opening.past_scrap) * scale)
        self.most_returned += Entries.joined(beyond_taken).largest(self.slots)


def balanced_items(ir: IR) -> set[str]:
    """The items that need a balance."""
    balanced = {
        name
        for name, item in ir.items.items()
        if item.scaled_received is not None or item.shelf_life is not None or item.orders
    }
    flows = (flow for machine in ir.machines for flow in machine.flows)
    return balanced | {flow.item for flow in flows if flow.rate <= 0 or flow.lag or flow.scrap}


def changes_by_item(ir: IR, machines: Sequence[MachineFlow], items: Set[str]) -> dict[str, ItemChanges]:
    flows: dict[str, dict[MachineFlow, list[ItemFlow]]] = defaultdict(lambda: defaultdict(list))
    for machine in machines:
        for flow in machine.machine.flows:
            flows[flow.item][machine].append(flow)
    chosen = (item for item in ir.items.values() if item.name in items)
    return {item.name: ItemChanges(item, ir.slots, list(flows[item.name].items())) for item in chosen}


def _moving_sum(by_slot: np.ndarray, slots: int) -> np.ndarray:
    so_far = by_slot.cumsum()
    return np.asarray(so_far - delayed(so_far, slots))


def delayed(by_slot: np.ndarray, slots: int) -> np.ndarray:
    """The same values so many slots later, after zeros."""
    return np.concatenate([np.zeros(min(slots, len(by_slot)), dtype=object), by_slot])[: len(by_slot)]

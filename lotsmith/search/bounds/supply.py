"""Which machines make and take each item, and the limits that this puts on its stock at each moment.

The bounds reckon as if nothing expired but what is sure to. Their net stock is therefore never below the true one, and
`ProductPrices` lowers the prices that would charge for the difference.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from graphlib import TopologicalSorter

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.ir.flows import ItemFlow
from lotsmith.model.ir.item import ItemIR
from lotsmith.model.ir.machine import RUN_KIND, MachineIR
from lotsmith.model.plant import Number

# A quantity counts as enough if it falls short by this share, so that rounding never decides a rule.
SLACK = 1e-9


@dataclass(eq=False)
class Supply:
    """An item, and the machines that make and take it. Slots count from 0, and stand for their ends.

    Attributes:
        sources: Each maker's number in the IR, and its output.
        takers: The same for the inputs.
        components: The least that it takes of each, for a unit of its output beyond `carried`.
        most_from_components: [T] The most that its components let it have made, if it has any.
    """

    ir: IR
    product: ItemIR
    sources: list[tuple[int, ItemFlow]] = field(default_factory=list)
    takers: list[tuple[int, ItemFlow]] = field(default_factory=list)
    components: dict[str, float] = field(default_factory=dict)
    most_from_components: Floats | None = None

    @property
    def unit(self) -> float:
        """The most that a run slot adds, or else takes. Counting in this unit keeps a solver's numbers moderate."""
        return max(abs(float(flow.rate)) for _, flow in self.sources or self.takers) or 1.0

    @property
    def lag(self) -> int:
        return self.sources[0][1].lag if self.sources else 0

    @property
    def unpacked(self) -> float:
        """The most that can be waiting in unfinished packs, at the start or at any later moment.

        So much more can reach stock in a stretch of time than the machines make in it.
        """
        return float(sum(output.pack or 0 for _, output in self.sources))

    @property
    def has_losses(self) -> bool:
        """Whether its run slots fail to say how much output there is."""
        return any(output.scrap or output.leaves_part_packs for _, output in self.sources)

    @property
    def carried(self) -> float:
        """What opening runs have in their unfinished packs. Its components were taken before the horizon."""
        return float(sum(opening_pack(self.ir.machines[m], output) for m, output in self.sources))

    @property
    def returned(self) -> float:
        """The most that runs can give back beyond what they take."""
        returns = ((self.ir.machines[m], *each) for m, flow in self.takers for each in flow.returns)
        return float(sum(amount * opening_pack(machine, output) for machine, output, amount in returns))

    @property
    def unmade(self) -> Floats:
        """[T] The net stock if no machine runs. What would expire then is sure to, unless runs can take it."""
        product = self.product
        if self.takers or product.shelf_life is None:
            return product.unmade_net
        return np.asarray(product.scaled_untouched / product.scale, dtype=float)

    @property
    def sure_waste(self) -> float:
        """What every plan has in the term `expired`."""
        product = self.product
        if self.takers or product.shelf_life is None:
            return 0.0
        return float(int(product.scaled_net[-1] - product.scaled_untouched[-1]) * product.unit * product.waste_cost)

    @property
    def is_never_short(self) -> bool:
        """Whether its net stock stays at 0 or above in every plan, as that of a component without demand does."""
        net = self.product.scaled_net
        return bool(net[0] >= 0 and (np.diff(net) >= 0).all())

    @property
    def buffer(self) -> float:
        """The buffer as far as the bounds can rely on it: expiry frees it, and returns may overfill it."""
        product = self.product
        gets_returns = any(flow.returns for _, flow in self.takers)
        if product.buffer is None or product.shelf_life is not None or gets_returns:
            return np.inf
        return float(product.buffer)

    def capacity(self, slots: Integers, since: Integers | int = -1) -> Floats:
        """The output that could arrive after the slots `since` and until these, with the machines to itself."""
        total = np.zeros(len(slots))
        for m, output in self.sources:
            open_slots = self.ir.machines[m].open_slots
            until = np.searchsorted(open_slots, slots - output.lag, side="right")
            before = np.searchsorted(open_slots, since - output.lag, side="right")
            total += float(output.rate) * (until - before)
        return total

    def most_arrived(self, slots: Integers) -> Floats:
        """The most output that can have arrived by these slots, whatever its buffer."""
        most = self.capacity(slots) + self.unpacked
        if self.most_from_components is not None:
            most = np.minimum(most, self.most_from_components[np.maximum(slots - self.lag, 0)])
        return np.where(slots < self.lag, 0, most)

    def most_on_its_way(self, slots: Integers) -> Floats:
        """The most output that can be within its lead time."""
        if not self.lag:
            return np.zeros(len(slots))
        return self.capacity(slots + self.lag, since=slots) + self.unpacked

    def most_net(self, slots: Integers) -> Floats:
        """The highest net stock in these costed slots."""
        unmade = self.unmade
        most = unmade[slots] + self.most_arrived(slots) + self.returned
        if self.buffer == np.inf:
            return most
        # Opening stock may be above the buffer, and so may a receipt that comes after the output.
        risen = unmade - np.minimum.accumulate(unmade)
        return np.minimum(most, np.maximum(unmade, self.buffer + risen)[slots])

    def least_net(self, slots: Integers) -> Floats:
        """The lowest net stock in these slots. Runs leave none below 0, so only demand can take it there."""
        unmade = self.unmade
        if not self.takers:
            return unmade[slots]
        fastest: dict[int, float] = defaultdict(float)
        for m, flow in self.takers:
            fastest[m] = max(fastest[m], -float(flow.rate))
        most_taken = np.array(list(fastest.values())) @ open_slots_until(self.ir, slots)[list(fastest)]
        if_emptied = unmade - np.maximum.accumulate(np.maximum(unmade, 0))
        return np.maximum(unmade[slots] - most_taken * (1 + SLACK), if_emptied[slots])


def supplies(ir: IR) -> list[Supply]:
    """Those of the items that the machines make, and then of the materials."""
    found: dict[str, Supply] = {}
    for m, machine in enumerate(ir.machines):
        for output in machine.outputs:
            found.setdefault(output.item, Supply(ir, ir.items[output.item])).sources.append((m, output))
    for m, machine in enumerate(ir.machines):
        for flow in machine.inputs:
            found.setdefault(flow.item, Supply(ir, ir.items[flow.item])).takers.append((m, flow))
    if any(machine.inputs for machine in ir.machines):
        _set_components(ir, found)
        for supply in components_first(list(found.values())):
            _limit_by_components(supply, found)
    return list(found.values())


def components_first(all_supplies: list[Supply]) -> list[Supply]:
    named = {supply.product.name: supply for supply in all_supplies}
    order = TopologicalSorter({name: supply.components for name, supply in named.items()})
    return [named[name] for name in order.static_order()]


def opening_pack(machine: MachineIR, output: ItemFlow) -> Number:
    """What the machine's opening run has of an output in an unfinished pack."""
    opening = machine.openings[0]
    if opening.kind != RUN_KIND or opening.configuration != output.configuration:
        return 0
    return output.left_over(opening.spent, opening.past_scrap)


def shortest_batches(machine: MachineIR) -> Integers:
    """[K] The fewest slots of a run that begins and ends within the horizon. A released or pinned one may be short."""
    shortest = machine.duration[:, RUN_KIND].copy()
    for k, slots, *_ in (*machine.released, *machine.pins):
        shortest[k] = min(shortest[k], slots)
    return shortest


def open_slots_until(ir: IR, slots: Integers) -> Integers:
    """[machines, slots] How many slots each machine is open until each of these ends. They count from 0."""
    return np.array([np.searchsorted(machine.open_slots, slots, side="right") for machine in ir.machines])


def _set_components(ir: IR, found: dict[str, Supply]) -> None:
    """Each product takes the least that it does on any of its machines."""
    amounts: dict[tuple[str, str], list[float]] = defaultdict(list)
    for machine in ir.machines:
        for product, component, amount in _amounts_taken(machine):
            amounts[product, component].append(float(amount))
    for (product, component), by_machine in amounts.items():
        if len(by_machine) == len(found[product].sources):
            found[product].components[component] = min(by_machine) * (1 - SLACK)
    # An input is put down to one product of its configuration, which may close a circle that the bill does not have.
    makers = {name: supply for name, supply in found.items() if supply.sources}
    for name, supply in makers.items():
        for component in [each for each in supply.components if each in makers]:
            if name in _all_components(found, component):
                del supply.components[component]


def _amounts_taken(machine: MachineIR) -> Iterator[tuple[str, str, Number]]:
    """A product, a component, and an amount for each unit of output. Together they are no more than the runs take."""
    first_outputs = {output.configuration: output for output in reversed(machine.outputs)}
    for flow in machine.inputs:
        if flow.returns:
            yield from ((output.item, flow.item, amount) for output, amount in flow.returns)
        elif flow.rate:
            output = first_outputs[flow.configuration]
            yield output.item, flow.item, -Fraction(flow.rate) / output.rate


def _all_components(found: dict[str, Supply], name: str) -> set[str]:
    """The item, and all that go into it however indirectly."""
    reached = {name}
    waiting = [name]
    while waiting:
        new = found[waiting.pop()].components.keys() - reached
        reached |= new
        waiting.extend(new)
    return reached


def _limit_by_components(supply: Supply, found: dict[str, Supply]) -> None:
    """Output can rise neither past its components nor faster than its machines, so a wait is never made up."""
    if not supply.components:
        return
    slots = np.arange(supply.ir.slots)
    limit = np.full(len(slots), np.inf)
    for name, amount in supply.components.items():
        component = found[name]
        most_to_take = np.maximum(component.unmade + component.most_arrived(slots), 0)
        limit = np.minimum(limit, np.maximum.accumulate(most_to_take) / amount + supply.carried)
    capacity = supply.capacity(slots + supply.lag)
    lost = np.maximum.accumulate(np.maximum(capacity - limit, 0))
    supply.most_from_components = np.minimum(limit, capacity - lost + supply.unpacked) + SLACK * capacity

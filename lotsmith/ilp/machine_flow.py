"""One machine in the flow formulation: a column for each arc of its network, and the count of its run slots."""

import math
from collections.abc import Collection, Container, Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from lotsmith.ilp.builder import Builder
from lotsmith.ilp.cleaning import CleaningRows
from lotsmith.ilp.names import Names, Vocabulary
from lotsmith.ilp.network import Network, state_numbers
from lotsmith.ilp.pins import PinRows
from lotsmith.ilp.program import EQUAL
from lotsmith.ilp.stock_cost import Counts, StockCost
from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.ir.flows import ItemFlow
from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND, MachineIR
from lotsmith.model.ir.stock import run_limits
from lotsmith.model.plan.schedule import Schedule, Segment, states_of
from lotsmith.model.plant import CLOSED, Weights


class MachineFlow:
    """It also prices the stock of the products that are neither `joint` nor `balanced`: it follows from its run slots.

    `runs` and `most` are [K, C], for the C slots in which stock is costed: the columns of the run slots so far, and
    their upper bounds.
    """

    def __init__(
        self,
        builder: Builder,
        ir: IR,
        machine: MachineIR,
        levels: Sequence[Weights],
        words: Vocabulary,
        joint: Container[str],
        balanced: Collection[str],
    ) -> None:
        self.builder = builder
        self.machine = machine
        self.levels = levels
        self.words = words
        self.network = Network(machine, ir.slots, words)
        self.costed = np.flatnonzero(ir.costed)
        self.suffix = words.machine_suffix[machine.name]
        self.terms = self._arc_terms(ir)
        self.arc_costs = np.array([sum(float(getattr(w, t)) * arcs for t, arcs in self.terms.items()) for w in levels])
        self.arcs = self._add_arcs(all_whole=bool(balanced or machine.cleaning or machine.pins))
        self._conserve_flow()
        self.pins = [PinRows(builder, self.network, self.arcs, words, place) for place in range(len(machine.pins))]
        self.cleaning = CleaningRows(builder, self.network, self.arcs, words) if machine.cleaning else None
        outputs = tuple(output for output in machine.outputs if output.item not in balanced)
        self.packed = [output for output in outputs if output.leaves_part_packs]
        own = [output for output in outputs if output.item not in joint]
        self.makers = np.array([output.configuration for output in own], dtype=np.int64)
        limits = run_limits(replace(machine, flows=outputs), ir.items, ir.slots, ir.no_backorders)
        least, room = (limit[:, self.costed] for limit in limits)
        least[~np.isin(np.arange(len(least)), self.makers)] = 0  # Another machine may meet the demand.
        if ir.costed.all():
            _wait_for_stock_to_drain(ir, self.packed, room)
        self.runs, self.most = self._count_runs(least, room)
        self.packs = {output.item: self._count_packs(output) for output in self.packed}
        self.stock_cost = None
        if own:
            products = [ir.items[output.item] for output in own]
            rates = [output.rate for output in own]
            counted = self.runs[self.makers], least[self.makers], self.most[self.makers]
            counts = Counts(products, rates, np.ones(len(own)), self.costed, *counted)
            self.stock_cost = StockCost(builder, counts, levels, words)

    def counted(self, output: ItemFlow) -> tuple[Integers, np.ndarray]:
        """[C] The columns that count the output's `lot` so far, and their upper bounds."""
        k = output.configuration
        return self.packs.get(output.item, (self.runs[k], self.most[k]))

    def _arc_terms(self, ir: IR) -> dict[str, Floats]:
        """What each arc adds to the terms, apart from all that depends on stock."""
        network = self.network
        machine = self.machine
        slots = (network.end - network.first).astype(float)
        whole = np.zeros(len(machine.states))
        uneven = np.zeros(len(slots))
        on_its_way = np.zeros(len(slots))
        for output in machine.outputs:
            if output.lag or output.scrap:
                scale = ir.items[output.item].scale
                arc, slot, amounts = network.made_by(output, scale)
                made = (amounts / scale).astype(float)
                uneven += float(output.unit_cost) * np.bincount(arc, made, len(slots))
                on_its_way += np.bincount(arc, made * (slot + output.lag >= ir.slots), len(slots))
            elif not output.leaves_part_packs:
                whole[machine.own_state[output.configuration, RUN_KIND]] += float(output.rate * output.unit_cost)
            elif output.unit_cost:
                arc, _, count = network.counts_of(output)
                uneven += float(output.lot * output.unit_cost) * np.bincount(arc, count, len(slots))
        setting_up = machine.changeover_state[machine.exists]
        if machine.cleaning:
            setting_up = np.append(setting_up, machine.own_state[:, machine.cleaning.kind])
        return {
            "changeover_cost": network.cost,
            "changeover_time": network.among(setting_up) * slots,
            "idle_time": network.among(machine.own_state[:, IDLE_KIND]) * slots,
            "production_cost": whole[network.state] * slots + uneven,
            "batch_cost": network.begins_run * machine.batch_cost[network.configuration],
            "final_stock": on_its_way,
        }

    def _add_arcs(self, all_whole: bool) -> Integers:
        network = self.network
        names = Names([name + self.suffix for name in network.move_names], network.move, network.since)
        # Left continuous and without a bound, implied arcs can be presolved away, and the relaxation solves sooner.
        # Among the rows of balances, cleaning and pins, that leads SCIP to fractional plans and to false proofs.
        continuous = network.implied & (not all_whole)
        upper = np.where(continuous, np.inf, 1)
        return self.builder.columns(names, upper=upper, integer=~continuous, cost=self.arc_costs)

    def _conserve_flow(self) -> None:
        """One unit leaves the start, and what reaches any other node before the horizon ends leaves it again."""
        network = self.network
        passed = np.zeros(network.sink + 1, dtype=bool)
        passed[network.tail] = True
        passed[network.source] = False
        rows = np.full(len(passed), -1)
        start = Names.each([f"start_{self.words.machine[self.machine.name]}"])
        rows[network.source] = self.builder.rows(start, EQUAL, 1)[0]
        places = [place + self.suffix for place in network.places]
        nodes = Names.where(places, passed[:-1].reshape(len(places), -1), network.plant_slot)
        rows[passed] = self.builder.rows(nodes, EQUAL)
        self.builder.add(rows[network.tail], self.arcs)
        self.builder.add(rows[network.head], self.arcs, -1)

    def _count_runs(self, least: Integers, room: Integers) -> tuple[Integers, Integers]:
        """The run slots so far, and their upper bounds. Buffers and `require no backorders` are only bounds on them."""
        network, count = self.network, self.machine.outputs[-1].configuration + 1  # EMPTY comes last, and never runs.
        arc, slot = network.slots_in(self.machine.own_state[:, RUN_KIND])
        k = network.state[arc]  # The runs come first among the states.
        possible = np.zeros((count, self.costed[-1] + 1), dtype=np.int64)
        possible[k, slot] = 1
        possible = possible.cumsum(axis=1)[:, self.costed]
        most = possible + np.minimum.accumulate(np.minimum(room[:count] - possible, 0), axis=1)

        names = [self.words.configuration[name] + self.suffix for name in self.machine.configurations[:count]]
        runs = Names.grid([f"runs_{name}" for name in names], self.costed)
        columns = self.builder.columns(runs, lower=least[:count], upper=most)
        rows = self._running_totals([f"count_{name}" for name in names], columns)
        self.builder.add(rows[k, np.searchsorted(self.costed, slot)], self.arcs[arc], -1)
        return columns, most

    def _count_packs(self, output: ItemFlow) -> tuple[Integers, Integers]:
        """The full packs so far, and their upper bounds."""
        arc, slot, count = self.network.counts_of(output)
        possible = np.zeros(self.costed[-1] + 1, dtype=np.int64)
        np.maximum.at(possible, slot, count)
        # Beyond one pack that an opening run had begun, the run slots limit them too.
        molded = np.floor(self.most[output.configuration] * float(output.rate / output.lot) + 1.5).astype(np.int64)
        most = np.minimum(possible.cumsum()[self.costed], molded)
        word = self.words.product[output.item] + self.suffix
        columns = self.builder.columns(Names.grid([f"packs_{word}"], self.costed), upper=most)
        rows = self._running_totals([f"packing_{word}"], columns)
        self.builder.add(rows[0, np.searchsorted(self.costed, slot)], self.arcs[arc], -count)
        return columns[0], most

    def _running_totals(self, names: list[str], columns: Integers) -> Integers:
        """Rows that say by how much each column exceeds the one before it."""
        rows = self.builder.rows(Names.grid(names, self.costed), EQUAL)
        self.builder.add(rows, columns)
        self.builder.add(rows[:, 1:], columns[:, :-1], -1)
        return rows

    def fill(self, values: Floats, schedule: Schedule) -> None:
        """Sets all the machine's own columns for a valid plan."""
        machine = self.machine
        by_slot = states_of(schedule, self.machine.name)
        states = state_numbers(machine, [by_slot[slot] for slot in machine.open_slots.tolist()])
        # A plan that begins with a closure says what is mounted, which settles `start: any`.
        mounted = machine.configurations.index(by_slot[0].configuration) if self.network.plant_slot[0] else None
        path = self.network.path(states, mounted)
        if self.cleaning and self.cleaning.is_broken_by(path):
            path = self.network.path(states, mounted, cleans_first=True)
        values[self.arcs[path]] = 1
        if self.cleaning:
            self.cleaning.fill(values, path)
        for pin in self.pins:
            pin.fill(values)
        running = np.zeros((len(self.runs), len(by_slot)), dtype=np.int64)
        running[:, machine.open_slots] = states == machine.own_state[: len(self.runs), [RUN_KIND]]
        values[self.runs] = running.cumsum(axis=1)[:, self.costed]
        for output in self.packed:
            arc, slot, count = self.network.counts_of(output)
            filled = np.bincount(slot, count * values[self.arcs[arc]], len(by_slot))
            values[self.packs[output.item][0]] = filled.cumsum()[self.costed]

    def segments(self, values: Floats) -> Iterator[Segment]:
        network = self.network
        name = self.machine.name
        open_slots = set(self.machine.open_slots.tolist())
        for arc in np.flatnonzero(values[self.arcs] > 0.5).tolist():
            for is_open, stretch in groupby(range(network.since[arc], network.until[arc]), open_slots.__contains__):
                state = self.machine.states[network.state[arc]]
                slots = list(stretch)
                kind, source = (state.kind, state.source) if is_open else (CLOSED, None)
                yield Segment(name, kind, state.configuration, slots[0] + 1, slots[-1] + 1, source)


def _wait_for_stock_to_drain(ir: IR, packed: Sequence[ItemFlow], room: Integers) -> None:
    """Without periods, a run may not even begin a pack while opening stock is above the buffer."""
    for output in packed:
        product = ir.items[output.item]
        if product.buffer is not None:
            room[output.configuration, product.scaled_net > math.floor(product.buffer * product.scale)] = 0

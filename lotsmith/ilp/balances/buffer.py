"""The buffer rule for an item with a balance.

Mostly the upper bound of its supply is the rule. Rows are needed where stock can be above the buffer through no fault
of a run, as after a receipt, and for the output that is on its way at the horizon's end.
"""

import math

import numpy as np

from lotsmith.ilp.balances.changes import Entries
from lotsmith.ilp.balances.supply import Supply
from lotsmith.ilp.names import Names
from lotsmith.ilp.program import AT_LEAST, AT_MOST
from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Floats, Integers


class BufferRows:
    def __init__(self, ir: IR, supply: Supply) -> None:
        self.supply = supply
        self.builder = supply.builder
        item = supply.item
        assert item.buffer is not None
        room = supply.measure.at_most(math.floor(item.buffer * item.scale) - supply.unmade)
        self.room = np.maximum(room, supply.fewest - 1)
        # Columns that are 1 once any of some arcs is taken: each with the slot up to which those count.
        self.flags: list[tuple[Integers, Integers, Entries]] = []
        if ir.costed.all():
            self._while_running()
        else:
            self._once_output_has_arrived(np.flatnonzero(ir.costed))
        self._with_all_on_its_way()

    def fill(self, values: Floats) -> None:
        """Completes a solution in which the arcs are set."""
        for columns, slots, entries in self.flags:
            taken = entries.taken(values).slot
            values[columns] = slots >= taken.min() if taken.size else 0

    def _while_running(self) -> None:
        supply = self.supply
        for maker in supply.changes.makers:
            running = maker.running.before(supply.slots)
            wanted = (supply.most > self.room) & running.occur(supply.slots)
            stem = f"buffer_{supply.word}_{supply.words.machine[maker.machine]}"
            rows = self.builder.rows_where(stem, wanted, AT_MOST, supply.most)
            self.builder.add(rows, supply.columns)
            self.builder.add(rows[running.slot], running.columns, (supply.most - self.room)[running.slot])

    def _once_output_has_arrived(self, period_ends: Integers) -> None:
        supply = self.supply
        excess = supply.most - self.room
        slots = period_ends[excess[period_ends] > 0]
        if not slots.size:
            return
        arrived = self._flags("arrived", slots, slots, {each.machine: each.arrivals for each in supply.changes.makers})
        rows = self.builder.rows(Names.grid([f"buffer_{supply.word}"], slots), AT_MOST, supply.most[slots])[0]
        self.builder.add(rows, supply.columns[slots])
        self.builder.add(rows, arrived, excess[slots])

    def _with_all_on_its_way(self) -> None:
        supply = self.supply
        changes = supply.changes
        late = {each.machine: each.running.where(each.running.slot >= supply.slots) for each in changes.makers}
        if not any(running.slot.size for running in late.values()):
            return
        coming = changes.arrivals.where(changes.arrivals.slot >= supply.slots)
        amounts = supply.measure.of(coming.amounts)
        if supply.most[-1] + amounts.sum() <= self.room[-1]:
            return
        most = max(supply.most[-1], self.room[-1])
        row = self.builder.rows(Names.each([f"onitsway_{supply.word}"]), AT_MOST, most)
        self.builder.add(row, supply.columns[-1])
        self.builder.add(row, coming.columns, amounts)
        if most > self.room[-1]:
            last_arrival = Entries.joined(list(late.values())).slot.max(keepdims=True)
            runs_late = self._flags("runslate", np.array([supply.slots - 1]), last_arrival, late)
            self.builder.add(row, runs_late, most - self.room[-1])

    def _flags(self, family: str, named: Integers, slots: Integers, by_machine: dict[str, Entries]) -> Integers:
        """Columns that are at least 1 if an arc is taken that has an entry up to their slot."""
        builder = self.builder
        word = self.supply.word
        columns = builder.columns(Names.grid([f"{family}_{word}"], named), integer=False)[0]
        rows = builder.rows(Names.grid([f"still{family}_{word}"], named[1:]), AT_LEAST)[0]
        builder.add(rows, columns[1:])
        builder.add(rows, columns[:-1], -1)
        for machine, listed in by_machine.items():
            entries = listed.before(slots[-1] + 1)
            distinct, which = np.unique(entries.slot, return_inverse=True)
            stem = f"has{family}_{word}_{self.supply.words.machine[machine]}"
            run_slots = distinct - self.supply.changes.makers[0].output.lag
            rows = builder.rows(Names.grid([stem], run_slots), AT_LEAST)[0]
            builder.add(rows, columns[np.searchsorted(slots, distinct)])
            builder.add(rows[which], entries.columns, -1)
        self.flags.append((columns, slots, Entries.joined(list(by_machine.values()))))
        return columns

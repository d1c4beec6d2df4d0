"""The model of La Palombara et al. (2023, hal-04409021), as it is printed.

The symbols are the paper's: x[j, t] says that state j holds in slot t, v is each state's duration, F the transitions,
and b, h and w are a product's stock on hand, backorders and missing coverage. Slots count from 0 here, from 1 there.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from lotsmith.ilp.builder import Builder, spans
from lotsmith.ilp.moves import opening_state
from lotsmith.ilp.names import Names, Vocabulary
from lotsmith.ilp.paper_scope import check_printed
from lotsmith.ilp.program import AT_LEAST, AT_MOST, EQUAL
from lotsmith.ilp.stock_cost import stock_weights
from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Flags, Floats, Integers
from lotsmith.model.ir.machine import Opening
from lotsmith.model.plan.schedule import Schedule, Segment
from lotsmith.model.plant import Weights


class Printed:
    """Equations (1) to (13) to the letter."""

    check = staticmethod(check_printed)

    def __init__(self, builder: Builder, ir: IR, levels: Sequence[Weights]) -> None:
        self.builder = builder
        self.ir = ir
        self.levels = levels
        self.machine = ir.machines[0]
        self.stock = ir.stocks[0]
        self.slots = ir.slots
        words = Vocabulary(ir)
        self.states = [words.state(state) for state in self.machine.states]
        self.products = [words.product[name] for name in self.stock.products]
        self.v = self.machine.state_slots[:, None]
        self.slot = np.arange(ir.slots)
        self.weights = stock_weights([ir.items[name] for name in self.stock.products], ir.slots, levels)

        self.x = self.state_columns()
        self.b, self.h, self.w = self.stock_columns()
        self.first_stay()
        self.minimum_stay()
        self.last_stay()
        self.one_state()
        self.first_transition()
        self.transitions()
        self.stock_balance()
        self.coverage()
        self.buffer()

    def state_columns(self) -> Integers:
        """(12)"""
        return self.builder.columns(symbol_names("x", self.states, self.slots), upper=self.v > 0)

    def stock_columns(self) -> Iterator[Integers]:
        """(13), with the costs of (1)."""
        for symbol, cost in zip("bhw", self.weights, strict=True):
            yield self.builder.columns(symbol_names(symbol, self.products, self.slots), upper=np.inf, cost=cost)

    def first_stay(self) -> None:
        """(2)"""
        self._stay("c_eq2", self.slot == 0, summed=self.v + 1, needed=self.v)

    def minimum_stay(self) -> None:
        """(3)"""
        self._stay("c_eq3", (self.slot > 0) & (self.slot < self.slots - self.v), summed=self.v + 1, needed=self.v)

    def last_stay(self) -> None:
        """(4)"""
        left = self.slots - self.slot
        self._stay("c_eq4", (self.slot > 0) & (left <= self.v), summed=left, needed=left - 1)

    def one_state(self) -> None:
        """(5)"""
        self.builder.add(self.builder.rows(Names.grid(["c_eq5"], np.arange(self.slots)), EQUAL, 1), self.x)

    def first_transition(self) -> None:
        """(6)"""
        follows = np.any([self._follows(opening) for opening in self.machine.openings], axis=0)
        self.builder.add(self.builder.rows(Names.each(["c_eq6"]), AT_LEAST, 1), self.x[follows, 0])

    def transitions(self) -> None:
        """(7)"""
        rows = self._rows("c_eq7", self.states, self.slot > 0, AT_LEAST)[:, 1:]
        before, after = self.machine.transitions.T
        self.builder.add(rows[after], self.x[before, :-1])
        self.builder.add(rows, self.x[:, 1:], -1)
        self.builder.add(rows, self.x[:, :-1])

    def stock_balance(self) -> Integers:
        """(8) and (9)"""
        stock = self.stock
        first = self._rows("c_eq8", self.products, self.slot == 0, EQUAL, stock.unmade_net)
        rows = np.maximum(first, self._rows("c_eq9", self.products, self.slot > 0, EQUAL, -stock.demand))
        self.builder.add(rows, self.b)
        self.builder.add(rows[:, 1:], self.b[:, :-1], -1)
        self.builder.add(rows, self.x[stock.configuration], -stock.rate[:, None])
        self.builder.add(rows, self.h, -1)
        return rows

    def coverage(self) -> None:
        """(10)"""
        rows = self._rows("c_eq10", self.products, True, AT_LEAST, self.stock.target)
        self.builder.add(rows, self.w)
        self.builder.add(rows, self.b)

    def buffer(self) -> None:
        """(11)"""
        room = self._room()
        self.builder.add(self._rows("c_eq11", self.products, np.isfinite(room), AT_MOST, room), self.b)

    def schedule_of(self, values: Floats) -> Schedule:
        held = [(self.machine.states[j], slot + 1) for j, slot in np.argwhere(values[self.x] > 0.5).tolist()]
        return tuple(Segment(self.machine.name, s.kind, s.configuration, slot, slot, s.source) for s, slot in held)

    def _room(self) -> Floats:
        return self.stock.buffer[:, None]

    def _follows(self, opening: Opening) -> Flags:
        """The opening state's row of F."""
        machine = self.machine
        state = opening_state(self.machine, opening)
        follows = np.arange(len(self.states)) == state
        follows[machine.transitions[machine.transitions[:, 0] == state, 1]] = True
        if opening.source is not None:
            # F passes over a changeover of no time, even an opening one.
            k = opening.configuration
            follows[machine.own_state[k, machine.enters[opening.source, k]]] = True
        return follows

    def _rows(
        self, family: str, stems: list[str], wanted: Flags | bool, sense: bytes, rhs: np.ndarray | int = 0
    ) -> Integers:
        """[stems, T] New rows where they are wanted, and -1 elsewhere."""
        rows = np.full((len(stems), self.slots), -1)
        wanted = np.broadcast_to(wanted, rows.shape)
        names = Names.where([f"{family}_{stem}" for stem in stems], wanted)
        rows[wanted] = self.builder.rows(names, sense, np.broadcast_to(rhs, rows.shape)[wanted])
        return rows

    def _window(self, rows: Integers, summed: Integers) -> None:
        """Adds to each row its state's x, from its slot on, over `summed` slots or to the end."""
        state, first = np.nonzero(rows >= 0)
        row, slot = spans(first, np.minimum(np.broadcast_to(summed, rows.shape)[state, first], self.slots - first))
        self.builder.add(rows[state, first][row], self.x[state[row], slot])

    def _stay(self, family: str, wanted: Flags, summed: Integers, needed: Integers) -> None:
        """A state that begins in a slot holds for `needed` of the `summed` slots from there."""
        rows = self._rows(family, self.states, wanted, AT_LEAST)
        needed = np.broadcast_to(needed, rows.shape)
        self._window(rows, summed)
        self.builder.add(rows, self.x, -needed)
        self.builder.add(rows[:, 1:], self.x[:, :-1], needed[:, 1:])


def symbol_names(symbol: str, stems: list[str], slots: int) -> Names:
    return Names.grid([f"{symbol}_{stem}" for stem in stems], np.arange(slots))

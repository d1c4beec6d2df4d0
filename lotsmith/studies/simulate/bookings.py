"""Books resources and tools ahead for one machine, so that machines which decide one by one never clash.

A machine books its moves, and then the tools of its last configuration to the end of the horizon. Another machine gets
such a tool only once this one has booked a changeover that frees it.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Flags, Integers
from lotsmith.studies.simulate.allowed_moves import AllowedMoves, Move

Need = tuple[slice | Integers, Flags | Integers]  # Slots of the plant, and the amount for each column of `spare`.


def spare_units(ir: IR) -> Integers:
    """[T, capacities] What there is before anything is booked."""
    return ir.available(range(len(ir.capacities)))


class Bookings:
    """`spare` is shared with the other machines."""

    def __init__(self, rules: AllowedMoves, spare: Integers) -> None:
        self.rules = rules
        self.spare = spare
        ir = rules.ir
        resources = rules.uses.shape[1]
        self._uses = np.pad(rules.uses, ((0, 0), (0, spare.shape[1] - resources)))
        self._tools = np.zeros((len(ir.configurations), spare.shape[1]), dtype=bool)
        configuration, attribute = np.nonzero(ir.holds.tools >= 0)
        self._tools[configuration, ir.holds.tools[configuration, attribute]] = True
        self._is_involved = bool(self._uses.any() or self._tools.any())
        # For each count of open slots, the plant's slots that have passed when the machine next works.
        self.clock = np.append(ir.open_slots, len(spare))
        self._booked: list[Need] = []

    def is_free(self, move: Move) -> bool:
        return self._are_free(self._needs(move))

    def may_stay(self, last: Move) -> bool:
        """Whether the machine can keep its tools after this move."""
        return self._are_free(self._kept_after(last))

    def may_open(self, opening: Move) -> bool:
        return self._are_free(self._needs(opening, opens=True))

    def book_opening(self, opening: Move) -> None:
        for slots, amounts in self._needs(opening, opens=True):
            self._add(slots, amounts, -1)

    def book(self, after: Move, moves: Sequence[Move]) -> None:
        """Books all that follows a move, in place of what was booked before."""
        self.release()
        self._booked = [need for move in moves for need in self._needs(move)]
        self._booked += self._kept_after(moves[-1] if moves else after)
        for slots, amounts in self._booked:
            self._add(slots, amounts, -1)

    def release(self) -> None:
        while self._booked:
            self._add(*self._booked.pop(), 1)

    def _needs(self, move: Move, *, opens: bool = False) -> Iterator[Need]:
        if not self._is_involved:
            return
        begin = 0 if opens else self.clock[move.first]
        end = self.clock[move.end]
        mounted = self._tools[self.rules.configuration[move.state]]
        yield slice(begin, end), mounted
        if (source := self.rules.source[move.state]) >= 0 and (move.first < move.end or move.unfinished):
            # A closure after a finished changeover holds only the new tools.
            last = end if move.unfinished else self.clock[move.end - 1] + 1
            yield slice(begin, last), self._tools[source] & ~mounted
        if self._uses[move.state].any():
            yield self.clock[move.first : move.end], self._uses[move.state]

    def _kept_after(self, last: Move) -> Iterator[Need]:
        if self._is_involved:
            yield slice(self.clock[last.end], None), self._tools[self.rules.configuration[last.state]]

    def _are_free(self, needs: Iterator[Need]) -> bool:
        return all((self.spare[slots][:, amounts > 0] >= amounts[amounts > 0]).all() for slots, amounts in needs)

    def _add(self, slots: slice | Integers, amounts: Flags | Integers, sign: int) -> None:
        self.spare[slots] += sign * amounts

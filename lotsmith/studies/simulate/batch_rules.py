"""The rules of a machine that depend on its past, for a policy that decides slot by slot.

These are the longest batch, the released batches, and the run that is owed between two changeovers. `AllowedMoves`
knows only the slot and the state, so its moves are narrowed here.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

from lotsmith.model.ir.machine import NO_LIMIT, RUN_KIND
from lotsmith.model.plant import EMPTY
from lotsmith.studies.simulate.allowed_moves import AllowedMoves, Move


@dataclass(frozen=True)
class BatchRules:
    """Where a machine stands at the end of its last move."""

    rules: AllowedMoves
    state: int
    run_ends_by: int  # In open slots.
    owes_run: bool
    begun: int = 0  # Of the released batches.

    @classmethod
    def opening(cls, rules: AllowedMoves, move: Move) -> "BatchRules":
        opening = next(each for each, first in zip(rules.ir.openings, rules.openings(), strict=True) if first == move)
        return cls(rules, move.state, opening.most, opening.owes_run)

    @property
    def next_released(self) -> tuple[int, int] | None:
        """Its configuration and its slots."""
        released = self.rules.ir.released
        return released[self.begun] if self.begun < len(released) else None

    def narrowed(self, route: list[Move]) -> tuple[list[Move], "BatchRules"] | None:
        """The route with a released batch at its full length, and where that leaves the machine. None if barred."""
        moves = list[Move]()
        after = self
        for move in route:
            if (step := after._step(move)) is None or (moves and moves[-1].end != move.first):
                return None
            moves.append(step[0])
            after = step[1]
        return moves, after

    def _step(self, move: Move) -> tuple[Move, "BatchRules"] | None:
        rules = self.rules
        ir = self.rules.ir
        configuration = int(self.rules.configuration[move.state])
        is_run = move.state == ir.own_state[configuration, RUN_KIND]
        if move.state == self.state:
            return None if is_run and move.end > self.run_ends_by else (move, self)
        owes_run = self.owes_run
        if configuration != rules.configuration[self.state]:
            if owes_run:
                return None
            owes_run = ir.runs_between_changeovers and ir.configurations[configuration] != EMPTY
        if not is_run:
            return move, replace(self, state=move.state, owes_run=owes_run, run_ends_by=NO_LIMIT)
        if self.next_released is None:
            longest = int(ir.max_batch[configuration])
            return move, replace(self, state=move.state, owes_run=False, run_ends_by=move.first + longest)
        released, slots = self.next_released
        if configuration != released or not (whole := rules.lasting(move, slots)):
            return None
        return whole, BatchRules(rules, move.state, whole.end, False, self.begun + 1)


def in_full_packs(rules: AllowedMoves, configuration: int, slots: int) -> int:
    """The slots of a batch that lasts at least so many, and ends on a full pack of each product."""
    packed = (each for each in rules.ir.outputs if each.configuration == configuration)
    ends = (math.ceil(Fraction(math.ceil(Fraction(o.rate * slots, o.pack)) * o.pack, o.rate)) for o in packed if o.pack)
    return max(ends, default=slots)

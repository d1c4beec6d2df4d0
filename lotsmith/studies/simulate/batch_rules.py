"""The rules of a machine that depend on its past, for a policy that decides slot by slot.

These are the longest batch, the released batches, the run that is owed between two changeovers, and the run time since
a cleaning. `AllowedMoves` knows only the slot and the state, so its moves are narrowed here.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

from lotsmith.model.ir.flows import ItemFlow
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
    since_cleaning: int = 0

    @classmethod
    def opening(cls, rules: AllowedMoves, move: Move) -> "BatchRules":
        opening = next(each for each, first in zip(rules.ir.openings, rules.openings(), strict=True) if first == move)
        since = rules.ir.cleaning.since if rules.ir.cleaning else 0
        before = cls(rules, move.state, opening.most, opening.owes_run, since_cleaning=since)
        return replace(before, since_cleaning=before._since_cleaning_after(move))

    def through_pins(self, plan: list[Move]) -> tuple[list[Move], "BatchRules"]:
        """A valid plan's moves up to the end of its last pinned run, and where those leave the machine."""
        ir = self.rules.ir
        pins = list(ir.pins)
        moves = []
        after = self
        for move in plan:
            if not pins:
                break
            begun = after.begun
            if move.state != after.state and after._is_run(move):
                configuration = self.rules.configuration[move.state]
                due = (pin for pin in pins if pin.configuration == configuration and pin.first <= move.first)
                if pin := next(due, None):
                    pins.remove(pin)
                else:
                    begun += 1
            moves.append(move)
            after = BatchRules(self.rules, move.state, move.end, False, begun, after._since_cleaning_after(move))
        return moves, after

    def needs_cleaning_for(self, slots: int) -> bool:
        """Whether so many more run slots would be too many."""
        cleaning = self.rules.ir.cleaning
        return cleaning is not None and self.since_cleaning + slots > cleaning.most

    @property
    def next_released(self) -> tuple[int, int] | None:
        """Its configuration and its slots."""
        released = self.rules.ir.released
        return released[self.begun] if self.begun < len(released) else None

    def narrowed(self, route: list[Move]) -> tuple[list[Move], "BatchRules"] | None:
        """The route with a released batch at its full length, and where that leaves the machine. None if barred."""
        cleaning = self.rules.ir.cleaning
        moves = list[Move]()
        after = self
        for move in route:
            if (step := after._step(move)) is None or (moves and moves[-1].end != move.first):
                return None
            moves.append(step[0])
            since = after._since_cleaning_after(step[0])
            if cleaning and since > cleaning.most and self._is_run(move):
                return None
            after = replace(step[1], since_cleaning=since) if cleaning else step[1]
        return moves, after

    def _is_run(self, move: Move) -> bool:
        return bool(move.state == self.rules.ir.own_state[self.rules.configuration[move.state], RUN_KIND])

    def _since_cleaning_after(self, move: Move) -> int:
        if (cleaning := self.rules.ir.cleaning) is None:
            return 0
        before, after = self.rules.configuration[[self.state, move.state]]
        is_cleaning = move.state == self.rules.ir.own_state[after, cleaning.kind]
        is_clean = is_cleaning or (before != after and cleaning.changeovers[before, after])
        return (0 if is_clean else self.since_cleaning) + (move.end - move.first) * self._is_run(move)

    def _step(self, move: Move) -> tuple[Move, "BatchRules"] | None:
        rules = self.rules
        ir = self.rules.ir
        configuration = int(self.rules.configuration[move.state])
        is_run = self._is_run(move)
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
    """The slots of a batch that lasts so many after its scrap, and then until each product's pack is full."""

    def slots_for(output: ItemFlow) -> int:
        good = output.rate * slots
        if output.pack:
            good = math.ceil(Fraction(good, output.pack)) * output.pack
        return math.ceil(Fraction(good + output.scrap, output.rate))

    return max(slots_for(each) for each in rules.ir.outputs if each.configuration == configuration)

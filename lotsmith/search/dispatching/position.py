"""Where a machine stands: its state, and what its rules remember of the past. Times are its open slots."""

from typing import NamedTuple

from lotsmith.model.ir.machine import RUN_KIND, MachineIR, Opening
from lotsmith.model.plant import EMPTY
from lotsmith.search.dispatching.paths import State
from lotsmith.search.machine_plan import CHANGING


class Stay(NamedTuple):
    state: State
    begin: int
    end: int  # It may be past the horizon.

    @property
    def slots(self) -> int:
        return self.end - self.begin


class Position(NamedTuple):
    """The state may end at `time`."""

    state: State
    time: int
    since_cleaning: int
    owes_run: bool = False
    spent: int = 0  # The slots of the run that it is in.
    may_go_on: int = 0  # The slots by which that run may grow.
    past_scrap: bool = False

    @property
    def mounted(self) -> int:
        return self.state.configuration

    def after(self, machine: MachineIR, stays: list[Stay], may_grow: bool = False) -> "Position":
        """The first stay continues the present state, and the last is a run, a changeover or the wait after one."""
        last = stays[-1]
        if len(stays) == 1:
            return self._replace(
                time=last.end,
                since_cleaning=self.since_cleaning + last.slots,
                spent=self.spent + last.slots,
                may_go_on=self.may_go_on - last.slots if may_grow else 0,
            )
        k = last.state.configuration
        since = 0 if any(cleans(machine, stay.state) for stay in stays[1:]) else self.since_cleaning
        if last.state.kind != RUN_KIND:
            owes_run = machine.runs_between_changeovers and machine.configurations[k] != EMPTY
            return Position(last.state, last.end, since, owes_run)
        may_go_on = machine.max_batch.item(k) - last.slots if may_grow else 0
        return Position(last.state, last.end, since + last.slots, spent=last.slots, may_go_on=may_go_on)


def opening_position(machine: MachineIR, opening: Opening, may_grow: bool) -> Position:
    """That after the slots which the opening state still owes."""
    k = opening.configuration
    owed = opening.owed
    since = machine.cleaning.since if machine.cleaning else 0
    if opening.kind is None:
        assert opening.source is not None
        return Position(State(k, CHANGING, opening.source), owed, since, opening.owes_run)
    if opening.kind != RUN_KIND:
        return Position(State(k, opening.kind, k), owed, since, opening.owes_run)
    return Position(
        state=State(k, RUN_KIND, k),
        time=owed,
        since_cleaning=since + owed,
        spent=opening.spent + owed,
        may_go_on=opening.most - owed if may_grow else 0,
        past_scrap=opening.past_scrap,
    )


def cleans(machine: MachineIR, state: State) -> bool:
    if machine.cleaning is None:
        return False
    if state.kind == CHANGING:
        return bool(machine.cleaning.changeovers[state.source, state.configuration])
    return state.kind == machine.cleaning.kind

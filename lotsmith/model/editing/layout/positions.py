"""Where a machine is at the start and after a batch, and what that asks of the way to the next batch."""

from lotsmith.model.editing.layout.limits import Limits
from lotsmith.model.editing.layout.search import Position, Way
from lotsmith.model.editing.planned import PlannedBatch
from lotsmith.model.plant import CHANGEOVER, EMPTY, IDLE, RUN, State
from lotsmith.model.plant.limits import MAX_DURATION_SLOTS

# In a key, stands for the end of the horizon. Batches are numbered from 1.
_END = 0

# A gap: the state and moment from which it leads, the batch and moment to which it does, and whether it must clean.
GapKey = tuple[State | None, int, int, int, bool]


def gap_key(limits: Limits, position: Position, batch: PlannedBatch | None, end: int) -> GapKey:
    state = None if position.is_any else position.state
    if batch is None:
        return state, position.at, _END, end, False
    return state, position.at, batch.id, end, must_clean(limits, position, batch, end)


def must_clean(limits: Limits, position: Position, batch: PlannedBatch, begin: int) -> bool:
    """Whether a batch needs a cleaning first, if it begins at that moment or later."""
    if limits.cleaning is None or batch.is_opening or not position.since_cleaning:
        return False
    slots = min(batch.slots, limits.count - max(begin, position.at))
    return position.since_cleaning + slots > limits.cleaning.after


def opening_position(limits: Limits, mounted: str) -> Position:
    """`mounted` is what a machine with `start: any` was planned to open with."""
    machine = limits.plant.machine_named[limits.name]
    start = machine.start
    if start is None:
        return Position(State(IDLE, mounted), 0, owed=0, is_any=True, since_cleaning=machine.since_cleaning)
    since_cleaning = 0 if limits.cleans(start, start) else machine.since_cleaning
    if start.kind == RUN:
        room = _longest_run(limits, start.configuration) - (machine.elapsed or 0)
        return Position(start, 0, room=room if machine.opening_batch is None else 0, since_cleaning=since_cleaning)
    has_changed_over = start.kind == CHANGEOVER or machine.owes_run
    owes_run = limits.plant.run_between_changeovers and has_changed_over and start.configuration != EMPTY
    return Position(start, 0, owes_run, machine.slots_owed(limits.lasts(start)[0]), since_cleaning=since_cleaning)


def after_batch(limits: Limits, position: Position, batch: PlannedBatch, way: Way) -> Position:
    """Where a machine is once it has taken a way from a position, and run the batch."""
    run = State(RUN, batch.configuration)
    goes_on = position.state == run and not way.steps
    longest = position.room if goes_on else _longest_run(limits, batch.configuration)
    room = 0 if batch.is_released or batch.keeps_time else longest - batch.slots
    end = min(way.end + batch.slots, limits.count)
    if limits.cleaning is None:
        return Position(run, end, room=room)
    before = 0 if way.cleans(limits, run) else position.since_cleaning
    return Position(run, end, room=room, since_cleaning=before + end - way.end)


def _longest_run(limits: Limits, configuration: str) -> int:
    longest = limits.plant.configuration_named[configuration].max_batch_at(limits.name)
    return MAX_DURATION_SLOTS if longest is None else longest

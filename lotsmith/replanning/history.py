"""Works out what a machine has really done since the previous plan began.

It followed the plan, except where the plant file now rules that out, where a tool or a component was missing, and where
the shop floor reports otherwise. A slot that was lost makes nothing. A changeover, a cleaning, or a released or pinned
batch that lost slots ends later, at the cost of the work after it.
"""

from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from lotsmith.model.editing.slot_rules import SlotRules
from lotsmith.model.plan.batches import runs_of
from lotsmith.model.plan.rules import duration_of
from lotsmith.model.plan.schedule import segments_of, stays, with_start
from lotsmith.model.plant import CHANGEOVER, CLEAN, CLOSED, IDLE, RUN, Machine, Number, Plant, SlotRange, State
from lotsmith.model.plant.clock import slots_overlapping
from lotsmith.model.plant.durations import whole_slots
from lotsmith.model.plant.limits import MAX_SLOTS
from lotsmith.model.plant.working_time import open_flags
from lotsmith.replanning.machine_state import MachineState
from lotsmith.replanning.moments import seconds_near
from lotsmith.replanning.moving import seen_from
from lotsmith.replanning.progress import States, entering, free_to_end, machine_after, spares_components, stays_in
from lotsmith.support.diagnostics import LotsmithError

# By slot and state, the tool or component without which a machine could not do that work.
Lacking = Mapping[tuple[int, State], str]


@dataclass(frozen=True)
class History:
    """Slots are those of the previous plan."""

    states: States
    machine: Machine  # As it is now.
    ruled_out: list[int]  # The slots in which the plant file does not allow the work that was planned.
    lacked: list[tuple[int, str]]  # The slots in which something was missing for that work, and what it was.
    down: SlotRange | None = None  # As reported. It may reach past now.
    has_ended: bool = False  # The last of its states is over.


def open_states(plant: Plant, states: list[State]) -> States:
    return [None if state.kind == CLOSED and CLOSED not in plant.own_kinds else state for state in states]


def history_of(
    plant: Plant, opening: Machine, planned: list[State], now: Number, report: MachineState | None, lacking: Lacking
) -> History:
    """`plant` is the file seen from the previous plan's start, and `now` is in seconds from there."""
    done = max(whole_slots(now, plant.time), 0)
    rules = SlotRules(plant, opening.name)
    if done or report:
        opening = with_start(opening, planned[0])
    down = _down(plant, report, now) if report else None
    lost = range(down.first, down.last + 1) if down else range(0)
    states: States = []
    ruled_out = []
    lacked = []
    behind: deque[State] = deque()  # Slots of the work that is done in full, which are still to be done.
    for slot, (state, owed) in enumerate(_owed_work(plant, opening, planned[:done]), 1):
        behind += owed if behind else owed[-1:]
        work = behind[0] if behind and state else state
        if work and not rules.allow(slot, work):
            ruled_out += [slot] * (work.kind != IDLE)
            work = None
        if slot in lost:
            work = None
        elif work and (slot, work) in lacking:
            lacked.append((slot, lacking[slot, work]))
            work = None
        elif work and behind:
            behind.popleft()
        states.append(work)
    history = History(states, machine_after(plant, opening, states), ruled_out, lacked, down)
    if report and (report.mounted, report.state, report.since) != (None, None, None):
        working = [bool(rules.open[slot]) and slot + 1 not in lost for slot in range(done)]
        history = _as_reported(plant, opening, history, report, now, working)
        last_worked = next(filter(None, history.states[::-1]), None)
        lacked = [(slot, missing) for slot, missing in lacked if history.states[slot - 1] is None]
        return replace(history, lacked=lacked, has_ended=history.machine.start != last_worked)
    if spares_components(plant, history.machine) and _ends_as_planned(plant, history, planned):
        # Its last slot took nothing for the unfinished pack, so the run cannot go on and fill that.
        machine = replace(history.machine, opening_batch=history.machine.elapsed, may_end=False)
        return replace(history, machine=machine, has_ended=True)
    return history


def _ends_as_planned(plant: Plant, history: History, planned: list[State]) -> bool:
    """Whether the plan leaves the machine's last state in its next open slot, and the machine has kept up with it."""
    done = len(history.states)
    expected = open_states(plant, planned)
    following = next(filter(None, expected[done:]), history.machine.start)
    last = stays_in(history.states)[-1:]
    return following != history.machine.start and bool(last) and last == stays_in(expected[:done])[-1:]


def _lasts_exactly(plant: Plant, state: State) -> bool:
    return state.kind == CHANGEOVER or (state.kind == CLEAN and plant.has_cleaning)


def _owed_work(plant: Plant, opening: Machine, planned: list[State]) -> Iterator[tuple[State | None, list[State]]]:
    """Each slot's state, and the work that it adds which is done in full even if it is held up."""
    runs = runs_of(plant, opening, stays(plant, segments_of(opening.name, planned)))
    fixed = {slot for run in runs if run.released or run.pin for slot in range(run.stay.first, run.stay.last + 1)}
    before = opening.start
    last_owed = opening.start
    for slot, state in enumerate(open_states(plant, planned), 1):
        if state and (slot in fixed or _lasts_exactly(plant, state)):
            is_second_batch = state == last_owed and state != before
            yield state, [before, state] if before and is_second_batch else [state]
            last_owed = state
        else:
            yield state, []
        before = state or before


def _seconds(plant: Plant, report: MachineState, field: str, now: Number, after: Number | None = None) -> Number:
    try:
        return seconds_near(getattr(report, field), plant.time, now, field.replace("_", " "), after)
    except LotsmithError as error:
        raise report.refusal(f"{report.machine}: {error}") from None


def _down(plant: Plant, report: MachineState, now: Number) -> SlotRange | None:
    if report.down_until is None:
        return None
    begin = now if report.down_since is None else _seconds(plant, report, "down_since", now)
    end = _seconds(plant, report, "down_until", now, after=begin)
    if end < begin:
        hint = "for a breakdown that is over, also say since when it was down"
        raise report.refusal(f"the breakdown of '{report.machine}' ends before it begins", hint)
    slots = slots_overlapping(replace(plant.time, slots=2 * MAX_SLOTS), begin, end)
    return SlotRange(slots.start, slots.stop - 1) if slots and begin < end else None


def _as_reported(
    plant: Plant, opening: Machine, history: History, report: MachineState, now: Number, working: list[bool]
) -> History:
    expected = history.machine
    states = list(history.states)
    state = _reported_state(plant, report, [opening.start, *states])
    if report.since is None:
        if state != expected.start:
            # Nothing counts as made since the plan last had this configuration mounted.
            mounted = [slot for slot, held in enumerate([opening.start, *states]) if _has(held, state)]
            left = mounted[-1] if mounted else len(states)
            states[left:] = [None] * (len(states) - left)
            expected = machine_after(plant, opening, states)
            if _lasts_exactly(plant, state):
                expected = entering(plant, expected, state, 0, len(states) + 1)
            elif expected.start != state:
                expected = entering(plant, expected, state, None, len(states) + 1)
            elif expected.opening_batch is None:
                expected = free_to_end(plant, expected)
        return replace(history, states=states, machine=expected)

    if (since := _seconds(plant, report, "since", now)) > now:
        raise report.refusal(f"'{report.machine}' cannot be in {state} since a time that is still to come")
    first = whole_slots(since, plant.time)
    kept = states[: max(first, 0)]
    _make_way(plant, opening, kept, state)
    states = kept + [state if works else None for works in working[len(kept) :]]
    elapsed = sum(working[len(kept) :])
    if (earlier := min(-first, MAX_SLOTS)) > 0:
        before = seen_from(plant, -earlier, earlier)
        elapsed += sum(open_flags(before, before.machine_named[opening.name]))
    if (machine := machine_after(plant, opening, states)).start != state:
        machine = entering(plant, machine, state, elapsed, len(states) + 1)
    if machine.cleaning and state.kind == RUN:
        machine = replace(machine, since_cleaning=max(machine.since_cleaning, elapsed))
    return replace(history, states=states, machine=replace(machine, elapsed=elapsed, may_end=False))


def _has(held: State | None, state: State) -> bool:
    """Whether `held` has mounted what the machine needed to get into `state`."""
    wanted = state.configuration if state.source is None else state.source
    return held is not None and held.configuration == wanted


def _make_way(plant: Plant, opening: Machine, states: States, state: State) -> None:
    """Clears the last slots before a state began: those planned for it, or those that its changeover took."""
    worked = [slot for slot, held in enumerate(states) if held]
    last = states[worked[-1]] if worked else None
    if last and state.source is None and last.configuration != state.configuration:
        slots = duration_of(plant, opening.name, State(CHANGEOVER, state.configuration, last.configuration))[0]
        for slot in worked[::-1][:slots]:
            states[slot] = None
        return
    # A changeover that began late also holds up all that was planned with its configuration.
    while worked and (last := states[worked[-1]]) and (last == state or not _has(last, state)):
        if last.configuration != state.configuration:
            break
        states[worked.pop()] = None


def _reported_state(plant: Plant, report: MachineState, states: States) -> State:
    held = [state for state in states if state]
    mounted = held[-1].configuration if report.mounted is None else report.mounted
    as_planned = mounted == held[-1].configuration
    # To say that something is mounted is to say that its changeover is over.
    kept = as_planned and (held[-1].kind != CHANGEOVER or report.mounted is None)
    kind = report.state or (held[-1].kind if kept else IDLE)
    if not mounted and kind not in (IDLE, CHANGEOVER):
        raise report.refusal(f"'{report.machine}' is empty in the previous plan", "say what is mounted")
    if kind != CHANGEOVER:
        return State(kind, mounted)
    before = (name for s in reversed(held) for name in (s.configuration, s.source) if name not in (None, mounted))
    source = next(before, None) if report.source is None else report.source
    if source is None or source == mounted:
        hint = "name both ends, as in: changeover Lid -> Tray"
        raise report.refusal(f"it is not known what '{report.machine}' changes from and to", hint)
    if plant.changeover_on(report.machine, source, mounted).forbidden:
        message = f"'{report.machine}' is in {State(kind, mounted, source)}, which the plant does not allow"
        raise report.refusal(message, "give the changeover a time in the plant file")
    return State(kind, mounted, source)

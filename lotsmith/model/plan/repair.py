"""Repairs the old plan as a foreman would: each machine keeps its list of work, and does it as soon as it can.

After a breakdown, the old plan no longer fits the clock, but its batches and their order are mostly still good. So the
horizon is played slot by slot. A machine begins its next piece of work once its planned time has come, its rules allow
it, and the resources and tools are free. Until then it idles. Stock is not looked at, so the result is only a candidate
that the checker must still pass.
"""

from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass

from lotsmith.model.plan.rules import changeover_of, duration_of
from lotsmith.model.plan.schedule import Schedule, Stay, segments_of, stays, with_closures, with_start
from lotsmith.model.plan.slot_rules import SlotRules
from lotsmith.model.plant import CHANGEOVER, IDLE, RUN, Machine, Plant, State
from lotsmith.model.plant.working_time import units_by_slot


@dataclass(frozen=True)
class _Work:
    """A run or a state of the plant's own. A changeover stands for mounting its configuration, from whichever."""

    kind: str
    configuration: str
    slots: int = 0
    not_before: int = 0


def repaired(plant: Plant, old: Schedule) -> Schedule:
    """The old plan's work over the whole horizon, put off where it must be."""
    work = stays(plant, old)
    shared = _Shared(plant)
    lists = [_WorkList(plant, m, [stay for stay in work if stay.machine == m.name], shared) for m in plant.machines]
    for slot in range(1, plant.time.slots + 1):
        # Work that is on time goes first, so that one delay does not spread to the others.
        for each in sorted(lists, key=lambda each: -each.waiting[0].not_before if each.waiting else 0):
            each.go_on(slot)
    return tuple(segment for each in lists for segment in each.segments())


class _Shared:
    """The resources that are spare in each slot, and the configurations whose tools each machine holds."""

    def __init__(self, plant: Plant) -> None:
        self.tools = plant.tools
        self.spare = {resource.name: units_by_slot(plant, resource) for resource in plant.resources}
        self.mounted: dict[str, str] = {}
        self.leaving: dict[str, tuple[str, int]] = {}  # What is being taken off, and the last slot of that.

    def has_tools(self, machine: str, configuration: str, slot: int) -> bool:
        held = Counter([*self.mounted.items(), *((m, c) for m, (c, last) in self.leaving.items() if slot <= last)])
        return all(
            len({other for other, name in held if other != machine and name in tool.configurations}) < tool.copies
            for tool in self.tools
            if configuration in tool.configurations
        )


class _WorkList:
    def __init__(self, plant: Plant, machine: Machine, planned: list[Stay], shared: _Shared) -> None:
        first = planned[0].held if planned else State(IDLE, plant.configurations_on(machine.name)[0].name)
        machine = with_start(machine, first)
        assert machine.start
        self.plant = plant
        self.name = machine.name
        self.start = machine.start
        self.shared = shared
        self.rules = SlotRules(plant, machine.name)
        self.open_slots = [slot for slot, is_open in enumerate(self.rules.open, 1) if is_open]
        self.states: list[State] = []  # One for each open slot that is settled.
        lasts, exact = duration_of(plant, self.name, self.start)
        owed = machine.slots_owed(lasts)
        if planned and planned[0].held == self.start:
            is_fixed = exact or machine.opening_batch is not None or self.start.kind == IDLE
            owed = owed if is_fixed else max(owed, planned[0].slots)
            planned = planned[1:]
        self._hold(self.start, owed)
        self.waiting = deque(_work_of(machine, planned))

    def go_on(self, slot: int) -> None:
        if len(self.states) == len(self.open_slots) or self.open_slots[len(self.states)] != slot:
            return
        now = self.states[-1] if self.states else self.start
        while (
            self.waiting and self.waiting[0].kind == CHANGEOVER and self.waiting[0].configuration == now.configuration
        ):
            self.waiting.popleft()
        if not (self.waiting and self.waiting[0].not_before <= slot and self._begin(self.waiting[0], now, slot)):
            idle = State(IDLE, now.configuration)
            self._hold(idle, 1 if now == idle else duration_of(self.plant, self.name, idle)[0])

    def _begin(self, work: _Work, now: State, slot: int) -> bool:
        if work.configuration != now.configuration:
            changeover = State(CHANGEOVER, work.configuration, now.configuration)
            needs = changeover_of(self.plant, self.name, changeover)
            if needs.forbidden or now.kind == CHANGEOVER or not self.shared.has_tools(self.name, needs.target, slot):
                return False
            if needs.slots:
                return self._try(changeover, needs.slots)
            if work.kind == CHANGEOVER:  # It takes no time, so it comes with the next work.
                self.waiting.popleft()
                return False
        state = State(work.kind, work.configuration)
        if state == now or not self._try(state, work.slots):
            return False
        self.waiting.popleft()
        return True

    def _try(self, state: State, count: int) -> bool:
        slots = self.open_slots[len(self.states) : len(self.states) + count]
        uses = changeover_of(self.plant, self.name, state).uses if state.kind == CHANGEOVER else ()
        spare = self.shared.spare
        if not all(self.rules.allow(slot, state) and all(spare[name][slot - 1] > 0 for name in uses) for slot in slots):
            return False
        self._hold(state, count)
        return True

    def _hold(self, state: State, count: int) -> None:
        slots = self.open_slots[len(self.states) : len(self.states) + count]
        self.states += [state] * len(slots)
        self.shared.mounted[self.name] = state.configuration
        if state.source is not None and count:
            self.shared.leaving[self.name] = state.source, slots[-1] if len(slots) == count else self.plant.time.slots
            for name in changeover_of(self.plant, self.name, state).uses:
                for slot in slots:
                    self.shared.spare[name][slot - 1] -= 1

    def segments(self) -> Schedule:
        open_slots = [slot - 1 for slot in self.open_slots]
        return segments_of(self.name, with_closures(self.start, self.states, open_slots, self.plant.time.slots))


def _work_of(machine: Machine, planned: list[Stay]) -> Iterator[_Work]:
    """The released batches keep their lengths, and those that the old plan had behind it come first."""
    released = deque(machine.released)
    runs = [stay.configuration for stay in planned if stay.state == RUN]
    while released and any(batch.configuration != name for batch, name in zip(released, runs, strict=False)):
        batch = released.popleft()
        yield _Work(RUN, batch.configuration, batch.slots or 1)
    for stay in planned:
        if stay.state != IDLE:
            slots = released.popleft().slots if released and stay.state == RUN else stay.slots
            yield _Work(stay.state, stay.configuration, slots or 1, stay.first)
    yield from (_Work(RUN, batch.configuration, batch.slots or 1) for batch in released)

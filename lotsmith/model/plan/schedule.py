"""A plan: what each machine does in each slot.

A schedule lists segments, which follow the clock: a closure cuts a run or a changeover in two. `stays` joins those
again, for whatever counts or shows batches and changeovers.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

from lotsmith.model.plant import CLOSED, IDLE, Machine, Plant, State


@dataclass(frozen=True)
class Segment:
    """One state of one machine, held for an unbroken stretch of slots.

    Attributes:
        machine: The machine's name.
        state: "run", "idle", "changeover", a state of the plant's own, or "closed" outside working time.
        configuration: What is mounted; during a changeover, also a closed one, the new configuration.
            It is "" where nothing is mounted, which is null in JSON.
        first: The first slot, numbered from 1.
        last: The last slot, which is included.
        source: What a changeover comes from, or "" if the machine was empty. None in any other state.
    """

    machine: str
    state: str
    configuration: str
    first: int
    last: int
    source: str | None = None

    @property
    def slots(self) -> int:
        return self.last - self.first + 1

    @property
    def held(self) -> State:
        return State(self.state, self.configuration, self.source)

    def to_dict(self) -> dict[str, Any]:
        source = {} if self.source is None else {"from": self.source or None}
        return {
            "machine": self.machine,
            "state": self.state,
            **source,
            "configuration": self.configuration or None,
            "first": self.first,
            "last": self.last,
        }


Schedule = tuple[Segment, ...]


@dataclass(frozen=True)
class Stay:
    """A machine's time in one state, from entering it to leaving it: a batch, a changeover, or a wait.

    It reads like a Segment, but closures may lie between `first` and `last`, and `slots` counts the open ones only.
    """

    machine: str
    held: State
    first: int
    last: int
    slots: int
    segments: tuple[Segment, ...]  # The open stretches.
    leads: bool = False  # It is its machine's first, and so may be the opening state going on.

    @property
    def state(self) -> str:
        return self.held.kind

    @property
    def configuration(self) -> str:
        return self.held.configuration

    @property
    def source(self) -> str | None:
        return self.held.source


def is_closed(plant: Plant, segment: Segment) -> bool:
    """A plant without closed slots may have a state of its own that is called "closed"."""
    return segment.state == CLOSED and CLOSED not in plant.own_kinds


def stays(plant: Plant, schedule: Iterable[Segment]) -> list[Stay]:
    """The plan without its closures, by machine and then by time. What a closure interrupts is one stay."""
    by_machine: dict[str, list[Segment]] = {}
    for segment in schedule:
        if not is_closed(plant, segment):
            by_machine.setdefault(segment.machine, []).append(segment)
    found: list[Stay] = []
    for machine, segments in by_machine.items():
        for held, same in groupby(sorted(segments, key=lambda s: s.first), key=lambda s: s.held):
            parts = tuple(same)
            leads = not found or found[-1].machine != machine
            found.append(Stay(machine, held, parts[0].first, parts[-1].last, sum(s.slots for s in parts), parts, leads))
    return found


def with_start(machine: Machine, first: State) -> Machine:
    """Settles a `start: any` by the first state of the machine's plan."""
    return machine if machine.start else replace(machine, start=State(IDLE, first.source or first.configuration))


def with_closures(start: State, states: Iterable[State], open_slots: Sequence[int], slots: int) -> list[State]:
    """A machine's state in each of `slots` slots, from those in its open slots, which are numbered from 0.

    `start` is the state just before slot 1: with `start: any`, the one that was chosen.
    """
    every: list[State] = []
    for slot, state in zip(open_slots, states, strict=True):
        if slot > len(every):
            every += [State(CLOSED, start.configuration)] * (slot - len(every))
        every.append(start := state)
    return every + [State(CLOSED, start.configuration)] * (slots - len(every))


def segments_of(machine: str, states: Iterable[State]) -> Schedule:
    """Joins a machine's states, one for each slot from the first on, into segments."""
    segments = []
    last = 0
    for state, stretch in groupby(states):
        first = last + 1
        last = last + sum(1 for _ in stretch)
        segments.append(Segment(machine, state.kind, state.configuration, first, last, state.source))
    return tuple(segments)


def states_of(schedule: Iterable[Segment], machine: str) -> list[State]:
    """A machine's state in each slot, from segments that cover each slot once."""
    segments = sorted((segment for segment in schedule if segment.machine == machine), key=lambda s: s.first)
    return [state for segment in segments for state in [segment.held] * segment.slots]

"""A plan: what each machine does in each slot."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from lotsmith.model.plant import State


@dataclass(frozen=True)
class Segment:
    """One state held from slot `first` to slot `last`, both included. A changeover comes from `source`.

    `source` and `configuration` are EMPTY where nothing is mounted, which is null in JSON. A closed stretch has the
    state "closed" and the configuration that is mounted: during a changeover, the new one.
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


def segments_of(machine: str, states: Iterable[State]) -> Schedule:
    """Joins a machine's states, one for each slot from the first on, into segments."""
    segments = []
    last = 0
    for state, stretch in groupby(states):
        first, last = last + 1, last + sum(1 for _ in stretch)
        segments.append(Segment(machine, state.kind, state.configuration, first, last, state.source))
    return tuple(segments)


def states_of(schedule: Iterable[Segment], machine: str) -> list[State]:
    """A machine's state in each slot, from segments that cover each slot once."""
    segments = sorted((segment for segment in schedule if segment.machine == machine), key=lambda s: s.first)
    return [state for segment in segments for state in [segment.held] * segment.slots]

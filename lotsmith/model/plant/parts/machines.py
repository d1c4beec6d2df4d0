"""Machines, the states that they can be in, and the rules about those states."""

import datetime as dt
from dataclasses import dataclass

from lotsmith.model.plant.parts.base import Amounts, Number, Part, shown
from lotsmith.model.plant.parts.times import Range


@dataclass(frozen=True)
class State(Part):
    """What a machine does in a slot.

    Attributes:
        kind: "run", "idle", "changeover", "clean", or a state of the plant's own.
        configuration: What is mounted, or in a changeover what is being mounted. It may be EMPTY.
        source: In a changeover, what is taken off. It may be EMPTY.
    """

    kind: str
    configuration: str
    source: str | None = None

    def __str__(self) -> str:
        source = "" if self.source is None else f"{shown(self.source)}, "
        return f"{self.kind}({source}{shown(self.configuration)})"


@dataclass(frozen=True)
class Pattern(Part):
    """The states of one kind, narrowed by whichever names are given.

    Attributes:
        kind: As in a State.
        configuration: A name or EMPTY. None matches all, also EMPTY.
        source: The same, for where a changeover comes from.
    """

    kind: str
    configuration: str | None = None
    source: str | None = None

    def matches(self, state: State) -> bool:
        return (
            self.kind == state.kind
            and self.configuration in (None, state.configuration)
            and self.source in (None, state.source)
        )


@dataclass(frozen=True)
class StateRule(Part):
    """How long idle or a state of the plant's own lasts. Later rules override earlier ones.

    Attributes:
        pattern: The states that it is about. A new kind declares a state.
        slots: The least open slots that such a state lasts.
        exact: It may not last longer either.
    """

    pattern: Pattern
    slots: int
    exact: bool = False


@dataclass(frozen=True)
class TransitionRule(Part):
    """Allows or forbids steps between states. Later rules override earlier ones.

    Attributes:
        allow: False forbids the steps.
        before: The states that are left.
        after: The states that are entered.
    """

    allow: bool
    before: Pattern
    after: Pattern


@dataclass(frozen=True)
class CalendarRule(Part):
    """Requires or forbids states of a machine for a while.

    Attributes:
        require: False forbids them.
        pattern: The states.
        during: The rule holds in every open slot that overlaps this range.
    """

    require: bool
    pattern: Pattern
    during: Range


@dataclass(frozen=True)
class Batch(Part):
    """A run, without its time.

    Attributes:
        configuration: What runs.
        slots: For how many open slots. None stands for any length, as of a batch that a horizon cut short.
    """

    configuration: str
    slots: int | None


@dataclass(frozen=True)
class PreviousBatches(Part):
    """What an earlier plan had a machine run, which `plan_changes` compares a new plan with.

    Attributes:
        batches: Its runs that have a slot from 1 to `until`, in order. Their lengths count from slot 1 on.
        until: The last slot that both plans cover.
    """

    batches: tuple[Batch, ...]
    until: int


@dataclass(frozen=True)
class Cleaning(Part):
    """Gives a machine the state `clean`, and limits how long it may run without one.

    Attributes:
        slots: The open slots that a cleaning takes.
        after: The most run slots from one cleaning to the next.
        cost: What each adds to `changeover_cost`.
        uses: The resources that it holds in each open slot, with their amounts. A Plant also takes a dict.
    """

    slots: int
    after: int
    cost: Number = 0
    uses: Amounts = ()


@dataclass(frozen=True)
class Pin(Part):
    """A run that must begin at a time, or within a range. It takes one of `at` and `during`.

    Attributes:
        configuration: What runs.
        slots: For exactly how many open slots, unless the horizon cuts it.
        at: It begins in the first open slot from then on: a date and time, or the number of a slot, meaning its end.
        during: It is the configuration's first run to begin in a slot that overlaps this range, which may not repeat.
    """

    configuration: str
    slots: int
    at: dt.datetime | int | None = None
    during: Range | None = None


@dataclass(frozen=True)
class Machine(Part):
    """A machine, its state just before slot 1, and its working time.

    Attributes:
        name: Its name.
        start: Its opening state. None is idle with whichever configuration is best.
        elapsed: The whole open slots already spent in that state. With None, no time is owed to it.
        calendar: Its `require` and `forbid` rules.
        working_time: The name of the calendar in which it is open. With None, it is always open.
        closed: Ranges in which it is closed, whatever its calendar says.
        released: The first runs that it begins, each exactly so long. An opening run is not one of them.
        opening_batch: The slots that an opening run lasts in all, if that was a released batch. They count from where
            `elapsed` does, and take the place of `min_batch` and `max_batch`.
        owes_run: It has changed over and not run since, which matters under `require run between changeovers`.
        previous: In a replan, the batches of the plan that is being replaced.
        may_end: No time is owed to the opening run, although `elapsed` counts toward its packs and `max_batch`.
        cleaning: How it is cleaned, and how often. With None, it never is.
        since_cleaning: Its run slots since the last cleaning, with those of an opening run.
        pins: The runs that are fixed in time. They are none of the released ones.
    """

    name: str
    start: State | None
    elapsed: int | None = None
    calendar: tuple[CalendarRule, ...] = ()
    working_time: str | None = None
    closed: tuple[Range, ...] = ()
    released: tuple[Batch, ...] = ()
    opening_batch: int | None = None
    owes_run: bool = False
    previous: PreviousBatches | None = None
    may_end: bool = False
    cleaning: Cleaning | None = None
    since_cleaning: int = 0
    pins: tuple[Pin, ...] = ()

    def slots_owed(self, lasts: int) -> int:
        """The open slots for which the opening state must go on, if that state lasts so many."""
        if self.opening_batch is not None:
            return max(self.opening_batch - (self.elapsed or 0), 0)
        return 0 if self.elapsed is None or self.may_end else max(lasts - self.elapsed, 0)

"""Finds the fewest states that lead a machine from where it is to its next batch, or to the horizon's end.

The search is breadth first over states. With each state it keeps the set of all moments at which that can end, so
its work depends on the number of states, and hardly on the length of the horizon.
"""

from collections.abc import Collection, Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from lotsmith.model.editing.layout.holds import Thing
from lotsmith.model.editing.layout.limits import Care, Limits
from lotsmith.model.editing.slot_rules import highest, lowest, span
from lotsmith.model.editing.timeline import Step
from lotsmith.model.plant import CHANGEOVER, EMPTY, IDLE, RUN, State

Route = tuple[str, ...]  # What is mounted, in turn.
_Node = tuple[State, bool]  # A state, and whether the machine is clean enough in it for the next batch.
_Layer = dict[_Node, int]  # The moments at which each can end, and could not with fewer states before it.


class Position(NamedTuple):
    """Where a machine is at a moment."""

    state: State
    at: int
    owes_run: bool = False
    owed: int | None = None  # In an opening state that can go on, the slots for which it must.
    room: int = 0  # In a run, the slots by which the next batch may lengthen it.
    is_any: bool = False  # The machine may open with anything mounted.
    also_at: int = 0  # A set of other moments at which it might be there instead.
    since_cleaning: int = 0  # Its run slots since the last cleaning. It stays 0 on a machine without `cleaning`.


class Way(NamedTuple):
    """The states between two batches."""

    origin: State
    steps: tuple[Step, ...]
    end: int
    care: Care = Care.TOOLS  # What it respects.

    def cleans(self, limits: Limits, run: State) -> bool:
        """Whether it has a cleaning, or a changeover that counts as one, on the way to a run."""
        states = (self.origin, *(step.state for step in self.steps), run)
        return limits.cleaning is not None and any(limits.cleans(*pair) for pair in pairwise(states))


class Search:
    """Other machines' claims on the `kept` tools count only from moment `kept_until`."""

    def __init__(self, limits: Limits, care: Care, kept: Collection[Thing], kept_until: int, not_before: int) -> None:
        self.limits = limits
        self.care = care
        self.kept = kept
        self.kept_until = kept_until
        self.not_before = not_before  # For changeovers.
        self._allowed: dict[State, int] = {}

    def allowed(self, state: State) -> int:
        if state not in self._allowed:
            limits = self.limits
            old = limits.taken([tool for tool in limits.tools_of(state) if tool in self.kept])
            claimed = (old & ~span(0, self.kept_until)) | self.new_tools_taken(state)
            self._allowed[state] = limits.allowed(state, self.care) & ~claimed
        return self._allowed[state]

    def new_tools_taken(self, state: State) -> int:
        if self.care < Care.TOOLS:
            return 0
        return self.limits.taken([tool for tool in self.limits.tools_of(state) if tool not in self.kept])

    def after(self, position: Position, steps: Iterable[Step]) -> Position | None:
        """Where given steps lead, or None if they break a rule."""
        limits = self.limits
        for state, begin, end in steps:
            least, exact = limits.lasts(state)
            mounts = state.configuration != position.state.configuration
            entries = limits.entries(position.state, state, self.care) & ~limits.queued(state, self.care)
            if position.owed is not None and state == position.state:
                least = position.owed
            elif position.owed or (mounts and position.owes_run) or not entries >> begin & 1:
                return None
            is_too_short = end - begin < least and end < limits.count
            is_too_long = exact and end - begin > least
            if begin != position.at or is_too_short or is_too_long or span(begin, end) & ~self.allowed(state):
                return None
            must_run = limits.plant.run_between_changeovers and state.configuration != EMPTY
            since_cleaning = 0 if limits.cleans(position.state, state) else position.since_cleaning
            position = Position(state, end, must_run if mounts else position.owes_run, since_cleaning=since_cleaning)
        return position

    def way(
        self, origin: Position, route: Route, run: State | None, ends: int, stretches: bool, must_clean: bool
    ) -> Way | None:
        """The way that lets `run` begin at the first possible moment of `ends`.

        Without `stretches`, the plant's own states last no longer than they must, and only idling fills time.
        """
        in_time = span(0, highest(ends) + 1)
        layers = [{(origin.state, not must_clean): self._first_ends(origin) & in_time}]
        seen = dict(layers[0])
        found: tuple[int, int, _Node] | None = None
        while layers[-1]:
            for node in sorted(layers[-1], key=_preference):
                arrivals = layers[-1][node] & ends
                if run is not None:
                    arrivals &= self.limits.entries(node[0], run, self.care) if self._is_clean(node, run) else 0
                if arrivals and (found is None or lowest(arrivals) < found[0]):
                    found = lowest(arrivals), len(layers), node
            if found and found[0] == lowest(ends):
                break
            layer: _Layer = {}
            for node, moments in layers[-1].items():
                for state in states_after(self.limits, node[0], route):
                    following = state, self._is_clean(node, state)
                    begins = moments & self._entries(node[0], state)
                    new = begins and self._ends(state, begins, stretches) & in_time & ~seen.get(following, 0)
                    if new:
                        layer[following] = layer.get(following, 0) | new
                        seen[following] = seen.get(following, 0) | new
            layers.append(layer)
        if found is None:
            return None
        end, depth, node = found
        return Way(origin.state, self._traced(origin, layers[: depth - 1], node, end, stretches), end, self.care)

    def _is_clean(self, before: _Node, after: State) -> bool:
        state, is_clean = before
        return is_clean or self.limits.cleans(state, after)

    def _entries(self, before: State, after: State) -> int:
        entries = self.limits.entries(before, after, self.care) & ~self.limits.queued(after, self.care)
        return entries & ~span(0, self.not_before) if after.kind == CHANGEOVER else entries

    def _lasts(self, state: State, stretches: bool) -> tuple[int, bool]:
        least, exact = self.limits.lasts(state)
        return least, exact or not (stretches or state.kind == IDLE)

    def _first_ends(self, origin: Position) -> int:
        if origin.owed is None:
            return (1 << origin.at) | origin.also_at
        allowed = self.allowed(origin.state)
        end = min(origin.owed, self.limits.count)
        if span(0, end) & ~allowed:
            return 0
        is_exact = self.limits.lasts(origin.state)[1]
        return 1 << end if is_exact else _prolonged(1 << end, allowed)

    def _ends(self, state: State, begins: int, stretches: bool) -> int:
        least, exact = self._lasts(state, stretches)
        allowed = self.allowed(state)
        ends = self.limits.later(begins & self.limits.beginnings(allowed, least), least)
        return ends if exact else _prolonged(ends, allowed)

    def _traced(
        self, origin: Position, layers: list[_Layer], node: _Node, end: int, stretches: bool
    ) -> tuple[Step, ...]:
        """Goes back from the last state, and lets each begin as late as it can."""
        steps = []
        state, is_clean = node
        for layer in reversed(layers):
            least, exact = self._lasts(state, stretches)
            after_obstacles = highest(~self.allowed(state) & span(0, end)) + 1
            earliest = max(after_obstacles, end - least) if exact else after_obstacles
            latest = end - 1 if end == self.limits.count else end - least
            window = span(earliest, latest + 1)
            begins = {
                before: ends & window & self._entries(before[0], state)
                for before, ends in layer.items()
                if self._is_clean(before, state) == is_clean
            }
            before = min((before for before in begins if begins[before]), key=_preference)
            steps.append(Step(state, highest(begins[before]), end))
            state, is_clean = before
            end = steps[-1].begin
        if origin.owed is not None and end > 0:
            steps.append(Step(state, 0, end))
        return tuple(reversed(steps))


def states_after(limits: Limits, state: State, route: Route) -> Iterator[State]:
    """The states on a route that might come next, runs aside. The transitions decide which of them may."""
    yield from _waiting_states(limits, state.configuration)
    for source, target in pairwise(route):
        if source == state.configuration:
            changeover = State(CHANGEOVER, target, source)
            yield from [changeover] if limits.lasts(changeover)[0] else _waiting_states(limits, target)


def _waiting_states(limits: Limits, mounted: str) -> list[State]:
    kinds = (IDLE,) if mounted == EMPTY else limits.plant.kinds_on(limits.name)
    return [State(kind, mounted) for kind in kinds if kind != RUN]


def _preference(node: _Node) -> tuple[bool, bool]:
    """A changeover stands right before its batch where it can, and idling is better than a needless purge."""
    kind = node[0].kind
    return kind != CHANGEOVER, kind != IDLE


def _prolonged(ends: int, allowed: int) -> int:
    """These moments, and those that follow over allowed slots. The carry of a sum runs through just those."""
    return ((allowed + (ends & allowed)) ^ allowed) | ends

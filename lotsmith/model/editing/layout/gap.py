"""Chooses the way from one batch to the next: as it was planned where that still fits, and else the shortest."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, product

from lotsmith.model.editing.layout.limits import Care, Limits
from lotsmith.model.editing.layout.search import Position, Route, Search, Way, states_after
from lotsmith.model.editing.slot_rules import highest, lowest, span
from lotsmith.model.editing.timeline import Step
from lotsmith.model.plan.rules import may_follow
from lotsmith.model.plant import CHANGEOVER, EMPTY, IDLE, State


@dataclass
class Gap:
    """The time from a position to the next batch.

    Attributes:
        limits: Those of the machine.
        position: Where the machine is.
        run: The batch's state, or None for the horizon's end.
        may_join: The batch may simply go on with the run that the machine is in.
        planned: The steps that led to the batch before.
        not_before: The first moment for a changeover that is not among those.
        mends: This is a repair. It keeps what a machine opens with, and does not empty one just to lend its tool.
        must_clean: The batch would run past the machine's limit, unless a cleaning comes first.
    """

    limits: Limits
    position: Position
    run: State | None
    may_join: bool = False
    planned: tuple[Step, ...] = ()
    not_before: int = 0
    mends: bool = False
    must_clean: bool = False

    def earliest(self, ends: int, care: Care, kept_until: int | None = None) -> Way | None:
        """The way to the first moment of `ends` that can be reached.

        The machine may keep the tools that it has until `kept_until`, whoever wants them. By default, for good.
        """
        limits = self.limits
        position = self.position
        kept = set() if position.is_any else limits.tools_of(position.state)
        search = Search(limits, care, kept, limits.count if kept_until is None else kept_until, self.not_before)
        ends &= ~span(0, position.at)
        if self.run is not None:
            ends &= ~search.new_tools_taken(self.run)
        best = None
        for way in self._ways(search, ends) if ends else ():
            if best is None or way.end < best.end:
                best = way
            if best.end == lowest(ends):
                break
        return best

    def best(self, end: int) -> Way:
        """The way to a given moment that respects most. A tool that is wanted elsewhere is given up soonest."""
        has_tools = bool(self.limits.tools_of(self.position.state))
        for care in reversed(Care):
            if way := self.earliest(1 << end, care, kept_until=0):
                return way
            if has_tools and (way := self.earliest(1 << end, care)):
                return self._soonest_release(end, care) or way
        if self.must_clean:
            return replace(self, must_clean=False).best(end)._replace(care=Care.TRANSITIONS)
        return self._forced(end)

    def is_passable(self) -> bool:
        """Whether the transitions allow any way at all, given time."""
        limits = self.limits
        for origin in self._origins(Care.TRANSITIONS):
            for route in self._routes(origin):
                reached = [origin.state]
                for state in reached:
                    if self.run and state != self.run and may_follow(limits.plant, limits.name, state, self.run):
                        return True
                    for following in states_after(limits, state, route):
                        if following not in reached and limits.entries(state, following, Care.TRANSITIONS):
                            reached.append(following)
        return False

    def shortest_end(self) -> int:
        """The first moment that leaves time for the changeover alone."""
        position = self.position
        if self.run == position.state and not self.may_join:
            return position.at + 1
        return position.at + (position.owed or 0) + (self.limits.lasts(self._direct)[0] if self._direct else 0)

    @cached_property
    def _direct(self) -> State | None:
        mounted = self.position.state.configuration
        if self.run is None or self.run.configuration == mounted or self.position.is_any:
            return None
        return State(CHANGEOVER, self.run.configuration, mounted)

    def _soonest_release(self, end: int, care: Care) -> Way | None:
        soonest = bisect_left(range(end), True, key=lambda until: bool(self.earliest(1 << end, care, until)))
        return self.earliest(1 << end, care, soonest)

    def _ways(self, search: Search, ends: int) -> Iterator[Way]:
        """The candidates, those that change least first."""
        position = self.position
        if self.may_join and not self.must_clean and (joins := ends & ((1 << position.at) | position.also_at)):
            yield Way(position.state, (), lowest(joins), search.care)
        origins = self._origins(search.care)
        for origin in origins:
            steps, reached = self._still_fitting(search, origin, highest(ends))
            last = self._just_waiting(search, reached, lowest(ends)) if steps or not origin.is_any else None
            if last is not None:
                yield Way(origin.state, (*steps, *last), lowest(ends), search.care)
            for way in self._searched(search, reached, ends) if steps else ():
                yield way._replace(origin=origin.state, steps=(*steps, *way.steps))
        for origin in origins:
            yield from self._searched(search, origin, ends)

    def _searched(self, search: Search, origin: Position, ends: int) -> Iterator[Way]:
        has_own_states = any(rule.pattern.kind != IDLE for rule in self.limits.plant.states)
        for route, stretches in product(self._routes(origin), (False, True) if has_own_states else (False,)):
            if way := search.way(origin, route, self.run, ends, stretches, self._is_dirty(origin)):
                yield way

    def _is_dirty(self, position: Position) -> bool:
        return self.must_clean and position.since_cleaning > 0

    def _just_waiting(self, search: Search, position: Position, end: int) -> list[Step] | None:
        """The idling that is left, if no more is needed. That is the usual case, and it takes no search."""
        if self.run and self.run.configuration != position.state.configuration:
            return None
        steps = [Step(State(IDLE, position.state.configuration), position.at, end)] if position.at < end else []
        reached = search.after(position, steps)
        if reached is None or reached.owed or reached.at != end or self._is_dirty(reached):
            return None
        may_begin = self.run is None or self.limits.entries(reached.state, self.run, search.care) >> end & 1
        return steps if may_begin else None

    def _still_fitting(self, search: Search, position: Position, until: int) -> tuple[list[Step], Position]:
        """The first of the planned steps that can stay where they are, with idling between, and where they lead."""
        steps: list[Step] = []
        for step in self.planned:
            if step.state.kind == IDLE:
                continue
            waiting = Step(State(IDLE, position.state.configuration), position.at, step.begin)
            more = [waiting, step] if position.at < step.begin else [step]
            if step.end > until or (reached := search.after(position, more)) is None:
                break
            steps += more
            position = reached
        return steps, position

    def _origins(self, care: Care) -> list[Position]:
        """The position, or all that `start: any` allows. A machine that opens closed holds its tools from slot 1."""
        limits = self.limits
        position = self.position
        if not position.is_any:
            return [position]
        fitting = (configuration.name for configuration in limits.plant.configurations_on(limits.name))
        names = [position.state.configuration, *fitting]
        if self.run and not (self.planned or self.mends):
            names.insert(0, self.run.configuration)
        closed = span(1, limits.timeline.slots[0]) if care >= Care.TOOLS else 0
        return [
            position._replace(state=State(IDLE, name))
            for name in dict.fromkeys(names)
            if not any(limits.holds.taken((tool, 1), limits.name) & closed for tool in limits.holds.tools_of[name])
        ]

    def _routes(self, origin: Position) -> list[Route]:
        """Straight there, by way of an empty machine, or as it was planned. Other detours are for hard cases only."""
        plant = self.limits.plant
        name = self.limits.name
        mounted = origin.state.configuration
        goal = [self.run.configuration] if self.run else []
        if origin.owes_run:
            return [(mounted,)] if goal in ([], [mounted]) else []
        is_barred = goal not in ([], [mounted]) and plant.changeover_on(name, mounted, goal[0]).forbidden
        is_hard = is_barred or bool(plant.transitions)
        detours = [[], [EMPTY]] if is_hard or not self.mends else [[]]
        detours.append([step.state.configuration for step in self.planned if step.end > origin.at])
        if is_hard:
            detours += [[configuration.name] for configuration in plant.configurations_on(name)]
        routes = (tuple(each for each, _ in groupby([mounted, *detour, *goal])) for detour in detours)
        if plant.run_between_changeovers:
            routes = (route for route in routes if set(route[1:-1]) <= {EMPTY})
        return list(dict.fromkeys(routes))

    def _forced(self, end: int) -> Way:
        """Where no way keeps the rules: idling, and as much of the changeover as there is time for."""
        position = self.position
        origin = State(IDLE, self.run.configuration) if position.is_any and self.run else position.state
        opened = min(position.at + (position.owed or 0), end)
        changing = max(end - self.limits.lasts(self._direct)[0], opened) if self._direct else end
        steps = [Step(origin, position.at, opened), Step(State(IDLE, origin.configuration), opened, changing)]
        if self._direct:
            steps.append(Step(self._direct, changing, end))
        return Way(origin, tuple(step for step in steps if step.begin < step.end), end, Care.TRANSITIONS)

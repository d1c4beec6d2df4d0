"""Expands a machine's rules and patterns into the arrays of a `MachineIR`."""

from collections.abc import Iterator, Mapping

import numpy as np

from lotsmith.model.ir.arrays import Flags, Integers
from lotsmith.model.ir.changeovers import ChangeoverTables
from lotsmith.model.ir.flows import expand_flows
from lotsmith.model.ir.holds import with_state_holds
from lotsmith.model.ir.machine import IDLE_KIND, NO_LIMIT, RUN_KIND, CleaningIR, MachineIR, Opening, PinIR
from lotsmith.model.plant import CHANGEOVER, CLEAN, EMPTY, RUN, Machine, Pattern, Plant, Range
from lotsmith.model.plant.clock import overlapped_slots
from lotsmith.model.plant.pins import pins_in_force
from lotsmith.model.plant.working_time import open_flags


class _Matcher:
    """Turns patterns into masks over one machine's states."""

    def __init__(self, names: tuple[str, ...], kinds: tuple[str, ...]) -> None:
        self.names = names
        self.kinds = kinds

    def _named(self, name: str | None) -> Flags:
        return np.array([name in (None, other) for other in self.names], dtype=bool)

    def own(self, pattern: Pattern) -> Flags:
        """[K, S]"""
        return self._named(pattern.configuration)[:, None] & np.array([kind == pattern.kind for kind in self.kinds])

    def changeovers(self, pattern: Pattern) -> Flags:
        """[K, K]"""
        return self._named(pattern.source)[:, None] & self._named(pattern.configuration) & (pattern.kind == CHANGEOVER)


def expand_machine(plant: Plant, machine: Machine, tables: ChangeoverTables | None = None) -> MachineIR:
    """The machines of one plant can share `tables`."""
    names = plant.mountable_on(machine.name)
    number = {name: k for k, name in enumerate(names)}
    matcher = _Matcher(names, plant.own_kinds)
    duration, exact = _durations(plant, machine, matcher)
    exists, slots, cost, cleans, holds = (tables or ChangeoverTables(plant)).on(machine.name, names)
    within, leaves, enters = _transitions(plant, machine, matcher, exists, slots)
    page, own_allowed, changeover_allowed = _calendar(plant, machine, matcher, exists, slots)
    open_slots = np.flatnonzero(np.frombuffer(open_flags(plant, machine), dtype=bool))
    # Without any changeover, there are never two to run between.
    runs_between_changeovers = plant.run_between_changeovers and bool(exists.any())
    openings = _openings(plant, machine, names, duration, slots, len(open_slots), runs_between_changeovers)
    previous = None
    if machine.previous is not None:
        previous = tuple((number.get(batch.configuration, -1), batch.slots) for batch in machine.previous.batches)
    return MachineIR(
        name=machine.name,
        configurations=names,
        kinds=plant.own_kinds,
        duration=duration,
        exact=exact,
        within=within,
        exists=exists,
        leaves=leaves,
        enters=enters,
        changeover_slots=slots,
        changeover_cost=cost,
        openings=openings,
        calendar_page=page[open_slots],
        own_allowed=own_allowed,
        changeover_allowed=changeover_allowed,
        open_slots=open_slots,
        flows=tuple(expand_flows(plant, machine.name)),
        holds=with_state_holds(holds, plant, machine),
        max_batch=_max_batches(plant, machine, len(names), len(open_slots), openings[0]),
        released=tuple((number[batch.configuration], batch.slots or 1) for batch in machine.released),
        runs_between_changeovers=runs_between_changeovers,
        previous=previous,
        previous_until=int(np.searchsorted(open_slots, machine.previous.until)) if machine.previous else 0,
        batch_cost=np.array([float(plant.configuration_named[name].batch_cost) if name else 0.0 for name in names]),
        cleaning=_cleaning(plant, machine, cleans),
        has_kind=np.arange(len(plant.own_kinds)) < len(plant.kinds_on(machine.name)),
        pins=tuple(_pins(plant, machine, number, open_slots)),
    )


def _durations(plant: Plant, machine: Machine, matcher: _Matcher) -> tuple[Integers, Flags]:
    duration = np.ones((len(matcher.names), len(matcher.kinds)), dtype=np.int64)
    exact = np.zeros(duration.shape, dtype=bool)
    for k, configuration in enumerate(plant.configurations_on(machine.name)):
        duration[k, RUN_KIND] = configuration.min_batch_at(machine.name)
    for rule in plant.states:
        matched = matcher.own(rule.pattern)
        duration[matched] = rule.slots
        exact[matched] = rule.exact
    if machine.cleaning:
        matched = matcher.own(Pattern(CLEAN))
        duration[matched] = machine.cleaning.slots
        exact[matched] = True
    return duration, exact


def _cleaning(plant: Plant, machine: Machine, cleans: Flags) -> CleaningIR | None:
    if machine.cleaning is None:
        return None
    start = machine.start
    is_cleaning = start is not None and start.kind == CLEAN
    if start is not None and start.source is not None:
        is_cleaning = plant.changeover_on(machine.name, start.source, start.configuration).cleans
    return CleaningIR(
        kind=plant.own_kinds.index(CLEAN),
        most=machine.cleaning.after,
        since=0 if is_cleaning else machine.since_cleaning,
        cost=float(machine.cleaning.cost),
        changeovers=cleans,
    )


def _pins(plant: Plant, machine: Machine, number: Mapping[str, int], open_slots: Integers) -> Iterator[PinIR]:
    for pin, slots in pins_in_force(plant, machine):
        first, stop = np.searchsorted(open_slots, (slots.start - 1, slots.stop - 1)).tolist()
        yield PinIR(number[pin.configuration], pin.slots, first, stop - 1)


def _max_batches(plant: Plant, machine: Machine, count: int, open_slots: int, opening: Opening) -> Integers:
    """A limit that is as long as the machine's open slots binds only an opening run, which began earlier."""
    limits = np.full(count, NO_LIMIT)
    for k, configuration in enumerate(plant.configurations_on(machine.name)):
        limit = configuration.max_batch_at(machine.name)
        binds_opening = k == opening.configuration and opening.most < NO_LIMIT
        if limit is not None and (limit < open_slots or binds_opening):
            limits[k] = limit
    return limits


def _transitions(
    plant: Plant, machine: Machine, matcher: _Matcher, exists: Flags, slots: Integers
) -> tuple[Flags, Flags, Flags]:
    count = len(matcher.names)
    kinds = len(matcher.kinds)
    within = np.zeros((count, kinds, kinds), dtype=bool)
    leaves = np.zeros((count, count, kinds), dtype=bool)
    within[:, RUN_KIND, IDLE_KIND] = within[:, IDLE_KIND, RUN_KIND] = True
    leaves[:, :, [RUN_KIND, IDLE_KIND]] = True
    enters = leaves.copy()
    clean = kinds - 1
    if machine.cleaning:
        within[:, [RUN_KIND, IDLE_KIND], clean] = True
        within[:, clean, [RUN_KIND, IDLE_KIND]] = True
        leaves[:, :, clean] = True
    for rule in plant.transitions:
        before = matcher.own(rule.before)
        after = matcher.own(rule.after)
        within[before[:, :, None] & after[:, None, :]] = rule.allow
        leaves[before[:, None, :] & matcher.changeovers(rule.after)[:, :, None]] = rule.allow
        enters[matcher.changeovers(rule.before)[:, :, None] & after[None, :, :]] = rule.allow
    enters[slots == 0, IDLE_KIND] = False
    if plant.has_cleaning and not machine.cleaning:
        within[:, clean] = within[:, :, clean] = False
        leaves[:, :, clean] = enters[:, :, clean] = False
    if matcher.names[-1] == EMPTY:
        only_idle = np.arange(kinds) == IDLE_KIND
        within[-1] = False
        leaves[-1] &= only_idle
        enters[:, -1] &= only_idle
    return within & ~np.eye(kinds, dtype=bool), leaves & exists[:, :, None], enters & exists[:, :, None]


def _calendar(
    plant: Plant, machine: Machine, matcher: _Matcher, exists: Flags, slots: Integers
) -> tuple[Integers, Flags, Flags]:
    page = np.zeros(plant.time.slots, dtype=np.int64)
    own = [np.ones((len(matcher.names), len(matcher.kinds)), dtype=bool)]
    changeovers = [exists]
    pages = {own[0].tobytes() + exists.tobytes(): 0}
    for own_kept, changeovers_kept, during in _restrictions(plant, machine, matcher, slots):
        covered = np.zeros(plant.time.slots, dtype=bool)
        for stretch in overlapped_slots(plant.time, during):
            covered[stretch.start - 1 : stretch.stop - 1] = True
        narrowed = np.arange(len(own))
        for old in np.unique(page[covered]):
            own_left = own[old] & own_kept
            changeovers_left = changeovers[old] & changeovers_kept
            narrowed[old] = pages.setdefault(own_left.tobytes() + changeovers_left.tobytes(), len(own))
            if narrowed[old] == len(own):
                own.append(own_left)
                changeovers.append(changeovers_left)
        page[covered] = narrowed[page[covered]]
    return page, np.stack(own), np.stack(changeovers)


def _restrictions(
    plant: Plant, machine: Machine, matcher: _Matcher, slots: Integers
) -> Iterator[tuple[Flags, Flags, Range]]:
    """For each calendar rule and each time that a tool is away: the states and the changeovers that it leaves."""
    for rule in machine.calendar:
        own = matcher.own(rule.pattern)
        changeovers = matcher.changeovers(rule.pattern)
        if rule.require:
            yield own, changeovers | (slots == 0), rule.during
        else:
            yield ~own, ~changeovers, rule.during
    for tool in (tool for tool in plant.tools if tool.away):
        needs_it = np.isin(matcher.names, tool.configurations)
        runs = matcher.own(Pattern(RUN)) & needs_it[:, None]
        # A changeover of no time is in no slot.
        mounts = (slots > 0) & needs_it
        for during in tool.away:
            yield ~runs, ~mounts, during


def _openings(
    plant: Plant,
    machine: Machine,
    names: tuple[str, ...],
    duration: Integers,
    slots: Integers,
    open_slots: int,
    runs_between_changeovers: bool,
) -> tuple[Opening, ...]:
    start = machine.start
    if start is None:
        return tuple(Opening(k, IDLE_KIND, None, 0) for k, name in enumerate(names) if name != EMPTY)
    k = names.index(start.configuration)
    source = None if start.source is None else names.index(start.source)
    kind = plant.own_kinds.index(start.kind) if source is None else None
    owed = machine.slots_owed(int(duration[k, kind] if source is None else slots[source, k]))
    spent = 0
    most = NO_LIMIT
    if kind == RUN_KIND:
        spent = machine.elapsed or 0
        longest = machine.opening_batch or plant.configuration_named[start.configuration].max_batch_at(machine.name)
        if longest is not None and longest - spent < open_slots:
            most = max(longest - spent, 0)
    has_changed_over = source is not None or (machine.owes_run and kind != RUN_KIND)
    owes_run = runs_between_changeovers and has_changed_over and start.configuration != EMPTY
    past_scrap = kind == RUN_KIND and machine.elapsed is None
    return (Opening(k, kind, source, min(owed, open_slots), owed > open_slots, spent, most, owes_run, past_scrap),)

"""One machine expanded into states, durations, transitions and a calendar.

K is the number of configurations and S the number of kinds of state that each has: run, idle, then the plant's own.
F is kept by blocks, since nearly all of its (K² + K)² entries are zero.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lotsmith.model.plant import CHANGEOVER, Machine, Pattern, Plant, State
from lotsmith.model.plant.clock import overlapped_slots

Flags = NDArray[np.bool_]
Integers = NDArray[np.int64]
Floats = NDArray[np.float64]

RUN_KIND, IDLE_KIND = 0, 1


@dataclass(frozen=True)
class Opening:
    """A state that the machine may be in just before slot 1. It holds for `owed` more slots, within the horizon."""

    configuration: int
    kind: int | None  # None in a changeover.
    source: int | None
    owed: int


@dataclass(frozen=True, eq=False)
class MachineIR:
    name: str
    configurations: tuple[str, ...]
    kinds: tuple[str, ...]
    duration: Integers  # [K, S]
    exact: Flags  # [K, S] Otherwise the state may go on past its duration.
    within: Flags  # [K, S, S] Steps between different states of one configuration.
    exists: Flags  # [K, K] Changeovers that are not forbidden.
    leaves: Flags  # [K, K, S] The states of a that may precede changeover(a, b).
    enters: Flags  # [K, K, S] The states of b that may follow changeover(a, b).
    changeover_slots: Integers  # [K, K]
    changeover_cost: Floats  # [K, K]
    uses: Flags  # [K, K, resources]
    openings: tuple[Opening, ...]  # One, or K for `start: any`.
    calendar_page: Integers  # [T] Slots under the same calendar rules share a page of the next two.
    own_allowed: Flags  # [pages, K, S]
    changeover_allowed: Flags  # [pages, K, K] For a changeover of no time: it may lead into the slot.

    @cached_property
    def states(self) -> tuple[State, ...]:
        """In the paper's order: runs, changeovers, idles; then the plant's own. Forbidden changeovers have a place."""
        names = self.configurations
        own = [State(kind, name) for kind in self.kinds for name in names]
        changeovers = [State(CHANGEOVER, target, source) for source in names for target in names if source != target]
        return (*own[: len(names)], *changeovers, *own[len(names) :])

    @cached_property
    def own_state(self) -> Integers:
        """[K, S] Places in `states`."""
        count, kinds = self.duration.shape
        first = np.arange(kinds) * count + np.where(np.arange(kinds) > RUN_KIND, count * (count - 1), 0)
        return np.arange(count)[:, None] + first

    @cached_property
    def changeover_state(self) -> Integers:
        """[K, K] Places in `states`; -1 on the diagonal."""
        count = len(self.configurations)
        places = np.full((count, count), -1)
        places[~np.eye(count, dtype=bool)] = np.arange(count, count * count)
        return places

    @cached_property
    def state_slots(self) -> Integers:
        """[states] The paper's v."""
        slots = np.zeros(len(self.states), dtype=np.int64)
        slots[self.own_state] = self.duration
        slots[self.changeover_state[self.exists]] = self.changeover_slots[self.exists]
        return slots

    @cached_property
    def transitions(self) -> Integers:
        """[steps, 2] The ones of F off its diagonal, as sorted places in `states`.

        A changeover of no time is passed over: its predecessors lead straight to its successors.
        """
        own, changeover = self.own_state, self.changeover_state
        timed = (self.changeover_slots > 0)[:, :, None]
        k, before, after = np.nonzero(self.within)
        steps = [(own[k, before], own[k, after])]
        a, b, before = np.nonzero(self.leaves & timed)
        steps.append((own[a, before], changeover[a, b]))
        a, b, after = np.nonzero(self.enters & timed)
        steps.append((changeover[a, b], own[b, after]))
        a, b, before, after = np.nonzero((self.leaves & ~timed)[:, :, :, None] & self.enters[:, :, None, :])
        steps.append((own[a, before], own[b, after]))
        return np.unique(np.concatenate([np.stack(pair, axis=1) for pair in steps]), axis=0)


class _Matcher:
    """Turns patterns into masks over one machine's states."""

    def __init__(self, names: tuple[str, ...], kinds: tuple[str, ...]) -> None:
        self.names, self.kinds = names, kinds

    def _named(self, name: str | None) -> Flags:
        return np.array([name in (None, other) for other in self.names], dtype=bool)

    def own(self, pattern: Pattern) -> Flags:
        """[K, S]"""
        return self._named(pattern.configuration)[:, None] & np.array([kind == pattern.kind for kind in self.kinds])

    def changeovers(self, pattern: Pattern) -> Flags:
        """[K, K]"""
        return self._named(pattern.source)[:, None] & self._named(pattern.configuration) & (pattern.kind == CHANGEOVER)


def expand_machine(plant: Plant, machine: Machine) -> MachineIR:
    configurations = plant.configurations_on(machine.name)
    names = tuple(configuration.name for configuration in configurations)
    matcher = _Matcher(names, plant.own_kinds)

    duration = np.ones((len(names), len(plant.own_kinds)), dtype=np.int64)
    exact = np.zeros(duration.shape, dtype=bool)
    duration[:, RUN_KIND] = [configuration.min_batch for configuration in configurations]
    for rule in plant.states:
        matched = matcher.own(rule.pattern)
        duration[matched], exact[matched] = rule.slots, rule.exact

    exists, slots, cost, uses = _changeovers(plant, names)
    within, leaves, enters = _transitions(plant, matcher, exists, slots)
    page, own_allowed, changeover_allowed = _calendar(plant, machine, matcher, exists, slots)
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
        uses=uses,
        openings=_openings(plant, machine, names, duration, slots),
        calendar_page=page,
        own_allowed=own_allowed,
        changeover_allowed=changeover_allowed,
    )


def _changeovers(plant: Plant, names: tuple[str, ...]) -> tuple[Flags, Integers, Floats, Flags]:
    shape = (len(names), len(names))
    exists, slots, cost = np.zeros(shape, dtype=bool), np.zeros(shape, dtype=np.int64), np.zeros(shape)
    uses = np.zeros((*shape, len(plant.resources)), dtype=bool)
    for a, source in enumerate(names):
        for b, target in enumerate(names):
            if a == b or (changeover := plant.changeover_between[source, target]).forbidden:
                continue
            exists[a, b], slots[a, b], cost[a, b] = True, changeover.slots, float(changeover.cost)
            if changeover.slots and changeover.uses:
                uses[a, b] = [resource.name in changeover.uses for resource in plant.resources]
    return exists, slots, cost, uses


def _transitions(plant: Plant, matcher: _Matcher, exists: Flags, slots: Integers) -> tuple[Flags, Flags, Flags]:
    count, kinds = len(matcher.names), len(matcher.kinds)
    within = np.zeros((count, kinds, kinds), dtype=bool)
    leaves = np.zeros((count, count, kinds), dtype=bool)
    within[:, RUN_KIND, IDLE_KIND] = within[:, IDLE_KIND, RUN_KIND] = True
    leaves[:, :, [RUN_KIND, IDLE_KIND]] = True
    enters = leaves.copy()
    for rule in plant.transitions:
        before, after = matcher.own(rule.before), matcher.own(rule.after)
        within[before[:, :, None] & after[:, None, :]] = rule.allow
        leaves[before[:, None, :] & matcher.changeovers(rule.after)[:, :, None]] = rule.allow
        enters[matcher.changeovers(rule.before)[:, :, None] & after[None, :, :]] = rule.allow
    enters[slots == 0, IDLE_KIND] = False
    return within & ~np.eye(kinds, dtype=bool), leaves & exists[:, :, None], enters & exists[:, :, None]


def _calendar(
    plant: Plant, machine: Machine, matcher: _Matcher, exists: Flags, slots: Integers
) -> tuple[Integers, Flags, Flags]:
    page = np.zeros(plant.time.slots, dtype=np.int64)
    own = [np.ones((len(matcher.names), len(matcher.kinds)), dtype=bool)]
    changeovers = [exists]
    pages = {own[0].tobytes() + exists.tobytes(): 0}
    for rule in machine.calendar:
        own_kept, changeovers_kept = matcher.own(rule.pattern), matcher.changeovers(rule.pattern)
        if rule.require:
            changeovers_kept |= slots == 0
        else:
            own_kept, changeovers_kept = ~own_kept, ~changeovers_kept
        covered = np.zeros(plant.time.slots, dtype=bool)
        for stretch in overlapped_slots(plant.time, rule.during):
            covered[stretch.start - 1 : stretch.stop - 1] = True
        narrowed = np.arange(len(own))
        for old in np.unique(page[covered]):
            own_left, changeovers_left = own[old] & own_kept, changeovers[old] & changeovers_kept
            narrowed[old] = pages.setdefault(own_left.tobytes() + changeovers_left.tobytes(), len(own))
            if narrowed[old] == len(own):
                own.append(own_left)
                changeovers.append(changeovers_left)
        page[covered] = narrowed[page[covered]]
    return page, np.stack(own), np.stack(changeovers)


def _openings(
    plant: Plant, machine: Machine, names: tuple[str, ...], duration: Integers, slots: Integers
) -> tuple[Opening, ...]:
    start = machine.start
    if start is None:
        return tuple(Opening(k, IDLE_KIND, None, 0) for k in range(len(names)))
    k = names.index(start.configuration)
    source = None if start.source is None else names.index(start.source)
    kind = plant.own_kinds.index(start.kind) if source is None else None
    lasts = int(duration[k, kind] if source is None else slots[source, k])
    owed = 0 if machine.elapsed is None else max(lasts - machine.elapsed, 0)
    return (Opening(k, kind, source, min(owed, plant.time.slots)),)

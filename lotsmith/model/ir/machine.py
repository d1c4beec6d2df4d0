"""One machine expanded into states, durations, transitions and a calendar.

K is the number of configurations and S the number of kinds of state that each has: run, idle, then the plant's own.
Where the machine can be empty, EMPTY is its last configuration, and only idles. Time is the machine's own: its T open
slots, one after another, since a closed slot only pauses it. `open_slots` leads back to the plant's slots.

F is kept by blocks, since nearly all of its (K² + K)² entries are zero.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotsmith.model.plant import CHANGEOVER, EMPTY, IDLE, Changeover, Machine, Number, Pattern, Plant, State
from lotsmith.model.plant.clock import overlapped_slots
from lotsmith.model.plant.working_time import open_flags

Flags = NDArray[np.bool_]
Integers = NDArray[np.int64]
Floats = NDArray[np.float64]

RUN_KIND = 0
IDLE_KIND = 1
# A number of slots that no run reaches.
NO_LIMIT = 2**31


@dataclass(frozen=True)
class Opening:
    """A state that the machine may be in just before slot 1. It holds for `owed` more open slots."""

    configuration: int
    kind: int | None  # None in a changeover.
    source: int | None
    owed: int  # At most the open slots of the horizon.
    unfinished: bool = False  # More is owed than the horizon holds.
    spent: int = 0  # The slots of an opening run before slot 1, which count toward its packs.
    most: int = NO_LIMIT  # The most slots for which an opening run may go on, with those that it owes.
    owes_run: bool = False  # The machine must run before its next changeover.


class Output(NamedTuple):
    """What a configuration makes of one product in a run slot on this machine."""

    configuration: int
    product: str
    rate: Number
    unit_cost: Number
    pack: Number | None = None

    @property
    def leaves_part_packs(self) -> bool:
        """Whether a run slot may end with a pack that is not full."""
        return self.pack is not None and self.rate % self.pack != 0

    @property
    def lot(self) -> Number:
        """The quantity in which it reaches stock: a pack, or the output of a slot if that is all full packs."""
        return self.pack if self.pack and self.leaves_part_packs else self.rate

    def after(self, slots: int) -> Number:
        """What has reached stock after so many slots of one run."""
        return self.rate * slots if self.pack is None else self.rate * slots // self.pack * self.pack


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
    open_slots: Integers  # [T] The plant's slots, from 0, in which the machine is open.
    outputs: tuple[Output, ...]  # By configuration.
    tools: Integers  # [K, attributes] Places in the plant's tools; -1 for none.
    max_batch: Integers  # [K] NO_LIMIT without one.
    released: tuple[tuple[int, int], ...]  # The configuration and the slots of the first runs that it begins.
    runs_between_changeovers: bool
    previous: tuple[tuple[int, int | None], ...] | None  # For `plan_changes`. A configuration that is gone is -1.
    previous_until: int  # The open slots that the previous plan covers too.

    @cached_property
    def states(self) -> tuple[State, ...]:
        """In the paper's order: runs, changeovers, idles; then the plant's own. Forbidden changeovers have a place."""
        names = self.configurations
        own = [State(kind, name) for kind in self.kinds for name in names]
        changeovers = [State(CHANGEOVER, target, source) for source in names for target in names if source != target]
        return (*own[: len(names)], *changeovers, *own[len(names) :])

    @cached_property
    def real_states(self) -> Flags:
        """[states] False for the places that EMPTY would take as a run, or in a state of the plant's own."""
        return np.array([state.configuration != EMPTY or state.kind in (IDLE, CHANGEOVER) for state in self.states])

    @cached_property
    def production_cost(self) -> Floats:
        """[K] The cost of the units that a run slot makes."""
        costs = [float(output.rate * output.unit_cost) for output in self.outputs]
        return np.bincount([output.configuration for output in self.outputs], costs, len(self.configurations)).astype(
            float
        )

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
        own = self.own_state
        changeover = self.changeover_state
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


def expand_machine(plant: Plant, machine: Machine, tables: "ChangeoverTables | None" = None) -> MachineIR:
    """The machines of one plant can share `tables`."""
    configurations = plant.configurations_on(machine.name)
    names = plant.mountable_on(machine.name)
    matcher = _Matcher(names, plant.own_kinds)

    duration = np.ones((len(names), len(plant.own_kinds)), dtype=np.int64)
    exact = np.zeros(duration.shape, dtype=bool)
    duration[: len(configurations), RUN_KIND] = [each.min_batch_at(machine.name) for each in configurations]
    for rule in plant.states:
        matched = matcher.own(rule.pattern)
        duration[matched], exact[matched] = rule.slots, rule.exact

    exists, slots, cost, uses = (tables or ChangeoverTables(plant)).on(machine.name, names)
    within, leaves, enters = _transitions(plant, matcher, exists, slots)
    page, own_allowed, changeover_allowed = _calendar(plant, machine, matcher, exists, slots)
    open_slots = np.flatnonzero(np.frombuffer(open_flags(plant, machine), dtype=bool))
    place = {name: k for k, name in enumerate(names)}
    previous = machine.previous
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
        openings=_openings(plant, machine, names, duration, slots, len(open_slots)),
        calendar_page=page[open_slots],
        own_allowed=own_allowed,
        changeover_allowed=changeover_allowed,
        open_slots=open_slots,
        outputs=tuple(
            Output(k, product.name, product.rate_at(machine.name), product.unit_cost_at(machine.name), product.pack)
            for k, configuration in enumerate(configurations)
            for product in map(plant.product_named.__getitem__, configuration.makes)
        ),
        tools=_tools(plant, names),
        max_batch=np.array([each.max_batch_at(machine.name) or NO_LIMIT for each in configurations] + [NO_LIMIT])[
            : len(names)
        ],
        released=tuple((place[batch.configuration], batch.slots or 1) for batch in machine.released),
        runs_between_changeovers=plant.run_between_changeovers,
        previous=None
        if previous is None
        else tuple((place.get(batch.configuration, -1), batch.slots) for batch in previous.batches),
        previous_until=int(np.searchsorted(open_slots, previous.until)) if previous else 0,
    )


class ChangeoverTables:
    """The plant's changeovers as arrays. Machines with the same configurations and no rules of their own share them."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.number = {EMPTY: -1, **{each.name: index for index, each in enumerate(plant.configurations)}}
        self.common = self._listed(list(plant.changeover_between.values()))
        self.known: dict[tuple[str | None, tuple[str, ...]], tuple[Flags, Integers, Floats, Flags]] = {}

    def on(self, machine: str, names: tuple[str, ...]) -> tuple[Flags, Integers, Floats, Flags]:
        """Which changeovers exist, their slots, their costs and the resources that they use."""
        own = list(self.plant.changeovers_stated[machine].values())
        key = machine if own else None, names
        if key not in self.known:
            if names[-1] == EMPTY:
                own += [self.plant.changeover_on(machine, EMPTY, target) for target in names[:-1]]
            self.known[key] = self._squares(names, [self.common, *([self._listed(own)] if own else [])])
        return self.known[key]

    def _listed(self, changeovers: list[Changeover]) -> tuple[np.ndarray, ...]:
        uses = np.zeros((len(changeovers), len(self.plant.resources)), dtype=bool)
        for r, resource in enumerate(self.plant.resources):
            uses[:, r] = [each.slots > 0 and resource.name in each.uses for each in changeovers]
        return (
            np.array([self.number[each.source] for each in changeovers], dtype=np.int64),
            np.array([self.number[each.target] for each in changeovers], dtype=np.int64),
            np.array([not each.forbidden for each in changeovers], dtype=bool),
            np.array([each.slots for each in changeovers], dtype=np.int64),
            np.array([float(each.cost) for each in changeovers]),
            uses,
        )

    def _squares(
        self, names: tuple[str, ...], lists: list[tuple[np.ndarray, ...]]
    ) -> tuple[Flags, Integers, Floats, Flags]:
        shape = (len(names), len(names))
        place = np.full(len(self.number), -1)
        place[[self.number[name] for name in names]] = np.arange(len(names))
        exists = np.zeros(shape, dtype=bool)
        slots = np.zeros(shape, dtype=np.int64)
        cost = np.zeros(shape)
        uses = np.zeros((*shape, len(self.plant.resources)), dtype=bool)
        for sources, targets, *columns in lists:
            here = (place[sources] >= 0) & (place[targets] >= 0)
            for square, column in zip((exists, slots, cost, uses), columns, strict=True):
                square[place[sources[here]], place[targets[here]]] = column[here]
        return exists, slots, cost, uses


def _tools(plant: Plant, names: tuple[str, ...]) -> Integers:
    attributes = list(dict.fromkeys(tool.attribute for tool in plant.tools))
    tools = np.full((len(names), len(attributes)), -1)
    place = {name: k for k, name in enumerate(names)}
    for index, tool in enumerate(plant.tools):
        tools[[place[name] for name in tool.configurations if name in place], attributes.index(tool.attribute)] = index
    return tools


def _transitions(plant: Plant, matcher: _Matcher, exists: Flags, slots: Integers) -> tuple[Flags, Flags, Flags]:
    count = len(matcher.names)
    kinds = len(matcher.kinds)
    within = np.zeros((count, kinds, kinds), dtype=bool)
    leaves = np.zeros((count, count, kinds), dtype=bool)
    within[:, RUN_KIND, IDLE_KIND] = within[:, IDLE_KIND, RUN_KIND] = True
    leaves[:, :, [RUN_KIND, IDLE_KIND]] = True
    enters = leaves.copy()
    for rule in plant.transitions:
        before = matcher.own(rule.before)
        after = matcher.own(rule.after)
        within[before[:, :, None] & after[:, None, :]] = rule.allow
        leaves[before[:, None, :] & matcher.changeovers(rule.after)[:, :, None]] = rule.allow
        enters[matcher.changeovers(rule.before)[:, :, None] & after[None, :, :]] = rule.allow
    enters[slots == 0, IDLE_KIND] = False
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
    for rule in machine.calendar:
        own_kept = matcher.own(rule.pattern)
        changeovers_kept = matcher.changeovers(rule.pattern)
        if rule.require:
            changeovers_kept |= slots == 0
        else:
            own_kept = ~own_kept
            changeovers_kept = ~changeovers_kept
        covered = np.zeros(plant.time.slots, dtype=bool)
        for stretch in overlapped_slots(plant.time, rule.during):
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


def _openings(
    plant: Plant, machine: Machine, names: tuple[str, ...], duration: Integers, slots: Integers, open_slots: int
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
        most = NO_LIMIT if longest is None else max(longest - spent, 0)
    has_changed_over = source is not None or (machine.owes_run and kind != RUN_KIND)
    owes_run = plant.run_between_changeovers and has_changed_over and start.configuration != EMPTY
    return (Opening(k, kind, source, min(owed, open_slots), owed > open_slots, spent, most, owes_run),)

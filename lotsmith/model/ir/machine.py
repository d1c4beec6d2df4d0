"""One machine as arrays: its states, durations, transitions and a calendar.

K is the number of configurations and S the number of kinds of state that each has: run, idle, then the plant's own,
and last `clean` if any machine of the plant is cleaned. No step leads to it on a machine that is not.
Where the machine can be empty, EMPTY is its last configuration, and only idles. Time is the machine's own: its T open
slots, one after another, since a closed slot only pauses it. `open_slots` leads back to the plant's slots.

F is kept by blocks, since nearly all of its (K² + K)² entries are zero.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.arrays import Flags, Floats, Integers
from lotsmith.model.ir.flows import ItemFlow
from lotsmith.model.ir.holds import IN_CHANGEOVER, WHILE_MOUNTED, Holds
from lotsmith.model.plant import CHANGEOVER, EMPTY, IDLE, State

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
    past_scrap: bool = False  # An opening run that does not say how long it has lasted loses no start-up scrap.


@dataclass(frozen=True, eq=False)
class CleaningIR:
    """The state `clean` is a kind like the plant's own, with its duration and steps. This is the rest of the rule."""

    kind: int
    most: int  # The most run slots since the last cleaning, at the end of any run slot.
    since: int  # Those before slot 1. It may be above `most`, and then the machine is cleaned before it runs.
    cost: float  # It counts in `changeover_cost` as the state begins. Its slots count in `changeover_time`.
    changeovers: Flags  # [K, K] Those that count as a cleaning, even if they take no time.


class PinIR(NamedTuple):
    """The first run of a configuration to begin in the open slots `first` to `last` must exist, and last so long.

    The horizon may cut it short. An opening run does not begin. If `first` is above `last`, there is no plan.
    """

    configuration: int
    slots: int
    first: int
    last: int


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
    openings: tuple[Opening, ...]  # One, or K for `start: any`.
    calendar_page: Integers  # [T] Slots under the same calendar rules share a page of the next two.
    own_allowed: Flags  # [pages, K, S]
    changeover_allowed: Flags  # [pages, K, K] For a changeover of no time: it may lead into the slot.
    open_slots: Integers  # [T] The plant's slots, from 0, in which the machine is open.
    flows: tuple[ItemFlow, ...]  # By configuration.
    holds: Holds
    max_batch: Integers  # [K] NO_LIMIT without one that can bind.
    released: tuple[tuple[int, int], ...]  # The configuration and the slots of the first unpinned runs that it begins.
    runs_between_changeovers: bool
    previous: tuple[tuple[int, int | None], ...] | None  # For `plan_changes`. A configuration that is gone is -1.
    previous_until: int  # The open slots that the previous plan covers too.
    batch_cost: Floats  # [K]
    cleaning: CleaningIR | None
    has_kind: Flags  # [S] False for `clean` on a machine that is not cleaned.
    pins: tuple[PinIR, ...]  # By their first slot. Those of one configuration do not overlap.

    @cached_property
    def outputs(self) -> tuple[ItemFlow, ...]:
        return tuple(flow for flow in self.flows if flow.rate > 0)

    @cached_property
    def inputs(self) -> tuple[ItemFlow, ...]:
        return tuple(flow for flow in self.flows if flow.rate <= 0)

    def states_holding(self, capacity: int) -> tuple[Integers, Integers]:
        """The places in `states` that hold a capacity in their open slots, and the amount that each holds."""
        rows = self.holds.rows
        rows = rows[(rows["capacity"] == capacity) & (rows["when"] != WHILE_MOUNTED)]
        own = self.own_state[rows["configuration"], np.maximum(rows["when"], 0)]
        changeover = self.changeover_state[rows["source"], rows["configuration"]]
        return np.where(rows["when"] == IN_CHANGEOVER, changeover, own), rows["amount"]

    @cached_property
    def states(self) -> tuple[State, ...]:
        """In the paper's order: runs, changeovers, idles; then the plant's own. Forbidden changeovers have a place."""
        names = self.configurations
        own = [State(kind, name) for kind in self.kinds for name in names]
        changeovers = [State(CHANGEOVER, target, source) for source in names for target in names if source != target]
        return (*own[: len(names)], *changeovers, *own[len(names) :])

    @cached_property
    def real_states(self) -> Flags:
        """[states] False for the places that EMPTY would take other than idle, and for kinds that the machine lacks."""
        real = np.array([state.configuration != EMPTY or state.kind in (IDLE, CHANGEOVER) for state in self.states])
        real[self.own_state[:, ~self.has_kind]] = False
        return real

    @cached_property
    def production_cost(self) -> Floats:
        """[K] The cost of the good units that a run slot makes once its scrap is behind it, packs aside."""
        costs = [float(output.rate * output.unit_cost) for output in self.outputs]
        owners = [output.configuration for output in self.outputs]
        return np.bincount(owners, costs, len(self.configurations)).astype(float)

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

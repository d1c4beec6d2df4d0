"""One machine's columns and rows in the program by buckets: its run slots, what is mounted, and its changeovers.

A changeover counts in the bucket in which it ends, and until then its source counts as mounted. Slots that it took in
earlier buckets are carried forward. The order within a bucket is unknown, so the rows speak of sets of states:
to run a configuration, the machine must be in its run, in the configuration and in its family as the bucket begins, or
enter them. Changeovers are either counted pair by pair, or only as entries at the least that any of them takes. With
pairs and one bucket, this is a travelling salesman's program in which a configuration may be mounted as a short cut, or
left out at its backlog cost.

The plant's own states and transitions, `max_batch`, pins and the order of released batches are left out.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND, MachineIR
from lotsmith.model.plant import Number, Weights
from lotsmith.search.bounds.families import changeover_prices, entry_shares, families_by_entries, unexplained_share
from lotsmith.search.bounds.supply import shortest_batches
from lotsmith.search.bounds.totals.linear import Draft

# Pairs are worth their columns if entries miss this share of the changeover matrix.
WORTH_PAIRS = 0.02


class Detail(Enum):
    """The most that a program says about changeovers."""

    NONE = auto()
    ENTRIES_ALONE = auto()  # Without the products' shares, so that the program is small enough for branching.
    ENTRIES = auto()
    PAIRS = auto()


class StateSets(NamedTuple):
    """The columns that say in which of some disjoint sets of states the machine is."""

    of: Integers  # [K] The set that holds the configuration's run.
    inside: Integers  # [sets, B + 1] The machine is in it at the start, and as each bucket ends.
    entered: Integers  # [sets, B] At least 1 if the machine enters it.


class Batches(NamedTuple):
    """The minimum batches, and the columns that follow them."""

    least: Integers  # [K] The fewest slots.
    begun: Integers  # [K, B] A run begins.
    running: Integers  # [K, B + 1] One is going on at the start, and as each bucket ends.
    owed: Integers  # [K, B + 1] The slots that it then lacks.


class MachineColumns:
    """The columns of one machine, with K configurations and B buckets.

    Attributes:
        open: [B] The open slots that are free to plan.
        most: [K, B] The most run slots.
        run_slots: [K, B] Columns for the run slots.
        time_rows: [B] The rows that share out each bucket's open slots.
        runs: [K, B] Columns for whether a configuration runs at all. `Detail.NONE` has none.
        stays: [K, B] Columns for whether it is mounted throughout. `Detail.NONE` has none.
        spare: [B] Columns for the slots that nothing else takes.
        most_ahead: The most slots that a changeover can take before the bucket in which it ends.
    """

    def __init__(self, draft: Draft, machine: MachineIR, weights: Weights, edges: Integers, detail: Detail) -> None:
        """`edges` [B + 1] are the machine's open slots before each bucket, and in all."""
        self.draft = draft
        self.machine = machine
        self.weights = weights
        self.edges = edges
        self.shape = len(machine.configurations), len(edges) - 1
        self.sets: list[StateSets] = []
        self.pairs: Integers | None = None  # [changeovers, B] In the order of `machine.exists`.
        self.mounted: Integers | None = None  # [K, B + 1]
        self.batches: Batches | None = None
        self._add_run_slots()
        if detail is Detail.NONE:
            self._add_spare_time(min(weights.idle_time, weights.changeover_time))
        else:
            self._add_changeovers(detail)

    def _add_run_slots(self) -> None:
        machine = self.machine
        opening = machine.openings[0]
        count, buckets = self.shape
        open_slots = np.diff(self.edges)
        owed = np.diff(np.minimum(self.edges, opening.owed))
        least = np.zeros(self.shape)
        if opening.kind == RUN_KIND:
            self.open = open_slots
            least[opening.configuration] = owed
        else:
            self.open = open_slots - owed
            prices = {None: self.weights.changeover_time, IDLE_KIND: self.weights.idle_time}
            self.draft.offset += float(prices.get(opening.kind, 0) * opening.owed)

        bucket_of_slot = np.repeat(np.arange(buckets), open_slots)
        slots_by_page = np.zeros((len(machine.own_allowed), buckets))
        np.add.at(slots_by_page, (machine.calendar_page, bucket_of_slot), 1)
        allowed = machine.own_allowed[:, :, RUN_KIND].T @ slots_by_page
        self.most = np.minimum(allowed, self.open)
        self.most[~machine.real_states[:count]] = 0
        self.run_slots = self.draft.columns(self.shape, np.maximum(self.most, least), lower=least)
        self.time_rows = self.draft.equal(buckets, self.open, (1, self.run_slots))

    def _add_spare_time(self, price: Number) -> None:
        """Adds the time that nothing else takes. It is free if the plant has states of its own."""
        has_own_states = len(self.machine.kinds) > 2
        self.spare = self.draft.columns(self.shape[1], self.open, cost=0 if has_own_states else float(price))
        self.draft.extend(self.time_rows, (1, self.spare))
        self._add_cleanings(self.spare)

    def _add_cleanings(self, spare: Integers) -> None:
        """Adds the cleanings that end in each bucket. They take spare time, and each allows so many run slots."""
        cleaning = self.machine.cleaning
        if cleaning is None or cleaning.changeovers.any():
            return
        draft = self.draft
        buckets = self.shape[1]
        slots = int(self.machine.duration[0, cleaning.kind])
        price = float(self.weights.changeover_cost) * cleaning.cost + float(self.weights.changeover_time) * slots
        cleanings = draft.columns(buckets, self.open, cost=price, whole=True)
        so_far = np.triu(np.ones((buckets, buckets)))
        draft.at_most(buckets, 0, (slots * so_far, cleanings[:, None]), (-so_far, spare[:, None]))
        run_slots = draft.columns(buckets, self.open)
        draft.equal(buckets, 0, (1, self.run_slots), (-1, run_slots))
        left = max(cleaning.most - cleaning.since, 0)
        draft.at_most(buckets, left, (so_far, run_slots[:, None]), (-cleaning.most * so_far, cleanings[:, None]))

    def _add_changeovers(self, detail: Detail) -> None:
        machine = self.machine
        weights = self.weights
        count = self.shape[0]
        cost = changeover_prices(machine, weights)
        effort = cost if cost[machine.exists].any() else machine.changeover_slots.astype(float)
        family = families_by_entries(effort, machine.exists)
        has_pairs = detail is Detail.PAIRS and unexplained_share(effort, machine.exists, family) > WORTH_PAIRS

        most_entries = self.open if has_pairs else 1
        self._add_configurations(most_entries)
        if family.max() + 1 < count:
            self._add_families(family, most_entries)
        if has_pairs:
            self._add_pairs(cost)
            self._add_spare_time(weights.idle_time)
        else:
            self._charge_entries(cost, family)
            # Spare time includes what changeovers take beyond their entries.
            self._add_spare_time(min(weights.idle_time, weights.changeover_time))
        self._add_unfinished_changeovers()
        self._add_minimum_batches()

    def _add_configurations(self, most_entries: Integers | int) -> None:
        """Adds the columns for whether each configuration is mounted, is entered and runs."""
        draft = self.draft
        count, buckets = self.shape
        openings = [opening.configuration for opening in self.machine.openings]
        possible = np.ones((count, buckets + 1))
        possible[:, 0] = np.isin(np.arange(count), openings)
        self.mounted = draft.columns(possible.shape, possible, whole=True)
        draft.equal(buckets + 1, 1, (1, self.mounted))
        self.runs = draft.columns(self.shape, self.most > 0, whole=True)
        draft.at_most(self.shape, 0, (1, self.run_slots), (-self.most, self.runs))
        can_be_entered = self.machine.exists.any(axis=0, keepdims=True).T
        entered = draft.columns(self.shape, np.where(can_be_entered, most_entries, 0), whole=True)
        self.stays = self._add_sets(StateSets(np.arange(count), self.mounted, entered), self.runs)

    def _charge_entries(self, cost: Floats, family: Integers) -> None:
        """Charges each entry to a configuration or a family the least cost and time that it can take."""
        prices = entry_shares(cost, self.machine.exists, family)
        times = entry_shares(self.machine.changeover_slots, self.machine.exists, family)
        for sets, price, time in zip(self.sets, prices, times, strict=False):
            self.draft.charge(price[:, None], sets.entered)
            self.draft.extend(self.time_rows, (time[:, None], sets.entered))

    def _add_unfinished_changeovers(self) -> None:
        """Adds the slots already spent, as a bucket ends, on a changeover that ends later."""
        draft = self.draft
        longest = self.machine.changeover_slots[self.machine.exists].max(initial=0)
        self.most_ahead = max(int(longest) - 1, 0)
        ahead = draft.columns(self.shape[1], self.most_ahead)
        draft.charge(float(self.weights.changeover_time), ahead[-1:])
        draft.extend(self.time_rows, (1, ahead))
        draft.extend(self.time_rows[1:], (-1, ahead[:-1]))

    def _add_sets(self, sets: StateSets, used: Integers) -> Integers:
        """Adds the rows that tie the use of a set of states to being in it or entering it.

        To end a bucket in a set without entering it, the machine must never have left it. Returns the columns for that.
        """
        draft = self.draft
        shape = used.shape
        before = sets.inside[:, :-1]
        self.sets.append(sets)
        draft.at_most(shape, 0, (1, used), (-1, before), (-1, sets.entered))
        stays = draft.columns(shape)
        stays_anywhere = draft.columns(shape[1])
        draft.equal(shape[1], 0, (1, stays), (-1, stays_anywhere))
        draft.at_most(shape, 0, (1, stays), (-1, before))
        draft.at_most(shape, 0, (1, sets.inside[:, 1:]), (-1, stays), (-1, sets.entered))
        draft.at_most(shape, 1, (1, used), (-1, stays), (1, stays_anywhere))
        return stays

    def _add_families(self, family: Integers, most_entries: Integers | int) -> None:
        draft = self.draft
        shape = (int(family.max()) + 1, self.shape[1])
        inside = draft.columns((shape[0], shape[1] + 1), whole=True)
        used = draft.columns(shape, whole=True)
        entered = draft.columns(shape, most_entries, whole=True)
        member_is_mounted = draft.equal(inside.shape, 0, (-1, inside))
        draft.extend(member_is_mounted[family], (1, self.sets[0].inside))
        draft.at_most(self.shape, 0, (1, self.runs), (-1, used[family]))
        members_fit = draft.at_most(shape, 0, (-self.open, used))
        draft.extend(members_fit[family], (1, self.run_slots))
        alone = np.flatnonzero(np.bincount(family)[family] == 1)
        own_entries = self.sets[0].entered[alone]
        draft.equal(own_entries.shape, 0, (1, entered[family[alone]]), (-1, own_entries))
        self._add_sets(StateSets(family, inside, entered), used)

    def _add_pairs(self, cost: Floats) -> None:
        """Adds a column for each changeover, and makes the entries their sums."""
        draft = self.draft
        exists = self.machine.exists
        _, mounted, entered = self.sets[0]
        source, target = np.nonzero(exists)
        shape = len(source), self.shape[1]
        self.pairs = draft.columns(shape, self.open, cost=cost[exists][:, None], whole=True)
        draft.extend(self.time_rows, (self.machine.changeover_slots[exists][:, None], self.pairs))
        balance = draft.equal(self.shape, 0, (1, mounted[:, :-1]), (1, entered), (-1, mounted[:, 1:]))
        draft.extend(balance[source], (-1, self.pairs))
        for sets in self.sets:
            crosses = sets.of[source] != sets.of[target]
            rows = draft.equal(sets.entered.shape, 0, (-1, sets.entered))
            draft.extend(rows[sets.of[target[crosses]]], (1, self.pairs[crosses]))

    def _add_minimum_batches(self) -> None:
        """Adds the rows that give each run its minimum length and its cost.

        Only the run that is going on as a bucket ends can still owe slots to the next.
        """
        draft = self.draft
        opening = self.machine.openings[0]
        shape = self.shape
        least = shortest_batches(self.machine)[:, None]
        price = float(self.weights.batch_cost) * self.machine.batch_cost[:, None]
        if least.max() <= 1 and not price.any():
            return
        possible = np.ones((shape[0], shape[1] + 1))
        possible[:, 0] = (np.arange(shape[0]) == opening.configuration) & (opening.kind == RUN_KIND)
        running = draft.columns(possible.shape, possible, whole=True)
        begun = draft.columns(shape, cost=price, whole=True)
        owed = draft.columns(possible.shape, least - 1)
        draft.at_most(possible.shape, 0, (1, running), (-1, self.sets[0].inside))
        draft.at_most(possible.shape, 0, (1, owed), (1 - least, running))
        draft.at_most(shape, 0, (least, begun), (1, owed[:, :-1]), (-1, owed[:, 1:]), (-1, self.run_slots))
        draft.at_most(shape, 0, (1, begun), (-1, self.runs))
        for later in (self.runs, running[:, 1:]):
            draft.at_most(shape, 0, (1, later), (-1, running[:, :-1]), (-1, begun))
        # A run that is going on at the end, and did not begin in the bucket, has filled it.
        draft.at_most(shape, 0, (self.open, running[:, 1:]), (-self.open, begun), (-1, self.run_slots))
        self.sets.append(StateSets(np.arange(shape[0]), running, begun))
        self.batches = Batches(least[:, 0], begun, running, owed)

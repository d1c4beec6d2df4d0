"""One machine's time-expanded graph, in which every path is a plan and every plan a path.

A place is somewhere the machine can be between two slots: past the minimum stay of a state, about to change over, or
just changed over. A move leads from place to place in a fixed number of slots. An arc is a move begun in some slot.

The graph knows only the machine's open slots, so a closure pauses whatever arc spans it at no further cost.
"""

from collections.abc import Callable
from fractions import Fraction

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, dijkstra

from lotsmith.ilp.builder import spans
from lotsmith.ilp.moves import NO_PIN, NO_STATE, START, Moves, opening_state
from lotsmith.ilp.names import Vocabulary
from lotsmith.model.ir.arrays import Flags, Integers
from lotsmith.model.ir.flows import ItemFlow
from lotsmith.model.ir.machine import RUN_KIND, MachineIR
from lotsmith.model.plant import Number, State


class Network:
    """The arcs that lie on some path, as arrays. Node `place · T + slot` is a place just before that open slot.

    An arc takes the open slots from `first` up to `end`. In the plant's slots, it holds `configuration` from `since`
    up to `until`, with any closure that follows it, and a changeover holds `old_configuration` up to `finished`.
    """

    def __init__(self, machine: MachineIR, plant_slots: int, words: Vocabulary) -> None:
        self.machine = machine
        slots = len(machine.open_slots)
        self.plant_slot = np.append(machine.open_slots, plant_slots)
        self.move_names, tails, heads, *numbers = zip(*Moves(machine, words), strict=True)
        length, state, entering, cost, implied, run_before, past_scrap, ends_run, pin = map(np.array, numbers)
        self.places = list(dict.fromkeys((START, *tails, *heads)))
        number = {place: index for index, place in enumerate(self.places)}
        tail, head = (np.array([number[place] for place in ends]) for ends in (tails, heads))
        # A machine that never opens still has its openings, which lead straight to the sink.
        self.source, self.sink = 0, len(self.places) * max(slots, 1)

        opening = tail == 0
        allowed = _calendar_allows(machine, length, state, opening) if slots else opening[:, None].copy()
        for place, window in enumerate(machine.pins):
            allowed[pin == place, : window.first] = False
            allowed[pin == place, window.last + 1 :] = False
        move, first = np.nonzero(allowed)
        end = first + length[move]
        tail = tail[move] * slots + first
        head = np.where(end < slots, head[move] * slots + end, self.sink)
        kept = self._reached(self.source, tail, head)[tail] & self._reached(self.sink, head, tail)[head]
        self.move = move[kept]
        self.first = first[kept]
        self.end = np.minimum(end[kept], slots)
        self.tail = tail[kept]
        self.head = head[kept]
        self.state, self.entering, self.cost = state[self.move], entering[self.move], cost[self.move]
        self.implied, self.opening, self.run_before = implied[self.move], opening[self.move], run_before[self.move]
        self.past_scrap = past_scrap[self.move]
        self.ends_run = ends_run[self.move]
        self.pin = pin[self.move]
        self.since, self.until = np.where(self.opening, 0, self.plant_slot[self.first]), self.plant_slot[self.end]
        self._cut_short = np.where(self.opening, machine.openings[0].unfinished, end[kept] > slots)

    @property
    def finished(self) -> Integers:
        return np.where(self._cut_short, self.until, np.append(0, self.machine.open_slots + 1)[self.end])

    @property
    def configuration(self) -> Integers:
        return self._numbers([state.configuration for state in self.machine.states])

    @property
    def old_configuration(self) -> Integers:
        """The same as `configuration`, but for a changeover."""
        return self._numbers([s.configuration if s.source is None else s.source for s in self.machine.states])

    @property
    def begins_run(self) -> Flags:
        return self.among(self.machine.own_state[:, RUN_KIND]) & ~self.opening & ~self.implied

    @property
    def begins_cleaning(self) -> Flags:
        """The arcs that begin the state `clean`, or a changeover that cleans."""
        machine = self.machine
        if machine.cleaning is None:
            return np.zeros(len(self.move), dtype=bool)
        changeovers = machine.changeover_state[machine.exists & machine.cleaning.changeovers]
        return np.isin(self.state, [*machine.own_state[:, machine.cleaning.kind], *changeovers]) & ~self.opening

    def among(self, states: Integers) -> Flags:
        """The arcs that hold one of these states for a slot or more."""
        return np.isin(self.state, states) & (self.end > self.first)

    def slots_in(self, states: Integers) -> tuple[Integers, Integers]:
        """Pairs of an arc and an open slot, as the plant numbers it, that it spends in one of these states."""
        arcs = np.flatnonzero(self.among(states))
        owner, slot = spans(self.first[arcs], self.end[arcs] - self.first[arcs])
        return arcs[owner], self.plant_slot[slot]

    def run_slots(self, configuration: int) -> tuple[Integers, Integers]:
        """The same for the runs of one configuration."""
        return self.slots_in(self.machine.own_state[configuration, [RUN_KIND]])

    def changeovers(self) -> tuple[Integers, Integers, Integers]:
        """The arcs that begin a changeover, with its source and its target."""
        machine = self.machine
        arc = np.flatnonzero(np.isin(self.state, machine.changeover_state[machine.exists]) & ~self.opening)
        return arc, self.old_configuration[arc], self.configuration[arc]

    def counts_of(self, output: ItemFlow) -> tuple[Integers, Integers, Integers]:
        """Arcs, slots as in `slots_in`, and how often each pair yields the output's `lot`."""
        if not output.leaves_part_packs:
            arc, slot = self.run_slots(output.configuration)
            return arc, slot, np.ones_like(arc)
        arc, slot, count = self.made_by(output, 1 / Fraction(output.lot))
        return arc, slot, count.astype(np.int64)

    def made_by(self, output: ItemFlow, scale: Number) -> tuple[Integers, Integers, np.ndarray]:
        """Arcs, slots, and what each pair makes for stock. The amounts are times a scale that makes them whole."""
        arc, slot = self.run_slots(output.configuration)

        def in_next_slot(age: int, past_scrap: bool) -> Number:
            return scale * (output.after(age + 1, past_scrap) - output.after(age, past_scrap))

        return self._by_age(arc, slot, np.searchsorted(self.plant_slot, slot), in_next_slot)

    def returned_by(self, flow: ItemFlow, scale: int) -> tuple[Integers, Integers, np.ndarray]:
        """The same for what comes back of an input, in the last slot of a run that ends within the horizon."""
        ends_within = (self.end > 0) & (self.end < len(self.machine.open_slots))
        arc = np.flatnonzero((self.ends_run == flow.configuration) & ends_within)
        end = self.end[arc]
        return self._by_age(arc, self.plant_slot[end - 1], end, lambda *run: scale * flow.returned(*run))

    def _by_age(
        self, arc: Integers, slot: Integers, open_slot: Integers, amount: Callable[[int, bool], Number]
    ) -> tuple[Integers, Integers, np.ndarray]:
        """The pairs whose amount is not 0. It follows from the age of the arc's run just before an open slot."""
        age = self.run_before[arc] + open_slot - self.first[arc]
        cases, which = np.unique(2 * age + self.past_scrap[arc], return_inverse=True)
        amounts = np.array([int(amount(case // 2, case % 2 == 1)) for case in cases.tolist()], dtype=object)
        kept = (amounts != 0)[which]
        return arc[kept], slot[kept], amounts[which[kept]]

    def path(self, states: Integers, mounted: int | None = None, cleans_first: bool = False) -> list[int]:
        """The arcs of a valid plan, given its state in each open slot.

        With a choice of opening, they begin with the configuration that is `mounted`, or else they are the cheapest.
        With `cleans_first`, they lead into the first slot by a changeover that cleans.
        """
        taken = self.end == self.first
        if len(states):
            stretch = np.cumsum(np.diff(states, prepend=states[0]) != 0)
            taken |= (states[self.first] == self.state) & (stretch[self.first] == stretch[self.end - 1])
        if mounted is not None:
            taken &= ~self.opening | (self.configuration == mounted)
        if cleans_first:
            leaves_opening = (self.first == 0) & (self.state != NO_STATE) & ~self.opening & ~self.entering
            taken &= ~leaves_opening | self.begins_cleaning
        if self.machine.pins:
            taken &= ~self.begins_run | (self.pin == self._pins_kept(states)[self.first])
        arcs = np.flatnonzero(taken)
        graph = self._graph(self.tail[arcs], self.head[arcs], 1 + self.cost[arcs])
        before = dijkstra(graph, indices=self.source, return_predecessors=True)[1]
        last_step = arcs[before[self.head[arcs]] == self.tail[arcs]]
        arc_into = dict(zip(self.head[last_step].tolist(), last_step.tolist(), strict=True))
        path = [arc_into[self.sink]]
        while (node := self.tail[path[-1]]) != self.source:
            path.append(arc_into[node])
        return path

    def _pins_kept(self, states: Integers) -> Integers:
        """For each open slot of a valid plan, the pin whose run begins there."""
        machine = self.machine
        begins = np.diff(states, prepend=opening_state(machine, machine.openings[0])) != 0
        kept = np.full(len(states), NO_PIN)
        for place, pin in enumerate(machine.pins):
            is_own = begins & (states == machine.own_state[pin.configuration, RUN_KIND])
            kept[pin.first + is_own[pin.first :].argmax()] = place
        return kept

    def _numbers(self, name_by_state: list[str]) -> Integers:
        number = {name: k for k, name in enumerate(self.machine.configurations)}
        return np.array([number[name] for name in name_by_state], dtype=np.int64)[self.state]

    def _graph(self, tail: Integers, head: Integers, weight: np.ndarray) -> csr_array:
        return csr_array((weight, (tail.astype(np.int32), head.astype(np.int32))), shape=(self.sink + 1,) * 2)

    def _reached(self, origin: int, tail: Integers, head: Integers) -> Flags:
        reached = np.zeros(self.sink + 1, dtype=bool)
        reached[breadth_first_order(self._graph(tail, head, np.ones(len(tail))), origin)[0]] = True
        return reached


def states_allowed(machine: MachineIR) -> Flags:
    """[states, T] What the calendar allows."""
    pages = np.zeros((len(machine.own_allowed), len(machine.states)), dtype=bool)
    pages[:, machine.own_state] = machine.own_allowed
    pages[:, machine.changeover_state[machine.exists]] = machine.changeover_allowed[:, machine.exists]
    return pages.T[:, machine.calendar_page]


def _calendar_allows(machine: MachineIR, length: Integers, state: Integers, opening: Flags) -> Flags:
    """[moves, T] Whether a move may begin in a slot. A changeover of no time answers for the slot after it."""
    slots = len(machine.calendar_page)
    # The row of zeros at the end stands for NO_STATE.
    barred = np.pad(np.cumsum(~states_allowed(machine), axis=1, dtype=np.int32), ((0, 1), (1, 0)))[state]
    end = np.minimum(np.arange(slots) + np.where(opening, length, np.maximum(length, 1))[:, None], slots)
    allowed = np.take_along_axis(barred, end, axis=1) == barred[:, :-1]
    allowed[opening, 1:] = False
    return allowed


def state_numbers(machine: MachineIR, states: list[State]) -> Integers:
    number = {state: index for index, state in enumerate(machine.states)}
    return np.array([number[state] for state in states], dtype=np.int64)

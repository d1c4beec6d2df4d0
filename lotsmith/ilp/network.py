"""One machine's time-expanded graph, in which every path is a plan and every plan a path.

A place is somewhere the machine can be between two slots: past the minimum stay of a state, about to change over, or
just changed over. A move leads from place to place in a fixed number of slots. An arc is a move begun in some slot.

The graph knows only the machine's open slots, so a closure pauses whatever arc spans it at no further cost.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, dijkstra

from lotsmith.ilp.builder import spans
from lotsmith.ilp.moves import START, Moves
from lotsmith.ilp.names import Vocabulary
from lotsmith.model.ir.arrays import Flags, Integers
from lotsmith.model.ir.flows import ItemFlow
from lotsmith.model.ir.machine import RUN_KIND, MachineIR
from lotsmith.model.plant import State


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
        length, state, entering, cost, implied, run_before = map(np.array, numbers)
        self.places = list(dict.fromkeys((START, *tails, *heads)))
        number = {place: index for index, place in enumerate(self.places)}
        tail, head = (np.array([number[place] for place in ends]) for ends in (tails, heads))
        # A machine that never opens still has its openings, which lead straight to the sink.
        self.source, self.sink = 0, len(self.places) * max(slots, 1)

        opening = tail == 0
        move, first = np.nonzero(_calendar_allows(machine, length, state, opening) if slots else opening[:, None])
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

    def among(self, states: Integers) -> Flags:
        """The arcs that hold one of these states for a slot or more."""
        return np.isin(self.state, states) & (self.end > self.first)

    def slots_in(self, states: Integers) -> tuple[Integers, Integers]:
        """Pairs of an arc and an open slot, as the plant numbers it, that it spends in one of these states."""
        arcs = np.flatnonzero(self.among(states))
        owner, slot = spans(self.first[arcs], self.end[arcs] - self.first[arcs])
        return arcs[owner], self.plant_slot[slot]

    def counts_of(self, output: ItemFlow) -> tuple[Integers, Integers, Integers]:
        """Arcs, slots as in `slots_in`, and how often each pair yields the output's `lot`."""
        arc, slot = self.slots_in(self.machine.own_state[output.configuration, [RUN_KIND]])
        if not output.leaves_part_packs:
            return arc, slot, np.ones_like(arc)
        before = self.run_before[arc] + np.searchsorted(self.plant_slot, slot) - self.first[arc]
        ages, which = np.unique(before, return_inverse=True)
        packs = [(output.after(age + 1) - output.after(age)) // output.lot for age in ages.tolist()]
        count = np.array(packs, dtype=np.int64)[which]
        return arc[count > 0], slot[count > 0], count[count > 0]

    def path(self, states: Integers, mounted: int | None = None) -> list[int]:
        """The arcs of a valid plan, given its state in each open slot.

        With a choice of opening, they begin with the configuration that is `mounted`, or else they are the cheapest.
        """
        taken = self.end == self.first
        if len(states):
            stretch = np.cumsum(np.diff(states, prepend=states[0]) != 0)
            taken |= (states[self.first] == self.state) & (stretch[self.first] == stretch[self.end - 1])
        if mounted is not None:
            taken &= ~self.opening | (self.configuration == mounted)
        arcs = np.flatnonzero(taken)
        graph = self._graph(self.tail[arcs], self.head[arcs], 1 + self.cost[arcs])
        before = dijkstra(graph, indices=self.source, return_predecessors=True)[1]
        last_step = arcs[before[self.head[arcs]] == self.tail[arcs]]
        arc_into = dict(zip(self.head[last_step].tolist(), last_step.tolist(), strict=True))
        path = [arc_into[self.sink]]
        while (node := self.tail[path[-1]]) != self.source:
            path.append(arc_into[node])
        return path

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

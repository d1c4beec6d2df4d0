"""The moves that a machine's rules leave open, for a policy that decides slot by slot and must meet no dead end.

States are places in `MachineIR.states`, and `slot` counts the open slots that have passed. A machine is free to move
once its state has lasted as long as it must.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from lotsmith.model.ir.arrays import Flags
from lotsmith.model.ir.machine import IDLE_KIND, MachineIR
from lotsmith.model.plan.schedule import Stay
from lotsmith.model.plant import State


class Move(NamedTuple):
    state: int
    first: int
    end: int  # The slots that have passed when it is over.
    unfinished: bool = False  # The horizon cuts it short.


class AllowedMoves:
    def __init__(self, ir: MachineIR) -> None:
        self.ir = ir
        self.slots = len(ir.calendar_page)
        count = len(ir.states)
        timed = ir.changeover_slots > 0
        self.exact = np.ones(count, dtype=bool)
        self.exact[ir.own_state] = ir.exact
        resources = sum(not capacity.is_tool for capacity in ir.holds.capacities)
        self.uses = np.zeros((count, resources), dtype=np.int64)  # What each state holds in its open slots.
        for resource in range(resources):
            states, amounts = ir.states_holding(resource)
            self.uses[states, resource] = amounts
        self._allowed = np.zeros((len(ir.own_allowed), count), dtype=bool)
        self._allowed[:, ir.own_state] = ir.own_allowed
        self._allowed[:, ir.changeover_state[timed]] = ir.changeover_allowed[:, timed]

        self.configuration = np.zeros(count, dtype=np.int64)
        self.source = np.full(count, -1)
        self.configuration[ir.own_state] = np.arange(len(ir.configurations))[:, None]
        source, target = np.nonzero(ir.changeover_state >= 0)
        self.configuration[ir.changeover_state[source, target]] = target
        self.source[ir.changeover_state[source, target]] = source

        self._before, self._after = ir.transitions.T
        self._first_step = np.searchsorted(self._before, np.arange(count + 1))
        self._step_allowed = self._steps_allowed()
        # Older releases of SciPy search only graphs with 32-bit indices.
        ends = tuple(ir.transitions.T.astype(np.int32))
        self._graph = csr_array((ir.state_slots[self._after], ends), shape=(count, count))
        self._predecessors: dict[int, np.ndarray] = {}
        every_step = np.ones(len(self._before), dtype=bool)
        self.can_finish, self._can_enter = self._reaching_the_end(np.ones(count, dtype=bool), every_step)
        keeps_tools = (self.configuration[self._before] == self.configuration[self._after]) | (ir.holds.tools < 0).all()
        self.needs_nothing_more = self._reaching_the_end(self.uses.sum(axis=1) == 0, keeps_tools)[0]

    def openings(self) -> Iterator[Move]:
        """The states that the machine may start in, each for as long as it must go on."""
        for opening in self.ir.openings:
            if opening.source is None:
                state = self.ir.own_state[opening.configuration, IDLE_KIND if opening.kind is None else opening.kind]
            else:
                state = self.ir.changeover_state[opening.source, opening.configuration]
            yield Move(int(state), 0, opening.owed, opening.unfinished)

    def moves_of(self, start: State, stays: Sequence[Stay]) -> list[Move]:
        """A valid plan as moves, of which the first is its opening."""
        place = {state: index for index, state in enumerate(self.ir.states)}
        moves = [next(move for move in self.openings() if move.state == place[start])]
        end = 0
        for stay in stays:
            first = end
            end = end + stay.slots
            state = place[stay.held]
            if first == 0 and stay.held == start:
                moves += [Move(state, moves[0].end, end)] * (end > moves[0].end)
            else:
                moves.append(Move(state, first, end, stay.slots < self.ir.state_slots[state]))
        return moves

    def moves(self, slot: int, state: int) -> Iterator[Move]:
        """Each move from which the calendar can still be kept: one more slot in the state, or a step to another."""
        page = self.ir.calendar_page[slot]
        if not self.exact[state] and self._allowed[page, state] and self.can_finish[slot + 1, state]:
            yield Move(state, slot, slot + 1)
        for step in range(self._first_step[state], self._first_step[state + 1]):
            after = int(self._after[step])
            if self._step_allowed[page, step] and self._can_enter[slot, after]:
                end = slot + int(self.ir.state_slots[after])
                yield Move(after, slot, min(end, self.slots), end > self.slots)

    def lasting(self, entry: Move, slots: int) -> Move | None:
        """The move that enters the same state for exactly so long, if the calendar can be kept."""
        end = min(entry.first + slots, self.slots)
        is_allowed = self._allowed[self.ir.calendar_page[entry.first : end], entry.state].all()
        if not is_allowed or not self.can_finish[end, entry.state]:
            return None
        return Move(entry.state, entry.first, end, entry.first + slots > end)

    def route(self, slot: int, state: int, *goals: int) -> list[Move] | None:
        """The quickest way into each of the goals in turn, if it can begin now."""
        path = [step for here, goal in pairwise((state, *goals)) for step in self._path(here, goal)]
        route = []
        for after in path:
            if slot == self.slots:
                break
            if not (move := next((move for move in self.moves(slot, state) if move.state == after), None)):
                return None
            route.append(move)
            slot = move.end
            state = after
        return route

    def _path(self, state: int, goal: int) -> list[int]:
        if state not in self._predecessors:
            self._predecessors[state] = dijkstra(self._graph, indices=state, return_predecessors=True)[1]
        path = [goal]
        while (before := int(self._predecessors[state][path[0]])) not in (state, -9999):
            path.insert(0, before)
        return path

    def _steps_allowed(self) -> Flags:
        """[pages, steps] A step between two configurations' own states is a changeover of no time."""
        owner = np.full(len(self.ir.states), -1)
        owner[self.ir.own_state] = np.arange(len(self.ir.configurations))[:, None]
        source = owner[self._before]
        target = owner[self._after]
        return (source < 0) | (target < 0) | (source == target) | self.ir.changeover_allowed[:, source, target]

    def _reaching_the_end(self, usable: Flags, steps: Flags) -> tuple[Flags, Flags]:
        """[slot, state] Whether these states and steps lead to the end: when free in a state, and on entering it."""
        states = np.arange(len(usable))
        finishes = np.ones((self.slots + 1, len(usable)), dtype=bool)
        enters = np.zeros((self.slots, len(usable)), dtype=bool)
        open_until = np.full(len(usable), self.slots)
        for slot in reversed(range(self.slots)):
            page = self.ir.calendar_page[slot]
            allowed = self._allowed[page] & usable
            open_until[~allowed] = slot
            end = np.minimum(slot + self.ir.state_slots, self.slots)
            enters[slot] = allowed & (end <= open_until) & finishes[end, states]
            finishes[slot] = allowed & ~self.exact & finishes[slot + 1]
            finishes[slot, self._before[enters[slot, self._after] & self._step_allowed[page] & steps]] = True
        return finishes, enters

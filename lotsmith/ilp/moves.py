"""Lists the moves of one machine's network: what it can do from each place, and where that leads.

A place holds all that the machine's future depends on. Mostly that is just its state. Rules on batches add to it:

- Every place exists once for each number of released batches that are still to begin.
- Under `require run between changeovers`, a place also says whether a run is owed. No changeover leaves from those.
- A run whose length matters has a chain of places, which say how far its pack is filled and how long it may go on.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from lotsmith.ilp.names import Vocabulary
from lotsmith.model.ir.arrays import Flags
from lotsmith.model.ir.machine import NO_LIMIT, RUN_KIND, MachineIR, Opening
from lotsmith.model.plant import EMPTY

START = "start"
NO_STATE = -1


class Move(NamedTuple):
    name: str
    tail: str
    head: str
    length: int = 0
    state: int = NO_STATE  # A place in the machine's `states`.
    entering: bool = False  # It follows a changeover.
    cost: float = 0.0
    implied: bool = False  # Whether it is taken follows from the other moves.
    run_before: int = 0  # The slots of the run before it, as far as they bear on packs.


class _Stage(NamedTuple):
    """What a machine has still to do, whatever its state."""

    released: int  # The released batches that it has not begun.
    owes_run: bool = False

    def __str__(self) -> str:
        return f"_r{self.released}" * bool(self.released) + "_o" * self.owes_run


class Moves:
    """Changeovers that the same states may precede, or follow, share a junction."""

    def __init__(self, machine: MachineIR, words: Vocabulary) -> None:
        self.machine = machine
        self.words = words
        self.cycles = pack_cycles(machine)
        self.length_matters = length_matters(machine)
        self.junctions: list[dict[tuple[str, _Stage, bytes], str]] = [{} for _ in machine.configurations]
        self.junction_moves: list[Move] = []
        self.chain_moves: dict[str, tuple[Move, Move]] = {}
        self.chains: set[str] = set()

    def __iter__(self) -> Iterator[Move]:
        machine = self.machine
        stages = [_Stage(released) for released in range(len(machine.released) + 1)]
        yield from self._openings(stages[-1])
        for stage in stages:
            yield from self._changeovers(stage)
        yield from self.junction_moves
        for stage in stages + [stage._replace(owes_run=True) for stage in stages if machine.runs_between_changeovers]:
            yield from self._own_states(stage)
        for moves in self.chain_moves.values():
            yield from moves

    def _openings(self, stage: _Stage) -> Iterator[Move]:
        machine = self.machine
        for opening in machine.openings:
            k = opening.configuration
            source = opening.source
            state = opening_state(machine, opening)
            stage = stage._replace(owes_run=opening.owes_run)
            if source is not None:
                head = self._junction("into", k, stage, machine.enters[source, k])
            elif opening.kind == RUN_KIND:
                head = self._in_run(k, stage, opening.spent + opening.owed, opening.most, opening.owed)
            else:
                head = self._after(state, stage)
            yield Move(f"opening_{self._word(state)}", START, head, opening.owed, state, run_before=opening.spent)

    def _changeovers(self, stage: _Stage) -> Iterator[Move]:
        machine = self.machine
        for a, b in np.argwhere(machine.exists).tolist():
            after = stage._replace(owes_run=machine.runs_between_changeovers and machine.configurations[b] != EMPTY)
            tail = self._junction("from", a, stage, machine.leaves[a, b])
            head = self._junction("into", b, after, machine.enters[a, b])
            state = machine.changeover_state[a, b]
            length = machine.changeover_slots[a, b]
            yield Move(f"{self._word(state)}{stage}", tail, head, length, state, cost=machine.changeover_cost[a, b])

    def _own_states(self, stage: _Stage) -> Iterator[Move]:
        machine = self.machine
        for k, before, after in np.argwhere(machine.within).tolist():
            name = f"begin_{self._word(machine.own_state[k, after])}_{self.words.kind[machine.kinds[before]]}{stage}"
            yield from self._minimum_stay(name, self._after(machine.own_state[k, before], stage), k, after, stage)
        may_go_on = ~machine.exact
        may_go_on[self.length_matters, RUN_KIND] = False
        for state in machine.own_state[may_go_on]:
            place = self._after(state, stage)
            yield Move(f"stay_{self._word(state)}{stage}", place, place, 1, state, implied=True)

    def _junction(self, side: str, k: int, stage: _Stage, kinds: Flags) -> str:
        junctions = self.junctions[k]
        key = (side, stage, kinds.tobytes())
        if key not in junctions:
            earlier = sum(other[:2] == key[:2] for other in junctions)
            tag = f"_g{earlier + 1}" * bool(earlier) + str(stage)
            junction = junctions[key] = f"{side}_{self.words.configuration[self.machine.configurations[k]]}{tag}"
            for kind in np.flatnonzero(kinds).tolist():
                state = self.machine.own_state[k, kind]
                if side == "from":
                    name = f"leave_{self._word(state)}{tag}"
                    self.junction_moves.append(Move(name, self._after(state, stage), junction, implied=True))
                else:
                    arrivals = self._minimum_stay(f"arrive_{self._word(state)}{tag}", junction, k, kind, stage)
                    self.junction_moves += [move._replace(entering=True) for move in arrivals]
        return junctions[key]

    def _minimum_stay(self, name: str, tail: str, k: int, kind: int, stage: _Stage) -> Iterator[Move]:
        """The move that begins a state. There is none for a run that is not the next released batch."""
        machine = self.machine
        state = machine.own_state[k, kind]
        length = int(machine.duration[k, kind])
        if kind != RUN_KIND:
            yield Move(name, tail, self._after(state, stage), length, state)
        elif not stage.released:
            head = self._in_run(k, _Stage(0), length, int(machine.max_batch[k]), length)
            yield Move(name, tail, head, length, state)
        elif (batch := machine.released[-stage.released])[0] == k:
            yield Move(name, tail, self._after(state, _Stage(stage.released - 1)), batch[1], state)

    def _in_run(self, k: int, stage: _Stage, age: int, most: int, used: int) -> str:
        """The place in a run that is `age` slots old, and has used so many of the `most` that the horizon may hold.

        From each place of its chain the run goes on for a slot, or ends.
        """
        state = self.machine.own_state[k, RUN_KIND]
        slots = len(self.machine.open_slots)
        ended = self._after(state, stage)
        cycle = self.cycles[k]
        if not self.length_matters[k] or used >= most:
            return ended

        def word(further: int) -> str:
            left = f"_m{most - used - further}" * (most < slots)
            return f"{self._word(state)}{f'_p{(age + further) % cycle}' * (cycle > 1)}{left}{stage}"

        if word(0) not in self.chains:
            self.chains.add(word(0))
            for further in range(most - used if most < slots else min(cycle, slots)):
                place = f"during_{word(further)}"
                head = ended if used + further + 1 == most < slots else f"during_{word(further + 1)}"
                stay = Move(f"stay_{word(further)}", place, head, 1, state, implied=True, run_before=age + further)
                self.chain_moves.setdefault(place, (stay, Move(f"end_{word(further)}", place, ended, implied=True)))
        return f"during_{word(0)}"

    def _after(self, state: int, stage: _Stage) -> str:
        return f"after_{self._word(state)}{stage}"

    def _word(self, state: int) -> str:
        return self.words.state(self.machine.states[state])


def pack_cycles(machine: MachineIR) -> list[int]:
    """For each configuration, the run slots after which all its packs are just full."""
    cycles = [1] * len(machine.configurations)
    for output in machine.outputs:
        cycle = Fraction(output.rate, output.pack or output.rate).denominator
        cycles[output.configuration] = math.lcm(cycles[output.configuration], cycle)
    return cycles


def length_matters(machine: MachineIR) -> Flags:
    """[K] Whether a run's length bears on more than its minimum."""
    matters = (machine.max_batch < NO_LIMIT) | np.array([cycle > 1 for cycle in pack_cycles(machine)])
    matters[[k for k, _ in machine.released]] = True
    matters[[opening.configuration for opening in machine.openings if opening.most < NO_LIMIT]] = True
    return matters


def opening_state(machine: MachineIR, opening: Opening) -> int:
    if opening.kind is not None:
        return int(machine.own_state[opening.configuration, opening.kind])
    return int(machine.changeover_state[opening.source, opening.configuration])

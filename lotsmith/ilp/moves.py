"""Lists the moves of one machine's network: what it can do from each place, and where that leads.

A place holds all that the machine's future depends on. Mostly that is just its state. Rules on batches add to it:

- Every place exists once for each number of released batches that are still to begin.
- Under `require run between changeovers`, a place also says whether a run is owed. No changeover leaves from those.
- A run whose length matters has a chain of places. They say how much of its scrap is behind it, how far its pack is
  filled, and how long it may go on.

A pinned run is a move of its own, beside the one that begins an ordinary run.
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
NO_PIN = -1
NO_RUN = -1


class Move(NamedTuple):
    name: str
    tail: str
    head: str
    length: int = 0
    state: int = NO_STATE  # A place in the machine's `states`.
    entering: bool = False  # It follows a changeover.
    cost: float = 0.0
    implied: bool = False  # Whether it is taken follows from the other moves.
    run_before: int = 0  # The slots of the run before it, as far as they bear on scrap and packs.
    past_scrap: bool = False  # It is part of an opening run that loses no scrap.
    ends_run: int = NO_RUN  # The configuration whose run is over after it, where that run's length matters.
    pin: int = NO_PIN  # A place in the machine's `pins`.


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
        self.scrap_slots = scrap_slots(machine)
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
            move = Move(f"opening_{self._word(state)}", START, "", opening.owed, state, run_before=opening.spent)
            if source is not None:
                yield move._replace(head=self._junction("into", k, stage, machine.enters[source, k]))
            elif opening.kind == RUN_KIND:
                past_scrap = opening.past_scrap and self.scrap_slots[k] > 0
                yield self._into_run(move._replace(past_scrap=past_scrap), k, stage, opening.most)
            else:
                yield move._replace(head=self._after(state, stage))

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
        """The moves that begin a state. While batches are released, a run is either the next of them or pinned."""
        machine = self.machine
        state = machine.own_state[k, kind]
        move = Move(name, tail, "", int(machine.duration[k, kind]), state)
        if kind != RUN_KIND:
            cleaning = machine.cleaning
            cost = cleaning.cost if cleaning and kind == cleaning.kind else 0.0
            yield move._replace(head=self._after(state, stage), cost=cost)
            return
        if not stage.released:
            yield self._into_run(move, k, _Stage(0), int(machine.max_batch[k]))
        elif (batch := machine.released[-stage.released])[0] == k:
            yield self._whole_run(move._replace(length=batch[1]), k, _Stage(stage.released - 1))
        for place, pin in enumerate(machine.pins):
            if pin.configuration == k:
                pinned = move._replace(name=f"pin{place + 1}_{name}", length=pin.slots, pin=place)
                yield self._whole_run(pinned, k, _Stage(stage.released))

    def _whole_run(self, move: Move, k: int, stage: _Stage) -> Move:
        return move._replace(head=self._after(move.state, stage), ends_run=k)

    def _into_run(self, move: Move, k: int, stage: _Stage, most: int) -> Move:
        """Leads a run's first move to its chain. The horizon may hold `most` slots of the run.

        From each place of the chain the run goes on for a slot, or ends.
        """
        ended = self._after(move.state, stage)
        if not self.length_matters[k]:
            return move._replace(head=ended)
        if move.length >= most:
            return self._whole_run(move, k, stage)
        slots = len(self.machine.open_slots)
        is_limited = most < slots
        age = move.run_before + move.length
        left = most - move.length
        cycle = self.cycles[k]
        scrapping = 0 if move.past_scrap else self.scrap_slots[k]

        def word(further: int) -> str:
            phase = min(age + further, scrapping + (age + further - scrapping) % cycle)
            tags = f"_p{phase}" * (scrapping + cycle > 1) + f"_m{left - further}" * is_limited + "_s" * move.past_scrap
            return f"{self._word(move.state)}{tags}{stage}"

        if word(0) not in self.chains:
            self.chains.add(word(0))
            for further in range(left if is_limited else min(max(scrapping - age, 0) + cycle, slots)):
                place = f"during_{word(further)}"
                end = Move(f"end_{word(further)}", place, ended, implied=True, ends_run=k)
                end = end._replace(run_before=age + further, past_scrap=move.past_scrap)
                stay = end._replace(name=f"stay_{word(further)}", length=1, state=move.state)
                if not is_limited or further + 1 < left:
                    stay = stay._replace(head=f"during_{word(further + 1)}", ends_run=NO_RUN)
                self.chain_moves.setdefault(place, (stay, end))
        return move._replace(head=f"during_{word(0)}")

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


def scrap_slots(machine: MachineIR) -> list[int]:
    """For each configuration, the run slots after which all its start-up scrap is behind it."""
    slots = [0] * len(machine.configurations)
    for output in machine.outputs:
        slots[output.configuration] = max(slots[output.configuration], -(-output.scrap // output.rate))
    return slots


def length_matters(machine: MachineIR) -> Flags:
    """[K] Whether a run's length bears on more than its minimum."""
    matters = (machine.max_batch < NO_LIMIT) | np.array([cycle > 1 for cycle in pack_cycles(machine)])
    matters[[output.configuration for output in machine.outputs if output.scrap]] = True
    matters[[k for k, _ in machine.released]] = True
    matters[[pin.configuration for pin in machine.pins]] = True
    matters[[opening.configuration for opening in machine.openings if opening.most < NO_LIMIT]] = True
    return matters


def opening_state(machine: MachineIR, opening: Opening) -> int:
    if opening.kind is not None:
        return int(machine.own_state[opening.configuration, opening.kind])
    return int(machine.changeover_state[opening.source, opening.configuration])

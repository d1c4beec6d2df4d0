"""Settles `start: any` as the checker does, for expressions that count changeovers.

A changeover of no time into slot 1 does not show in the plan, and the checker assumes the least: none if it can, or
else the cheapest and then the first. It assumes one that cleans, beyond that, only if the plan needs the cleaning.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from lotsmith.ilp.machine_flow import MachineFlow
from lotsmith.ilp.names import Names
from lotsmith.ilp.program import AT_LEAST, AT_MOST
from lotsmith.model.ir.arrays import Floats
from lotsmith.model.ir.machine import IDLE_KIND


class _Way(NamedTuple):
    """A changeover of no time into slot 1, and an arc that follows it."""

    cost: float
    source: int
    arc: int
    arrival: int


class AnyStart:
    """Making it adds rows that rule out the other ways into slot 1."""

    def __init__(self, flow: MachineFlow) -> None:
        self.flow = flow
        self.word = flow.words.machine[flow.machine.name]
        self.uncleaned = self.early = np.zeros(0, dtype=np.int64)
        if flow.network.plant_slot[0]:
            return
        machine = flow.machine
        needless = machine.own_state[machine.within[:, IDLE_KIND]]
        cleans = flow.network.begins_cleaning
        barred = []
        if_needed = []
        for state, ways in self._ways().items():
            assumed = {min(ways)[:2]} if state not in needless else set()
            cleaning = min((way[:2] for way in ways if cleans[way.arc]), default=None)
            for way in sorted(way for way in ways if way[:2] not in assumed):
                if way[:2] == cleaning:
                    if_needed.append(way)
                else:
                    barred.append(way)
        if barred:
            rows = flow.builder.rows(self._numbered("anystart", len(barred)), AT_MOST, 1)
            flow.builder.add(rows[:, None], flow.arcs[np.array([way[2:] for way in barred])])
        if if_needed:
            self._only_if_needed(if_needed)

    def fill(self, values: Floats) -> None:
        """Completes a solution in which the arcs are set."""
        if not (self.flow.cleaning and self.early.size):
            return
        rule = self.flow.cleaning
        taken = values[self.flow.arcs]
        slots = len(self.early)
        cleanings = np.bincount(self.flow.network.first[rule.cleaning_arc], taken[rule.cleaning_arc], slots)
        cleanings[0] = 0
        values[self.uncleaned] = cleanings.cumsum() == 0
        values[self.early] = values[self.uncleaned] * np.bincount(rule.run_slot, taken[rule.run_arc], slots)

    def _ways(self) -> dict[int, list[_Way]]:
        """By the state that they lead to."""
        network = self.flow.network
        arcs, sources, _ = network.changeovers()
        instant = network.end[arcs] == 0
        ways = defaultdict(list)
        for arc, source in zip(arcs[instant].tolist(), sources[instant].tolist(), strict=True):
            for arrival in np.flatnonzero(network.tail == network.head[arc]).tolist():
                ways[network.state[arrival]].append(_Way(network.cost[arc], source, arc, arrival))
        return ways

    def _only_if_needed(self, ways: list[_Way]) -> None:
        """These ways need so many run slots before the next cleaning that the machine would pass its limit."""
        flow = self.flow
        builder = flow.builder
        rule = flow.cleaning
        assert rule is not None
        slots = flow.machine.open_slots
        self.uncleaned = builder.columns(Names.grid([f"uncleaned_{self.word}"], slots), integer=False)[0]
        self.early = builder.columns(Names.grid([f"runearly_{self.word}"], slots), integer=False)[0]
        stems = [f"anyclean{number}_{self.word}" for number in range(1, 5)]
        stays, ends, is_early, runs = builder.rows(Names.grid(stems, slots), AT_MOST, [[0], [1], [0], [0]])
        builder.add(stays[1:], self.uncleaned[1:])
        builder.add(stays[1:], self.uncleaned[:-1], -1)
        later = rule.cleaning_arc[flow.network.first[rule.cleaning_arc] > 0]
        # A changeover of no time and the state `clean` can begin in one slot, and must not count twice.
        instant = later[flow.network.end[later] == flow.network.first[later]]
        timed = np.setdiff1d(later, instant)
        builder.add(ends, self.uncleaned)
        builder.add(ends[flow.network.first[timed]], flow.arcs[timed])
        ends = builder.rows(Names.grid([f"anyclean5_{self.word}"], slots), AT_MOST, 1)[0]
        builder.add(ends, self.uncleaned)
        builder.add(ends[flow.network.first[instant]], flow.arcs[instant])
        builder.add([is_early, runs], self.early)
        builder.add(is_early, self.uncleaned, -1)
        builder.add(runs[rule.run_slot], flow.arcs[rule.run_arc], -1)

        too_many = rule.most - rule.opening + 1
        rows = builder.rows(self._numbered("anyneed", len(ways)), AT_LEAST, -too_many)[:, None]
        builder.add(rows, self.early)
        builder.add(rows, flow.arcs[np.array([way[2:] for way in ways])], -too_many)

    def _numbered(self, family: str, count: int) -> Names:
        return Names.each([f"{family}{number}_{self.word}" for number in range(1, count + 1)])

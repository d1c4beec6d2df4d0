"""Puts into words what keeps a configuration from running in some slots, which are given by their indices."""

from collections import Counter
from functools import cached_property

import numpy as np

from lotsmith.model.plan.ledger import stretches
from lotsmith.model.plan.schedule import Stay
from lotsmith.model.plant import CHANGEOVER, RUN, Configuration, Tool
from lotsmith.model.plant.findings import listed
from lotsmith.report import usage
from lotsmith.report.lists.obstacles import AWAY, BUSY, CLEANING, CLOSED, FORBIDDEN, FREE, PIN, RULE, TOOL, Obstacles
from lotsmith.report.text import number
from lotsmith.report.wording import clock_label, duration_label

# What a machine works on: its name in a sentence, the configuration if it is a run, and whether it cannot give way.
Work = tuple[str, str, bool]


class Holdups:
    def __init__(self, obstacles: Obstacles) -> None:
        self.obstacles = obstacles
        self.view = obstacles.view
        self.plant = obstacles.plant
        self.evaluation = obstacles.evaluation

    def barred(self, configuration: Configuration, slots: range, at_least: int = 1) -> str:
        """What bars it from most of the slots in any plan, if that is at least so many."""
        counts = Counter[int]()
        for machine in configuration.machines:
            codes = self.obstacles.in_any_plan(machine, configuration)[slots.start : slots.stop]
            counts.update(dict(enumerate(np.bincount(codes[codes > FREE]).tolist())))
        code, count = next(iter(counts.most_common(1)), (FREE, 0))
        return self.blocked(code, configuration, slots) if count >= max(at_least, 1) else ""

    def blocked(self, code: int, configuration: Configuration, slots: range) -> str:
        if code == TOOL:
            return self._tool_elsewhere(configuration, slots)
        if code == FORBIDDEN:
            return "the changeover from what is mounted is forbidden"
        if code == AWAY:
            tools = self.obstacles.tools_of(configuration)
            tool = max(tools, key=lambda tool: self.view.away(tool)[slots.start : slots.stop].sum())
            return f"{tool.attribute} {tool.name} is away {self._when(self.view.away(tool), slots)}"
        if code in (RULE, CLEANING, PIN):
            return self._on_machine(code, configuration, slots)
        resource, for_run = self.obstacles.resource_of(code)
        if not for_run:
            return f"no {resource.name} is free for the changeover"
        amounts = [dict(configuration.uses_at(machine)).get(resource.name) for machine in configuration.machines]
        least = min(amount for amount in amounts if amount)
        if least > 1:
            return f"its run takes {number(least)} {resource.name}, and less is free"
        return f"no {resource.name} is free to run it"

    def full(self, configuration: Configuration, slots: range, lacking: int) -> str:
        """Its machines have no time. A pin, a cleaning or a bar is named if it takes the slots that are `lacking`."""
        machines = configuration.machines
        work = Counter[Work]()
        for machine in machines:
            work += self._other_work(machine, configuration, slots)
        codes = self.obstacles.during(configuration, slots)
        closed = tuple(name for name in machines if not codes[name].any())
        if closed == machines:
            return f"{are(closed)} closed"
        every = np.concatenate(list(codes.values()))
        if not work and (every == FREE).sum() > (every == BUSY).sum():
            return f"there is too little time on {listed(machines)}"
        ranked = [each for each, _ in work.most_common()]
        text = f"{are(tuple(name for name in machines if name not in closed))} full"
        text += f", mostly with {ranked[0][0]}" if work else ""
        parts = [f"{are(closed)} closed, and {text}" if closed else text]
        for each in [each for each in ranked[1:] if each[2] and work[each] >= lacking][:1]:
            parts.append(f"{each[0]} takes {duration_label(self.plant.time, work[each], days=False)}")
        if barred := self.barred(configuration, slots, lacking):
            parts.append(barred)
        return "; ".join(parts)

    def _on_machine(self, code: int, configuration: Configuration, slots: range) -> str:
        codes_on = self.obstacles.in_any_plan if code == RULE else self.obstacles.in_this_plan
        flags = {machine: codes_on(machine, configuration) == code for machine in configuration.machines}
        machine = max(flags, key=lambda machine: flags[machine][slots.start : slots.stop].sum())
        if code == RULE:
            # A closure does not end a rule.
            is_open = self.obstacles.in_any_plan(machine, configuration) != CLOSED
            last_open = np.maximum.accumulate(np.where(is_open, np.arange(len(is_open)), is_open.argmax()))
            return f"{machine} may not run it {self._when(flags[machine][last_open], slots)}"
        if code == CLEANING:
            return f"{machine} must be cleaned first"
        slot = int(np.flatnonzero(flags[machine][: slots.stop])[-1]) + 1
        pinned = next(stay for stay in self.evaluation.stays[machine] if stay.first > slot and stay.state == RUN)
        return f"it does not fit before the pinned batch of {pinned.configuration} on {machine}"

    def _when(self, flags: np.ndarray, slots: range) -> str:
        """The stretch of flags that covers most of the slots."""
        time = self.plant.time
        first, last = max(stretches(flags), key=lambda ends: min(ends[1], slots.stop) - max(ends[0] - 1, slots.start))
        since = f"from {clock_label(time, first - 1)}" if first > 1 else ""
        until = f"until {clock_label(time, last)}" if last < time.slots else ""
        return f"{since} {until}".strip() or "throughout"

    def _other_work(self, machine: str, configuration: Configuration, slots: range) -> Counter[Work]:
        """The open slots in which a machine runs each other configuration, changes over or is cleaned."""
        kinds, codes = self._work[machine]
        counts = np.bincount(codes[slots.start : slots.stop], minlength=len(kinds)).tolist()
        return Counter(
            {work: n for work, n in zip(kinds, counts, strict=True) if n and work and work[1] != configuration.name}
        )

    @cached_property
    def _work(self) -> dict[str, tuple[list[Work | None], np.ndarray]]:
        """For each machine, what it works on, and the index of one of those for each slot."""
        found = {}
        for machine, stays in self.evaluation.stays.items():
            index: dict[Work | None, int] = {None: 0}
            codes = np.zeros(self.plant.time.slots, dtype=np.int64)
            for stay in stays:
                code = index.setdefault(self._work_of(stay), len(index))
                for segment in stay.segments:
                    codes[segment.first - 1 : segment.last] = code
            found[machine] = list(index), codes
        return found

    def _work_of(self, stay: Stay) -> Work | None:
        if stay.state == RUN:
            is_pinned = self.view.is_pinned(stay)
            return "a pinned batch of " * is_pinned + stay.configuration, stay.configuration, is_pinned
        if usage.is_cleaning(self.plant, stay):
            return "cleaning", "", True
        return ("changeovers", "", False) if stay.state == CHANGEOVER else None

    def _tool_elsewhere(self, configuration: Configuration, slots: range) -> str:
        held = Counter[tuple[Tool, str]]()
        for tool in self.obstacles.tools_of(configuration):
            for holding in sorted(self.evaluation.holdings.of(tool)):
                overlap = min(holding.last, slots.stop) - max(holding.first - 1, slots.start)
                held[tool, holding.machine] += max(overlap, 0)
        tool, machine = held.most_common(1)[0][0]
        work = self._other_work(machine, configuration, slots)
        others = [name for (name, mounted, _), _ in work.most_common() if mounted in tool.configurations]
        return f"{tool.attribute} {tool.name} is on {machine}" + (f", making {others[0]}" if others else "")


def are(machines: tuple[str, ...]) -> str:
    if len(machines) > 3:
        return f"{len(machines)} machines are"
    return f"{listed(machines)} {'is' if len(machines) == 1 else 'are'}"

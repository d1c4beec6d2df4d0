"""Sorts each slot of a machine by what stands in the way of one more run of a configuration there.

The arrays have index 0 for slot 1. Components are not looked at: they are a matter of quantities, not of slots.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from lotsmith.model.plan.schedule import Stay
from lotsmith.model.plant import IDLE, RUN, Changeover, Configuration, Number, Resource, State, Tool
from lotsmith.model.plant.clock import overlapped_slots
from lotsmith.model.plant.working_time import open_flags
from lotsmith.report.lists.view import PlanView

# From RESOURCE on, each of the plant's resources has two codes: it lacks for the changeover, or for the run.
CLOSED, BUSY, FREE, TOOL, FORBIDDEN, AWAY, RULE, CLEANING, PIN, RESOURCE = range(10)


class Obstacles:
    def __init__(self, view: PlanView) -> None:
        self.view = view
        self.plant = view.plant
        self.evaluation = view.evaluation
        self._in_any_plan: dict[tuple[str, str], np.ndarray] = {}
        self._in_this_plan: dict[tuple[str, str], np.ndarray] = {}

    def in_any_plan(self, machine: str, configuration: Configuration) -> np.ndarray:
        """Closed time, a tool that is away, a calendar rule, or a resource that has too few units. The rest is FREE."""
        key = machine, configuration.name
        if key not in self._in_any_plan:
            codes = self._in_any_plan[key] = np.full(self.plant.time.slots, FREE, dtype=np.int16)
            for name, amount in configuration.uses_at(machine):
                codes[self._units[name] < amount] = self._code(name) + 1
            for rule in self.plant.machine_named[machine].calendar:
                if rule.pattern.matches(State(RUN, configuration.name)) != rule.require:
                    for slots in overlapped_slots(self.plant.time, rule.during):
                        codes[slots.start - 1 : slots.stop - 1] = RULE
            for tool in self.tools_of(configuration):
                codes[self.view.away(tool)] = AWAY
            codes[np.frombuffer(open_flags(self.plant, self.plant.machine_named[machine]), np.int8) == 0] = CLOSED
        return self._in_any_plan[key]

    def in_this_plan(self, machine: str, configuration: Configuration) -> np.ndarray:
        """BUSY where the machine has work, and where it is idle, what would keep it from the run."""
        key = machine, configuration.name
        if key not in self._in_this_plan:
            always = self.in_any_plan(machine, configuration)
            codes = self._in_this_plan[key] = np.where(always == CLOSED, CLOSED, BUSY).astype(np.int16)
            taken = self._tool_is_taken(machine, configuration)
            stays = self.evaluation.stays[machine]
            for index, stay in enumerate(stays):
                if stay.state == IDLE:
                    slots = np.concatenate([np.arange(each.first - 1, each.last) for each in stay.segments])
                    idle = self._while_idle(stay, configuration, slots, taken[slots])
                    self._keep_clear_of_pin(idle, stay, configuration, stays[index + 1 : index + 3])
                    codes[slots] = idle
        return self._in_this_plan[key]

    def during(self, configuration: Configuration, slots: range) -> dict[str, np.ndarray]:
        """The same for each of its machines, at these indices."""
        part = slice(slots.start, slots.stop)
        return {machine: self.in_this_plan(machine, configuration)[part] for machine in configuration.machines}

    def tools_of(self, configuration: Configuration) -> Sequence[Tool]:
        return self.evaluation.holdings.tools_of(configuration.name)

    def resource_of(self, code: int) -> tuple[Resource, bool]:
        """The resource that a code stands for, and whether it is the run that lacks it."""
        index, for_run = divmod(code - RESOURCE, 2)
        return self.plant.resources[index], bool(for_run)

    def _code(self, resource: str) -> int:
        return RESOURCE + 2 * list(self._units).index(resource)

    def _while_idle(self, stay: Stay, configuration: Configuration, slots: np.ndarray, taken: np.ndarray) -> np.ndarray:
        """The machine cleans if it must, and changes over as soon as that fits. From then on, it could run."""
        machine = stay.machine
        always = self.in_any_plan(machine, configuration)[slots]
        codes = np.where(always == CLOSED, FREE, always)
        for name, amount in configuration.uses_at(machine):
            codes[(codes == FREE) & (self._free_units[name][slots] < amount)] = self._code(name) + 1
        way = None
        if stay.configuration != configuration.name:
            way = self.plant.changeover_on(machine, stay.configuration, configuration.name)
            if way.forbidden:
                return np.full(len(slots), FORBIDDEN)
            codes[taken & (codes != AWAY)] = TOOL
        clean = 0 if way and way.cleans else self._cleaned_after(stay, configuration, slots)
        codes[:clean][codes[:clean] == FREE] = CLEANING
        if way:
            waits = self._before_changeover(way, slots[clean:], codes[clean:])
            codes[clean : clean + len(waits)] = waits
        return codes

    def _before_changeover(self, way: Changeover, slots: np.ndarray, for_run: np.ndarray) -> np.ndarray:
        """The obstacles up to the end of the first changeover that fits."""
        codes = np.full(len(slots), FREE)
        for resource in self.plant.resources if way.slots else ():
            if resource.name in way.uses:
                codes[self._free_units[resource.name][slots] < way.holds[resource.name]] = self._code(resource.name)
        lacks_tool = np.isin(for_run, (TOOL, AWAY))
        codes[lacks_tool] = for_run[lacks_tool]
        codes = codes[: _end_of_first_fit(codes == FREE, way.slots)]
        return np.where(codes == FREE, BUSY, codes)

    def _cleaned_after(self, stay: Stay, configuration: Configuration, slots: np.ndarray) -> int:
        """The idle slots that pass until the machine is clean enough for the shortest batch."""
        cleaning = self.plant.machine_named[stay.machine].cleaning
        if cleaning is None:
            return 0
        if self._since_cleaning[stay.machine, stay.first] + configuration.min_batch_at(stay.machine) <= cleaning.after:
            return 0
        is_clear = np.ones(len(slots), dtype=bool)
        for name, amount in cleaning.uses:
            is_clear &= self._free_units[name][slots] >= amount
        return _end_of_first_fit(is_clear, cleaning.slots)

    def _keep_clear_of_pin(
        self, codes: np.ndarray, stay: Stay, configuration: Configuration, following: Sequence[Stay]
    ) -> None:
        """Marks the time that it would take to change back for a pinned batch, which cannot give way."""
        run = next((each for each in following if each.state == RUN), None)
        if run is None or run.configuration == configuration.name or not self.view.is_pinned(run):
            return
        back = self.plant.changeover_on(stay.machine, configuration.name, run.configuration).slots
        back -= following[0].slots if following[0] is not run else 0
        if back > 0:
            codes[-back:][np.isin(codes[-back:], (FREE, BUSY))] = PIN

    def _tool_is_taken(self, machine: str, configuration: Configuration) -> np.ndarray:
        taken = np.zeros(self.plant.time.slots, dtype=bool)
        for tool in self.tools_of(configuration):
            taken |= self.evaluation.holdings.free(tool, apart_from=machine) <= 0
        return taken

    @cached_property
    def _units(self) -> dict[str, np.ndarray]:
        return {resource.name: self.evaluation.holdings.available(resource) for resource in self.plant.resources}

    @cached_property
    def _free_units(self) -> dict[str, np.ndarray]:
        return {resource.name: self.evaluation.holdings.free(resource) for resource in self.plant.resources}

    @cached_property
    def _since_cleaning(self) -> dict[tuple[str, int], Number]:
        cleaned = (audit for audit in self.evaluation.audits if audit.machine.cleaning)
        return {(stay.machine, stay.first): slots for audit in cleaned for stay, slots in audit.run_since_cleaning()}


def _end_of_first_fit(is_clear: np.ndarray, slots: int) -> int:
    """Where the first stretch of so many clear slots ends, or the end of them all if there is none."""
    clear_so_far = np.concatenate([[0], is_clear.cumsum()])
    takes = max(slots, 1)
    fits = np.flatnonzero(clear_so_far[takes:] - clear_so_far[:-takes] == takes)
    return int(fits[0]) + slots if len(fits) else len(is_clear)

"""Who holds which tool or resource under a plan, how much of it, and from when to when.

Tools and resources differ only in what makes a machine take them. Once taken, both are rows of one table, which the
checker, the reports and a replan all read.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lotsmith.model.plan.overlaps import overlapping
from lotsmith.model.plan.rules import MachineAudit, resources_needed
from lotsmith.model.plan.schedule import Stay
from lotsmith.model.plant import Number, Plant, Resource, Tool
from lotsmith.model.plant.parts import Subject
from lotsmith.model.plant.working_time import units_by_slot

Shared = Resource | Tool


class Holding(NamedTuple):
    """A machine holds an amount of something in each slot from `first` to `last`."""

    first: int
    last: int
    machine: str
    amount: Number = 1
    stay: Stay | None = None  # The work that needs a resource. A tool stays mounted from one stay to the next.


def subject_of(shared: Shared) -> Subject:
    if isinstance(shared, Tool):
        return ("tool", shared.attribute, shared.name)
    return ("resource", shared.name)


class Holdings:
    """The table of holdings. Its arrays have index 0 for slot 1.

    Attributes:
        shared: The plant's resources and then its tools, by the subject that a violation gives them.
    """

    def __init__(self, plant: Plant, audits: Iterable[MachineAudit]) -> None:
        self.plant = plant
        everything: list[Shared] = [*plant.resources, *plant.tools]
        self.shared = {subject_of(shared): shared for shared in everything}
        self._tools: dict[str, list[Tool]] = defaultdict(list)
        for tool in plant.tools:
            for configuration in tool.configurations:
                self._tools[configuration].append(tool)
        self._table: dict[Subject, dict[str, list[Holding]]] = {subject: {} for subject in self.shared}
        for audit in audits:
            if plant.resources:
                self._add_resources(audit)
            if plant.tools:
                self._add_tools(audit)

    def tools_of(self, configuration: str) -> Sequence[Tool]:
        """The tools that a configuration needs."""
        return self._tools.get(configuration, ())

    def by_machine(self, shared: Shared) -> Mapping[str, Sequence[Holding]]:
        """The machines that ever hold it, in the plant's order, each with its holdings in order of time."""
        return self._table[subject_of(shared)]

    def of(self, shared: Shared) -> list[Holding]:
        """All its holdings, by machine and then by time."""
        return self.during(shared, 1, self.plant.time.slots)

    def during(self, shared: Shared, first: int, last: int) -> list[Holding]:
        """Its holdings that reach into slots `first` to `last`, by machine and then by time."""
        return [holding for own in self.by_machine(shared).values() for holding in overlapping(own, first, last)]

    def available(self, shared: Shared) -> np.ndarray:
        """How much of it there is in each slot."""
        if isinstance(shared, Tool):
            return np.full(self.plant.time.slots, shared.copies)
        return np.array(units_by_slot(self.plant, shared))

    def held(self, shared: Shared, *, apart_from: str | None = None) -> np.ndarray:
        """How much of it is held in each slot, by all machines or by all but one."""
        holdings = [holding for holding in self.of(shared) if holding.machine != apart_from]
        is_whole = all(type(holding.amount) is int for holding in holdings)
        changes = np.zeros(self.plant.time.slots + 1, dtype=np.int64 if is_whole else object)
        for holding in holdings:
            changes[holding.first - 1] += holding.amount
            changes[holding.last] -= holding.amount
        return changes[:-1].cumsum()

    def free(self, shared: Shared, *, apart_from: str | None = None) -> np.ndarray:
        """How much of it is left in each slot. That is below 0 where the plan needs more than there is."""
        return np.asarray(self.available(shared) - self.held(shared, apart_from=apart_from))

    def _add_resources(self, audit: MachineAudit) -> None:
        machine = audit.machine.name
        for stay in audit.stays:
            for name, amount in resources_needed(self.plant, machine, stay.held).items():
                own = self._table["resource", name].setdefault(machine, [])
                own += [Holding(segment.first, segment.last, machine, amount, stay) for segment in stay.segments]

    def _add_tools(self, audit: MachineAudit) -> None:
        """A tool has one holding for as long as it stays on the machine, whatever is made with it."""
        machine = audit.machine.name
        mountings: dict[tuple[str, str], list[list[int]]] = defaultdict(list)
        for configuration, first, last in audit.mounted():
            for tool in self._tools.get(configuration, ()):
                stretches = mountings[tool.attribute, tool.name]
                if stretches and stretches[-1][1] >= first - 1:
                    stretches[-1][1] = last
                else:
                    stretches.append([first, last])
        for (attribute, name), stretches in mountings.items():
            self._table["tool", attribute, name][machine] = [Holding(first, last, machine) for first, last in stretches]

"""The best plan that any engine has found for each component, ranked by all levels of the objective."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Floats
from lotsmith.model.plan.schedule import Schedule
from lotsmith.search.component_search import NOISE, ComponentSearch
from lotsmith.search.components import connected_components, restricted
from lotsmith.search.costs import as_vector, cost_range, terms_of_plans
from lotsmith.search.machine_plan import MachinePlan, plan_of_schedule, schedule_of_plans


class _Declined(NamedTuple):
    """A plan that ranked no better than the one held. It is remembered, so that it is costed only once."""

    offered: Sequence[MachinePlan]
    held: Sequence[MachinePlan]
    worse_level: int | None  # None if the two are equal.


class BestPlans:
    def __init__(self, ir: IR, start: Schedule | None) -> None:
        self.ir = ir
        self.groups = connected_components(ir)
        self.components = [restricted(ir, group) for group in self.groups]
        self.level_weights = np.array([as_vector(level) for level in ir.levels])
        self.plans: list[Sequence[MachinePlan] | None] = [None] * len(self.groups)
        self._terms: dict[int, Floats] = {}
        self._values = np.zeros((len(self.groups), len(ir.levels)))
        self._noise = cache(self._noise_of)
        self._declined: dict[int, _Declined] = {}
        self._schedule: Schedule | None = None
        if start:
            for c, component in enumerate(self.components):
                self.consider(c, [plan_of_schedule(machine, start) for machine in component.machines], 0)

    @property
    def is_complete(self) -> bool:
        return None not in self.plans

    def values(self) -> Floats:
        """Each level's value, over the components that have a plan."""
        return self._values.sum(axis=0)

    def consider(self, c: int, plans: Sequence[MachinePlan] | None, level: int) -> int | None:
        """Keeps a component's plan if it ranks ahead. Returns the level before `level` that it gives up, if any."""
        held = self.plans[c]
        if plans is None or plans is held:
            return None
        declined = self._declined.get(c)
        if declined is None or declined.offered is not plans or declined.held is not held:
            terms = terms_of_plans(self.components[c], plans)
            values = self.level_weights @ terms
            deciding = None if held is None else self._deciding_level(c, values)
            if held is None or (deciding is not None and values[deciding] < self._values[c, deciding]):
                self.plans[c] = plans
                self._terms[c] = terms
                self._values[c] = values
                self._schedule = None
                return None
            declined = self._declined[c] = _Declined(plans, held, deciding)
        is_given_up = declined.worse_level is not None and declined.worse_level < level
        return declined.worse_level if is_given_up else None

    def share(self, c: int, search: ComponentSearch) -> None:
        """Offers a component's plan to its search, without costing it again."""
        if plans := self.plans[c]:
            search.offer_costed(plans, self._terms[c])

    def schedule(self) -> Schedule:
        """The whole plant's plan. It is the same object until a better plan is kept."""
        if self._schedule is None:
            by_machine: dict[int, MachinePlan] = {}
            for group, plans in zip(self.groups, self.plans, strict=True):
                by_machine.update(zip(group, plans or (), strict=True))
            self._schedule = schedule_of_plans(self.ir, (by_machine[m] for m in sorted(by_machine)))
        return self._schedule

    def _deciding_level(self, c: int, values: Floats) -> int | None:
        """The first level on which these values differ from the best plan's by more than rounding."""
        changes = (values - self._values[c]).tolist()
        return next((level for level, change in enumerate(changes) if abs(change) > self._noise(c, level)), None)

    def _noise_of(self, c: int, level: int) -> float:
        least, most = cost_range(self.components[c], self.ir.levels[level])
        return NOISE * (most - least)

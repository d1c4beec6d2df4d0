"""The best plan that any engine has found for each component, ranked by all levels of the objective."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.machine import Floats
from lotsmith.model.plan.schedule import Schedule
from lotsmith.search.component_search import NOISE
from lotsmith.search.components import connected_components, restricted
from lotsmith.search.costs import as_vector, cost_range, terms_of_plans
from lotsmith.search.machine_plan import Plan, plan_of_schedule, schedule_of_plan


class BestPlans:
    def __init__(self, ir: IR, start: Schedule | None) -> None:
        self.ir = ir
        self.groups = connected_components(ir)
        self.components = [restricted(ir, group) for group in self.groups]
        self.level_weights = np.array([as_vector(level) for level in ir.levels])
        self.plans: list[Sequence[Plan] | None] = [None] * len(self.groups)
        self._values = np.zeros((len(self.groups), len(ir.levels)))
        self._noise = cache(self._noise_of)
        # The plans that were last turned down, and the level that they gave up, so that each is costed only once.
        self._declined: dict[int, tuple[Sequence[Plan], Sequence[Plan], int]] = {}
        for c, component in enumerate(self.components if start else ()):
            self.consider(c, [plan_of_schedule(machine, start or ()) for machine in component.machines], 0)

    @property
    def is_complete(self) -> bool:
        return None not in self.plans

    def values(self) -> Floats:
        """Each level's value, over the components that have a plan."""
        return self._values.sum(axis=0)

    def consider(self, c: int, plans: Sequence[Plan] | None, level: int) -> int | None:
        """Keeps a component's plan if it ranks ahead. Returns the level before `level` that it gives up, if any."""
        held = self.plans[c]
        if plans is None or plans is held:
            return None
        offered, against, worse = self._declined.get(c, (None, None, 0))
        if offered is not plans or against is not held:
            values = self.level_weights @ terms_of_plans(self.components[c], plans)
            changes = (values - self._values[c]).tolist()
            differing = (i for i, change in enumerate(changes) if abs(change) > self._noise(c, i))
            worse = len(changes) if held is None else next(differing, len(changes))
            if held is None or (worse < len(changes) and changes[worse] < 0):
                self.plans[c] = plans
                self._values[c] = values
                return None
            self._declined[c] = plans, held, worse
        return worse if worse < level else None

    def schedule(self) -> Schedule:
        by_machine = {
            m: plan
            for group, plans in zip(self.groups, self.plans, strict=True)
            for m, plan in zip(group, plans or (), strict=True)
        }
        machines = enumerate(self.ir.machines)
        return tuple(
            part for m, machine in machines for part in schedule_of_plan(machine, by_machine[m], self.ir.slots)
        )

    def _noise_of(self, c: int, level: int) -> float:
        least, most = cost_range(self.components[c], self.ir.levels[level])
        return NOISE * (most - least)

"""Plans by rule: passes that each change one setting of the best so far."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Floats
from lotsmith.model.plant import TERMS
from lotsmith.search.costs import as_vector, terms_of_plans
from lotsmith.search.dispatching.dispatcher import Dispatcher
from lotsmith.search.dispatching.lots import Task
from lotsmith.search.dispatching.paths import Paths
from lotsmith.search.dispatching.planning import plan_tasks
from lotsmith.search.dispatching.recipes import Recipes
from lotsmith.search.dispatching.scope import SCOPE
from lotsmith.search.dispatching.settings import Settings, alternatives, first_settings
from lotsmith.search.dispatching.shop import Shop
from lotsmith.search.machine_plan import MachinePlan

# Every setting is tried in so many rounds at most.
ROUNDS = 2
_DELAYS = [TERMS.index(term) for term in ("backorders", "lateness", "late_orders")]


@dataclass
class _Outcome:
    """What a pass gives. It is costed only when asked, so that the first plan need not wait for that.

    Attributes:
        plans: None if they would break a rule.
        backlog: If that rule is `require no backorders`, by how much.
    """

    ir: IR
    plans: list[MachinePlan] | None = None
    backlog: float = math.inf

    @cached_property
    def terms(self) -> Floats | None:
        return None if self.plans is None else terms_of_plans(self.ir, self.plans)

    def rank(self) -> tuple[float, ...]:
        """Less is better."""
        if self.terms is None:
            return (self.backlog,)
        return 0, *(float(as_vector(level) @ self.terms) for level in self.ir.levels)

    def is_late(self) -> bool:
        return self.terms is None or bool(self.terms[_DELAYS].any())


def plans_by_rule(
    ir: IR, should_stop: Callable[[], bool] = lambda: False, most_passes: float = math.inf
) -> Iterator[list[MachinePlan]]:
    """Yields ever better plans that keep every rule, and perhaps none.

    The same IR always gets the same plans, unless it is stopped. A first pass that is stopped leaves work out.
    """
    if not SCOPE.covers(ir):
        return
    passes = _Passes(ir, should_stop)
    if not passes.shop.book_duties():
        return
    for outcome in _ever_better(passes, most_passes):
        if outcome.plans:
            yield outcome.plans


def _ever_better(passes: "_Passes", most_passes: float) -> Iterator[_Outcome]:
    """Raises each setting in turn until the plan gets worse, and then lowers it."""
    settings = first_settings(passes.recipes)
    best = passes.outcome(settings)
    yield best
    for name in Settings._fields * ROUNDS:
        if passes.should_stop():
            return
        for direction in alternatives(passes.shop, settings, name, best.is_late()):
            for changed in direction:
                if passes.count >= most_passes:
                    return
                outcome = passes.outcome(changed)
                if passes.should_stop():
                    return
                if outcome.rank() > best.rank():
                    break
                if outcome.rank() < best.rank():
                    settings = changed
                    best = outcome
                    yield best


class _Passes:
    """Remembers outcomes, since other settings often give the same tasks. Planning only reads `shop`."""

    def __init__(self, ir: IR, should_stop: Callable[[], bool]) -> None:
        self.ir = ir
        self.should_stop = should_stop
        self.recipes = Recipes(ir)
        self._paths = [Paths(ir, machine) for machine in ir.machines]
        self.shop = Shop(self.recipes, self._paths, [()] * len(ir.machines))
        self._by_settings: dict[Settings, _Outcome] = {}
        self._by_tasks: dict[object, _Outcome] = {}

    @property
    def count(self) -> int:
        return len(self._by_settings)

    def outcome(self, settings: Settings) -> _Outcome:
        if settings not in self._by_settings:
            tasks = plan_tasks(self.shop, settings, self.should_stop)
            key = settings.reserving, *map(tuple, tasks)
            if key not in self._by_tasks:
                self._by_tasks[key] = self._dispatch(tasks, settings.reserving)
            self._by_settings[settings] = self._by_tasks[key]
        return self._by_settings[settings]

    def _dispatch(self, tasks: list[list[Task]], reserving: bool) -> _Outcome:
        ir = self.ir
        shop = Shop(self.recipes, self._paths, [[task.recipe.configuration for task in own] for own in tasks])
        if not shop.book_duties(reserving):
            shop = Shop(self.recipes, self._paths, [()] * len(tasks))
            if not shop.book_duties(reserving):
                return _Outcome(ir)
        if not Dispatcher(shop, tasks).run(self.should_stop) or not shop.keeps_rules():
            return _Outcome(ir)
        if ir.no_backorders and (backlog := shop.stocks.backlog()):
            return _Outcome(ir, backlog=backlog)
        return _Outcome(ir, [line.plan() for line in shop.lines])

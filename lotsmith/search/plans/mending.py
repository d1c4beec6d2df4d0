"""Makes a plan from elsewhere keep every rule, with a cooling so mild that most of the plan stays."""

import time
from collections.abc import Generator, Sequence

from lotsmith.search.machine_plan import MachinePlan
from lotsmith.search.plans.chain import Chain
from lotsmith.search.plans.cooling import Cooling
from lotsmith.search.plans.lists import batches_of_plan
from lotsmith.search.plans.local_search import LocalSearch
from lotsmith.search.plans.temperatures import Span

# The cooling has so many moves for each batch, in so many steps.
EFFORT = 1_500
STEPS = 400
# It goes between these shares of the plan's cost for each batch.
HOTTEST = 0.05
COLDEST = 0.005


def mend(
    search: LocalSearch, plans: Sequence[MachinePlan], seed: int, deadline: float
) -> Generator[None, None, list[MachinePlan] | None]:
    """Yields after each step, and returns the best valid plan that it meets. `search` must not have one yet."""
    pairs = enumerate(zip(search.ir.machines, plans, strict=True))
    lists = [batches_of_plan(search.shop, m, machine, plan) for m, (machine, plan) in pairs]
    chain = Chain(search.shop, seed)
    if not chain.take(lists):
        return None
    values = search.objective.values(chain)
    search.best.consider(chain, values)
    if search.best.found is None:
        batches = sum(map(len, lists))
        batch_cost = max(abs(values[0]) / batches, search.objective.scales[0])
        span = Span(HOTTEST * batch_cost, COLDEST * batch_cost)
        cooling = Cooling(chain, search.objective, level=0, span=span, is_slow=False)
        began = time.monotonic()
        for step in range(1, STEPS + 1):
            by_clock = (time.monotonic() - began) / max(deadline - began, 1e-9)
            cooling.step(EFFORT * batches // STEPS + 1, min(max(step / STEPS, by_clock), 1), search.best.values)
            search.best.consider(chain, cooling.values)
            yield
    return search.best_plans()

"""The optimum of a small plant by trying every plan, in exact arithmetic, and the same judgement of a given plan.

It reads only the Plant's fields and follows the manual's wording: no code is shared with the IR, the checker or the
plant's clock. Plans are grown slot by slot, and those that reach the same situation share a future.
"""

from functools import cache

from tests.drawing import draw_plant
from tests.enumeration.costs import cost_of, least, plus
from tests.enumeration.machines import MachineSteps, fitted
from tests.enumeration.sharing import limits_of
from tests.enumeration.stock import Stock

__all__ = ["MachineSteps", "drawn", "optimum"]


@cache
def drawn(seed, **options):
    """A drawn plant and its optimum."""
    plant = draw_plant(seed, **options)
    return plant, optimum(plant)


def optimum(plant, plan=None):
    """The value of each level in a best plan, or None if there is no plan.

    Given a `plan`, which lists each machine's state in each slot, no other is tried.
    """
    machines = [MachineSteps(plant, machine, plan and plan[machine.name]) for machine in plant.machines]
    if is_interlocked(plant):
        stock = Stock(plant, [*plant.products, *plant.materials])
        return min(best_by_resource_use(plant, machines, stock, remember=False).values(), default=None)
    # Machines that share only the resources of changeovers and cleanings are tried one by one, which is far quicker.
    best = {(): cost_of(plant)}
    fits = limits_of(plant)
    for machine in machines:
        stock = Stock(plant, [product for mount in machine.mounts for product in machine.products_of(mount)])
        plans = best_by_resource_use(plant, [machine], stock, remember=True)
        best = least(
            (tuple(sorted(held + more)), plus(cost, extra))
            for held, cost in best.items()
            for more, extra in plans.items()
            if fits(held + more)
        )
    return min(best.values(), default=None)


def is_interlocked(plant):
    if plant.tools or plant.stores or plant.materials or any(product.consumes for product in plant.products):
        return True
    return any(len(fitted(mount)) > 1 or mount.uses or mount.uses_on for mount in plant.configurations)


def best_by_resource_use(plant, machines, stock, remember):
    """The least cost for each set of holds. Without `remember` there is only the empty set.

    A situation is each machine's position, the stock, the work done so far in this slot, and what is held.
    """
    fits = cache(limits_of(plant))
    situations = {((), stock.opening, (), ()): cost_of(plant)}
    for machine in machines:
        situations = {
            ((*at, start), *rest): cost for (at, *rest), cost in situations.items() for start in machine.starts
        }
    for slot in range(1, plant.time.slots + 1):
        for m, machine in enumerate(machines):
            situations = least(
                (((*at[:m], following, *at[m + 1 :]), before, done + work, held + holds), plus(cost, extra))
                for (at, before, done, held), cost in situations.items()
                for following, work, holds, extra in machine.steps(slot, at[m])
                if not holds or fits(held + holds)
            )
        situations = least(
            ((at, after, (), held if remember else ()), plus(cost, extra))
            for (at, before, done, held), cost in situations.items()
            for after, extra in stock.steps(slot, before, done)
        )
    return least((held, cost) for (*_, held), cost in situations.items())

"""A plan by the rule, for CP-SAT to start from.

Each tool stays on one machine. The rule is tried in several ways, and the checker picks the cheapest valid plan.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from benchmarks.peers.intervals.rule import Allowed, Needs, Reach, Rule
from benchmarks.peers.intervals.shop import MachinePlan, Shop
from benchmarks.peers.intervals.supplies import Supplies
from lotsmith import verify
from lotsmith.model.plant import Tool


class Policy(NamedTuple):
    """How the rule is applied.

    Attributes:
        reach: That of end products.
        components: That of components.
        early: Components are wanted so many windows before their use.
        pulled: Their needs are set anew for each window, from the stock that there is, and not once for the horizon.
    """

    reach: Reach
    components: Reach = (0, 0)
    early: int = 0
    pulled: bool = False


SHOP_POLICIES = tuple(map(Policy, ((0, 0), (0, 1), (1, 0), (1, 1), (2, 2), (3, 0), (8, 1), (8, 2), (8, 4))))
FACTORY_POLICIES = (
    Policy((0, 1), pulled=True),
    Policy((1, 1), pulled=True),
    Policy((0, 0)),
    Policy((0, 1)),
    Policy((0, 1), early=1),
    Policy((0, 1), (0, 1)),
    Policy((1, 1), (1, 1)),
)


def first_plan(shop: Shop) -> MachinePlan | None:
    allowed = _allowed(shop)
    needs = {c.name: _needs(shop, c.makes[0]) for c in shop.plant.configurations}
    has_stages = any(shop.depth[product.name] for product in shop.plant.products)
    plans = [_plan(shop, allowed, needs, policy) for policy in (FACTORY_POLICIES if has_stages else SHOP_POLICIES)]
    if has_stages:  # Where components are very dear to hold, making nothing is the better start.
        plans.append(_plan(shop, allowed, {name: 0 * wanted for name, wanted in needs.items()}, Policy((0, 0))))
    verdicts = [(verify(shop.plant, shop.schedule(plan)), plan) for plan in plans]
    valid = [(verdict.levels, plan) for verdict, plan in verdicts if verdict.valid]
    return min(valid, key=lambda pair: pair[0])[1] if valid else None


def _plan(shop: Shop, allowed: Allowed, needs: Needs, policy: Policy) -> MachinePlan:
    reaches = {name: policy.components if shop.product(name).name in shop.consumers else policy.reach for name in needs}
    rule = Rule(shop, allowed, needs, reaches, Supplies(shop))
    horizon = range(len(shop.ends))
    for windows in [range(window, window + 1) for window in horizon] if policy.pulled else [horizon]:
        rule.explode(windows, policy.early)
        rule.plan(windows)
    return rule.visits


def _allowed(shop: Shop) -> Allowed:
    """What each machine may make, once each tool has a home: where it starts, or else where there is least work."""
    plant = shop.plant
    home = {tool: m.name for m in plant.machines if m.start for tool in shop.tools[m.start.configuration]}
    work: Counter[str] = Counter()
    totals: dict[str, float] = {}
    for name in sorted(plant.product_named, key=shop.depth.__getitem__):
        taken = sum(float(amount) * totals[user.name] for user, amount in shop.consumers.get(name, ()))
        totals[name] = max(_needs(shop, name)[-1] + taken, 0)

    def slots(tool: Tool, machine: str) -> int:
        made = (plant.configuration_named[name].makes[0] for name in tool.configurations)
        return sum(math.ceil(totals[name] / plant.product_named[name].rate_at(machine)) for name in made)

    fits = {tool: plant.configuration_named[tool.configurations[0]].machines for tool in plant.tools}
    for tool in sorted(fits, key=lambda tool: (tool not in home, len(fits[tool]), -slots(tool, fits[tool][0]))):
        machine = home.setdefault(tool, min((work[m] + slots(tool, m), m) for m in fits[tool])[1])
        work[machine] += slots(tool, machine)
    return {
        m: [c for c in plant.configurations_on(m) if all(home[tool] == m for tool in shop.tools[c.name])]
        for m in shop.windows
    }


def _needs(shop: Shop, product: str) -> np.ndarray:
    """The output that is wanted by the end of each window. Below 0, it is stock to spare."""
    unmade = shop.unmade[product]
    wanted = np.maximum.accumulate(unmade.target - unmade.net)
    arrivals = np.minimum(np.array(shop.ends) + unmade.product.lead_time, len(wanted))
    return np.asarray(wanted[arrivals - 1] / unmade.scale, dtype=float)

"""Draws the text of job shops, in which each part is made to order."""

import random
from itertools import permutations

OBJECTIVES = (
    "backorders",
    "lateness + changeover_cost",
    "late_orders then changeover_time",
    "backorders then changeover_cost + 0.5 batch_cost then production_cost",
    "3 backorders + uncovered + 7 changeover_time + production_cost",
)


def draw_job_shop(seed, jobs=5, machines=2, orders=1, objective=None, holding_cost=0):
    """Each part has so many orders. The machines differ in rates, changeovers, starts and open time."""
    chance = random.Random(seed)
    slots = 8 + jobs * orders * chance.choice((5, 9)) // machines // 2 * 2
    slots += slots % 2
    names = [f"M{m}" for m in range(machines)]
    lines = [f"time {{ horizon: {slots} slots; slot: 1 min; period: {chance.choice((1, 1, 2))} slots }}"]
    fits = [names if j < 2 else chance.sample(names, chance.randint(1, machines)) for j in range(jobs)]
    for j in range(jobs):
        lines.append(_product(chance, j, fits[j], holding_cost))
        for _ in range(orders):
            figures = f"quantity: {chance.randint(9, 30)}; due: {chance.randint(1, slots * 2 // 3)} slots"
            lines.append(f"order {{ product: J{j}; {figures}; priority: {chance.randint(1, 5)} }}")
    lines += ["changeovers {", "* -> *: 2 min, cost 5"]
    for a, b in permutations(range(jobs), 2):
        if set(fits[a]) & set(fits[b]) and chance.random() < 0.8:
            rule = f"{chance.randint(0, 4)} min, cost {chance.randint(0, 9)}"
            lines.append(f"J{a} -> J{b}: {'forbidden' if chance.random() < 0.1 else rule}")
    lines += ["}", "changeovers on M0 { * -> J0: + 1 min }"]
    for name in names:
        start = chance.choice(("empty", "any", "idle(J0)", "run(J1)"))
        closed = chance.randint(1, slots - 3)
        closure = chance.choice(("", f"; closed during slots {closed} .. {closed + 3}"))
        lines.append(f"machine {name} {{ start: {start}{closure} }}")
    if chance.random() < 0.5:
        lines.append("require run between changeovers")
    lines.append(f"minimize {objective or chance.choice(OBJECTIVES)}")
    return "\n".join(lines)


def _product(chance, j, machines, holding_cost):
    options = (
        "pack: 7 units",
        "stock: 5",
        "priority: 3",
        "min_batch: 3 slots",
        "lead_time: 2 slots",
        "startup_scrap: 3 units",
        "unit_cost: 0.5",
        "batch_cost: 4",
        f"rate on {machines[0]}: 6.5 per slot",
    )
    fields = [f"rate: {chance.randint(5, 12)} per slot", f"holding_cost: {holding_cost}", *chance.sample(options, 3)]
    return f"product J{j} {{ machine: {', '.join(machines)}; {'; '.join(fields)} }}"

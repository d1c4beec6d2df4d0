"""Draws the text of job shops that are small enough to enumerate, with all that a bound on jobs could get wrong.

Changeovers have short cuts through other products, batches may be whole or split, and time is short.
"""

import random
from itertools import permutations

TARDINESS = ("backorders", "lateness", "late_orders", "2 backorders + 3 lateness + late_orders")
CHANGEOVERS = ("changeover_cost", "changeover_time", "changeover_cost + batch_cost")
OTHER_TERMS = ("+ holding_cost", "- 0.5 final_stock", "+ production_cost", "+ uncovered + idle_time")


def draw_few_jobs(seed):
    chance = random.Random(f"few jobs {seed}")
    machines = [f"M{m}" for m in range(chance.choice((1, 1, 2)))]
    count = chance.choice((3, 3, 4) if len(machines) == 1 else (2, 2, 3))
    slots = chance.choice((8, 10)) if len(machines) == 1 else 10 - 2 * count
    fits = [machines if j < 2 else [chance.choice(machines)] for j in range(count)]
    lines = [f"time {{ horizon: {slots} slots; slot: 1 min; period: {chance.choice((1, 1, 1, 2))} slots }}"]
    share_of_whole_jobs = chance.choice((0, 0.5, 1))
    for j in range(count):
        lines += _job(chance, f"J{j}", fits[j], slots, chance.random() < share_of_whole_jobs)
    lines += ["changeovers {", "* -> *: 1 min, cost 6"]
    for a, b in permutations(range(count), 2):
        rule = f"{chance.choice((0, 0, 0, 1, 1, 4))} min, cost {chance.choice((0, 1, 3, 9))}"
        lines.append(f"J{a} -> J{b}: {'forbidden' if chance.random() < 0.1 else rule}")
    if chance.random() < 0.5:
        lines.append(f"empty -> *: {chance.randint(0, 1)} min, cost 2")
    lines.append("}")
    lines += [_machine(chance, name, slots) for name in machines]
    if chance.random() < 0.5:
        lines.append("require run between changeovers")
    return "\n".join([*lines, _objective(chance)])


def _job(chance, name, machines, slots, is_whole):
    quantity = chance.randint(2, 6)
    fields = [f"machine: {', '.join(machines)}", f"rate: {chance.choice((2, 3, 4))} per slot"]
    rarities = {
        "stock": 1,
        "priority": 3,
        "min_batch": "2 slots",
        "lead_time": "1 slot",
        "startup_scrap": "1 units",
        "shelf_life": "3 slots",
        "holding_cost": 0.5,
        "unit_cost": 0.5,
        "batch_cost": 2,
        f"rate on {machines[0]}": "2.5 per slot",
    }
    fields += [f"{field}: {value}" for field, value in rarities.items() if chance.random() < 0.12]
    if is_whole or chance.random() < 0.15:
        fields.append(f"pack: {quantity if is_whole else 3} units")
    lines = [f"product {name} {{ {'; '.join(fields)} }}"]
    for amount in (quantity, 1)[: chance.choice((1, 1, 1, 1, 2))]:
        figures = f"quantity: {amount}; due: {chance.randint(1, slots)} slots; priority: {chance.randint(1, 4)}"
        lines.append(f"order {{ product: {name}; {figures} }}")
    if chance.random() < 0.08:
        lines.append(f"receipt {{ item: {name}; quantity: 1; at: {chance.randint(1, slots - 1)} slots }}")
    return lines


def _machine(chance, name, slots):
    starts = ("empty", "any", "any", "idle(J0)", "run(J1)", "run(J0) for 1 slot")
    fields = [f"start: {chance.choice(starts)}"]
    if chance.random() < 0.25:
        closed = chance.randint(1, slots)
        fields.append(f"closed during slots {closed} .. {closed}")
    if chance.random() < 0.08:
        fields.append("released: J1 1 slot")
    return f"machine {name} {{ {'; '.join(fields)} }}"


def _objective(chance):
    tardiness = chance.choice(TARDINESS)
    changeovers = chance.choice(CHANGEOVERS)
    other = chance.choice(OTHER_TERMS)
    return chance.choice(
        (
            f"minimize {tardiness}",
            f"minimize {tardiness} + {changeovers}",
            f"minimize {tardiness} + {changeovers} {other}",
            f"minimize {tardiness} then {changeovers}",
            f"minimize {tardiness} {other} then {changeovers} + backorders",
            f"minimize {tardiness} then {changeovers} {other}",
            f"require no backorders\nminimize {changeovers}",
        )
    )

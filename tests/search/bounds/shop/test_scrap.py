"""With one product, its path is nearly the whole plant, so no slack elsewhere hides a cell that is costed too high."""

import os
import random

import pytest

from lotsmith import loads
from lotsmith.model.ir import expand
from lotsmith.search.bounds.shop.relaxation import ShopRelaxation
from tests.enumeration import optimum
from tests.search.bounds.shop.helpers import NEVER


def draw(seed):
    chance = random.Random(seed)
    machines = ["Small", "Large"][: chance.choice((1, 1, 2))]
    slots = 8 - len(machines)
    fields = [
        f"machine: {', '.join(machines)}",
        *(f"rate on {name}: {chance.choice((6, 7, 10))} per slot" for name in machines),
        f"startup_scrap: {chance.choice((1, 4, 7, 13, 22))} units",
        f"min_batch: {chance.randint(1, 3)} slots",
        f"demand: {[chance.choice((0, 0, 3, 8, 17)) for _ in range(slots)]}",
        f"lead_time: {chance.choice((0, 0, 1))} slots",
        "holding_cost: 2; unit_cost: 1; batch_cost: 3; mold: Cap",
        *chance.choice(([], [], ["pack: 4 units"], ["pack: 9 units"], ["pack: 15 units"], ["buffer: 9"])),
    ]
    starts = ("idle(Cap)", "run(Cap)", "run(Cap) for 1 slots", "run(Cap) for 4 slots")
    lines = [f"machine {machines[0]} {{ start: {chance.choice(starts)} }}"]
    if len(machines) > 1:
        has_one_mold = chance.random() < 0.5
        lines.append(f"machine Large {{ start: {'empty' if has_one_mold else chance.choice(starts)} }}")
        lines += ["tools mold", "changeovers { * -> *: 1 slots }"] * has_one_mold
    others = chance.choice(("+ holding_cost", "+ holding_cost + batch_cost", "+ production_cost", "- final_stock"))
    product = f"product Cap {{ {'; '.join(fields)} }}"
    head = f"time {{ horizon: {slots} slots; slot: 1 h }}\nattributes mold"
    return loads("\n".join([head, product, *lines, f"minimize 3 backorders {others}"]))


@pytest.mark.parametrize("seed", range(int(os.environ.get("LOTSMITH_SEEDS", "40"))))
def test_a_path_with_scrap_costs_no_more_than_the_best_plan(seed):
    plant = draw(seed)
    best = optimum(plant)
    ir = expand(plant)
    relaxation = ShopRelaxation(ir, ir.levels[0], penalty=1000)
    for finest in (1, 3, 8, 70):
        bound = sum(part for part, _ in relaxation.exact_parts(relaxation.first_multipliers(), finest, NEVER))
        assert best is None or bound <= float(best[0])

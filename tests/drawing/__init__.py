"""Draws the text of small plants across the whole language. Every text loads; up to three in ten have no plan."""

import random
from dataclasses import replace

from lotsmith import Batch, PreviousBatches, loads
from tests.drawing.factory import FactoryDrawing
from tests.drawing.line import Drawing
from tests.drawing.shop import ShopDrawing


def draw_text(seed, machines=None, slots=None, configurations=None, shop=False, factory=False):
    """The sizes, unless given, are small enough for `tests.enumeration`. `configurations` counts per machine.

    With `shop`, the plant may also have a choice of machines, tools, working time, periods, stores and rules on
    batches. With `factory`, it is a shop that may also have stages, materials, shelf life, operators, cleaning, pins
    and orders.
    """
    kind = FactoryDrawing if factory else ShopDrawing if shop else Drawing
    return kind(seed, machines, slots, configurations).text()


def draw_plant(seed, **options):
    """The plant of `draw_text`. Some shops and factories are also under way, as only a replan has them."""
    plant, chance = loads(draw_text(seed, **options)), random.Random(f"under way {seed}")
    share_at_rest = 0.85 if options.get("factory") else 0.6 if options.get("shop") else 1
    if chance.random() < share_at_rest:
        return plant
    levels = [replace(level, plan_changes=chance.choice((0, 1, 2.5, 40))) for level in plant.objective]
    return replace(plant, machines=[under_way(plant, m, chance) for m in plant.machines], objective=levels)


def under_way(plant, machine, chance):
    start, slots = machine.start, plant.time.slots
    if start and start.kind == "run" and chance.random() < 0.6:
        machine = replace(machine, opening_batch=(machine.elapsed or 0) + chance.randint(1, 3))
    elif start and start.configuration and start.kind not in ("run", "changeover") and plant.run_between_changeovers:
        machine = replace(machine, owes_run=chance.random() < 0.7)
    if chance.random() < 0.35:
        return machine
    names = [mold.name for mold in plant.configurations_on(machine.name)]
    batches = [Batch(chance.choice(names), chance.randint(1, 3)) for _ in range(chance.randint(0, 2 + slots // 6))]
    batches += [Batch(chance.choice(names), None)] * (chance.random() < 0.3)
    return replace(machine, previous=PreviousBatches(tuple(batches), chance.choice((slots, chance.randint(1, slots)))))

"""Draws a year of a process plant in weekly periods: granulators feed tablet presses, which feed packing lines.

Demand comes in campaigns with pauses between them, and there is no opening stock. Components are dear to hold, so the
stages must keep in step. Each machine's first product takes a component from the next machine, so that the plant never
falls apart into smaller ones.
"""

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from lotsmith.model.plant import limits
from lotsmith.studies.generate import recipe
from lotsmith.studies.generate.recipe import CALENDARS, SHIFT_HOURS, START, WORKING_DAYS, block, whole

WEEK_HOURS = 168
# The chances that a campaign ends after a week, and that a pause does.
CAMPAIGN_ENDS = 0.15
PAUSE_ENDS = 0.25
SECOND_COMPONENT = 0.7  # The chance that a product has one.
BACKORDER_FACTOR = 5  # A pack that is owed costs so many times one in stock.
COST_PER_CHANGEOVER_HOUR = 55


class _Stage(NamedTuple):
    product: str
    machine: str
    lines_served: int  # Packing lines for each of its machines.
    shifts: int
    changeover_hours: tuple[int, int]
    holding_costs: tuple[int, int]  # Of an hour's output, for a week.


_STAGES = (
    _Stage("Pack", "Line", 1, 2, (2, 5), (5, 60)),
    _Stage("Tablet", "Press", 1, 2, (2, 5), (20, 2000)),
    _Stage("Granulate", "Granulator", 2, 3, (5, 9), (200, 12_000)),
)


@dataclass
class _Product:
    name: str
    need: int = 0  # Over the horizon, by customers or by the next stage.
    demand: list[int] = field(default_factory=list)
    consumes: dict[str, int] = field(default_factory=dict)


def generate_year(lines: int = 2, seed: int = 0, *, products: int = 6, weeks: int = 50, load: float = 0.78) -> str:
    """The text of a random plant of three stages. It always has a plan, and the same arguments give the same text.

    Args:
        lines: Packing lines. There are as many presses, and half as many granulators.
        seed: The seed of all random choices.
        products: Products for each machine.
        weeks: The horizon, in slots of an hour. Stock is settled once a week.
        load: The share of each machine's open time that demand takes, before changeovers.

    Raises:
        LotsmithError: An argument is out of range, or the plant would be past Lotsmith's limits.
    """
    _check(lines, seed, products, weeks, load)
    draws = random.Random(seed)
    stages = [_machines(stage, lines, products) for stage in _STAGES]
    for packs in stages[0]:
        for pack in packs:
            pack.demand = _campaigns(draws, weeks)
            pack.need = sum(pack.demand)
    for users, makers in pairwise(stages):
        _draw_bill(draws, users, makers)
    blocks = [
        f"# lotsmith generate --lines {lines} --products {products} --weeks {weeks} --load {load} --seed {seed}\n"
        f"time {{ horizon: {7 * weeks} d; slot: 1 h; start: {START:%Y-%m-%d %H:%M}; period: 7 d }}",
        "\n".join(f"calendar Shifts{shifts} {{ open {CALENDARS[shifts]} }}" for shifts in (2, 3)),
    ]
    for stage, machines in zip(_STAGES, stages, strict=True):
        busy_hours = load * weeks * WORKING_DAYS * SHIFT_HOURS * stage.shifts
        for number, made in enumerate(machines, 1):
            blocks += _blocks(draws, stage, f"{stage.machine}{number}", made, busy_hours)
    return "\n\n".join([*blocks, "minimize backorders + holding_cost + changeover_cost"]) + "\n"


def _check(lines: int, seed: int, products: int, weeks: int, load: float) -> None:
    recipe.check_ranges(
        {
            "lines": (lines, 1, limits.MAX_MACHINES),
            "products": (products, 1, recipe.MOST_PRODUCTS),
            "weeks": (weeks, 1, recipe.MOST_WEEKS),
            "seed": (seed, 0, recipe.MOST_SEED),
        }
    )
    recipe.check_load(load)
    machines = sum(-(-lines // stage.lines_served) for stage in _STAGES)
    recipe.check_totals(
        {
            "machines": (machines, limits.MAX_MACHINES),
            "products": (machines * products, limits.MAX_PRODUCTS),
            "slots over all products": (machines * products * weeks * WEEK_HOURS, limits.MAX_PRODUCT_SLOTS),
            "changeovers": (machines * products * (products - 1), limits.MAX_PAIRS),
        }
    )


def _machines(stage: _Stage, lines: int, products: int) -> list[list[_Product]]:
    """The products of each machine of a stage."""
    return [
        [_Product(f"{stage.product}{machine}_{number}") for number in range(1, products + 1)]
        for machine in range(1, -(-lines // stage.lines_served) + 1)
    ]


def _campaigns(draws: random.Random, weeks: int) -> list[int]:
    """Each campaign has a level of its own, and its weeks stray from that. No product is without one."""
    usual = _spread(draws, 2000, 40_000)
    demand = list[int]()
    is_selling = draws.random() < PAUSE_ENDS / (PAUSE_ENDS + CAMPAIGN_ENDS)
    level = usual
    for week in range(1, weeks + 1):
        is_selling = is_selling or (week == weeks and not any(demand))
        demand.append(round(level * (0.7 + 0.6 * draws.random())) * is_selling)
        if draws.random() < (CAMPAIGN_ENDS if is_selling else PAUSE_ENDS):
            is_selling = not is_selling
            level = usual * _spread(draws, 0.4, 2.5)
    return demand


def _draw_bill(draws: random.Random, users: list[list[_Product]], makers: list[list[_Product]]) -> None:
    """The first components are dealt out in order, so that each has a user."""
    components = [product for made in makers for product in made]
    products = [product for made in users for product in made]
    per_machine = len(users[0])
    for index, product in enumerate(products):
        first = index * len(components) // len(products)
        chosen = [first]
        if index % per_machine == 0:
            chosen.append((first + per_machine) % len(components))
        elif draws.random() < SECOND_COMPONENT:
            chosen.append(whole(draws, 0, len(components) - 1))
        for place in dict.fromkeys(chosen):
            amount = whole(draws, 1, 3)
            product.consumes[components[place].name] = amount
            components[place].need += amount * product.need


def _blocks(
    draws: random.Random, stage: _Stage, machine: str, made: list[_Product], busy_hours: float
) -> Iterator[str]:
    """A machine, with its products and changeovers. Their rates are set so that it is busy for so many hours."""
    speeds = [0.7 + 0.6 * draws.random() for _ in made]
    usual_rate = math.fsum(product.need / speed for product, speed in zip(made, speeds, strict=True)) / busy_hours
    rules = []
    for product, speed in zip(made, speeds, strict=True):
        rate = min(max(round(usual_rate * speed), 1), limits.MAX_NUMBER)
        holding_cost = max(_spread(draws, *stage.holding_costs) / rate, 1e-6)
        fields = [f"machine: {machine}", f"rate: {rate} per h", f"min_batch: {whole(draws, 1, 4)} h"]
        fields.append(f"holding_cost: {holding_cost:.6f}")
        if product.consumes:
            fields.append("consumes: " + ", ".join(f"{amount} {name}" for name, amount in product.consumes.items()))
        if product.demand:
            fields.append(f"priority: {BACKORDER_FACTOR * holding_cost:.6f}")
            fields += recipe.demand_lines(product.demand, " per period")
        yield block(f"product {product.name}", fields)
        hours = whole(draws, *stage.changeover_hours)
        rules.append(f"* -> {product.name}: {hours} h, cost {COST_PER_CHANGEOVER_HOUR * hours}")
    if len(made) > 1:
        yield block("changeovers", rules)
    yield f"machine {machine} {{ start: any; calendar: Shifts{stage.shifts} }}"


def _spread(draws: random.Random, least: float, most: float) -> float:
    """A draw whose logarithm is even."""
    return least * math.pow(most / least, draws.random())

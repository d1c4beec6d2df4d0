"""Draws an injection molder's weeks: presses, molds in colours, shifts, cranes and a truck every working day.

Each press is the home of a few molds, and their demand fills the stated share of its open time. Presses stand in bays
of three, and most molds also fit a neighbour in the bay, where they run a little slower. There is one of each mold.
"""

import random
from collections.abc import Iterator
from dataclasses import dataclass

from lotsmith.model.plant import limits
from lotsmith.studies.generate import recipe
from lotsmith.studies.generate.recipe import CALENDARS, SHIFT_HOURS, START, WORKING_DAYS, block, whole
from lotsmith.studies.generate.staged import Part, Stages, finished_of, lines_for, operators
from lotsmith.support.diagnostics import LotsmithError

BAY = 3
PRESSES_PER_CRANE = 6
COLORS = ("white", "grey", "black")
# For a unit and an hour. A unit owed is so dear that a changeover is nearly always worth it.
BACKORDER_COST = 1.2
UNCOVERED_COST = 0.012
HOLDING_COST = 0.0012
CHANGEOVERS = (
    "* -> *: 0 min",
    "mold changes: 60 min, cost 80{crane}",
    "color changes: + 15 min, cost 15",
    "color * -> white: + 15 min, cost 10",
    "* -> empty: 30 min, cost 30{crane}",
    "empty -> *: 75 min, cost 85{crane}",
)


@dataclass(frozen=True)
class _Horizon:
    weeks: int
    shifts: int
    slot_minutes: int
    daily: bool

    @property
    def slots_per_hour(self) -> int:
        return 60 // self.slot_minutes

    @property
    def days(self) -> int:
        """With one more, whose truck the last stock should cover."""
        return 7 * self.weeks + 1

    def cost(self, per_hour: float) -> str:
        """For each time that stock is costed."""
        return f"{per_hour * (24 if self.daily else self.slot_minutes / 60):.7f}".rstrip("0").removesuffix(".")


def generate_week(
    presses: int = 6,
    seed: int = 0,
    *,
    products: int = 6,
    weeks: int = 1,
    shifts: int = 3,
    load: float = 0.7,
    cranes: int | None = None,
    slot_minutes: int = 15,
    daily: bool | None = None,
    staged: bool = False,
) -> str:
    """The text of a random molding shop. It always has a plan, and the same arguments give the same text.

    Args:
        presses: The number of machines.
        seed: The seed of all random choices.
        products: Products for each press. The plant has `presses` times as many.
        weeks: The horizon, from a Monday at 06:00.
        shifts: Shifts of eight hours on each day from Monday to Friday, from 1 to 3.
        load: The share of the open time that demand takes, before changeovers.
        cranes: Every change of mold needs one, unless there are none. The default is one for every six presses.
        slot_minutes: The length of a slot. It must divide an hour.
        daily: Whether stock is settled once a day, in place of after every slot with trucks at their own hours.
            Demand is then one figure a day, which keeps a long horizon's text short. The default from two weeks on.
        staged: Adds resin, paint lines, assembly, operators and a cost for each batch.

    Raises:
        LotsmithError: An argument is out of range, or the plant would be past Lotsmith's limits.
    """
    recipe.check_ranges({"presses": (presses, 1, limits.MAX_MACHINES), "weeks": (weeks, 1, recipe.MOST_WEEKS)})
    cranes = -(-presses // PRESSES_PER_CRANE) if cranes is None else cranes
    horizon = _Horizon(weeks, shifts, slot_minutes, weeks > 1 if daily is None else daily)
    _check(presses, seed, products, load, cranes, horizon, staged=staged)
    options = (
        f"--presses {presses} --products {products} --weeks {weeks} --shifts {shifts} --load {load} --cranes {cranes} "
        f"--slot-minutes {slot_minutes} --{'' if horizon.daily else 'no-'}daily {'--staged ' * staged}--seed {seed}"
    )
    period = "; period: 1 d" * horizon.daily
    blocks = [
        f"# lotsmith generate {options}\n"
        f"time {{ horizon: {7 * weeks} d; slot: {slot_minutes} min; start: {START:%Y-%m-%d %H:%M}{period} }}",
        f"calendar Shifts {{ open {CALENDARS[shifts]} }}",
        *[f"resource crane {{ units: {cranes} }}"] * (cranes > 0),
        *[operators(presses)] * staged,
        "attributes mold, color\ntools mold",
        f"defaults {{ min_batch: 2 h; coverage: {SHIFT_HOURS * shifts} h of Shifts; "
        f"holding_cost: {horizon.cost(HOLDING_COST)} }}",
    ]
    draws = random.Random(seed)
    parts = []
    machines = []
    for press in range(1, presses + 1):
        at_home = list(_products(draws, press, presses, recipe.shares(draws, products, load), horizon))
        parts += at_home
        mounted = at_home[whole(draws, 0, products - 1)]
        machines.append(f"machine Press{press} {{ start: idle({mounted.name}); calendar: Shifts }}")
    changeovers = [block("changeovers", [rule.format(crane=", uses crane" * (cranes > 0)) for rule in CHANGEOVERS])]
    if staged:
        stages = Stages(draws, parts, presses, load * SHIFT_HOURS * shifts)
        blocks += stages.supplies(weeks)
        parts = list(stages.parts.values())
        changeovers += stages.changeovers
        machines += stages.machines
    shortage = f"{horizon.cost(BACKORDER_COST)} backorders + {horizon.cost(UNCOVERED_COST)} uncovered"
    objective = f"minimize {shortage} + holding_cost + changeover_cost" + " + batch_cost" * staged
    return "\n\n".join([*blocks, *(part.text for part in parts), *changeovers, "\n".join(machines), objective]) + "\n"


def _check(
    presses: int, seed: int, products: int, load: float, cranes: int, horizon: _Horizon, *, staged: bool
) -> None:
    recipe.check_ranges(
        {
            "products": (products, 1, recipe.MOST_PRODUCTS),
            "shifts": (horizon.shifts, 1, len(CALENDARS)),
            "cranes": (cranes, 0, limits.MAX_MACHINES),
            "the minutes of a slot": (horizon.slot_minutes, 1, 60),
            "seed": (seed, 0, recipe.MOST_SEED),
        }
    )
    if 60 % horizon.slot_minutes:
        raise LotsmithError(f"the minutes of a slot must divide an hour, as 15 and 30 do, not {horizon.slot_minutes}")
    recipe.check_load(load)
    slots = 7 * 24 * horizon.weeks * horizon.slots_per_hour
    molded = presses * products
    count = molded + 2 * finished_of(molded) * staged
    lines = 2 * lines_for(presses) * staged
    # A line is the home of two parts for each product of a press, and also fits those of the line before it.
    pairs = presses * (min(presses, BAY) * products + 1) ** 2 + lines * (4 * products + 1) ** 2
    listed = horizon.days * (1 if horizon.daily else 24 * horizon.slots_per_hour)
    recipe.check_totals(
        {
            "machines": (presses + lines, limits.MAX_MACHINES),
            "slots": (slots, limits.MAX_SLOTS),
            "products": (count, limits.MAX_PRODUCTS),
            "slots over all products": (count * slots, limits.MAX_PRODUCT_SLOTS),
            "possible changeovers": (pairs, limits.MAX_PAIRS),
            "demand quantities": (molded * listed, limits.MAX_FILE_BYTES // 8),
        }
    )


def _products(draws: random.Random, press: int, presses: int, shares: list[float], horizon: _Horizon) -> Iterator[Part]:
    """The products whose molds are at home on a press."""
    first_in_bay = press - (press - 1) % BAY
    neighbours = [other for other in range(first_in_bay, min(first_in_bay + BAY, presses + 1)) if other != press]
    waiting = list(shares)
    molds = 0
    while waiting:
        molds += 1
        mold = f"M{press}_{molds}"
        cavities = 2 ** whole(draws, 0, 2)
        cycle = whole(draws, 24, 60)
        elsewhere = {other: cycle + whole(draws, 1, 6) for other in neighbours if draws.random() < 0.6}
        shared = [
            f"machine: {', '.join(f'Press{number}' for number in (press, *elsewhere))}",
            f"rate: {cavities} per {cycle} s",
            *(f"rate on Press{other}: {cavities} per {slower} s" for other, slower in elsewhere.items()),
        ]
        lightest = whole(draws, 0, len(COLORS) - 1)
        for color in (*COLORS[lightest:], *COLORS[:lightest])[: min(whole(draws, 1, len(COLORS)), len(waiting))]:
            per_day = waiting.pop() * SHIFT_HOURS * horizon.shifts * 3600 * cavities / cycle
            # The more products share a press, the longer each waits for its turn.
            stock = round(per_day * (1 + draws.random() * len(shares) / 2.5))
            fields = f"mold: {mold}", f"color: {color}", *shared
            yield Part(f"{mold}_{color}", fields, per_day, stock, tuple(_demand(draws, per_day, horizon)))


def _demand(draws: random.Random, per_day: float, horizon: _Horizon) -> Iterator[str]:
    """A truck on each working day, at the product's own hour of the day shifts."""
    hour = whole(draws, 2, SHIFT_HOURS * min(horizon.shifts, 2) - 1)
    trucks = [round(per_day * (0.6 + 0.8 * draws.random())) * (day % 7 < WORKING_DAYS) for day in range(horizon.days)]
    if horizon.daily:
        return recipe.demand_lines(trucks, " per period")
    slots_per_day = 24 * horizon.slots_per_hour
    demand = [0] * (horizon.days * slots_per_day)
    demand[hour * horizon.slots_per_hour :: slots_per_day] = trucks
    return recipe.demand_lines(demand)

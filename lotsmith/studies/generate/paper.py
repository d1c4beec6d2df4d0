"""Plants drawn by the recipe of La Palombara et al. (2023), section 5A."""

import math
import random
from collections.abc import Iterator
from itertools import permutations

from lotsmith.model.plant import limits
from lotsmith.studies.generate import recipe
from lotsmith.studies.generate.recipe import block, whole

COVERAGE_SLOTS = 24
# Under a load, opening stock lasts this many slots, so that products fall due one after another.
OPENING_COVER = (24, 144)


def generate(
    products: int, slots: int, seed: int, machines: int = 1, cranes: int = 0, load: float | None = None
) -> str:
    """The text of a random plant with `products` products on each machine. It always has a plan.

    Every changeover needs one of the `cranes`, if there are any; their number changes nothing else. With a `load`,
    demand takes that share of each machine's time on average, in place of the paper's 0 to 4 units a slot.
    """
    _check(products, slots, seed, machines, cranes, load)
    draws = random.Random(seed)
    options = f"--products {products} --slots {slots} --seed {seed}"
    options += f" --machines {machines}" * (machines > 1) + f" --cranes {cranes}" * (cranes > 0)
    options += f" --load {load}" * (load is not None)
    blocks = [f"# lotsmith generate {options}\ntime {{ horizon: {slots} slots; slot: 5 min }}"]
    if cranes:
        blocks.append(f"resource crane {{ units: {cranes} }}")
    for index in range(machines):
        machine = f"Press{index + 1}" if machines > 1 else "Press"
        names = [f"P{index * products + number}" for number in range(1, products + 1)]
        shares = [None] * products if load is None else recipe.shares(draws, products, load)
        for name, share in zip(names, shares, strict=True):
            place = [f"machine: {machine}"] * (machines > 1)
            blocks.append(block(f"product {name}", [*place, *_product_fields(draws, slots, share)]))
        pairs = list(permutations(names, 2))
        if pairs:
            uses = ", uses crane" * (cranes > 0)
            blocks.append(block("changeovers", [f"{a} -> {b}: {whole(draws, 4, 8)} slots{uses}" for a, b in pairs]))
        states = [f"{kind}({name})" for kind in ("run", "idle") for name in names]
        states += [f"changeover({a}, {b})" for a, b in pairs]
        blocks.append(block(f"machine {machine}", [f"start: {states[whole(draws, 0, len(states) - 1)]}"]))
    blocks.append("minimize 100 backorders + uncovered - 0.1 final_stock")
    return "\n\n".join(blocks) + "\n"


def _check(products: int, slots: int, seed: int, machines: int, cranes: int, load: float | None) -> None:
    ranges = {
        "products": (products, 1, limits.MAX_CONFIGURATIONS),
        "slots": (slots, 1, limits.MAX_SLOTS),
        "machines": (machines, 1, limits.MAX_MACHINES),
        "cranes": (cranes, 0, limits.MAX_MACHINES),
        "seed": (seed, 0, recipe.MOST_SEED),
    }
    recipe.check_ranges(ranges)
    totals = {
        "products": (products * machines, limits.MAX_PRODUCTS),
        "changeovers": (products * (products - 1) * machines, limits.MAX_PAIRS),
        # This leaves room in a file of the largest size for all the rest.
        "demand quantities": (products * machines * (slots + COVERAGE_SLOTS), limits.MAX_FILE_BYTES // 8),
    }
    recipe.check_totals(totals)
    if load is not None:
        recipe.check_load(load)


def _product_fields(draws: random.Random, slots: int, share: float | None) -> Iterator[str]:
    rate = whole(draws, 4, 7)
    min_batch = whole(draws, 10, 14)
    buffer = whole(draws, 150, 300)
    if share is None:
        stock = whole(draws, 0, 100)
        demand = [whole(draws, 0, 4) for _ in range(slots + COVERAGE_SLOTS)]
    else:
        stock = min(round(share * rate * whole(draws, *OPENING_COVER)), buffer)
        demand = [_poisson(draws, share * rate) for _ in range(slots + COVERAGE_SLOTS)]
    yield from (f"rate: {rate} per slot", f"min_batch: {min_batch} slots", f"buffer: {buffer}", f"stock: {stock}")
    yield from (f"coverage: {COVERAGE_SLOTS} slots", *recipe.demand_lines(demand))


def _poisson(draws: random.Random, mean: float) -> int:
    count = 0
    product = draws.random()
    threshold = math.exp(-mean)
    while product > threshold:
        count = count + 1
        product = product * draws.random()
    return count

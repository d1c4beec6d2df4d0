"""Plants drawn by the recipe of La Palombara et al. (2023), section 5A."""

import math
import random
from collections.abc import Iterator
from itertools import permutations

from lotsmith.model.plant import limits
from lotsmith.support.diagnostics import LotsmithError

COVERAGE_SLOTS = 24
# Under a load, opening stock lasts this many slots, so that products fall due one after another.
OPENING_COVER = (24, 144)
MOST_LOAD = 10
DEMANDS_PER_LINE = 36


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
        for name, share in zip(names, _shares(draws, products, load), strict=True):
            place = [f"machine: {machine}"] * (machines > 1)
            blocks.append(_block(f"product {name}", [*place, *_product_fields(draws, slots, share)]))
        pairs = list(permutations(names, 2))
        if pairs:
            uses = ", uses crane" * (cranes > 0)
            blocks.append(_block("changeovers", [f"{a} -> {b}: {_whole(draws, 4, 8)} slots{uses}" for a, b in pairs]))
        states = [f"{kind}({name})" for kind in ("run", "idle") for name in names]
        states += [f"changeover({a}, {b})" for a, b in pairs]
        blocks.append(_block(f"machine {machine}", [f"start: {states[_whole(draws, 0, len(states) - 1)]}"]))
    blocks.append("minimize 100 backorders + uncovered - 0.1 final_stock")
    return "\n\n".join(blocks) + "\n"


def _check(products: int, slots: int, seed: int, machines: int, cranes: int, load: float | None) -> None:
    ranges = {
        "products": (products, 1, limits.MAX_CONFIGURATIONS),
        "slots": (slots, 1, limits.MAX_SLOTS),
        "machines": (machines, 1, limits.MAX_MACHINES),
        "cranes": (cranes, 0, limits.MAX_MACHINES),
        "seed": (seed, 0, 2**64),
    }
    for name, (count, least, most) in ranges.items():
        if not isinstance(count, int) or not least <= count <= most:
            raise LotsmithError(f"{name} must be a whole number from {least} to {most:,}, not {count}")
    totals = {
        "products": (products * machines, limits.MAX_PRODUCTS),
        "changeovers": (products * (products - 1) * machines, limits.MAX_PAIRS),
        # This leaves room in a file of the largest size for all the rest.
        "demand quantities": (products * machines * (slots + COVERAGE_SLOTS), limits.MAX_FILE_BYTES // 8),
    }
    for name, (count, most) in totals.items():
        if count > most:
            raise LotsmithError(f"the plant would have {count:,} {name}, and the limit is {most:,}")
    if load is not None and not 0 < load <= MOST_LOAD:
        raise LotsmithError(f"load is a share of the machine's time, such as 0.75: above 0 and at most {MOST_LOAD}")


def _block(head: str, lines: list[str]) -> str:
    return "\n".join([f"{head} {{", *(f"  {line}" for line in lines), "}"])


def _shares(draws: random.Random, products: int, load: float | None) -> list[float | None]:
    """Each product's share of the machine's time: a few runners and a few rare ones, as in a real shop."""
    if load is None:
        return [None] * products
    sizes = [-math.log((1 - draws.random()) * (1 - draws.random())) for _ in range(products)]
    total = math.fsum(sizes)
    return [load * size / total for size in sizes]


def _product_fields(draws: random.Random, slots: int, share: float | None) -> Iterator[str]:
    rate, min_batch, buffer = _whole(draws, 4, 7), _whole(draws, 10, 14), _whole(draws, 150, 300)
    if share is None:
        stock = _whole(draws, 0, 100)
        demand = [_whole(draws, 0, 4) for _ in range(slots + COVERAGE_SLOTS)]
    else:
        stock = min(round(share * rate * _whole(draws, *OPENING_COVER)), buffer)
        demand = [_poisson(draws, share * rate) for _ in range(slots + COVERAGE_SLOTS)]
    yield from (f"rate: {rate} per slot", f"min_batch: {min_batch} slots", f"buffer: {buffer}", f"stock: {stock}")
    yield from (f"coverage: {COVERAGE_SLOTS} slots", "demand: [")
    for first in range(0, len(demand), DEMANDS_PER_LINE):
        last = first + DEMANDS_PER_LINE
        yield "  " + ", ".join(map(str, demand[first:last])) + "," * (last < len(demand))
    yield "]"


# Python promises the same sequence in every release only for `random()`, so the distributions are built on it.
def _whole(draws: random.Random, least: int, most: int) -> int:
    return least + int(draws.random() * (most - least + 1))


def _poisson(draws: random.Random, mean: float) -> int:
    count, product, floor = 0, draws.random(), math.exp(-mean)
    while product > floor:
        count, product = count + 1, product * draws.random()
    return count

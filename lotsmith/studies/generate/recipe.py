"""What the recipes share: checks of their sizes, random draws, and the layout of the text.

Python promises the same sequence in every release only for `random()`, so the distributions are built on it.
"""

import datetime as dt
import math
import random
from collections.abc import Iterable, Iterator, Mapping, Sequence

from lotsmith.support.diagnostics import LotsmithError

MOST_LOAD = 10
MOST_SEED = 2**64
MOST_WEEKS = 104
MOST_PRODUCTS = 100
DEMANDS_PER_LINE = 36
START = dt.datetime(2026, 3, 2, 6)  # A Monday.
WORKING_DAYS = 5
SHIFT_HOURS = 8
CALENDARS = {1: "Mon .. Fri 06:00 .. 14:00", 2: "Mon .. Fri 06:00 .. 22:00", 3: "Mon 06:00 .. Sat 06:00"}


def check_ranges(ranges: Mapping[str, tuple[object, int, int]]) -> None:
    """Each option comes with its value, its least and its most."""
    for name, (count, least, most) in ranges.items():
        if not isinstance(count, int) or not least <= count <= most:
            raise LotsmithError(f"{name} must be a whole number from {least} to {most:,}, not {count}")


def check_totals(totals: Mapping[str, tuple[int, int]]) -> None:
    for name, (count, most) in totals.items():
        if count > most:
            raise LotsmithError(f"the plant would have {count:,} {name}, and the limit is {most:,}")


def check_load(load: float) -> None:
    if not 0 < load <= MOST_LOAD:
        raise LotsmithError(f"load is a share of the machine's time, such as 0.75: above 0 and at most {MOST_LOAD}")


def whole(draws: random.Random, least: int, most: int) -> int:
    return least + int(draws.random() * (most - least + 1))


def shares(draws: random.Random, products: int, load: float) -> list[float]:
    """Each product's share of the machine's time: a few runners and a few rare ones, as in a real shop."""
    sizes = [-math.log((1 - draws.random()) * (1 - draws.random())) for _ in range(products)]
    total = math.fsum(sizes)
    return [load * size / total for size in sizes]


def block(head: str, lines: Iterable[str]) -> str:
    return "\n".join([f"{head} {{", *(f"  {line}" for line in lines), "}"])


def demand_lines(demand: Sequence[int], after: str = "") -> Iterator[str]:
    yield "demand: ["
    for first in range(0, len(demand), DEMANDS_PER_LINE):
        last = first + DEMANDS_PER_LINE
        yield "  " + ", ".join(map(str, demand[first:last])) + "," * (last < len(demand))
    yield f"]{after}"

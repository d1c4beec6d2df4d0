"""Brings customer orders up to date: which were shipped, which are overdue, and what an edit of the list means.

Stock serves demand in the order in which it falls due, so a backlog always belongs to the latest of it. That tells what
is left of each order from the backlog alone.

The list of orders may be the old one with a few edits, or a fresh export that lacks whatever was shipped. So each order
that the previous plan knew is looked for in today's list. What it has shipped stays shipped, unless the order is now
due later. What was still open of it is owed only as far as the list still has it.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from lotsmith.model.plan.saved import OrderLine, order_lines
from lotsmith.model.plant import Number, Order, Plant
from lotsmith.model.plant.findings import figure

Line = TypeVar("Line", bound=OrderLine)


def orders_from(plant: Plant, shift: int, stock: Mapping[str, Number]) -> dict[int, Order]:
    """The orders that are open after `shift` slots with this stock, by their place. An overdue one has what is left."""
    left: dict[int, Number] = {}
    for name, lines in order_lines(plant).items():
        demand = plant.product_named[name].demand_until(max(shift, 0), plant.time) if stock[name] < 0 else ()
        left |= {line.place: units for line, units in left_of(lines, demand, shift, -stock[name]).items()}
        left |= {line.place: line.quantity for line in lines if line.slot > shift}
    orders = ((place, replace(plant.orders[place], quantity=left[place])) for place in sorted(left))
    return {place: replace(o, due=max(o.due - shift, 0)) if isinstance(o.due, int) else o for place, o in orders}


def left_of(
    lines: Sequence[OrderLine], demand: Sequence[Number], slot: int, backlog: Number
) -> dict[OrderLine, Number]:
    """What a backlog at the end of a slot leaves open of each order. `demand` includes the orders."""
    left = {}
    counted_from = slot + 1
    for line in reversed([line for line in lines if line.slot <= slot]):
        if backlog <= 0:
            break
        if (due := max(line.slot, 1)) < counted_from:
            # Other demand is served after the orders of its slot.
            ordered = sum(other.quantity for other in lines if due <= other.slot < counted_from)
            backlog -= sum(demand[due - 1 : counted_from - 1]) - ordered
            counted_from = due
        if backlog > 0 and line.quantity:
            left[line] = min(line.quantity, backlog)
        backlog -= line.quantity
    return left


@dataclass(frozen=True)
class Edit:
    """An order as the previous plan knew it and as it is listed today, and what that puts back into stock."""

    before: OrderLine | None
    after: OrderLine | None
    returned: Number = 0
    meaning: str = ""


def edits_of(
    known: Sequence[OrderLine], listed: Sequence[OrderLine], left: Mapping[int, Number], now: int, horizon: int
) -> Iterator[Edit]:
    """The orders that differ. Slots are the previous plan's, and `left` is by an order's place among those known."""
    for before, after in paired(known, listed, horizon):
        if before and after and _terms(before) == _terms(after):
            continue
        if before is None or before.slot > now:
            if after and after.slot <= now:
                yield Edit(before, after, -after.quantity, "due already, so taken out of stock")
            else:
                yield Edit(before, after)
            continue
        owed = left.get(before.place, 0)
        if after is None:
            yield Edit(before, None, owed, "no longer listed, so no longer owed" if owed else "")
        elif after.slot > now:
            returned = max(owed, min(before.quantity, after.quantity))
            yield Edit(before, after, returned, "due later now, so not shipped" if returned > owed else "")
        elif after.quantity > before.quantity:
            yield Edit(before, after, before.quantity - after.quantity, "larger, and the rest is taken out of stock")
        else:
            returned = max(owed - after.quantity, 0)
            yield Edit(before, after, returned, "smaller, so less is owed" if returned else "")


def order_label(line: OrderLine, product: str) -> str:
    units = f"{figure(line.quantity)} {product}"
    return f"{line.number} ({units})" if line.number else units + (f" for {line.customer}" if line.customer else "")


def _terms(line: OrderLine) -> tuple[object, ...]:
    return line.quantity, line.slot, line.priority


def paired(known: Sequence[Line], listed: Sequence[Line], horizon: float) -> Iterator[tuple[Line | None, Line | None]]:
    """The surest pairs first. An order past the previous horizon that is only alike is taken for a new one."""
    numbers = [Counter(line.number for line in side) for side in (known, listed)]
    keys: tuple[Callable[[OrderLine], object], ...] = (
        lambda line: (line.number, line.customer, line.slot, line.quantity),
        lambda line: (line.number, line.slot, None if line.number else line.customer),
        lambda line: line.number if numbers[0][line.number] == numbers[1][line.number] == 1 else None,
        lambda line: (line.number, line.customer, line.quantity) if line.slot <= horizon else None,
    )
    olds = list(known)
    news = list(listed)
    for key in keys:
        waiting: dict[object, list[Line]] = defaultdict(list)
        for line in olds:
            waiting[key(line)].append(line)
        pairs = {line: waiting[same].pop() for line in news if (same := key(line)) is not None and waiting[same]}
        yield from ((before, after) for after, before in pairs.items())
        taken = set(pairs.values())
        olds = [line for line in olds if line not in taken]
        news = [line for line in news if line not in pairs]
    yield from ((line, None) for line in olds)
    yield from ((None, line) for line in news)

"""What a configuration's stock and orders cost in each cell of output so far.

The tables are by the slot in which output is made. With a lead time, they hold what it costs that many slots later.
"""

from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.search.bounds.shop.charges import Charge, ItemCharges
from lotsmith.search.bounds.supply import SLACK, Supply
from lotsmith.search.bounds.waiting_orders import WaitingOrders
from lotsmith.search.jit.compiler import inlined, kernel

# The columns of `Stock.prices`.
_BACKLOG, _UNCOVERED, _ON_HAND, _ON_HAND_AT_THE_END = range(4)


class Orders(NamedTuple):
    """The O orders of a configuration's P products. The fields are those of `WaitingOrders`."""

    product: Integers  # [O]
    first: Integers  # [O] It is negative if the order is due before any output can arrive.
    needs: Floats  # [O]
    waiting_price: Floats  # [O]
    late_price: Floats  # [O]
    given: Floats  # [P, T], or [P, 0] without orders. It is infinite where output would arrive too late.


class Stock(NamedTuple):
    """The C charges on a configuration's products, in the plant's T slots. Quantities are of output so far."""

    first_slot: Integers  # [steps + 1]
    product: Integers  # [C]
    costed: Integers  # [C, T]
    last: Integers  # [C] The slot whose output arrives as the horizon ends.
    due: Floats  # [C, T] The output that leaves neither stock nor backlog.
    target: Floats  # [C, T]
    prices: Floats  # [C, 4] For a unit of backlog, uncovered, on hand, and on hand at the end.
    least: Floats  # [C, T] Less output breaks `require no backorders`.
    most: Floats  # [C, T] More output overflows the buffer, or takes components that cannot be there.
    penalty: float  # The cost of breaking either rule. No plan does, so any penalty is valid.
    orders: Orders


def describe_stock(charges: ItemCharges, names: list[str], penalty: float) -> Stock:
    ir = charges.ir
    supplies = [charges.supplies[name] for name in names]
    rows = [(p, supply, charge) for p, supply in enumerate(supplies) for charge in charges.of[supply.product.name]]
    lags = np.array([supply.lag for _, supply, _ in rows])
    arrival = np.arange(ir.slots) + lags[:, None]

    def when_made(table: list[np.ndarray]) -> np.ndarray:
        return np.take_along_axis(np.array(table), np.minimum(arrival, ir.slots - 1), axis=1)

    limits = [_limits(supply, charge) for _, supply, charge in rows]
    prices = [charge.prices for _, _, charge in rows]
    open_slots = [machine.open_slots for machine in ir.machines]
    return Stock(
        first_slot=np.unique(np.concatenate([[0, ir.slots], *open_slots])),
        product=np.array([p for p, _, _ in rows]),
        costed=(when_made([ir.costed] * len(rows)) & (arrival < ir.slots)).astype(np.int64),
        last=ir.slots - 1 - lags,
        due=when_made([charge.due for _, _, charge in rows]),
        target=when_made([charge.target for _, _, charge in rows]),
        prices=np.array([(one.backlog, one.uncovered, one.holding, one.holding + one.final) for one in prices]),
        least=when_made([least for least, _ in limits]),
        most=when_made([most for _, most in limits]),
        penalty=penalty,
        orders=_orders(supplies, [WaitingOrders.of(supply, charges.weights) for supply in supplies]),
    )


def _limits(supply: Supply, charge: Charge) -> tuple[Floats, Floats]:
    """[T] The least and the most output that can have arrived."""
    due = charge.due
    # Runs may take from a component's buffer.
    buffer = np.inf if supply.takers else supply.buffer
    # Rounding must never make a rule seem broken.
    slack = SLACK * (1 + np.abs(due) + (buffer if buffer < np.inf else 0))
    least = due - slack if supply.ir.no_backorders else np.full(len(due), -np.inf)
    most = np.maximum.accumulate(np.maximum(due + buffer, 0))
    if supply.most_from_components is not None:
        slots = np.arange(len(due))
        from_components = supply.most_arrived(slots)
        # Where only the machines set the limit, the path keeps it anyway.
        most = np.where(from_components < supply.capacity(slots), np.minimum(most, from_components), most)
    return least, most + slack


def _orders(supplies: list[Supply], orders: list[WaitingOrders]) -> Orders:
    slots = supplies[0].ir.slots if any(len(own.first) for own in orders) else 0
    given = np.full((len(supplies), slots), np.inf)
    for row, supply, own in zip(given, supplies, orders, strict=True):
        arriving = own.given[supply.lag :]
        row[: len(arriving)] = arriving + supply.returned
    return Orders(
        product=np.repeat(np.arange(len(orders)), [len(own.first) for own in orders]),
        first=np.concatenate([own.first - supply.lag for supply, own in zip(supplies, orders, strict=True)]),
        needs=np.concatenate([own.needs for own in orders]),
        waiting_price=np.concatenate([own.waiting_price for own in orders]),
        late_price=np.concatenate([own.late_price for own in orders]),
        given=given,
    )


@kernel
def stock_costs(stock: Stock, first_step: int, low: Floats, high: Floats, costs: Floats) -> None:
    """Fills `costs` [steps, N] with the least that each step costs in each of N cells.

    In a cell, each product's output so far lies between `low` and `high` [P, N].
    """
    for step in range(len(costs)):
        row = costs[step]
        for n in range(len(row)):
            row[n] = 0.0
        for t in range(stock.first_slot[first_step + step], stock.first_slot[first_step + step + 1]):
            for c, p in enumerate(stock.product):
                if stock.costed[c, t]:
                    _add_charge(stock, c, t, low[p], high[p], row)
            _add_waiting_orders(stock.orders, t, high, row)


@inlined
def _add_charge(stock: Stock, c: int, t: int, low: Floats, high: Floats, row: Floats) -> None:
    """Adds the least cost of charge c in slot t to each cell.

    The cost falls with output and then rises, even where it is not convex. So the least in a cell
    is at the output that is nearest to the best of all.
    """
    backlog = stock.prices[c, _BACKLOG]
    uncovered = stock.prices[c, _UNCOVERED]
    held = stock.prices[c, _ON_HAND_AT_THE_END if t == stock.last[c] else _ON_HAND]
    due = stock.due[c, t]
    target = stock.target[c, t]
    least = stock.least[c, t]
    most = stock.most[c, t]
    penalty = stock.penalty
    if held < 0:
        best = most
    elif uncovered > held:
        best = min(due + target, most)
    else:
        best = min(due, most)
    for n in range(len(row)):
        net = min(max(best, low[n]), high[n]) - due
        on_hand = max(net, 0.0)
        cost = backlog * (on_hand - net) + uncovered * max(target - on_hand, 0.0) + held * on_hand
        breaks_a_rule = (high[n] < least) | (low[n] > most)
        row[n] += cost + (penalty if breaks_a_rule else 0.0)


@inlined
def _add_waiting_orders(orders: Orders, t: int, high: Floats, row: Floats) -> None:
    """Adds the cost of the orders that wait in slot t. Output rises from cell to cell."""
    for o, p in enumerate(orders.product):
        if orders.first[o] <= t:
            price = orders.waiting_price[o] + (orders.late_price[o] if orders.first[o] == t else 0.0)
            completing = orders.needs[o] - orders.given[p, t]
            for n in range(len(row) if price else 0):
                if high[p, n] >= completing:
                    break
                row[n] += price

"""The data of one configuration's path: the machines that it fits, and what its stock costs.

The path's time is counted in steps. A step is a slot in which some machine is open, with the closed slots after it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.ir.flows import ItemFlow
from lotsmith.model.ir.item import ItemIR
from lotsmith.model.ir.machine import RUN_KIND, MachineIR
from lotsmith.model.plant import Weights
from lotsmith.search.jit.compiler import inlined, kernel
from lotsmith.search.stock_cost import StockPrices

# A longer minimum batch is relaxed to this, since the work grows with it.
LONGEST_BATCH = 48
# The columns of `Stock.prices`.
_BACKLOG, _UNCOVERED, _ON_HAND, _ON_HAND_AT_THE_END = range(4)


class Place(NamedTuple):
    """A configuration on one machine that it fits."""

    machine: MachineIR
    k: int  # The configuration's number on that machine.
    row: int  # Its row in the multipliers.
    has_siblings: bool

    @property
    def outputs(self) -> list[ItemFlow]:
        return [output for output in self.machine.outputs if output.configuration == self.k]

    @property
    def opens_running(self) -> bool:
        """Whether the machine is running this configuration as the horizon begins."""
        opening = self.machine.openings[0]
        return opening.configuration == self.k and opening.kind == RUN_KIND


class Fits(NamedTuple):
    """The M machines that a configuration fits, for kernels. A slot is one of a machine's open slots."""

    row: Integers  # [M] The row in the multipliers.
    has_siblings: Integers  # [M] 0 or 1.
    slots: Integers  # [M]
    slot_at: Integers  # [M, steps] -1 while the machine is closed.
    step_of: Integers  # [M, slots + 1]
    batch_end: Integers  # [M, slots] The slot after the shortest batch that begins in this one.
    run_cost: Floats  # [M, slots]
    idle_cost: float


class Stock(NamedTuple):
    """The P products of a configuration, in the plant's T slots. Quantities are of output so far."""

    first_slot: Integers  # [steps + 1]
    costed: Integers  # [T]
    due: Floats  # [P, T] The output that leaves neither stock nor backlog.
    target: Floats  # [P, T]
    prices: Floats  # [P, 4] For a unit of backlog, uncovered, on hand, and on hand at the end.
    least: Floats  # [P, T] Less output breaks `require no backorders`.
    most: Floats  # [P, T] More output overflows the buffer.
    penalty: float  # The cost of breaking either rule. No plan does, so any penalty is valid.


@dataclass(frozen=True, eq=False)
class Configuration:
    """A configuration that makes P products and fits M machines."""

    places: list[Place]  # [M]
    outputs: list[list[ItemFlow]]  # [M][P]
    products: list[ItemIR]
    fits: Fits
    stock: Stock
    rates: Floats  # [M, P]
    enough: float  # More run slots than these, at the fastest rates, gain nothing.
    at_once: int  # The machines on which it may be mounted at the same time: one, or all.

    @property
    def name(self) -> str:
        place = self.places[0]
        return place.machine.configurations[place.k]

    @property
    def steps(self) -> int:
        return self.fits.slot_at.shape[1]

    @property
    def packs(self) -> Floats:
        """[P] The size of each product's pack, or 0."""
        return _pack_sizes(self.outputs[0])

    @property
    def turns(self) -> int:
        """The work of its path for one step and one cell. In a turn, one machine chooses its state."""
        if self.at_once == 1:
            return len(self.places)
        return int((joint_states(self.fits) // (2 + self.fits.has_siblings)).sum())

    @property
    def nodes(self) -> float:
        """The size of its smoothed path, with one cell to a run slot."""
        return self.steps * self.turns * (self.enough + 16)

    @property
    def speeds(self) -> Floats:
        """[M] Each machine's rate for the first product, as a share of the fastest."""
        return self.rates[:, 0] / self.rates[:, 0].max()


@inlined
def joint_states(fits: Fits) -> int:
    """The number of combinations of the machines' states: away, mounted, or a sibling is mounted."""
    states = 1
    for has_siblings in fits.has_siblings:
        states *= 2 + has_siblings
    return states


def longest_batch(fits: Fits) -> int:
    """The slots of the longest minimum batch on any machine."""
    return int((fits.batch_end - np.arange(fits.batch_end.shape[1])).max())


def describe(ir: IR, weights: Weights, places: list[Place], penalty: float, at_once: int) -> Configuration:
    outputs = [place.outputs for place in places]
    products = [ir.items[output.item] for output in outputs[0]]
    stock = _stock(ir, weights, products, penalty)
    fits = _fits(weights, places, stock)
    rates = np.array([[float(output.rate) for output in row] for row in outputs])
    useful = _useful_run_slots(weights, fits, stock, rates, _pack_sizes(outputs[0]))
    possible = fits.slot_at.shape[1] * at_once
    return Configuration(
        places=places,
        outputs=outputs,
        products=products,
        fits=fits,
        stock=stock,
        rates=rates,
        enough=min(useful + longest_batch(fits), possible) + 1,
        at_once=at_once,
    )


def _pack_sizes(outputs: list[ItemFlow]) -> Floats:
    return np.array([float(output.pack or 0) for output in outputs])


def _fits(weights: Weights, places: list[Place], stock: Stock) -> Fits:
    steps = len(stock.first_slot) - 1
    open_slots = [len(place.machine.open_slots) for place in places]
    shape = len(places), max(open_slots)
    # The path cannot tell the plant's own states from idling, and they are free.
    has_own_states = len(places[0].machine.kinds) > 2
    fits = Fits(
        row=np.array([place.row for place in places]),
        has_siblings=np.array([place.has_siblings for place in places], dtype=np.int64),
        slots=np.array(open_slots),
        slot_at=np.full((len(places), steps), -1),
        step_of=np.full((len(places), max(open_slots) + 1), steps),
        batch_end=np.zeros(shape, dtype=np.int64),
        run_cost=np.zeros(shape),
        idle_cost=0.0 if has_own_states else float(weights.idle_time),
    )
    for m, place in enumerate(places):
        slots = np.arange(open_slots[m])
        step_of = np.searchsorted(stock.first_slot, place.machine.open_slots)
        fits.step_of[m, slots] = step_of
        fits.slot_at[m, step_of] = slots
        fits.batch_end[m, slots] = _batch_ends(place)
        fits.run_cost[m, slots] = _run_costs(weights, place, stock.penalty)
    return fits


def _batch_ends(place: Place) -> Integers:
    """[slots] A released batch may be shorter than the minimum, and so may the rest of an opening run."""
    machine = place.machine
    slots = len(machine.open_slots)
    released = [length for k, length in machine.released if k == place.k]
    shortest = min(machine.duration[place.k, RUN_KIND], LONGEST_BATCH, *released)
    ends = np.minimum(np.arange(slots) + shortest, slots)
    if place.opens_running:
        ends[0] = np.clip(machine.openings[0].owed, 1, LONGEST_BATCH)
    return ends


def _run_costs(weights: Weights, place: Place, penalty: float) -> Floats:
    """[slots] The cost of a run slot. Packed products are paid for at the path's end instead."""
    machine = place.machine
    unpacked_cost = sum(output.rate * output.unit_cost for output in place.outputs if not output.pack)
    making = float(weights.production_cost * unpacked_cost)
    is_allowed = machine.own_allowed[machine.calendar_page, place.k, RUN_KIND]
    return np.where(is_allowed, making, making + penalty)


def _useful_run_slots(weights: Weights, fits: Fits, stock: Stock, rates: Floats, packs: Floats) -> float:
    """The run slots on the fastest machine after which every product has enough, or one overflows."""
    speeds = rates[:, :1] / rates[:, 0].max()
    slowest = (rates / speeds).min(axis=0)
    room = stock.most[:, -1]
    if weights.final_stock < 0 or fits.idle_cost > 0:
        wanted = room
    elif weights.uncovered > 0:
        wanted = (stock.due + stock.target).max(axis=1)
    else:
        wanted = stock.due.max(axis=1)
    until_enough = ((wanted + packs) / slowest).max()
    until_overflow = ((room + packs) / slowest).min()
    return max(min(until_enough, until_overflow), 0)


def _stock(ir: IR, weights: Weights, products: list[ItemIR], penalty: float) -> Stock:
    due = -np.array([product.unmade_net for product in products])
    buffers = np.array([[np.inf if one.buffer is None else float(one.buffer)] for one in products])
    prices = [StockPrices.of(product, weights) for product in products]
    # Rounding must never make a rule seem broken.
    slack = 1e-9 * (1 + np.abs(due) + np.where(np.isfinite(buffers), buffers, 0))
    open_slots = [machine.open_slots for machine in ir.machines]
    return Stock(
        first_slot=np.unique(np.concatenate([[0, ir.slots], *open_slots])),
        costed=ir.costed.astype(np.int64),
        due=due,
        target=np.array([product.target for product in products]),
        prices=np.array([(one.backlog, one.uncovered, one.holding, one.holding + one.final) for one in prices]),
        least=due - slack if ir.no_backorders else np.full(due.shape, -np.inf),
        most=np.maximum(due + buffers, 0) + slack,
        penalty=penalty,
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
            if stock.costed[t]:
                for p in range(len(low)):
                    _add_product_cost(stock, p, t, low[p], high[p], row)


@inlined
def _add_product_cost(stock: Stock, p: int, t: int, low: Floats, high: Floats, row: Floats) -> None:
    """Adds the least cost of product p in slot t to each cell.

    The cost falls with output and then rises, even where it is not convex. So the least in a cell
    is at the output that is nearest to the best of all.
    """
    is_last = t == len(stock.costed) - 1
    backlog = stock.prices[p, _BACKLOG]
    uncovered = stock.prices[p, _UNCOVERED]
    held = stock.prices[p, _ON_HAND_AT_THE_END if is_last else _ON_HAND]
    due = stock.due[p, t]
    target = stock.target[p, t]
    least = stock.least[p, t]
    most = stock.most[p, t]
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

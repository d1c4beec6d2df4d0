"""What a configuration's path needs to know: the machines that it fits, and what its stock costs.

The path's time is counted in steps. A step is a slot in which some machine is open, with the closed slots after it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.flows import ItemFlow
from lotsmith.model.ir.item import ItemIR
from lotsmith.model.ir.machine import RUN_KIND, Floats, Integers, MachineIR
from lotsmith.model.plant import Weights
from lotsmith.search.jit.compiler import inlined, kernel

# A longer minimum batch is relaxed to this, since the work grows with it.
LONGEST_BATCH = 48


class Fits(NamedTuple):
    """The M machines that a configuration fits. A slot is one of the machine's own open slots."""

    row: Integers  # [M] Its place in the multipliers.
    has_siblings: Integers  # [M]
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
    rates: Floats  # [P, 4] The cost of a unit: backlog, uncovered, on hand, and on hand in the last slot.
    least: Floats  # [P, T] Less output breaks `require no backorders`.
    most: Floats  # [P, T] More output overflows the buffer.
    penalty: float  # For breaking a rule. No plan does, so any penalty is valid.


@dataclass(frozen=True, eq=False)
class Configuration:
    places: list[tuple[MachineIR, int]]  # Each machine, with the configuration's number there.
    outputs: list[list[ItemFlow]]  # [M][P]
    products: list[ItemIR]
    fits: Fits
    stock: Stock
    rates: Floats  # [M, P]
    enough: float  # More run slots than these, at the fastest rates, gain nothing.
    at_once: int  # The machines on which it may be mounted at the same time: one, or all.

    @property
    def turns(self) -> int:
        """The work of its path for one step and one cell. In a turn, one machine chooses among its states."""
        if self.at_once == 1:
            return len(self.places)
        return int((joint_states(self.fits) // (2 + self.fits.has_siblings)).sum())

    @property
    def nodes(self) -> float:
        """Of its smoothed path, with one cell to a run slot."""
        return self.fits.slot_at.shape[1] * self.turns * (self.enough + 16)

    @property
    def speeds(self) -> Floats:
        """[M] Relative to the fastest machine, by the first product."""
        return self.rates[:, 0] / self.rates[:, 0].max()


@inlined
def joint_states(fits: Fits) -> int:
    """Of all a configuration's machines together. On each it is away or mounted, or a sibling is."""
    states = 1
    for has_siblings in fits.has_siblings:
        states *= 2 + has_siblings
    return states


def first_slots(ir: IR) -> Integers:
    """[steps + 1] The plant's slot with which each step begins."""
    return np.unique(np.concatenate([[0, ir.slots], *(machine.open_slots for machine in ir.machines)]))


def describe(
    ir: IR,
    weights: Weights,
    places: list[tuple[MachineIR, int]],
    rows: list[int],
    has_siblings: list[bool],
    penalty: float,
    at_once: int,
) -> Configuration:
    outputs = [[output for output in machine.outputs if output.configuration == k] for machine, k in places]
    products = [ir.items[output.item] for output in outputs[0]]
    stock = _stock(ir, weights, products, penalty)
    steps = len(stock.first_slot) - 1
    longest = max(len(machine.open_slots) for machine, _ in places)
    fits = Fits(
        np.array(rows),
        np.array(has_siblings, dtype=np.int64),
        np.array([len(machine.open_slots) for machine, _ in places]),
        np.full((len(places), steps), -1),
        np.full((len(places), longest + 1), steps),
        np.zeros((len(places), longest), dtype=np.int64),
        np.zeros((len(places), longest)),
        # The path cannot tell the plant's own states from idling, and they are free.
        float(weights.idle_time) if len(places[0][0].kinds) == 2 else 0.0,
    )
    for m, (machine, k) in enumerate(places):
        slots = np.arange(len(machine.open_slots))
        fits.step_of[m, slots] = np.searchsorted(stock.first_slot, machine.open_slots)
        fits.slot_at[m, fits.step_of[m, slots]] = slots
        shortest = min(machine.duration[k, RUN_KIND], LONGEST_BATCH, *(n for j, n in machine.released if j == k))
        fits.batch_end[m, slots] = np.minimum(slots + shortest, len(slots))
        if opens_running(machine, k):
            fits.batch_end[m, 0] = np.clip(machine.openings[0].owed, 1, LONGEST_BATCH)
        making = float(weights.production_cost * sum(one.rate * one.unit_cost for one in outputs[m] if not one.pack))
        fits.run_cost[m, slots] = making + penalty * ~machine.own_allowed[machine.calendar_page, k, RUN_KIND]

    rates = np.array([[float(output.rate) for output in row] for row in outputs])
    slowest = (rates / (rates[:, :1] / rates[:, 0].max())).min(axis=0)
    packs = np.array([float(output.pack or 0) for output in outputs[0]])
    pays_to_run = weights.final_stock < 0 or fits.idle_cost > 0
    wanted = stock.most[:, -1] if pays_to_run else (stock.due + stock.target * (weights.uncovered > 0)).max(axis=1)
    needed = min(((wanted + packs) / slowest).max(), ((stock.most[:, -1] + packs) / slowest).min())
    batch = int((fits.batch_end - np.arange(longest)).max())
    enough = min(max(needed, 0) + batch, steps * at_once) + 1
    return Configuration(places, outputs, products, fits, stock, rates, enough, at_once)


def opens_running(machine: MachineIR, k: int) -> bool:
    return machine.openings[0].configuration == k and machine.openings[0].kind == RUN_KIND


def _stock(ir: IR, weights: Weights, products: list[ItemIR], penalty: float) -> Stock:
    due = -np.array([product.unmade_net for product in products])
    buffers = np.array([[np.inf if product.buffer is None else float(product.buffer)] for product in products])
    rates = [
        (weights.backorders * one.priority, weights.uncovered * one.priority, held, held + weights.final_stock)
        for one in products
        for held in [weights.holding_cost * one.holding_cost]
    ]
    # Rounding must never make a rule seem broken.
    slack = 1e-9 * (1 + np.abs(due) + np.where(np.isfinite(buffers), buffers, 0))
    return Stock(
        first_slots(ir),
        ir.costed.astype(np.int64),
        due,
        np.array([product.target for product in products]),
        np.array(rates, dtype=float),
        due - slack if ir.no_backorders else np.full(due.shape, -np.inf),
        np.maximum(due + buffers, 0) + slack,
        penalty,
    )


@kernel
def stock_costs(stock: Stock, first_step: int, low: Floats, high: Floats, costs: Floats) -> None:
    """Fills each row of `costs` [steps, N] with the least that a step costs, if output is from `low` to `high` [P, N].

    Cost falls with output and then rises, even where it is not convex, so the least is nearest to its lowest point.
    """
    for step in range(len(costs)):
        row = costs[step]
        for n in range(len(row)):
            row[n] = 0.0
        for t in range(stock.first_slot[first_step + step], stock.first_slot[first_step + step + 1]):
            for p in range(len(low) if stock.costed[t] else 0):
                backlog = stock.rates[p, 0]
                uncovered = stock.rates[p, 1]
                held = stock.rates[p, 3 if t == len(stock.costed) - 1 else 2]
                due = stock.due[p, t]
                target = stock.target[p, t]
                least = stock.least[p, t]
                most = stock.most[p, t]
                best = np.inf if held < 0 else due + target if uncovered > held else due
                best = min(best, most)
                lows = low[p]
                highs = high[p]
                penalty = stock.penalty
                for n in range(len(row)):
                    net = min(max(best, lows[n]), highs[n]) - due
                    on_hand = max(net, 0.0)
                    cost = backlog * (on_hand - net) + uncovered * max(target - on_hand, 0.0) + held * on_hand
                    row[n] += cost + (penalty if (highs[n] < least) | (lows[n] > most) else 0.0)

"""A linear program over the rest of the horizon, which says what stock is worth at a window's end.

It has the window's periods and then ever longer buckets, with stock balances and the machines' time but no setups.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.ir.item import ItemIR
from lotsmith.model.ir.machine import MachineIR
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.totals.linear import Draft
from lotsmith.search.lots.partial_plan import PartialPlan
from lotsmith.search.stock_cost import StockPrices

# Each bucket after the window is this many times as long as the one before.
BUCKET_GROWTH = 1.3
# Changeovers and waits are taken to cost a machine this share of its time.
LOST_SHARE = 0.15


class Outlook(NamedTuple):
    """The program's solution, with a row for each item. The buckets are those after the window."""

    planned: Floats  # The change to stock in the window.
    worth: Floats  # Of one more unit at its end.
    made: Floats  # [items, buckets] From then until each bucket's end.
    owed: Floats  # [items, buckets]
    carrying: Floats  # [items, buckets] The reduced cost of stock on hand.


def prices_of(item: ItemIR, weights: Weights, period_slots: float) -> StockPrices:
    """A late order counts as a backlog whose units each bear a share of its cost."""
    prices = StockPrices.of(item, weights)
    if item.is_material:
        return prices._replace(final=0.0)
    if not item.orders or item.orders[-1].needs <= 0:
        return prices
    for_an_order = float(weights.lateness) * period_slots + float(weights.late_orders)
    orders_in_a_unit = float(sum(order.priority for order in item.orders) / item.orders[-1].needs)
    return prices._replace(backlog=prices.backlog + for_an_order * orders_in_a_unit)


class LotProgram:
    """`edges` are the slots in which the remaining periods begin, and last the horizon's end."""

    def __init__(self, plan: PartialPlan, weights: Weights, edges: Integers, window: int) -> None:
        self.plan = plan
        self.weights = weights
        self.window = window
        bounding = _bucket_edges(window, len(edges) - 1)
        self.periods = np.diff(bounding)  # In each bucket.
        self.edges = edges[bounding]
        self.draft = Draft()
        self.balance, self.on_hand, self.backlog = map(np.array, zip(*map(self._add_stock, plan.items), strict=True))
        self.slots = [self._add_machine(m, machine) for m, machine in enumerate(plan.ir.machines)]

    def solve(self) -> Outlook:
        """Making nothing is always a solution. If the solver fails all the same, later stock counts for nothing."""
        linear = self.draft.finish()
        is_equation = linear.row_lower == linear.row_upper
        solved = linprog(
            linear.cost,
            A_ub=linear.matrix[~is_equation],
            b_ub=linear.row_upper[~is_equation],
            A_eq=linear.matrix[is_equation],
            b_eq=linear.row_upper[is_equation],
            bounds=np.stack([linear.lower, linear.upper], axis=1),
        )
        if not solved.success:
            items = len(self.balance)
            return Outlook(*np.zeros((2, items)), *np.zeros((3, items, 0)))
        duals = np.zeros(len(is_equation))
        duals[is_equation] = solved.eqlin.marginals
        made = np.zeros(self.balance.shape)
        taken = np.zeros(self.balance.shape)
        for machine, slots in zip(self.plan.ir.machines, self.slots, strict=True):
            for flow in machine.flows:
                side = made if flow.rate > 0 else taken
                side[self.plan.row[flow.item]] += abs(float(flow.rate)) * solved.x[slots[flow.configuration]]
        later = slice(self.window, None)
        return Outlook(
            planned=(made - taken)[:, : self.window].sum(axis=1),
            worth=-duals[self.balance[:, later][:, :1]].sum(axis=1),
            made=made[:, later].cumsum(axis=1),
            owed=solved.x[self.backlog[:, later]],
            carrying=np.maximum(solved.lower.marginals[self.on_hand[:, later]], 0),
        )

    def _add_stock(self, item: ItemIR) -> tuple[Integers, Integers, Integers]:
        """Returns the item's balances, which are yet without runs, and the columns of its stock and backlog."""
        draft = self.draft
        prices = prices_of(item, self.weights, self.edges[1] - self.edges[0])
        last_slots = self.edges[1:] - 1
        net = self.plan.net[item.name][last_slots]
        buckets = len(net)
        holding = prices.holding * self.periods
        holding[-1] += max(prices.final, 0)
        room = np.inf if item.buffer is None else np.maximum(float(item.buffer), net)
        on_hand = draft.columns(buckets, upper=room, cost=holding)
        # Runs may take nothing that is not there, so only its own demand can leave an item short.
        backlog = draft.columns(buckets, upper=np.maximum(-net, 0), cost=prices.backlog * self.periods)
        if prices.uncovered and item.target.any():
            uncovered = draft.columns(buckets, upper=np.inf, cost=prices.uncovered * self.periods)
            draft.at_most(buckets, -item.target[last_slots], (-1, on_hand), (-1, uncovered))
        balance = draft.equal(buckets, np.diff(net, prepend=0), (1, on_hand), (-1, backlog))
        draft.extend(balance[1:], (-1, on_hand[:-1]), (1, backlog[:-1]))
        return balance, on_hand, backlog

    def _add_machine(self, m: int, machine: MachineIR) -> Integers:
        """Returns the columns of its run slots, by configuration and bucket."""
        draft = self.draft
        edges = np.maximum(np.searchsorted(machine.open_slots, self.edges), self.plan.positions[m].free)
        capacity = (1 - LOST_SHARE) * np.diff(edges)
        can_run = np.array([bool(flows) for flows in self.plan.flows[m]])
        upper = np.where(can_run, np.inf, 0)[:, None]
        slots = draft.columns((len(can_run), len(capacity)), upper, slot_costs(machine, self.weights)[:, None])
        draft.at_most(len(capacity), capacity, (1, slots))
        for flow in machine.flows:
            shares = self._arrival_shares(machine, edges, flow.lag)
            made, arrives = np.nonzero(shares)
            term = -float(flow.rate) * shares[made, arrives], slots[flow.configuration, made]
            draft.extend(self.balance[self.plan.row[flow.item], arrives], term)
        return slots

    def _arrival_shares(self, machine: MachineIR, edges: Integers, lag: int) -> Floats:
        """[buckets, buckets] The share of each bucket's open slots whose output arrives in each bucket."""
        if not lag:
            return np.eye(len(edges) - 1)
        arriving = np.searchsorted(machine.open_slots, self.edges - lag)
        overlap = np.minimum.outer(edges[1:], arriving[1:]) - np.maximum.outer(edges[:-1], arriving[:-1])
        return np.asarray(np.maximum(overlap, 0) / np.maximum(np.diff(edges), 1)[:, None])


def slot_costs(machine: MachineIR, weights: Weights) -> Floats:
    """[K] What a run slot costs more than an idle one."""
    return float(weights.production_cost) * machine.production_cost - float(weights.idle_time)


def _bucket_edges(window: int, periods: int) -> Integers:
    """The number of periods before each bucket, and last that of all."""
    edges = list(range(window + 1))
    length = 1.0
    while edges[-1] < periods:
        edges.append(min(edges[-1] + int(length), periods))
        length *= BUCKET_GROWTH
    return np.array(edges)

"""Writes the cuts of the search's bounds in the columns of the flow formulation."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lotsmith.ilp.builder import Builder
from lotsmith.ilp.machine_flow import MachineFlow
from lotsmith.ilp.stock_cost import StockCost
from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.search.bounds.cut import Cut, FamilyCut, MachineCut
from lotsmith.search.bounds.events import (
    ARRIVES,
    FOLLOWS_SIBLING,
    LEAVES,
    SIBLING_ARRIVES,
    SIBLING_LEAVES,
    YIELDS_TO_SIBLING,
    MachineMultipliers,
)

# A cut gives way by this share of the numbers that it is summed from, which covers their rounding many times over.
_CUT_SLACK = 1e-13
# Next to a nearly tight cut lie values that solvers take for whole, and that cost a little less than the optimum.
# A small program needs no tight cuts, so there they give way by this share of their largest entry.
_LOOSE_CUT_SLACK = 2e-3
_FEW_COLUMNS = 2000


class _Terms(NamedTuple):
    """A part of a cut's left side."""

    columns: Integers
    factors: Floats
    extent: Floats  # The most that each can add.
    constant: float = 0.0


def add_cut(
    builder: Builder, flows: Sequence[MachineFlow], stock_costs: Sequence[StockCost], cut: Cut, level: int
) -> None:
    if isinstance(cut, FamilyCut):
        name = cut.configuration
        fitting = [(flow, flow.machine.configurations.index(name)) for flow in flows if _makes(flow, name)]
        parts = [
            _priced_events(flow, k, cut.machines[flow.machine.name], level)
            for flow, k in fitting
            if flow.machine.name in cut.machines
        ]
    else:
        fitting = [(flows[cut.machine], cut.configuration)]
        name = flows[cut.machine].machine.configurations[cut.configuration]
        parts = [_priced_slots(flows, cut, level)]
    flow, k = fitting[0]
    products = [output.item for output in flow.machine.outputs if output.configuration == k]
    parts += [_stock(cost, products, level) for cost in stock_costs]

    columns = np.concatenate([part.columns for part in parts])
    factors = np.concatenate([p.factors for p in parts])
    if factors.any():
        constant = math.fsum(part.constant for part in parts)
        extent = math.fsum(np.abs(np.concatenate([part.extent for part in parts])).tolist())
        slack = _CUT_SLACK * (abs(constant) + abs(cut.lower_bound) + extent)
        if builder.column_count <= _FEW_COLUMNS:
            slack += _LOOSE_CUT_SLACK * np.abs(factors).max()
        row = f"cut_level{level + 1}_{flow.words.configuration[name]}"
        builder.add_scaled_row(row, columns, factors, cut.lower_bound - constant - slack)


def _makes(flow: MachineFlow, configuration: str) -> bool:
    return any(flow.machine.configurations[output.configuration] == configuration for output in flow.machine.outputs)


def _stock(cost: StockCost, products: list[str], level: int) -> _Terms:
    chosen = np.array([product.name in products for product in cost.counts.products])
    own = chosen[cost.product]
    factors = cost.costs[level, own]
    return _Terms(cost.columns[own], factors, factors * cost.length[own], cost.constant(level, chosen))


def _priced_slots(flows: Sequence[MachineFlow], cut: MachineCut, level: int) -> _Terms:
    flow = flows[cut.machine]
    network = flow.network
    arc, slot = network.slots_in(flow.machine.own_state[cut.configuration])
    entered = network.entering[arc] & (slot == network.since[arc])
    arcs, which = np.unique(arc, return_inverse=True)
    factors = np.bincount(which, cut.mounted_price[slot] + entered * cut.entered_price[slot])
    extent = np.concatenate([cut.mounted_price, cut.entered_price])
    return _Terms(flow.arcs[arcs], factors + flow.arc_costs[level, arcs], extent)


def _priced_events(flow: MachineFlow, k: int, multipliers: MachineMultipliers, level: int) -> _Terms:
    """A changeover's arc pays for its events. Whichever arc takes the first slot pays for the opening."""
    network = flow.network
    machine = flow.machine
    family = multipliers.family
    # Nothing arrives after the last slot.
    paid = np.pad(multipliers.events[k].astype(float), ((0, 1), (0, 0)))
    old = network.old_configuration
    new = network.configuration
    is_own = network.among(machine.own_state.ravel())
    opens = (network.first == 0) & (network.end > 0)
    changes = np.isin(network.state, machine.changeover_state[machine.exists]) & (network.first > 0)
    stays_in_family = changes & (family[old] == family[new])

    arrival = np.where(is_own, 0, network.end)
    from_outside = paid[arrival, np.where(new == k, ARRIVES, SIBLING_ARRIVES)] * (family[new] == family[k])
    to_outside = paid[network.first, np.where(old == k, LEAVES, SIBLING_LEAVES)] * (family[old] == family[k])
    within = paid[arrival, FOLLOWS_SIBLING] * (new == k) + paid[network.first, YIELDS_TO_SIBLING] * (old == k)
    factors = np.where(stays_in_family, within, from_outside * (opens | changes) + to_outside * changes)
    factors += flow.arc_costs[level] * (is_own & (new == k))
    arcs = np.flatnonzero(factors)
    return _Terms(flow.arcs[arcs], factors[arcs], np.abs(paid).max(axis=1))

"""The products of one machine as arrays over slots, with the limits that stock puts on its run slots.

Index t is the end of the plant's slot t + 1. A StockIR is the whole truth only where the machine alone makes its
products, nothing consumes them, and stock is costed in every slot.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.ir.item import ItemIR
from lotsmith.model.ir.machine import MachineIR


@dataclass(frozen=True, eq=False)
class StockIR:
    """P products of K configurations. The limits on run slots are worked out exactly, so no rounding decides them."""

    products: tuple[str, ...]
    configuration: Integers  # [P] Ascending.
    rate: Floats  # [P]
    opening: Floats  # [P]
    buffer: Floats  # [P] Infinite without a limit.
    priority: Floats  # [P]
    holding_cost: Floats  # [P]
    unit: tuple[Fraction, ...]  # [P] Every quantity of the product is a whole multiple of this.
    demand: Floats  # [P, T]
    unmade_net: Floats  # [P, T] Net stock if the product never runs.
    target: Floats  # [P, T]
    most_runs: Integers  # [K, T] To run in a slot, the run slots so far, with that one, are at most this. 0 to T.
    least_runs: Integers  # [K, T] What `require no backorders` asks of the run slots so far. 0 to T + 1.


def expand_stock(machine: MachineIR, named: Mapping[str, ItemIR], slots: int, no_backorders: bool) -> StockIR:
    products = [named[output.item] for output in machine.outputs]
    least_runs, most_runs = run_limits(machine, named, slots, no_backorders)
    return StockIR(
        products=tuple(product.name for product in products),
        configuration=np.array([output.configuration for output in machine.outputs], dtype=np.int64),
        rate=np.array([float(output.rate) for output in machine.outputs]),
        opening=np.array([float(product.opening) for product in products]),
        buffer=np.array([math.inf if product.buffer is None else float(product.buffer) for product in products]),
        priority=np.array([float(product.priority) for product in products]),
        holding_cost=np.array([float(product.holding_cost) for product in products]),
        unit=tuple(product.unit for product in products),
        demand=np.array([_demand(product) for product in products], dtype=float),
        unmade_net=np.array([product.unmade_net for product in products]),
        target=np.array([product.target for product in products]),
        most_runs=most_runs,
        least_runs=least_runs,
    )


def run_limits(
    machine: MachineIR, named: Mapping[str, ItemIR], slots: int, no_backorders: bool
) -> tuple[Integers, Integers]:
    """[K, T] The fewest and the most run slots so far, were the machine alone to make its products.

    A product that leaves part packs sets no limit, since its run slots do not say how much of it was made.
    """
    most = np.full((len(machine.configurations), slots), slots, dtype=np.int64)
    fewest = np.zeros_like(most)
    for k, name, rate, *_ in (output for output in machine.outputs if not output.leaves_part_packs):
        if (room := named[name].steps_within_buffer(rate)) is not None:
            most[k] = np.minimum(most[k], room)
        if no_backorders:
            fewest[k] = np.maximum(fewest[k], np.minimum(named[name].steps_to_serve(rate), slots + 1))
    return fewest, most


def _demand(product: ItemIR) -> np.ndarray:
    net = product.scaled_net
    return (np.concatenate([[int(product.opening * product.scale)], net[:-1]]) - net) / product.scale

"""One machine's products as data for each slot. Index t is the end of slot t + 1."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from lotsmith.model.ir.machine import Floats, Integers
from lotsmith.model.plant import Plant, Product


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


def expand_stock(plant: Plant, machine: str) -> StockIR:
    slots = plant.time.slots
    configurations = plant.configurations_on(machine)
    owners = [k for k, configuration in enumerate(configurations) for _ in configuration.makes]
    products = [plant.product_named[name] for configuration in configurations for name in configuration.makes]
    demand, unmade_net, target = (np.empty((len(products), slots)) for _ in range(3))
    most_runs = np.full((len(configurations), slots), slots, dtype=np.int64)
    least_runs = np.zeros_like(most_runs)
    units = []
    for p, (k, product) in enumerate(zip(owners, products, strict=True)):
        scale, due = _scaled_demand(product, slots)
        rate = int(product.rate * scale)
        net = int(product.stock * scale) - due[1 : slots + 1]
        ahead = np.minimum(np.arange(1, slots + 1) + product.coverage_slots, len(due) - 1)
        beyond = np.arange(1, slots + 1) + product.coverage_slots - ahead
        covered = due[ahead] - due[1 : slots + 1] + beyond.astype(due.dtype) * int(product.demand_rate * scale)
        demand[p], unmade_net[p] = np.diff(due[: slots + 1]) / scale, net / scale
        target[p] = (covered + int(product.coverage_units * scale)) / scale
        if product.buffer is not None:
            room = np.maximum((math.floor(product.buffer * scale) - net) // rate, 0)
            most_runs[k] = np.minimum(most_runs[k], room)
        if plant.no_backorders:
            least_runs[k] = np.maximum(least_runs[k], np.minimum(np.maximum(-(net // rate), 0), slots + 1))
        units.append(Fraction(1, scale))
    return StockIR(
        products=tuple(product.name for product in products),
        configuration=np.array(owners, dtype=np.int64),
        rate=np.array([float(product.rate) for product in products]),
        opening=np.array([float(product.stock) for product in products]),
        buffer=np.array([math.inf if product.buffer is None else float(product.buffer) for product in products]),
        priority=np.array([float(product.priority) for product in products]),
        holding_cost=np.array([float(product.holding_cost) for product in products]),
        unit=tuple(units),
        demand=demand,
        unmade_net=unmade_net,
        target=target,
        most_runs=most_runs,
        least_runs=least_runs,
    )


def _scaled_demand(product: Product, slots: int) -> tuple[int, np.ndarray]:
    """A scale that makes the product's quantities whole, and its scaled demand up to each slot from 0 on."""
    reach = slots + product.coverage_slots
    demand = product.demand_until(max(slots, min(reach, len(product.demand))))
    quantities = {product.rate, product.stock, product.coverage_units, product.demand_rate, *demand}
    scale = math.lcm(*(quantity.denominator for quantity in quantities))
    largest = max(math.ceil(max(quantities)), math.ceil(-product.stock), math.ceil(product.buffer or 0))
    # Python's integers take over where 64 bits might not do.
    dtype = np.int64 if largest * scale * (reach + 3) < 2**62 else object
    scaled = demand if scale == 1 else [quantity.numerator * (scale // quantity.denominator) for quantity in demand]
    return scale, np.cumsum(np.array([0, *scaled], dtype=dtype))

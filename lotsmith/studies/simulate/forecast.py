"""What the expected demand means for stock, as the Kanban rule sees it.

`net` is each item's stock now, less any backlog, and `slot` counts the plant's slots that have passed.
"""

import math

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Flags, Floats, Integers
from lotsmith.model.ir.machine import MachineIR
from lotsmith.model.plant import Plant
from lotsmith.model.plant.bill import components_first

_ROUNDING = 1e-9


class Forecast:
    """Arrays over all P items of a plant, and its T slots."""

    def __init__(self, plant: Plant, ir: IR) -> None:
        products = list(ir.items.values())
        self.slots = ir.slots
        self.place = {name: place for place, name in enumerate(ir.items)}
        self.due = np.array([[0, *(float(p.opening) - p.unmade_net)] for p in products])  # [P, T + 1] So far.
        self.is_component = np.zeros(len(products), dtype=bool)  # Of the products.
        for flow in (flow for machine in ir.machines for flow in machine.inputs):
            self.is_component[self.place[flow.item]] = not ir.items[flow.item].is_material
        self.mean_rate = _mean_rates(plant, self.place)
        # Within a period, stock may be anything.
        self.target = np.where(ir.costed, np.array([p.target for p in products]), -math.inf)
        self.buffer = np.array([math.inf if p.buffer is None else float(p.buffer) for p in products])
        ends = np.flatnonzero(ir.costed) + 1
        self.period_end = ends[np.searchsorted(ends, np.arange(1, ir.slots + 1))]  # [T]
        self.stores = [
            (np.array([float(p.space) * (p.store == index) for p in products]), float(store.capacity))
            for index, store in enumerate(ir.stores)
        ]


def _mean_rates(plant: Plant, place: dict[str, int]) -> Floats:
    """[P] What customers and later stages use of each item in a mean slot."""
    time = plant.time
    used = dict.fromkeys(plant.item_named, 0.0)
    for name in reversed(components_first(plant)):
        if product := plant.product_named.get(name):
            used[name] += float(sum(product.demand_until(time.slots, time))) / time.slots
            for component, amount in product.consumes:
                used[component] += float(amount) * used[name] / float(product.yield_)
    return np.array([used[name] for name in place])


class MachineForecast:
    """The same for the products of one machine, summed up for each of its K configurations."""

    def __init__(self, forecast: Forecast, machine: MachineIR) -> None:
        self.all = forecast
        self.products = np.array([forecast.place[output.item] for output in machine.outputs])
        self.due, self.target = forecast.due[self.products], forecast.target[self.products]
        configuration = np.array([output.configuration for output in machine.outputs])
        self._first_product = np.flatnonzero(np.diff(configuration, prepend=-1))
        self.rates = np.zeros((len(machine.configurations), len(forecast.place)))  # [K, P]
        self.rates[configuration, self.products] = [float(output.rate) for output in machine.outputs]
        self.takes = np.zeros_like(self.rates)  # [K, P]
        for flow in machine.inputs:
            self.takes[flow.configuration, forecast.place[flow.item]] = -float(flow.rate)
        self.has_components = bool(self.takes[:, forecast.is_component].any())
        self._lags = np.array([output.lag for output in machine.outputs])

    def cover(self, slot: int, net: Floats) -> Floats:
        """[K] The slots until a configuration's first product runs out; negative in a backlog."""
        net = net[self.products]
        slots = self.all.slots
        left = self.due[:, -1] - self.due[:, slot]
        lasts = (self.due[:, slot + 1 :] <= (net + self.due[:, slot] + _ROUNDING)[:, None]).sum(axis=1)
        at_mean_rate = net / np.maximum(self.all.mean_rate[self.products], _ROUNDING)
        beyond = np.where(net < 0, at_mean_rate, slots - slot + at_mean_rate)
        return np.minimum.reduceat(np.where((net >= 0) & (net < left), lasts, beyond), self._first_product)

    def under_target(self, slot: int, net: Floats, until: int) -> Flags:
        """[K] Whether a product would be under its target by the time that `until` slots and its lead time have passed.

        So is a component of which more is claimed than there is.
        """
        net = net[self.products]
        last = min(until + self._lags.max(), self.all.slots)
        expected = net[:, None] - (self.due[:, slot + 1 : last + 1] - self.due[:, slot, None])
        short = expected < self.target[:, slot:last] - _ROUNDING
        if last > until:
            short &= np.arange(slot, last) < until + self._lags[:, None]
        is_claimed = self.all.is_component[self.products] & (net < -_ROUNDING)
        return np.logical_or.reduceat(short.any(axis=1) | is_claimed, self._first_product)

    def has_components_for(self, slot: int, on_hand: Floats, configuration: int, running: Integers) -> bool:
        """Whether the components of these slots are there, beyond what their own customers will take by then.

        Where a buffer could never hold so much, those of one slot will do.
        """
        plant = self.all
        takes = self.takes[configuration]
        if not (len(running) and takes.any()):
            return True
        needed = np.where(takes * len(running) > plant.buffer, takes, takes * len(running))
        sold = np.maximum(plant.due[:, running[-1] + 1] - plant.due[:, slot], 0)
        return bool((on_hand - sold >= needed * (1 - _ROUNDING))[takes > 0].all())

    def has_room(self, slot: int, net: Floats, configuration: int, running: Integers) -> bool:
        """Whether buffers and stores take the output of these slots, which are numbered from 0."""
        plant = self.all
        rates = self.rates[configuration]
        sold = plant.due[:, plant.period_end[running]] - plant.due[:, slot, None]
        stock = net[:, None] + rates[:, None] * np.arange(1, len(running) + 1) - sold
        if (stock > plant.buffer[:, None] + _ROUNDING)[rates > 0].any():
            return False
        on_hand = np.maximum(stock, 0)
        return all(
            ((space @ on_hand <= capacity + _ROUNDING) | (space * (rates > 0) @ on_hand == 0)).all()
            for space, capacity in plant.stores
        )

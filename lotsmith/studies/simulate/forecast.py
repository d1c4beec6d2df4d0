"""What the expected demand means for stock, as the Kanban rule sees it.

`net` is each product's stock now, less any backlog, and `slot` counts the plant's slots that have passed.
"""

import math

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Flags, Floats, Integers
from lotsmith.model.ir.machine import MachineIR

_ROUNDING = 1e-9


class Forecast:
    """Arrays over all P products of a plant, and its T slots."""

    def __init__(self, ir: IR) -> None:
        products = list(ir.items.values())
        self.slots = ir.slots
        self.place = {name: place for place, name in enumerate(ir.items)}
        self.due = np.array([[0, *(float(p.opening) - p.unmade_net)] for p in products])  # [P, T + 1] So far.
        # Within a period, stock may be anything.
        self.target = np.where(ir.costed, np.array([p.target for p in products]), -math.inf)
        self.buffer = np.array([math.inf if p.buffer is None else float(p.buffer) for p in products])
        ends = np.flatnonzero(ir.costed) + 1
        self.period_end = ends[np.searchsorted(ends, np.arange(1, ir.slots + 1))]  # [T]
        self.stores = [
            (np.array([float(p.space) * (p.store == index) for p in products]), float(store.capacity))
            for index, store in enumerate(ir.stores)
        ]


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

    def cover(self, slot: int, net: Floats) -> Floats:
        """[K] The slots until a configuration's first product runs out; negative in a backlog."""
        net = net[self.products]
        slots = self.all.slots
        left = self.due[:, -1] - self.due[:, slot]
        lasts = (self.due[:, slot + 1 :] <= (net + self.due[:, slot] + _ROUNDING)[:, None]).sum(axis=1)
        at_mean_rate = net / np.maximum(self.due[:, -1] / slots, _ROUNDING)
        beyond = np.where(net < 0, at_mean_rate, slots - slot + at_mean_rate)
        return np.minimum.reduceat(np.where((net >= 0) & (net < left), lasts, beyond), self._first_product)

    def under_target(self, slot: int, net: Floats, until: int) -> Flags:
        """[K] Whether a product would be under its target by the time that `until` slots have passed."""
        expected = net[self.products, None] - (self.due[:, slot + 1 : until + 1] - self.due[:, slot, None])
        short = expected < self.target[:, slot:until] - _ROUNDING
        return np.logical_or.reduceat(short.any(axis=1), self._first_product)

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

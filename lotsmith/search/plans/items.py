"""Lays out the items of a plant: products, their orders, ledgers and the flows to them.

`arrays.py` describes the fields.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.ir.flows import ItemFlow
from lotsmith.model.ir.item import ItemIR
from lotsmith.model.ir.steps import common_step
from lotsmith.model.plant import Number
from lotsmith.search.plans.arrays import FLOW, INPUT, LEDGER, ORDER, OUTPUT, PRODUCT, RETURN, Records

# Whole numbers up to this size, and sums of a few, are exact as floats.
_EXACT = 2**51
# A ledger that would pass that is kept in a coarser unit, to which each run's flow is rounded. Its
# stock is raised by this many units, so that rounding does not turn an exact tie into a shortage.
_TOLERANCE = 256


class Items:
    """The products are in the sequence of `makes`, which has those of each configuration."""

    def __init__(self, ir: IR) -> None:
        self.ir = ir
        self.makes: dict[str, list[str]] = {}
        self._output: dict[str, ItemFlow] = {}
        self._consumers: dict[str, dict[str, None]] = defaultdict(dict)
        self._take: dict[str, Number] = defaultdict(int)
        self._read_flows()
        self.made = [ir.items[name] for names in self.makes.values() for name in names]
        self.ledgered = [item for item in ir.items.values() if self._needs_ledger(item)]
        self.ledger_of = {item.name: place for place, item in enumerate(self.ledgered)}
        self._scales = self._coarser_scales()

    def scale(self, item: ItemIR) -> Number:
        """Returns how many of the search's units make one of the plant's."""
        return self._scales.get(item.name, item.scale)

    def rates(self) -> Floats:
        outputs = (output for machine in self.ir.machines for output in machine.outputs)
        return np.array([float(output.rate * self.scale(self.ir.items[output.item])) for output in outputs])

    def curves(self, moments: Integers) -> tuple[Floats, Floats]:
        """Returns `due` and `cover`. Without coverage targets they are one array, to save memory."""
        due = np.empty((len(self.made), len(moments)))
        for p, item in enumerate(self.made):
            due[p] = -self._in_units(item, item.scaled_untouched[moments]) - self._tolerance(item)
        if not any(item.target.any() for item in self.made):
            return due, due
        return due, due + self.targets(self.made, moments)

    def targets(self, items: Sequence[ItemIR], moments: Integers) -> Floats:
        targets = np.zeros((len(items), len(moments)))
        for row, item in zip(targets, items, strict=True):
            row[:] = np.rint(item.target[moments] * float(self.scale(item)))
        return targets

    def products(self) -> Records:
        products = np.zeros(len(self.made), dtype=PRODUCT)
        for product, item in zip(products, self.made, strict=True):
            output = self._output[item.name]
            scale = self.scale(item)
            buffer = math.inf if item.buffer is None else math.floor(item.buffer * scale)
            product["store"] = -1 if item.store is None else item.store
            product["ledger"] = self.ledger_of.get(item.name, -1)
            product["orders"] = len(item.orders)
            product["unit"] = float(1 / scale)
            product["rate"] = float(output.rate * scale)
            product["priority"] = float(item.priority)
            product["holding_cost"] = float(item.holding_cost)
            product["pack"] = float((output.pack or 0) * scale)
            product["buffer"] = float(buffer) + 2 * self._tolerance(item)
            product["space"] = float(Fraction(item.space) / scale)
        products["first_order"] = products["orders"].cumsum() - products["orders"]
        return products

    def orders(self) -> Records:
        orders = [
            (max(slot - 1, 0), is_late_anyway, can_be_late, float(needs * self.scale(item)), float(priority))
            for item in self.made
            for slot, needs, priority, is_late_anyway, can_be_late in item.orders
        ]
        return np.array(orders, dtype=ORDER)

    def ledgers(self) -> tuple[Records, Integers]:
        """Returns the ledgers and their consumers."""
        configuration_of = {name: k for k, name in enumerate(self.makes)}
        maker_of = {name: k for k, names in enumerate(self.makes.values()) for name in names}
        product_of = {item.name: p for p, item in enumerate(self.made)}
        ledgers = np.zeros(len(self.ledgered), dtype=LEDGER)
        consumers: list[int] = []
        perishables = 0
        for ledger, item in zip(ledgers, self.ledgered, strict=True):
            output = self._output.get(item.name)
            ledger["product"] = product_of.get(item.name, -1)
            ledger["configuration"] = maker_of.get(item.name, -1)
            ledger["first_consumer"] = len(consumers)
            ledger["consumers"] = len(self._consumers[item.name])
            consumers += [configuration_of[name] for name in self._consumers[item.name]]
            ledger["lag"] = min(output.lag, self.ir.slots) if output else 0
            ledger["life"] = min(item.shelf_life or 0, self.ir.slots)
            ledger["perishable"] = -1 if item.shelf_life is None else perishables
            perishables += item.shelf_life is not None
            ledger["may_be_owed"] = item.opening < 0 or -_demanded(item)[-1] < item.opening * item.scale
            ledger["unit"] = float(1 / self.scale(item))
            ledger["take"] = float(self._take[item.name] * self.scale(item))
            ledger["priority"] = float(item.priority)
            ledger["holding_cost"] = float(item.holding_cost)
            ledger["waste_cost"] = float(item.waste_cost)
        return ledgers, np.array(consumers, dtype=np.int64)

    def unexpired(self) -> Floats:
        rows = [self._in_units(item, item.scaled_net) + self._tolerance(item) for item in self.ledgered]
        return np.pad(self._table(rows), ((0, 0), (0, 1)), mode="edge")

    def excess(self) -> Floats:
        perishables = (item for item in self.ledgered if item.scaled_fresh is not None)
        return self._table([self._in_units(item, item.scaled_net - item.scaled_fresh) for item in perishables])

    def demanded(self) -> Floats:
        has_orders = any(item.orders for item in self.ledgered)
        return self._table([self._in_units(item, _demanded(item)) for item in self.ledgered if has_orders])

    def flows(self, setups: Records) -> Records:
        """Returns the flows, and notes their places in `setups`."""
        flows: list[tuple[int, int, float, float, float, float, float]] = []
        first_setup = 0
        for machine in self.ir.machines:
            uneven = {each.configuration for each in machine.outputs if each.unit_cost and (each.pack or each.scrap)}
            setups["costs_by_flow"][[first_setup + k for k in uneven]] = 1
            for flow in machine.flows:
                if flow.rate and (flow.item in self.ledger_of or flow.configuration in uneven):
                    parts = list(self._parts_of(flow))
                    setups["flows"][first_setup + flow.configuration] += len(parts)
                    flows += parts
            first_setup += len(machine.configurations)
        setups["first_flow"] = setups["flows"].cumsum() - setups["flows"]
        return np.array(flows, dtype=FLOW)

    def _parts_of(self, flow: ItemFlow) -> Iterator[tuple[int, int, float, float, float, float, float]]:
        """Yields the fields of an output, or of an input and then of its returns."""
        ledger = self.ledger_of.get(flow.item, -1)
        scale = self.scale(self.ir.items[flow.item])
        if flow.rate > 0:
            unit, rate, scrap, pack = _in_own_unit(flow)
            size: Number = flow.pack or unit
            yield ledger, OUTPUT, rate, scrap, pack, float(size * scale), float(size * flow.unit_cost)
            return
        yield ledger, INPUT, 1.0, 0.0, 1.0, float(flow.rate * scale), 0.0
        for output, amount in flow.returns:
            unit, rate, scrap, pack = _in_own_unit(output)
            yield ledger, RETURN, rate, scrap, pack, float(amount * unit * scale), 0.0

    def _read_flows(self) -> None:
        for machine in self.ir.machines:
            for output in machine.outputs:
                if output.item not in self._output:
                    self.makes.setdefault(machine.configurations[output.configuration], []).append(output.item)
                self._output[output.item] = output
            for flow in machine.inputs:
                self._take[flow.item] = max(self._take[flow.item], -flow.rate)
                if flow.rate:
                    self._consumers[flow.item][machine.configurations[flow.configuration]] = None

    def _needs_ledger(self, item: ItemIR) -> bool:
        """The IR may have items of other machines than its own, and those need none."""
        if item.name in self._take:
            return True
        output = self._output.get(item.name)
        if output is None:
            return False
        return bool(output.lag or output.scrap) or item.scaled_received is not None or item.shelf_life is not None

    def _coarser_scales(self) -> dict[str, Fraction]:
        """Returns a power of two for each ledger whose own scale is too fine for floats."""
        largest = {item.name: int(np.abs(item.scaled_net).max()) / item.scale for item in self.ledgered}
        for machine in self.ir.machines if largest else ():
            most: dict[str, float] = defaultdict(float)
            for flow in machine.flows:
                returns = sum(amount * (output.pack or 0) for output, amount in flow.returns)
                moved = abs(float(flow.rate)) * len(machine.open_slots) + (flow.pack or 0) + returns
                most[flow.item] = max(most[flow.item], float(moved))
            for name in most.keys() & largest.keys():
                largest[name] += most[name]
        return {
            name: Fraction(2) ** math.floor(math.log2(_EXACT / size))
            for name, size in largest.items()
            if size and self.ir.items[name].scale > _EXACT / size
        }

    def _tolerance(self, item: ItemIR) -> int:
        return _TOLERANCE if item.name in self._scales else 0

    def _in_units(self, item: ItemIR, scaled: np.ndarray) -> Floats:
        """Turns quantities at the item's scale in the IR into the search's units."""
        if item.name not in self._scales:
            return scaled.astype(float)
        return np.rint((scaled.astype(object) / item.scale).astype(float) * float(self.scale(item)))

    def _table(self, rows: Sequence[Floats]) -> Floats:
        return np.array(rows, dtype=float).reshape(len(rows), self.ir.slots)


def _demanded(item: ItemIR) -> np.ndarray:
    """Returns the demand so far less the opening stock, at the item's scale."""
    return np.asarray((0 if item.scaled_received is None else item.scaled_received) - item.scaled_net)


def _in_own_unit(output: ItemFlow) -> tuple[Fraction, float, float, float]:
    """Returns the largest unit in which an output's rate, scrap and pack are whole, and those."""
    unit = common_step((output.rate, output.scrap, output.pack or 0))
    return unit, float(output.rate / unit), float(output.scrap / unit), float((output.pack or unit) / unit)

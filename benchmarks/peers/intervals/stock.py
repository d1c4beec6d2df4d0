"""Stock, its costs and the stores, in the interval model.

With periods, stock is costed exactly, at their ends. Otherwise it is costed on both sides of each moment at which a
product's demand or coverage changes, and at a few moments in each window; the slots between are interpolated.
"""

import math
from collections import defaultdict
from fractions import Fraction
from functools import cache, partial
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from benchmarks.peers.intervals.components import Component, VisitFlow
from benchmarks.peers.intervals.sequences import Sequences, run_by
from benchmarks.peers.intervals.shop import Shop
from lotsmith.model.plant import EMPTY, Product, Store

MOMENTS_PER_WINDOW = 3
# A horizon of no more slots than this is costed after every slot.
FEW_SLOTS = 48


class Stock:
    def __init__(self, model: cp_model.CpModel, shop: Shop, sequences: Sequences) -> None:
        self.model, self.shop, self.plant = model, shop, shop.plant
        self.scale = shop.scale
        # By item: the visits that make or take it, in order of time for each configuration and machine.
        self.flows: dict[str, list[VisitFlow]] = defaultdict(list)
        for machine, visit in sequences.each():
            for flow in shop.flows(machine, visit.name) if visit.name != EMPTY else ():
                self.flows[flow.item].append((machine, visit, flow))
        self.run_by = cache(partial(run_by, model))
        self.components = {name: Component(model, shop, name, self.flows[name], self.run_by) for name in shop.consumers}
        self.level = cache(self._level)
        for store in self.plant.stores:
            self._add_store(store)

    def cost(self) -> Any:
        weights, terms = self.shop.weights, []
        materials = (self.shop.unmade[each.name].product for each in self.plant.materials if each.holding_cost)
        for product in (*self.plant.products, *materials):
            name, scale = product.name, self.scale[product.name]
            backorder, shortfall = (product.priority * weight for weight in (weights.backorders, weights.uncovered))
            for slot, slots in self._moments(product).items():
                on_hand, backlog = self.level(name, slot)
                holding = weights.holding_cost * product.holding_cost * slots
                holding += weights.final_stock * (slot == self.plant.time.slots and name in self.plant.product_named)
                terms += [float(holding / scale) * on_hand, float(backorder * slots / scale) * backlog]
                if shortfall and (target := self.shop.scaled(name, self.shop.unmade[name].target[slot - 1])):
                    uncovered = self.model.new_int_var(0, target, "")
                    self.model.add(uncovered >= target - on_hand)
                    terms.append(float(shortfall * slots / scale) * uncovered)
            for machine, visit, flow in self.flows[name]:
                if flow.per_slot > 0:
                    per_slot = weights.production_cost * product.unit_cost_at(machine) * product.rate_at(machine)
                    terms.append(float(per_slot) * visit.length)
        return cp_model.LinearExpr.sum(terms)

    def _moments(self, product: Product) -> dict[int, float]:
        """The slots at whose end stock is costed, and how many slots each stands for."""
        time, unmade = self.plant.time, self.shop.unmade[product.name]
        if time.period > 1 or time.slots <= FEW_SLOTS:
            return dict.fromkeys(time.period_ends(), 1)
        changes = np.flatnonzero((np.diff(unmade.net) != 0) | (np.diff(unmade.target) != 0)) + 1
        step = math.ceil(self.shop.ends[0] / MOMENTS_PER_WINDOW)
        slots = sorted({1, *changes.tolist(), *(changes + 1).tolist(), *range(step, time.slots, step), time.slots})
        around = [0, *slots, time.slots + 1]
        return {slot: (after - before) / 2 for before, slot, after in zip(around, slots, around[2:], strict=False)}

    def _level(self, name: str, slot: int) -> tuple[Any, Any]:
        """The stock on hand and the backlog at the end of a slot."""
        if name in self.components:
            return self.components[name].on_hand(slot), 0
        unmade = self.shop.scaled(name, self.shop.unmade[name].net[slot - 1])
        output, most = [], unmade
        for machine, visit, flow in self.flows[name]:
            if (now := self.shop.clock[machine][max(slot - flow.lag, 0)]) > visit.low:
                output.append(flow.per_slot * (visit.length if now >= visit.high else self.run_by(visit, now)))
                most += flow.per_slot * (min(now, visit.high) - visit.low)
        on_hand = self.model.new_int_var(max(unmade, 0), max(most, 0), "")
        backlog = self.model.new_int_var(0, 0 if self.plant.no_backorders else max(-unmade, 0), "")
        self.model.add(on_hand - backlog == unmade + sum(output))
        # Otherwise it never pays to raise both, and the cost is convex.
        if unmade < 0 and self.shop.weights.uncovered > self.shop.weights.backorders:
            self.model.add_max_equality(backlog, [backlog - on_hand, 0])
        return on_hand, backlog

    def _add_store(self, store: Store) -> None:
        """Stock only rises between demands, so the moments at which any of its products is costed hold every peak."""
        products = [product for product in self.plant.products if product.store == store.name]
        spaces = {product.name: Fraction(product.space, self.scale[product.name]) for product in products}
        scale = math.lcm(*(space.denominator for space in spaces.values()))
        for slot in sorted({slot for product in products for slot in self._moments(product)}):
            unmade = (s * max(self.shop.scaled(n, self.shop.unmade[n].net[slot - 1]), 0) for n, s in spaces.items())
            taken = sum(int(space * scale) * self.level(name, slot)[0] for name, space in spaces.items())
            self.model.add(taken <= int(max(store.capacity, sum(unmade)) * scale))

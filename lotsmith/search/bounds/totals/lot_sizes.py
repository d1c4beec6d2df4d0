"""A bound for long horizons of many periods: each product chooses its own lot sizes, and pays its share of changeovers.

A product pays its share of the entry to its family, and of the entry to its configuration, in each period in which it
is made, unless its family is mounted as the period begins. A machine has only one family mounted. That rule is priced
with a Lagrange multiplier: the products of a mounted family pay it in each period, and the machine gives it back.

Capacity is left out. So an optimal plan for one product has always made exactly what some moment demands or wants
covered (Wagner and Whitin), and a dynamic program over those totals finds it, for all products at once. The bound is
concave in the multiplier, which golden-section search sets as one share of each machine's dearest entry.
"""

import math
import time
from collections.abc import Generator, Iterator

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.features import Feature, Scope
from lotsmith.model.ir.machine import Integers, MachineIR
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.method import BoundMethod
from lotsmith.search.bounds.totals.product_prices import ROUNDING, StockPrices
from lotsmith.search.bounds.totals.supply import open_slots_until, supplies

ROUND_SECONDS = 0.5
SEARCH_STEPS = 6
GOLDEN = (math.sqrt(5) - 1) / 2
# Products times periods squared. One pass over this many takes a few seconds.
MOST_WORK = 100_000_000
BYTES_PER_PRODUCT_AND_PERIOD = 300


class LotSizeBound(BoundMethod):
    scope = Scope(
        "the bound from lot sizes",
        models={
            Feature.PERIODS,
            Feature.RANKED_LEVELS,
            Feature.HOLDING_COST,
        },
        relaxes={
            Feature.SEVERAL_MACHINES,
            Feature.CHOICE_OF_MACHINES,
            Feature.SHARED_TOOLS,
            Feature.CLOSED_TIME,
            Feature.EMPTY_MACHINE,
            Feature.PACKS,
            Feature.MAX_BATCH,
            Feature.RELEASED_BATCHES,
            Feature.RUN_BETWEEN_CHANGEOVERS,
            Feature.STORES,
            Feature.SHARED_RESOURCES,
            Feature.VARYING_UNITS,
            Feature.CHANGEOVER_COST,
            Feature.CHANGEOVER_TIME,
            Feature.IDLE_TIME,
            Feature.PRODUCTION_COST,
            Feature.PLAN_CHANGES,
            Feature.NO_BACKORDERS,
            Feature.ANY_START,
            Feature.CALENDAR_RULES,
            Feature.EXACT_STATES,
        },
    )

    def __init__(self, ir: IR, weights: Weights, memory_bytes: int, halt: Integers) -> None:
        super().__init__(ir, weights, memory_bytes, halt)
        self.bound, self._steps = -math.inf, self._search()

    @staticmethod
    def is_worthwhile(ir: IR, weights: Weights) -> bool:
        periods = int(ir.costed.sum())
        changeovers_cost = bool(weights.changeover_cost or weights.changeover_time)
        return changeovers_cost and periods < ir.slots and len(list(supplies(ir))) * periods**2 <= MOST_WORK

    def advance(self, best_cost: float) -> float:
        until = time.monotonic() + ROUND_SECONDS
        for _ in self._steps:
            if self.halt[0] or time.monotonic() >= until:
                return self.bound
        self.exhausted = True
        return self.bound

    def _search(self) -> Iterator[None]:
        if len(list(supplies(self.ir))) * self.ir.costed.sum() * BYTES_PER_PRODUCT_AND_PERIOD > self.memory_bytes:
            return
        products = _Products(self.ir, self.weights)
        # The best multiplier lies between the two ends, and `inner` is the best that has been tried.
        near = 0.0
        far = 1.0
        inner = 1 - GOLDEN
        self.bound = yield from products.bound(inner)
        for _ in range(SEARCH_STEPS):
            trial = near + far - inner
            if (bound := (yield from products.bound(trial))) > self.bound:
                near = inner
                inner = trial
                self.bound = bound
            else:
                near, far = trial, near


class _Entries:
    """What each product of a configuration pays on one machine. Arrays are [K]."""

    def __init__(self, machine: MachineIR, weights: Weights) -> None:
        # scipy takes a while to load, and most small plants are proved before it is needed.
        from lotsmith.search.bounds.families import changeover_prices, entry_shares, families_by_entries

        cost = changeover_prices(machine, weights)
        family = families_by_entries(cost, machine.exists)
        own, shared = entry_shares(cost, machine.exists, family)
        is_alone = np.bincount(family)[family] == 1
        outputs = np.bincount([output.configuration for output in machine.outputs], minlength=len(family))
        siblings = np.maximum(np.bincount(family, outputs)[family], 1)
        self.family = (shared[family] + own * is_alone) / siblings
        self.own = own * ~is_alone / np.maximum(outputs, 1)
        self.dearest = float((own + shared[family])[outputs > 0].max(initial=0))
        self.mounted = self.dearest / siblings
        self.starts_mounted = np.isin(family, family[[opening.configuration for opening in machine.openings]])


class _Products:
    """P products, N periods and L totals of output."""

    def __init__(self, ir: IR, weights: Weights) -> None:
        slots = np.flatnonzero(ir.costed)
        everything = list(supplies(ir))
        edges = open_slots_until(ir, np.append(-1, slots))
        is_open = np.diff(edges) > 0
        entries = [_Entries(machine, weights) for machine in ir.machines]
        self.no_backorders = ir.no_backorders
        self.given_back = float(is_open.sum(axis=1) @ [each.dearest for each in entries])
        self.unmade = np.array([supply.product.unmade_net[slots] for supply in everything])  # [P, N]
        self.target = np.array([supply.product.target[slots] for supply in everything])
        prices = [StockPrices.of(supply, weights) for supply in everything]
        self.prices = StockPrices(*np.array(prices).T[:, :, None])

        most = [float(supply.capacity(edges[:, -1:])[0]) + supply.unpacked for supply in everything]
        totals = [
            np.unique(np.maximum([0, top, *-unmade, *target - unmade], 0))
            for top, unmade, target in zip(most, self.unmade, self.target, strict=True)
        ]
        self.totals = np.array([np.pad(own, (0, max(map(len, totals)) - len(own)), "edge") for own in totals])  # [P, L]
        self.error = ROUNDING * self.given_back + sum(
            price.rounding(supply, slots, own[-1])
            for price, supply, own in zip(prices, everything, totals, strict=True)
        )

        # A product pays what its cheapest machine asks.
        sources = [[(entries[m], is_open[m], out.configuration) for m, out in one.sources] for one in everything]
        self.family = np.array([[min(on.family[k] for on, _, k in own)] for own in sources])
        self.own = np.array([[min(on.own[k] for on, _, k in own)] for own in sources])
        self.mounted = np.array([np.min([on.mounted[k] * works for on, works, k in own], axis=0) for own in sources])
        self.can_run = np.array([np.any([works for _, works, _ in own], axis=0) for own in sources])
        self.starts_mounted = np.array([any(on.starts_mounted[k] for on, _, k in own) for own in sources])

    def bound(self, multiplier: float) -> Generator[None, None, float]:
        """Yields after each period. `away` and `mounted` [P, L] are the least costs so far, by the family's state."""
        away, mounted = np.full((2, *self.totals.shape), np.inf)
        away[:, 0] = mounted[self.starts_mounted, 0] = 0
        for period in range(self.unmade.shape[1]):
            now = np.s_[:, period, None]
            mounted = mounted + multiplier * self.mounted[now]
            entered = away + self.family
            made = np.minimum.accumulate(np.minimum(mounted, entered + self.own), axis=1)
            net = self.totals + self.unmade[now]
            cost = self.prices.at_a_moment(net, self.target[now])
            if self.no_backorders:
                cost[net < 0] = np.inf
            mounted = np.minimum(np.where(self.can_run[now], made, mounted), entered) + cost
            away = np.minimum(away + cost, mounted)
            yield
        least = float((away + self.prices.at_the_end(net, self.unmade[:, -1:])).min(axis=1).sum())
        return least - multiplier * self.given_back - self.error if least < math.inf else least

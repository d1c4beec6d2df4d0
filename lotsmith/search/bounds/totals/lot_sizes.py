"""A bound for long horizons of many periods: each product chooses its own lot sizes, and pays its share of changeovers.

A product pays its share of the entry to its family, and of the entry to its configuration, in each period in which it
is made, unless its family is mounted as the period begins. A machine has only one family mounted. That rule is priced
with a Lagrange multiplier: the products of a mounted family pay it in each period, and the machine gives it back.

Capacity is left out. So an optimal plan for one product has always made exactly what some moment demands or wants
covered (Wagner and Whitin), and a dynamic program over those totals finds it, for all products at once. The bound is
concave in the multiplier, which golden-section search sets as one share of each machine's dearest entry.

A component, or a product with a lead time, counts only with its unavoidable cost.
"""

import math
import time
from collections.abc import Generator, Iterator

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Flags, Floats, Integers
from lotsmith.model.ir.features import Feature, Scope
from lotsmith.model.ir.machine import MachineIR
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.families import changeover_prices, entry_shares, families_by_entries
from lotsmith.search.bounds.method import BoundMethod
from lotsmith.search.bounds.product_prices import ROUNDING, ProductPrices
from lotsmith.search.bounds.supply import Supply, open_slots_until, supplies
from lotsmith.search.bounds.totals.unavoidable import least_cost, least_cost_beside_stock
from lotsmith.search.stock_cost import stock_cost

ROUND_SECONDS = 0.5
SEARCH_STEPS = 6
GOLDEN = (math.sqrt(5) - 1) / 2
# Products times periods squared. One pass over this many takes a few seconds.
MOST_WORK = 100_000_000
BYTES_PER_PRODUCT_AND_PERIOD = 300


class LotSizeBound(BoundMethod):
    """The least that each product can cost in changeovers and stock, on machines without limit."""

    scope = Scope(
        "the bound from lot sizes",
        models={
            Feature.PERIODS,
            Feature.RANKED_LEVELS,
            Feature.HOLDING_COST,
            Feature.NO_BACKORDERS,
            Feature.RECEIPTS,
        },
        relaxes={
            # These are followed in part.
            Feature.SEVERAL_MACHINES,
            Feature.CHOICE_OF_MACHINES,  # A product pays what its cheapest machine asks.
            Feature.PRODUCTION_COST,
            Feature.CHANGEOVER_COST,  # Only as entries.
            Feature.CHANGEOVER_TIME,
            Feature.ANY_START,
            Feature.CLOSED_TIME,  # Only periods that are closed throughout.
            # These count as among the unavoidable costs.
            Feature.CONSUMPTION,
            Feature.LEAD_TIME,
            Feature.SHELF_LIFE,
            Feature.LATENESS,
            Feature.LATE_ORDERS,
            # These are left out.
            Feature.HOLDS_IN_STATES,
            Feature.HOLD_AMOUNTS,
            Feature.STARTUP_SCRAP,
            Feature.BATCH_COST,
            Feature.CLEANING,
            Feature.PINS,
            Feature.SHARED_TOOLS,
            Feature.EMPTY_MACHINE,
            Feature.PACKS,
            Feature.MAX_BATCH,
            Feature.RELEASED_BATCHES,
            Feature.RUN_BETWEEN_CHANGEOVERS,
            Feature.STORES,
            Feature.SHARED_RESOURCES,
            Feature.VARYING_UNITS,
            Feature.IDLE_TIME,
            Feature.PLAN_CHANGES,
            Feature.CALENDAR_RULES,
            Feature.EXACT_STATES,
        },
    )

    def __init__(self, ir: IR, weights: Weights, memory_bytes: int, halt: Integers) -> None:
        super().__init__(ir, weights, memory_bytes, halt)
        self.bound = -math.inf
        self._steps = self._search()

    @staticmethod
    def is_worthwhile(ir: IR, weights: Weights) -> bool:
        periods = int(ir.costed.sum())
        changeovers_cost = bool(weights.changeover_cost or weights.changeover_time)
        if not changeovers_cost or periods == ir.slots:
            return False
        return 0 < sum(map(_has_lots, supplies(ir))) * periods**2 <= MOST_WORK

    def advance(self, best_cost: float) -> float:
        until = time.monotonic() + ROUND_SECONDS
        for _ in self._steps:
            if self.halt[0] or time.monotonic() >= until:
                return self.bound
        self.exhausted = True
        return self.bound

    def _search(self) -> Iterator[None]:
        """Searches for the best multiplier, and yields often."""
        all_supplies = supplies(self.ir)
        size = len(all_supplies) * self.ir.costed.sum()
        if size * BYTES_PER_PRODUCT_AND_PERIOD > self.memory_bytes:
            return
        if not any(map(_has_lots, all_supplies)):
            self.bound = sum(least_cost(supply, self.weights) for supply in all_supplies)
            return
        products = _Products(self.ir, self.weights, all_supplies)
        # The best multiplier lies between the two ends, and `inner` is the best that has been tried.
        near = 0.0
        far = 1.0
        inner = 1 - GOLDEN
        self.bound = yield from products.bound(inner)
        for _ in range(SEARCH_STEPS):
            trial = near + far - inner
            bound = yield from products.bound(trial)
            if bound > self.bound:
                near = inner
                inner = trial
                self.bound = bound
            else:
                far = near
                near = trial


class _Entries:
    """What each product of a configuration pays on one machine.

    Attributes:
        family: [K] Its share of the entry to the family.
        own: [K] Its share of the entry to the configuration.
        dearest: The machine's dearest entry, of which the multiplier is a share.
        mounted: [K] Its share of `dearest`, for each period that begins with the family mounted.
        starts_mounted: [K] Whether the family may be mounted at the start.
    """

    def __init__(self, machine: MachineIR, weights: Weights) -> None:
        cost = changeover_prices(machine, weights)
        family = families_by_entries(cost, machine.exists)
        own, shared = entry_shares(cost, machine.exists, family)
        is_alone = np.bincount(family)[family] == 1
        products = np.bincount([output.configuration for output in machine.outputs], minlength=len(family))
        products_in_family = np.maximum(np.bincount(family, products)[family], 1)
        whole_entry = own + shared[family]
        self.family = np.where(is_alone, whole_entry, shared[family]) / products_in_family
        self.own = np.where(is_alone, 0, own) / np.maximum(products, 1)
        self.dearest = float(whole_entry[products > 0].max(initial=0))
        self.mounted = self.dearest / products_in_family
        opening_families = family[[opening.configuration for opening in machine.openings]]
        self.starts_mounted = np.isin(family, opening_families)


class _Products:
    """The dynamic program for P products, N periods and L totals of output."""

    def __init__(self, ir: IR, weights: Weights, all_supplies: list[Supply]) -> None:
        slots = np.flatnonzero(ir.costed)
        self.constant = sum(least_cost(supply, weights) for supply in all_supplies if not _has_lots(supply))
        all_supplies = list(filter(_has_lots, all_supplies))
        self.constant += sum(least_cost_beside_stock(supply, weights) for supply in all_supplies)
        edges = open_slots_until(ir, np.append(-1, slots))
        is_open = np.diff(edges) > 0  # [machines, N]
        entries = [_Entries(machine, weights) for machine in ir.machines]
        prices = [ProductPrices.of(supply, weights) for supply in all_supplies]
        totals = [_useful_totals(supply, slots) for supply in all_supplies]
        longest = max(map(len, totals))

        self.no_backorders = ir.no_backorders
        self.prices = ProductPrices.stacked(prices)
        self.unmade = np.array([supply.unmade[slots] for supply in all_supplies])  # [P, N]
        self.target = np.array([supply.product.target[slots] for supply in all_supplies])  # [P, N]
        self.totals = np.array([np.pad(own, (0, longest - len(own)), "edge") for own in totals])  # [P, L]
        self.given_back = float(is_open.sum(axis=1) @ [each.dearest for each in entries])
        self.error = ROUNDING * self.given_back + sum(
            price.rounding(supply, slots, own[-1])
            for price, supply, own in zip(prices, all_supplies, totals, strict=True)
        )
        self._set_entries(all_supplies, entries, is_open)

    def _set_entries(self, all_supplies: list[Supply], entries: list[_Entries], is_open: Flags) -> None:
        """Each product pays what its cheapest machine asks."""
        count = len(all_supplies)
        self.family = np.full((count, 1), np.inf)
        self.own = np.full((count, 1), np.inf)
        self.mounted = np.full(self.unmade.shape, np.inf)
        self.can_run = np.zeros(self.unmade.shape, dtype=bool)
        self.starts_mounted = np.zeros(count, dtype=bool)
        for p, supply in enumerate(all_supplies):
            for m, output in supply.sources:
                k = output.configuration
                self.family[p] = np.minimum(self.family[p], entries[m].family[k])
                self.own[p] = np.minimum(self.own[p], entries[m].own[k])
                mounted = np.where(is_open[m], entries[m].mounted[k], 0)
                self.mounted[p] = np.minimum(self.mounted[p], mounted)
                self.can_run[p] |= is_open[m]
                self.starts_mounted[p] |= entries[m].starts_mounted[k]

    def bound(self, multiplier: float) -> Generator[None, None, float]:
        """Returns the bound at a multiplier, and yields after each period."""
        # These are the least costs so far [P, L], by whether the product's family is mounted.
        away = np.full(self.totals.shape, np.inf)
        mounted = np.full(self.totals.shape, np.inf)
        away[:, 0] = 0
        mounted[self.starts_mounted, 0] = 0
        for period in range(self.unmade.shape[1]):
            now = np.s_[:, period, None]
            mounted = mounted + multiplier * self.mounted[now]
            entered = away + self.family
            made = np.minimum.accumulate(np.minimum(mounted, entered + self.own), axis=1)
            net = self.totals + self.unmade[now]
            cost = stock_cost(self.prices.stock, net, self.target[now])
            if self.no_backorders:
                cost[net < 0] = np.inf
            mounted = np.minimum(np.where(self.can_run[now], made, mounted), entered) + cost
            away = np.minimum(away + cost, mounted)
            yield
        final = away + self.prices.at_the_end(net, self.unmade[:, -1:])
        least = float(final.min(axis=1).sum())
        if least == math.inf:
            return least
        return self.constant + least - multiplier * self.given_back - self.error


def _has_lots(supply: Supply) -> bool:
    """Whether its stock as a period ends follows from its output until then."""
    return not supply.takers and not supply.lag


def _useful_totals(supply: Supply, slots: Integers) -> Floats:
    """The totals of output worth having: none, what a moment demands or wants covered, and the most."""
    unmade = supply.unmade[slots]
    covering = supply.product.target[slots] - unmade
    most = float(supply.capacity(slots[-1:])[0]) + supply.unpacked
    return np.unique(np.maximum([0, most, *-unmade, *covering], 0))

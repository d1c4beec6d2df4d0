"""The cost of stock in the flow formulation.

A product's cost in a slot is a piecewise linear function of a count: its run slots so far or, with several machines,
their joint output or, with a balance, its supply. It bends where the backlog ends and where the target is met, rounded
to whole counts. Each straight piece is a column, measured from the cheapest count. So the rows hold counts and never
quantities, and no solver's tolerance can blur a plant's very large or very small ones.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from lotsmith.ilp.builder import Builder, spans
from lotsmith.ilp.names import Names, Vocabulary
from lotsmith.ilp.program import AT_LEAST, AT_MOST, EQUAL
from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.ir.item import ItemIR
from lotsmith.model.plant import Number, Weights

# A component's unit may be too small for a float. Nothing is counted more finely than this.
FINEST_UNIT = Fraction(1, 2**200)
_PIECES = 5
# A slope that falls by less than this share of itself has only been rounded.
_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class Counts:
    """What a plan has added to the stock of P items, at the end of the C slots in which stock is costed."""

    products: Sequence[ItemIR]
    steps: Sequence[Number]  # [P] The quantity of one count.
    size: Floats  # [P] The counts that make 1 in a column. It is 1 unless they are very small.
    slots: Integers  # [C]
    columns: Integers  # [P, C]
    fewest: np.ndarray  # [P, C] In counts.
    most: np.ndarray  # [P, C]


class StockCost:
    def __init__(self, builder: Builder, counts: Counts, levels: Sequence[Weights], words: Vocabulary) -> None:
        self.builder = builder
        self.counts = counts
        self.products = [words.product[product.name] for product in counts.products]
        points, values, slopes = _curves(counts, levels)
        cheapest = values[-1].argmin(axis=-1)[..., None]
        self.least_costs = np.take_along_axis(values, cheapest[None], axis=-1)[..., 0]  # [levels, P, C]
        base = np.take_along_axis(points, cheapest, axis=-1)[..., 0]

        priced = np.asarray(slopes.any(axis=(0, -1)))
        self.product, self.slot, self.piece = at = np.nonzero((np.diff(points) > 0) & priced[..., None])
        self.begin = points[at]
        self.length = np.diff(points)[at]
        self.direction = np.where(self.begin >= base[at[:2]], 1, -1)
        slopes = slopes[:, self.product, self.slot, self.piece]
        self.costs = slopes * self.direction  # [levels, pieces]
        self.columns = self._add_pieces(priced, base)
        self.bend, self.past = self._keep_in_order(slopes)

    def constant(self, level: int, products: np.ndarray | slice = slice(None)) -> float:
        """The cost at the counts from which the pieces are measured."""
        return math.fsum(self.least_costs[level, products].ravel().tolist())

    def fill(self, values: Floats) -> None:
        """Completes a solution in which the counts are set."""
        beyond = values[self.counts.columns[self.product, self.slot]] - self.begin
        filled = np.clip(beyond, 0, self.length)
        values[self.columns] = np.where(self.direction > 0, filled, self.length - filled)
        values[self.past] = beyond[self.bend] > 0

    def _add_pieces(self, priced: np.ndarray, base: Floats) -> Integers:
        below, above = (self._names(family, slice(None)) for family in ("under", "over"))
        names = Names([*below.stems, *above.stems], below.stem + (self.direction > 0) * len(below.stems), below.slot)
        columns = self.builder.columns(names, upper=self.length, cost=self.costs, integer=False)
        rows = np.full(priced.shape, -1)
        rows[priced] = self.builder.rows(
            Names.where([f"stock_{p}" for p in self.products], priced, self.counts.slots), EQUAL, base[priced]
        )
        self.builder.add(rows, self.counts.columns)
        self.builder.add(rows[self.product, self.slot], columns, -self.direction)
        return columns

    def _keep_in_order(self, slopes: Floats) -> tuple[Integers, Integers]:
        """Where a piece is cheaper than the one before it, a binary says on which side of that bend the count lies.

        Past the bend, every earlier piece is full; before it, every later one is empty. Each big-M is a piece's length.
        """
        curve = self.product * self.counts.columns.shape[1] + self.slot
        falls = (slopes[:, 1:] < slopes[:, :-1] - _ROUNDING * np.abs(slopes[:, :-1])).any(axis=0)
        bend = 1 + np.flatnonzero(falls & (np.diff(curve) == 0))
        past = self.builder.columns(self._names("past", bend))
        first, end = (np.searchsorted(curve, curve[bend], side) for side in ("left", "right"))
        for family, sense, start, stop in (("full", AT_LEAST, first, bend), ("void", AT_MOST, bend, end)):
            which, piece = spans(start, stop - start)
            for number in np.unique(self.piece[bend]):
                chosen = self.piece[bend[which]] == number
                pieces = piece[chosen]
                length = self.length[piece[chosen]]
                names = self._names(f"bend{number + 1}_{family}", pieces)
                rows = self.builder.rows(names, sense, np.where(self.direction[pieces] > 0, 0, -length))
                self.builder.add(rows, self.columns[pieces], self.direction[pieces])
                self.builder.add(rows, past[which[chosen]], -length)
        return bend, past

    def _names(self, family: str, pieces: Integers | slice) -> Names:
        stems = [f"{family}{piece + 1}_{product}" for product in self.products for piece in range(_PIECES)]
        return Names(stems, self.product[pieces] * _PIECES + self.piece[pieces], self.counts.slots[self.slot[pieces]])


def stock_weights(products: Sequence[ItemIR], slots: int, levels: Sequence[Weights]) -> tuple[Floats, Floats, Floats]:
    """[levels, P, slots] The cost of a unit on hand, of a unit of backlog and of a unit uncovered."""
    holding, final, backorders, uncovered = (
        np.array([float(getattr(level, term)) for level in levels])[:, None, None]
        for term in ("holding_cost", "final_stock", "backorders", "uncovered")
    )
    priority = np.repeat([[float(product.priority)] for product in products], slots, axis=1)
    holding_cost = np.array([[float(product.holding_cost)] for product in products])
    is_product = np.array([[not product.is_material] for product in products])
    on_hand = holding * holding_cost + final * (is_product & (np.arange(slots) == slots - 1))
    return on_hand, backorders * priority, uncovered * priority


def _curves(counts: Counts, levels: Sequence[Weights]) -> tuple[Floats, ...]:
    """The values [P, C, 6] of a column at which cost may bend, and by level the cost there and the slopes between."""
    products = counts.products
    fewest = counts.fewest
    most = counts.most
    # Counted in the product's unit, the quantities are whole, so that a stock of nothing is exactly 0.
    unit = np.array([[float(max(product.unit, FINEST_UNIT))] for product in products])
    quantities = (
        [[float(step)] for step in counts.steps],
        [product.unmade_net[counts.slots] for product in products],
        [product.target[counts.slots] for product in products],
    )
    rate, unmade, target = (np.rint(np.array(quantity) / unit) for quantity in quantities)
    weights = stock_weights(products, len(counts.slots), levels)
    served = -unmade / rate
    covered = (target * weights[2].any(axis=0) - unmade) / rate
    bends = np.stack([fewest, np.floor(served), np.ceil(served), np.floor(covered), np.ceil(covered), most], axis=-1)
    points = np.sort(np.minimum(np.maximum(bends, fewest[..., None]), most[..., None]))

    net = unmade[..., None] + rate[..., None] * points
    amounts = (np.maximum(net, 0), np.maximum(-net, 0), np.maximum(target[..., None] - np.maximum(net, 0), 0))
    terms = [(weight[..., None], amount) for weight, amount in zip(weights, amounts, strict=True)]
    unit = unit[..., None]
    lengths = np.maximum(np.diff(points), 1)
    values = np.sum([weight * (amount * unit) for weight, amount in terms], axis=0)
    slopes = np.sum([weight * (np.diff(amount) / lengths * unit) for weight, amount in terms], axis=0)
    size = counts.size[:, None, None]
    return points / size, values, slopes * size

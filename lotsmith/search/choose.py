"""Picks the search that suits a part."""

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.plant import Weights
from lotsmith.search.machine_search import MachineSearch
from lotsmith.search.part import Budget, PartSearch
from lotsmith.search.shop_search import ShopSearch
from lotsmith.search.windows import WindowedSearch

# Filling or sweeping one machine's tables cannot be interrupted, and past these sizes it takes too long.
MOST_CELLS = 16_000_000
MOST_CHANGEOVER_ARCS = 40_000_000
# The part of the memory that tables may take. The beam has the rest.
TABLE_SHARE = 0.7


def choose_search(part: IR, weights: Weights, budget: Budget) -> PartSearch:
    def search_whole(ir: IR) -> PartSearch:
        return (MachineSearch if len(ir.machines) == 1 else ShopSearch)(ir, weights, budget)

    if _fits(
        part, budget, [np.minimum(stock.most_runs, np.arange(part.slots)) - stock.least_runs for stock in part.stocks]
    ):
        return search_whole(part)
    window = part.slots
    while window > 2 and not _fits(
        part, budget, [np.full((len(stock.most_runs), 1), window // 2) for stock in part.stocks], window
    ):
        window = window * 3 // 4
    return WindowedSearch(part, weights, budget, search_whole, window)


def _fits(part: IR, budget: Budget, bands: list[np.ndarray], slots: int | None = None) -> bool:
    """Whether tables with these band widths, [K, T] or [K, 1], are small enough."""
    slots, total_bytes = slots or part.slots, 0.0
    for machine, band in zip(part.machines, bands, strict=True):
        count, nodes = len(machine.configurations), len(machine.kinds) + 1
        padding = np.minimum(machine.duration[:, 0], slots).mean() + 8
        cells = (max(band.mean(), 0) + padding) * count * slots
        if cells > MOST_CELLS or count**2 * slots > MOST_CHANGEOVER_ARCS:
            return False
        total_bytes += 8 * (2 + 2 * nodes) * cells + 200 * count * slots
    return total_bytes <= TABLE_SHARE * budget.memory_bytes

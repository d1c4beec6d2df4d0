"""Picks the search that suits a component."""

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.plant import Weights
from lotsmith.search.component import Budget, ComponentSearch
from lotsmith.search.exact.machine_search import MachineSearch
from lotsmith.search.exact.priced_search import PricedSearch
from lotsmith.search.exact.shop_search import ShopSearch
from lotsmith.search.exact.windows import WindowedSearch

# Filling or sweeping one machine's tables cannot be interrupted, and past these sizes it takes too long.
MOST_CELLS, MOST_CHANGEOVER_ARCS = 16_000_000, 40_000_000
# Past this, a first plan by windows is ready before the tables would be.
MANY_CELLS = 2_000_000
# The part of the memory that tables may take. The beam has the rest.
TABLE_SHARE = 0.7


def choose_search(component: IR, weights: Weights, budget: Budget) -> ComponentSearch:
    def search_whole(ir: IR) -> PricedSearch:
        return (MachineSearch if len(ir.machines) == 1 else ShopSearch)(ir, weights, budget)

    times = np.arange(component.slots)
    widths = [max((np.minimum(stock.most_runs, times) - stock.least_runs).mean(), 0) for stock in component.stocks]
    cells = _cells(component, component.slots, widths)
    fits = _fits(component, component.slots, cells, budget)
    if fits and max(cells) <= MANY_CELLS:
        return search_whole(component)
    window = component.slots
    while window > 2 and not _fits(component, window, _cells(component, window, [window / 2] * len(widths)), budget):
        window = window * 3 // 4
    windowed = WindowedSearch(component, weights, budget, search_whole, window)
    if not fits:
        return windowed
    whole = search_whole(component)
    whole.opener = windowed
    return whole


def _cells(component: IR, slots: int, widths: list[float]) -> list[float]:
    """About the size of each machine's tables, from the mean width of its band."""
    return [
        slots * len(machine.configurations) * (width + np.minimum(machine.duration[:, 0], slots).mean() + 8)
        for machine, width in zip(component.machines, widths, strict=True)
    ]


def _fits(component: IR, slots: int, cells: list[float], budget: Budget) -> bool:
    counts = [len(machine.configurations) for machine in component.machines]
    nodes = len(component.machines[0].kinds) + 1
    table_bytes = 8 * (2 + 2 * nodes) * sum(cells) + 200 * sum(counts) * slots
    is_quick = max(cells) <= MOST_CELLS and max(counts) ** 2 * slots <= MOST_CHANGEOVER_ARCS
    return is_quick and table_bytes <= TABLE_SHARE * budget.memory_bytes

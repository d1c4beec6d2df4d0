"""Picks the search that suits a part."""

from lotsmith.model.ir import IR
from lotsmith.model.plant import Weights
from lotsmith.search.machine_search import MachineSearch
from lotsmith.search.part import Budget, PartSearch


def choose_search(part: IR, weights: Weights, budget: Budget, neighbours: float) -> PartSearch:
    if len(part.machines) == 1:
        return MachineSearch(part, weights, budget)
    from lotsmith.search.shop_search import ShopSearch

    return ShopSearch(part, weights, budget)

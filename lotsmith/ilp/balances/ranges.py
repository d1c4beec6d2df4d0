"""The least and the most net stock that an item can have in a valid plan. They are exact, times the item's scale."""

import math

import numpy as np

from lotsmith.ilp.balances.changes import ItemChanges
from lotsmith.model.ir import IR


def least_stock(ir: IR, changes: ItemChanges) -> np.ndarray:
    """[T] Neither runs nor expiry take stock below zero, so only demand does."""
    item = changes.item
    least = np.zeros(ir.slots, dtype=object)
    stock = 0
    for slot, change in enumerate(np.diff(item.scaled_net, prepend=0).tolist()):
        stock += change
        if stock > 0:
            stock = max(stock - changes.most_taken[slot], 0)
        if item.scaled_fresh is not None:
            stock = min(stock, int(item.scaled_fresh[slot]))
        if ir.no_backorders and ir.costed[slot]:
            stock = max(stock, 0)
        least[slot] = stock
    return least


def most_stock(ir: IR, changes: ItemChanges) -> np.ndarray:
    """[T] Stock is above the buffer only in a slot without output or, with periods, until the first output."""
    item = changes.item
    never_made = item.scaled_net.astype(object) + changes.most_gained
    ceiling = never_made + changes.most_arriving(ir.slots)
    if item.scaled_fresh is not None:
        ceiling = np.minimum(ceiling, most_fresh(changes))
    arriving = changes.most_arriving(1)
    has_periods = not ir.costed.all()
    most = np.zeros(ir.slots, dtype=object)
    stock = 0
    for slot, change in enumerate(np.diff(item.scaled_net, prepend=0).tolist()):
        without_output = stock + change + changes.most_returned[slot]
        stock = min(without_output + arriving[slot], ceiling[slot])
        if item.buffer is not None and ir.costed[slot]:
            exempt = never_made[slot] if has_periods else without_output
            stock = min(stock, max(math.floor(item.buffer * item.scale), exempt))
        most[slot] = stock
    return most


def most_fresh(changes: ItemChanges) -> np.ndarray:
    """[T] The most that can have arrived within the item's shelf life."""
    item = changes.item
    assert item.scaled_fresh is not None and item.shelf_life is not None
    return np.asarray(item.scaled_fresh.astype(object) + changes.most_arriving(item.shelf_life))

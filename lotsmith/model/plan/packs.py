"""What a run brings to stock, for the checker and for all that reads or reports a plan.

A run's first units are scrap, a share of the rest is good, and only full packs of that reach stock. The IR has a
formula of its own, so that a mistake in either shows as a disagreement.

`past_scrap` is for an opening run that does not say how long it has lasted: its start-up scrap is behind it.
"""

from fractions import Fraction
from typing import TYPE_CHECKING, overload

from lotsmith.model.plant import Number, Product

if TYPE_CHECKING:
    import numpy as np


@overload
def in_full_packs(made: Number, pack: Number | None) -> Number: ...
@overload
def in_full_packs(made: "np.ndarray", pack: Number | None) -> "np.ndarray": ...
def in_full_packs(made: "Number | np.ndarray", pack: Number | None) -> "Number | np.ndarray":
    """The part of a quantity, or of each in an array, that fills packs. Without a pack, that is all of it."""
    return made if pack is None else made - made % pack


def good_output(product: Product, machine: str, slots: int, *, past_scrap: bool = False) -> Number:
    """The good units of a run that has lasted so many open slots, in full packs or not."""
    scrap = 0 if past_scrap else product.startup_scrap
    return product.yield_ * max(product.rate_at(machine) * slots - scrap, 0)


def run_time(product: Product, machine: str, good_units: Number, *, past_scrap: bool = False) -> Fraction:
    """The slots, not rounded, after which a run has made so many good units. This inverts `good_output`."""
    scrap = 0 if past_scrap else product.startup_scrap
    return (Fraction(good_units) / product.yield_ + scrap) / product.rate_at(machine)


def packed(product: Product, machine: str, slots: int, *, after: int = 0, past_scrap: bool = False) -> Number:
    """What a run brings to stock in so many open slots, when it has lasted `after` slots already."""
    before = good_output(product, machine, after, past_scrap=past_scrap)
    in_all = good_output(product, machine, after + slots, past_scrap=past_scrap)
    return in_full_packs(in_all, product.pack) - in_full_packs(before, product.pack)


def left_unmade(product: Product, machine: str, slots: int, *, past_scrap: bool = False) -> Number:
    """The units that a run of so many slots in all need not make, since they fill no pack. They take no components."""
    if product.pack is None:
        return 0
    return Fraction(good_output(product, machine, slots, past_scrap=past_scrap) % product.pack) / product.yield_

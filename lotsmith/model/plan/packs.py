"""What a run brings to stock, for the checker and for all that reads or reports a plan.

Only full packs reach stock. The IR has a formula of its own, so that a mistake in either shows as a disagreement.
"""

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


def packed(product: Product, machine: str, slots: int, *, after: int = 0) -> Number:
    """What a run brings to stock in so many open slots, when it has lasted `after` slots already."""
    rate = product.rate_at(machine)
    return in_full_packs(rate * (after + slots), product.pack) - in_full_packs(rate * after, product.pack)

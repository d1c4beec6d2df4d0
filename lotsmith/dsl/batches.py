"""Turns the size of a batch, given as a duration or in units, into the slots that it lasts on a machine."""

from collections.abc import Sequence

from lotsmith.dsl.values import Amount
from lotsmith.model.plant import Number, Product


def slots_to_reach(batch: Amount, made: Sequence[Product], machine: str) -> int:
    """The shortest run in which every product reaches the units, rounded up to full packs."""

    def slots(product: Product, rate: Number) -> int:
        pack = product.pack or 0
        return _rounded_up(_rounded_up(batch.units, pack) * pack if pack > 0 else batch.units, rate)

    needed = (slots(each, rate) for each in made if batch.units and (rate := each.rate_at(machine)) > 0)
    return max(1, batch.slots, *needed)


def slots_within(batch: Amount, made: Sequence[Product], machine: str) -> int:
    """How long a run may last if no product is to exceed the units, rounded down to full packs. It may be 0."""

    def slots(product: Product, rate: Number) -> int:
        if (pack := product.pack or 0) <= 0:
            return batch.units // rate
        packs = batch.units // pack
        # The slot that fills the last pack belongs to the run, unless it would fill one more.
        filled = _rounded_up(packs * pack, rate)
        return filled - (filled * rate // pack > packs)

    allowed = (slots(each, rate) for each in made if (rate := each.rate_at(machine)) > 0)
    return min(allowed, default=1) if batch.units else batch.slots


def _rounded_up(quantity: Number, step: Number) -> int:
    return -(-quantity // step)

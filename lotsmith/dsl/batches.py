"""Turns the size of a batch, given as a duration or in good units, into the slots that it lasts on a machine."""

import math
from collections.abc import Sequence

from lotsmith.dsl.values import Amount
from lotsmith.model.plan.packs import run_time
from lotsmith.model.plant import Product


def slots_to_reach(batch: Amount, made: Sequence[Product], machine: str) -> int:
    """The shortest run in which every product reaches the units, rounded up to full packs."""

    def slots(product: Product) -> int:
        pack = product.pack or 0
        units = -(-batch.units // pack) * pack if pack > 0 else batch.units
        return math.ceil(run_time(product, machine, units))

    return max(1, batch.slots, *(slots(each) for each in _sound(made, machine) if batch.units))


def slots_within(batch: Amount, made: Sequence[Product], machine: str) -> int:
    """How long a run may last if no product is to exceed the units, rounded down to full packs. It may be 0."""

    def slots(product: Product) -> int:
        if (pack := product.pack or 0) <= 0:
            return math.floor(run_time(product, machine, batch.units))
        if not (units := batch.units // pack * pack):
            return 0
        # The slot that fills the last pack belongs to the run, unless it would fill one more.
        filled = math.ceil(run_time(product, machine, units))
        return filled - (filled >= run_time(product, machine, units + pack))

    return min(map(slots, _sound(made, machine)), default=1) if batch.units else batch.slots


def _sound(made: Sequence[Product], machine: str) -> list[Product]:
    """The Plant will refuse the others."""
    return [each for each in made if each.rate_at(machine) > 0 and each.yield_ > 0 and each.startup_scrap >= 0]

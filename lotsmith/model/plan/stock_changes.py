"""What a plan's runs add to an item's stock and take from it, and what then expires.

The arrays have index 0 for slot 1, and hold whole numbers: each quantity times the item's scale.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lotsmith.model.plan.batches import is_past_scrap, slots_run_before
from lotsmith.model.plan.packs import in_full_packs, left_unmade
from lotsmith.model.plan.schedule import Stay
from lotsmith.model.plant import Number, Plant, Product
from lotsmith.model.plant.working_time import open_flags

# A product's batches on each machine that has any, in order of time.
Runs = Mapping[str, Sequence[Stay]]


class Withdrawal(NamedTuple):
    """What one batch takes of a component."""

    batch: Stay
    per_slot: Number
    returned: Number  # It takes this much less in its last slot.


def withdrawals(plant: Plant, consumer: Product, amount: Number, runs: Runs) -> Iterator[Withdrawal]:
    for machine, batches in runs.items():
        per_slot = amount * consumer.rate_at(machine)
        last_open = open_flags(plant, plant.machine_named[machine]).rfind(1) + 1
        for batch in batches:
            in_all = slots_run_before(plant, batch) + batch.slots
            unmade = left_unmade(consumer, machine, in_all, past_scrap=is_past_scrap(plant, batch))
            goes_on = batch.last >= last_open
            yield Withdrawal(batch, per_slot, 0 if goes_on else amount * unmade)


def add_withdrawal(taken: np.ndarray, withdrawal: Withdrawal, whole: Callable[[Number], int]) -> None:
    for segment in withdrawal.batch.segments:
        taken[segment.first - 1 : segment.last] += whole(withdrawal.per_slot)
    taken[withdrawal.batch.last - 1] -= whole(withdrawal.returned)


def add_output(made: np.ndarray, batch: Stay, rate: int, scrap: int, pack: int, slots_before: int) -> int:
    """Adds the packs that each slot of a batch fills, and returns their sum. What is left at its end is lost.

    `rate` and `scrap` are in good units, and a product without packs has a pack of 1.
    """
    molded = slots_before * rate - scrap
    packed_before = in_full_packs(max(molded, 0), pack)
    for segment in batch.segments:
        if molded >= 0 and not rate % pack:
            made[segment.first - 1 : segment.last] += rate
        else:
            carried = molded % pack if molded >= 0 else molded
            so_far = np.maximum(carried + rate * np.arange(segment.slots + 1).astype(made.dtype), 0)
            made[segment.first - 1 : segment.last] += np.diff(in_full_packs(so_far, pack))
        molded += rate * segment.slots
    return int(in_full_packs(max(molded, 0), pack) - packed_before)


def expired_so_far(net: np.ndarray, arrivals: np.ndarray, opening: Mapping[int, float], life: int) -> np.ndarray:
    """All that has been thrown away by the end of each slot.

    Args:
        net: The net stock if nothing expired.
        arrivals: The output and receipts of each slot.
        opening: The opening stock, by the slot in which it arrived: 0 or earlier.
        life: No more may be on hand than has arrived in the last so many slots.
    """
    fresh = arrivals.cumsum()
    if life < len(fresh):
        fresh[life:] = fresh[life:] - fresh[: len(fresh) - life]
    for slot, quantity in opening.items():
        fresh[: max(slot + life - 1, 0)] += quantity
    return np.asarray(np.maximum.accumulate(np.maximum(net - fresh, 0)))

"""What a changeover pays for its time and its resources, depending on when it begins.

That cost follows from the calendar and from the resources' prices, which change at every step. A
machine has K² changeovers but only a few combinations of length, resources and calendar, so the
cost is worked out once for each combination.
"""

import numpy as np

from lotsmith.model.ir.arrays import Flags, Floats, Integers
from lotsmith.model.ir.machine import MachineIR


class ChangeoverClasses:
    """A machine's changeovers, grouped into classes of equal length, resources and calendar.

    Attributes:
        of_pair: [K, K] The class of the changeover from one configuration to another.
        uses: [classes, resources] The resources that a class holds.
        slots: [classes] The length of a class.
        plain: [T, classes] The cost of beginning at each time, while resources are free of charge.
            It is infinite where the calendar forbids the changeover.
    """

    def __init__(self, machine: MachineIR, time_weight: float) -> None:
        self.of_pair, source, target = _classify(machine)
        self.uses: Flags = machine.holds.changeovers[source, target]
        self.slots: Integers = machine.changeover_slots[source, target]
        self._exists = machine.exists

        horizon = len(machine.calendar_page)
        forbidden = ~machine.changeover_allowed[:, source, target][machine.calendar_page]
        blocked = forbidden | (window_sums(forbidden, self.slots) > 0)
        slots_left = horizon - np.arange(horizon)
        time_cost = time_weight * np.minimum(self.slots, slots_left[:, None])
        self.plain: Floats = np.ascontiguousarray(np.where(blocked, np.inf, time_cost))

    def priced(self, price: Floats, taken: Flags | None = None) -> Floats:
        """[T, classes] The cost of beginning at each time, when resources have a price.

        `price` and `taken` are [T, resources]. A changeover may not hold a resource that is taken.
        """
        timing_cost = self.plain + window_sums(price @ self.uses.T, self.slots)
        if taken is not None:
            clashes = window_sums(taken @ self.uses.T, self.slots) > 0
            timing_cost[clashes] = np.inf
        return np.ascontiguousarray(timing_cost)

    def barred_ends(self, timing_cost: Floats) -> Floats:
        """[K, T + 1, 2] Infinite where no changeover can enter, or leave, a configuration."""
        slots, classes = timing_cost.shape
        count = len(self._exists)
        source, target = np.nonzero(self._exists)
        pair_class = self.of_pair[source, target]
        leads_into = np.zeros((count, classes), dtype=bool)
        leads_into[target, pair_class] = True
        leads_out_of = np.zeros((count, classes), dtype=bool)
        leads_out_of[source, pair_class] = True

        may_begin = np.isfinite(timing_cost)
        began = np.arange(slots)[:, None] - self.slots
        may_end = (began >= 0) & may_begin[np.maximum(began, 0), np.arange(classes)]
        possible = np.stack([leads_into @ may_end.T, leads_out_of @ may_begin.T], axis=2)
        barred = np.zeros((count, slots + 1, 2))
        barred[:, :slots] = np.where(possible, 0.0, np.inf)
        return barred


def _classify(machine: MachineIR) -> tuple[Integers, Integers, Integers]:
    """The class of each changeover, and the source and target of each class's first member."""
    count = len(machine.configurations)
    calendar = machine.changeover_allowed.transpose(1, 2, 0)
    flags = np.concatenate([machine.holds.changeovers, calendar], axis=2).reshape(count**2, -1)
    lengths = machine.changeover_slots.ravel().tolist()
    keys = zip(lengths, map(bytes, flags), strict=True)
    first_by_key: dict[tuple[int, bytes], int] = {}
    first_of_pair = [first_by_key.setdefault(key, pair) for pair, key in enumerate(keys)]
    first_members = np.array(list(first_by_key.values()))
    of_pair = first_members.searchsorted(first_of_pair).reshape(count, count)
    source, target = np.divmod(first_members, count)
    return of_pair, source, target


def window_sums(values: np.ndarray, lengths: Integers) -> Floats:
    """[T, columns] The sum over the window that begins at each slot.

    Each column has its own length of window. A window ends at the horizon at the latest.
    """
    slots, columns = values.shape
    so_far = np.zeros((slots + 1, columns))
    np.cumsum(values, axis=0, out=so_far[1:])
    ends = np.minimum(np.arange(slots)[:, None] + lengths, slots)
    return so_far[ends, np.arange(columns)] - so_far[:-1]

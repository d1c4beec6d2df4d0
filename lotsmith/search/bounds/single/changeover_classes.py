"""What a changeover pays for its time and its resources, by when it begins.

That depends on the calendar and on the resources' Lagrange multipliers, which change at every step. A machine has K²
changeovers but only a few combinations of length, resources and calendar, so the cost is worked out once for each.
"""

import numpy as np

from lotsmith.model.ir.machine import Flags, Floats, Integers, MachineIR


class ChangeoverClasses:
    """Changeovers of equal length, resources and calendar form a class, and pay the same for their timing."""

    def __init__(self, machine: MachineIR, time_weight: float) -> None:
        count = len(machine.configurations)
        slots = len(machine.calendar_page)
        flags = np.concatenate([machine.holds.changeovers, machine.changeover_allowed.transpose(1, 2, 0)], axis=2)
        keys = zip(machine.changeover_slots.ravel().tolist(), map(bytes, flags.reshape(count**2, -1)), strict=True)
        first_of_class: dict[tuple[int, bytes], int] = {}
        firsts = [first_of_class.setdefault(key, pair) for pair, key in enumerate(keys)]
        samples = np.array(list(first_of_class.values()))
        source, target = np.divmod(samples, count)
        self.of_pair: Integers = samples.searchsorted(firsts).reshape(count, count)
        self.uses: Flags = machine.holds.changeovers[source, target]  # [classes, resources]
        self.slots: Integers = machine.changeover_slots[source, target]  # [classes]
        self._exists = machine.exists
        closed = ~machine.changeover_allowed[:, source, target][machine.calendar_page]
        blocked = closed | (window_sums(closed, self.slots) > 0)
        spent = np.minimum(self.slots, slots - np.arange(slots)[:, None])
        self.plain: Floats = np.ascontiguousarray(np.where(blocked, np.inf, time_weight * spent))  # [T, classes]

    def priced(self, price: Floats, taken: Flags | None = None) -> Floats:
        """With a price on each resource in each slot, [T, resources], and without the resources that are taken."""
        timing_cost = self.plain + window_sums(price @ self.uses.T, self.slots)
        if taken is not None:
            timing_cost[window_sums(taken @ self.uses.T, self.slots) > 0] = np.inf
        return np.ascontiguousarray(timing_cost)

    def barred_ends(self, timing_cost: Floats) -> Floats:
        """[K, T + 1, 2] Zero where some changeover into a configuration can end, or one out of it begin."""
        slots, classes = timing_cost.shape
        source, target = np.nonzero(self._exists)
        into, out_of = np.zeros((2, len(self._exists), classes), dtype=bool)
        into[target, self.of_pair[source, target]] = out_of[source, self.of_pair[source, target]] = True
        may_begin = np.isfinite(timing_cost)
        began = np.arange(slots)[:, None] - self.slots
        may_end = (began >= 0) & may_begin[np.maximum(began, 0), np.arange(classes)]
        barred = np.zeros((len(into), slots + 1, 2))
        barred[:, :slots] = np.where(np.stack([into @ may_end.T, out_of @ may_begin.T], axis=2), 0.0, np.inf)
        return barred


def window_sums(values: np.ndarray, lengths: Integers) -> Floats:
    """[T, columns] Each column's sum over its own length from each slot on, cut at the horizon."""
    slots, columns = values.shape
    so_far = np.zeros((slots + 1, columns))
    np.cumsum(values, axis=0, out=so_far[1:])
    return so_far[np.minimum(np.arange(slots)[:, None] + lengths, slots), np.arange(columns)] - so_far[:-1]

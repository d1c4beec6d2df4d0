"""Fines the clashes of each resource and tool, slot by slot.

One penalty for all slots must be high enough for the worst clash. Where a crane is busy, no
changeover can then pass another, and the plan freezes while it is still hot. So a cooling first lets
changeovers overlap almost freely, and tolerates less and less of that. A slot's fine rises while it
clashes more than is tolerated, and falls otherwise, much as in the negotiated routing of L. McMurchie
and C. Ebeling.
"""

import numpy as np

from lotsmith.model.ir.arrays import Floats
from lotsmith.search.plans.arrays import Work
from lotsmith.search.plans.chain import Chain

# A resource is busy if the plan holds this share of its units while any machine is open.
BUSY = 0.45
# The penalty that all slots have rises between these values, in units of the temperature.
FIRST_PENALTY = 0.1
LAST_PENALTY = 10.0
# A clash that cannot be mended stops at about this price, so that the costs are not lost in rounding.
MOST_PRICE = 1e6
# The overuse that is tolerated in a slot falls from this to nothing, at this share of the cooling.
FIRST_TOLERANCE = 0.2
TOLERANCE_ENDS = 0.6
# A step adds this multiple of the untolerated overuse to the logarithm of a slot's price. It takes
# off a little, so that fines fade, and stays within limits.
RESPONSE = 2.0
FADING = 0.01
MOST_FALL = 0.2
MOST_RISE = 0.3
# A clash also raises the fines of nearby slots, or it would only move on.
REACH = 4


def has_busy_queue(chain: Chain) -> bool:
    """Says whether the plan keeps a resource busy that changeovers hold."""
    shop = chain.shop
    is_open = np.diff(shop.open_slot).any(axis=0)
    units = shop.capacity[shop.queues] @ is_open
    free = chain.work.free[shop.queues] @ is_open
    return bool((units - free > BUSY * units).any())


class Fines:
    """The fines of one cooling."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self._prices = np.zeros(chain.work.free.shape)  # The penalty and the fine together.
        self._fines = np.zeros(chain.work.free.shape)

    def adjust(self, temperature: float, cooled: float, pace: float) -> float:
        """Adjusts the fines to the plan by `pace` steps, at this share of the cooling.

        Returns the penalty that all slots have, in units of the temperature.
        """
        penalty = FIRST_PENALTY * (LAST_PENALTY / FIRST_PENALTY) ** cooled
        least_price = penalty * temperature
        tolerance = FIRST_TOLERANCE * max(1 - cooled / TOLERANCE_ENDS, 0)
        weights = self.chain.shop.clash_weights[:, None]
        overuse = _spread(_spread(weights * self._overuse()))
        change = pace * (RESPONSE * (overuse - tolerance) - FADING)
        self._prices = self._prices.clip(least_price, MOST_PRICE * temperature)
        self._prices *= np.exp(change.clip(-MOST_FALL, MOST_RISE))
        self._fines = weights * np.maximum(self._prices - least_price, 0)
        return float(penalty)

    def levied(self) -> Work:
        """Returns the chain's own arrays together with the fines, for one call of a kernel."""
        return self.chain.work._replace(fines=self._fines, fines_paid=np.array([self.paid()]))

    def paid(self) -> float:
        return float((self._fines * self._overuse()).sum())

    def _overuse(self) -> Floats:
        work = self.chain.work
        overuse: Floats = np.maximum(-work.free, 0.0)
        overuse[:, work.costed_slots[1] :] = 0
        return overuse


def _spread(values: Floats) -> Floats:
    """Returns each row's mean over the slots within reach of each slot."""
    width = 2 * REACH + 1
    sums = np.pad(values, ((0, 0), (REACH + 1, REACH)), mode="edge").cumsum(axis=1)
    means: Floats = (sums[:, width:] - sums[:, :-width]) / width
    return means

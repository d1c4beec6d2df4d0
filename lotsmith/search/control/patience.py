"""Tells when the bound, or the whole search, has stopped gaining."""

import math
import time

# A plan gains noticeably by this share of its cost, and a bound by this share of the gap.
PLAN_GAIN = 5e-4
BOUND_GAIN = 0.02
# A search has stalled after twice the time that it took up to its last gain, and at least these seconds.
LEAST_SECONDS = 3.0
# An exact search may gain nothing for several rounds and then give the proof, so it has longer.
LEAST_SECONDS_FOR_A_PROOF = 20.0


class Patience:
    def __init__(self) -> None:
        self.began = self.last_gain = self.last_bound_gain = time.monotonic()
        self.cost = math.inf
        self.bound = -math.inf

    def note(self, cost: float, bound: float) -> bool:
        """Takes the present cost and bound. Returns whether either has gained noticeably."""
        plan_gains = cost < self.cost - PLAN_GAIN * abs(cost)
        bound_gains = cost < math.inf and bound > self.bound + BOUND_GAIN * (cost - bound)
        if plan_gains:
            self.cost = cost
        if bound_gains:
            self.bound = bound
            self.last_bound_gain = time.monotonic()
        if plan_gains or bound_gains:
            self.last_gain = time.monotonic()
        return plan_gains or bound_gains

    @property
    def bound_has_stalled(self) -> bool:
        return time.monotonic() - self.last_bound_gain > max((self.last_bound_gain - self.began) / 2, LEAST_SECONDS)

    def has_run_out(self, awaits_proof: bool) -> bool:
        least = LEAST_SECONDS_FOR_A_PROOF if awaits_proof else LEAST_SECONDS
        return time.monotonic() - self.last_gain > max(2 * (self.last_gain - self.began), least)

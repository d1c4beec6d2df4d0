"""The descent trims, drops, joins and shifts batches, for as long as one such change gains.

A change gains if the plan still keeps every rule, and is better on the first level on which it
differs. Nothing depends on chance or on the clock.
"""

from lotsmith.search.plans import kernels
from lotsmith.search.plans.chain import Chain
from lotsmith.search.plans.objective import Objective
from lotsmith.search.plans.ranking import ranking_of
from lotsmith.search.plans.sweeps import CUT, CUT_FINELY, JOIN, SHIFT_EARLIER, SHIFT_LATER

# Batches that wait for each other can creep on for very long, so shifting ends after these rounds.
SHIFTING_ROUNDS = 2
# Trying a join takes time in proportion to the horizon. So a sweep tries at most this many divided
# by the slots, with the runs that are nearest in time. Each run has at least so many on either side.
JOINING_EFFORT = 30_000_000
LEAST_PARTNERS = 2


def descend(chain: Chain, objective: Objective, levels: int | None = None) -> bool:
    """Descends on the objective's first `levels`, or on all. Returns whether the plan has changed.

    A plan that breaks a rule stays as it is. The chain is left unconfined, and must be weighed again.
    """
    work = chain.work
    slots = work.free.shape[1]
    chain.confine(list(range(len(work.sizes))), 0, slots)
    rounding = objective.rounding(objective.values(chain))
    if chain.breaks_rules:
        return False
    ranking = ranking_of(objective.weights[:levels], rounding[:levels], len(work.runs))
    changes = 0

    def gains(*kinds: int) -> bool:
        """Makes a sweep of each kind."""
        nonlocal changes
        before = changes
        for kind in kinds:
            partners = JOINING_EFFORT // max(2 * slots * int(work.run_counts.sum()), 1)
            changes += kernels.sweep(chain.shop, work, ranking, kind, max(partners, LEAST_PARTNERS))
        return changes > before

    with chain.costing_only_rules():
        for _ in range(SHIFTING_ROUNDS):
            if not gains(CUT, SHIFT_EARLIER, SHIFT_LATER):
                break
        while gains(JOIN, CUT) or gains(CUT_FINELY):
            pass
    return changes > 0

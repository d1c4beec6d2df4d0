"""Costs the stock of a list that has been placed: within the window, and for the rest of the horizon."""

from lotsmith.search.jit.compiler import routine
from lotsmith.search.lots.arrays import TRIAL, Window, Work

# Stock above a buffer costs this many times what a backlog and holding do together.
_OVERFLOW = 100.0


@routine
def stock_cost(window: Window, work: Work) -> float:
    cost = 0.0
    for i in range(len(window.items)):
        item = window.items[i]
        for period in range(len(window.period_ends)):
            net = work.net[TRIAL, i, period]
            on_hand = max(net, 0.0)
            cost += item.holding * on_hand + item.backlog * (on_hand - net)
            cost += item.uncovered * max(window.target[i, period] - on_hand, 0.0)
            overflow = net - max(item.buffer, window.unmade[i, period])
            cost += _OVERFLOW * (item.holding + item.backlog) * max(overflow, 0.0)
    return cost


@routine
def later_cost(window: Window, work: Work) -> float:
    """What it costs later to end the window with other stock than the program plans.

    A surplus takes the place of output that the program plans, and is carried until then. That output's components are
    then a surplus too. A shortfall is made up at once, which uses components.
    """
    cost = 0.0
    for i in range(len(window.items)):
        item = window.items[i]
        surplus = work.changed[i] - item.planned
        work.changed[i] = surplus
        cost += item.shortfall * max(-surplus, 0.0) - item.worth * surplus
    for bucket in range(window.made_later.shape[1]):
        for i in range(len(window.items)):
            work.spare[i] = work.changed[i]
        is_used_up = True
        for i in range(len(window.items)):
            item = window.items[i]
            replaced = min(work.spare[i], window.made_later[i, bucket])
            for line in window.bill[item.first_component : item.first_component + item.components]:
                work.spare[line.component] += line.amount * replaced
            carried = work.spare[i] - replaced - window.owed_later[i, bucket]
            if carried > 0:
                cost += window.carrying[i, bucket] * carried
            is_used_up &= replaced == work.spare[i]
        if is_used_up:
            break
    return cost

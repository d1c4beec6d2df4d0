"""What an order costs, given the slot in which it is complete."""

from lotsmith.search.jit.compiler import inlined
from lotsmith.search.plans.arrays import Record, Work


@inlined
def counts_orders(work: Work) -> bool:
    return work.weights[0].lateness != 0 or work.weights[0].late_orders != 0


@inlined
def order_cost(work: Work, order: Record, complete: int) -> float:
    """Returns its weighted cost in the costed slots. `complete` is T if it never is."""
    weights = work.weights[0]
    begin = work.costed_slots[0]
    end = work.costed_slots[1]
    cost = weights.lateness * max(min(complete, end) - max(order.slot, begin), 0)
    is_late = order.is_late_anyway != 0 or (order.can_be_late != 0 and complete > order.slot)
    if is_late and begin <= order.slot < end:
        cost += weights.late_orders
    return order.priority * cost

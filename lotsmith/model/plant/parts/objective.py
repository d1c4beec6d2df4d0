"""The terms that a plan is judged by, and their weights."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from fractions import Fraction

from lotsmith.model.plant.parts.base import Number, Part


@dataclass(frozen=True)
class Weights(Part):
    """One level of the objective: the weight of each term. Only that of `final_stock` may be negative.

    Attributes:
        backorders: Priority × backlog, at the end of each period.
        uncovered: Priority × the stock missing from the coverage target, at the end of each period.
        final_stock: The products on hand or on their way at the end of the horizon.
        holding_cost: Holding cost × stock on hand, at the end of each period.
        changeover_cost: The cost of the changeovers and cleanings that begin within the horizon.
        changeover_time: The open slots spent in changeovers and cleanings.
        idle_time: The open slots spent idle.
        production_cost: Unit cost × output.
        plan_changes: The fewest batches to add, drop or resize that turn each machine's previous list into its new one.
        expired: Waste cost × the stock that is thrown away at the end of its shelf life.
        batch_cost: The cost of the runs that begin within the horizon.
        lateness: Priority × the slots at whose end an order is due and not complete.
        late_orders: The priorities of the orders that are late.
    """

    backorders: Number = 0
    uncovered: Number = 0
    final_stock: Number = 0
    holding_cost: Number = 0
    changeover_cost: Number = 0
    changeover_time: Number = 0
    idle_time: Number = 0
    production_cost: Number = 0
    plan_changes: Number = 0
    expired: Number = 0
    batch_cost: Number = 0
    lateness: Number = 0
    late_orders: Number = 0

    def total(self, terms: Mapping[str, Number]) -> Number:
        return sum(getattr(self, term) * terms[term] for term in TERMS)


TERMS = tuple(term.name for term in fields(Weights))
PAPER_WEIGHTS = Weights(backorders=100, uncovered=1, final_stock=Fraction(-1, 10))

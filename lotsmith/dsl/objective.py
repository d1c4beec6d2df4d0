"""Reads the `minimize` statement into the weights of each level."""

from contextlib import suppress

from lotsmith.dsl import literals
from lotsmith.dsl.source import Rejected, Source, branches, shortened
from lotsmith.grammar import Node
from lotsmith.model.plant import PAPER_WEIGHTS, TERMS, Number, Weights
from lotsmith.model.plant.findings import listed, suggest

TERM_MEANINGS = {
    "backorders": "Priority × backlog, summed over products and periods.",
    "uncovered": "Priority × the stock missing from the coverage target, summed over products and periods.",
    "final_stock": "Products on hand or on their way at the end of the horizon.",
    "holding_cost": "Holding cost × stock on hand, summed over products and periods.",
    "changeover_cost": "The cost of the changeovers and cleanings that begin within the horizon.",
    "changeover_time": "Slots spent in changeovers and cleanings.",
    "idle_time": "Slots spent idle.",
    "plan_changes": "In a replan, the batches that are added, dropped or resized. In a solve it is 0.",
    "production_cost": "Unit cost × output, summed over products and machines.",
    "expired": "Waste cost × the stock that is thrown away at the end of its shelf life.",
    "batch_cost": "The cost of the runs that begin within the horizon.",
    "lateness": "Priority × the slots at whose end an order is due and not complete, summed over orders.",
    "late_orders": "The priorities of the orders that are late.",
}


def read_objective(source: Source, statement: Node | None) -> tuple[Weights, ...]:
    if statement is None:
        return (PAPER_WEIGHTS,)
    source.mark(("objective",), statement)
    return tuple(_level(source, level, index) for index, level in enumerate(branches(statement)))


def _level(source: Source, level: Node, index: int) -> Weights:
    weights: dict[str, Number] = {}
    source.mark(("objective", index), level)
    for sign, term in zip([None, *level.children], level.children, strict=False):
        if not isinstance(term, Node):
            continue
        *weight, token = term.children
        name = literals.unquoted(token)
        if name not in TERMS:
            hint = (
                suggest("production_cost" if name == "unit_cost" else name, TERMS)
                or f"the terms are {listed(TERMS, most=len(TERMS))}"
            )
            source.error("E012", token, f"unknown term '{shortened(name)}'", hint)
        elif name in weights:
            source.twice(token, f"'{name}'", source.origins["objective", index, name])
        else:
            source.mark(("objective", index, name), term)
            source.remark(token, TERM_MEANINGS[name])
            with suppress(Rejected):
                size = literals.number(source, weight[0]) if weight else 1
                weights[name] = -size if sign == "-" else size
    return Weights(**weights)

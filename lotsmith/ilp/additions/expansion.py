"""Expands a plant so that the IR keeps what a user's expressions name.

An IR has orders only if the objective counts them, and a material only if it costs something or can run out. So a copy
of the plant is expanded in which they matter, and the plant's own costs are then put back.
"""

from collections.abc import Sequence
from dataclasses import replace

from lotsmith.ilp.additions.quantities import Quantity, Stock, Term
from lotsmith.ilp.balances.waiting import ORDER_TERMS
from lotsmith.model.ir import IR, expand
from lotsmith.model.plant import Plant


def expand_for(plant: Plant, quantities: Sequence[Quantity], plain: IR | None = None) -> IR:
    """`plain` is the plant's ordinary IR, if the caller has it."""
    plain = plain or expand(plant)
    named = {name for quantity in quantities if isinstance(quantity, Stock) for name in quantity.products}
    missing = named - plain.items.keys()
    counts_orders = any(Term(term) in quantities for term in ORDER_TERMS)
    lacks_orders = counts_orders and bool(plant.orders) and not any(map(plain.weighs, ORDER_TERMS))
    if not missing and not lacks_orders:
        return plain
    materials = tuple(replace(each, holding_cost=1) if each.name in missing else each for each in plant.materials)
    objective = (replace(plant.objective[0], lateness=1),) if lacks_orders else plant.objective
    ir = expand(replace(plant, materials=materials, objective=objective))
    items = {name: replace(item, holding_cost=0) if name in missing else item for name, item in ir.items.items()}
    steps = {**ir.term_steps, "holding_cost": plain.term_steps["holding_cost"]}
    return replace(ir, items=items, levels=plain.levels, term_steps=steps)

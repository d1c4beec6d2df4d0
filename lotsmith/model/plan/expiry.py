"""What a plan lets expire."""

from dataclasses import dataclass
from typing import Any

from lotsmith.model.plan.evaluation import Evaluation
from lotsmith.model.plan.ledger import stretches
from lotsmith.model.plant import Number, Plant


@dataclass(frozen=True)
class Expiry:
    """Some of an item is thrown away at the end of each slot from `first` to `last`."""

    item: str
    first: int
    last: int
    quantity: Number
    cost: Number

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"quantity": float(self.quantity), "cost": float(self.cost)}


def can_expire(plant: Plant) -> bool:
    return any(item.shelf_life is not None for item in plant.item_named.values())


def expiries(evaluation: Evaluation) -> list[Expiry]:
    """Earliest first. There are none without a plan."""
    found = []
    for name, item in evaluation.plant.item_named.items():
        if item.shelf_life is None or not evaluation.audits:
            continue
        account = evaluation.account_of(name)
        for first, last in stretches(account.expired > 0):
            quantity = account.quantity(account.expired[first - 1 : last].sum())
            found.append(Expiry(name, first, last, quantity, quantity * item.waste_cost))
    return sorted(found, key=lambda expiry: expiry.first)

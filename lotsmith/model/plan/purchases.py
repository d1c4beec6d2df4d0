"""What a buyer needs to know of a plan: each material's balance, when its deliveries are needed, and what to buy.

A valid plan never runs without its materials, so what must be bought is for the demand that the plan leaves unmet.
A time is the number of slots that have passed: a material that is needed by 4 is used in slot 5.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from lotsmith.model.plan.evaluation import Evaluation
from lotsmith.model.plan.ledger import Account
from lotsmith.model.plan.requirements import ROUNDING, Requirements
from lotsmith.model.plant import Number, Receipt, Time
from lotsmith.model.plant.clock import DAY_SECONDS, WEEK_SECONDS, is_dated, moment_after
from lotsmith.model.plant.receipts import arrival_slot

MOST_DAYS = 31  # Needs that stretch over more are added up by week.


@dataclass(frozen=True)
class Delivery:
    """A receipt of a material. Stock is used oldest first."""

    receipt: Receipt
    arrives: int
    used: Number  # By the plan's runs.
    plan_needs_by: int | None
    demand_needs_by: int | None  # Any later, and some demand is late.


@dataclass(frozen=True)
class Purchase:
    """What is lacking for about a day, a week or a period, and when the first of it is needed."""

    quantity: float
    by: int


@dataclass(frozen=True)
class MaterialPlan:
    material: str
    stock: Number
    received: Number
    used: Number
    expired: Number
    left: Number
    deliveries: tuple[Delivery, ...]  # Also those after the horizon, so that nothing is ordered twice.
    purchases: tuple[Purchase, ...]
    needed_for: tuple[str, ...]  # The products whose unmet demand the purchases are for.

    @property
    def balance(self) -> dict[str, Number]:
        return {name: getattr(self, name) for name in ("stock", "received", "used", "expired", "left")}

    @property
    def to_buy(self) -> float:
        return sum(purchase.quantity for purchase in self.purchases)

    def to_dict(self, time: Time) -> dict[str, Any]:
        """Times are as in an order: in ISO form, or slot numbers in a plant without a date."""

        def when(slots: int | None) -> str | int | None:
            return moment_after(time, slots).isoformat() if slots is not None and is_dated(time) else slots

        return {
            "material": self.material,
            **{name: float(units) for name, units in self.balance.items()},
            "deliveries": [
                {
                    "number": delivery.receipt.number,
                    "quantity": float(delivery.receipt.quantity),
                    "arrives": when(delivery.arrives),
                    "used": float(delivery.used),
                    "plan_needs_by": when(delivery.plan_needs_by),
                    "demand_needs_by": when(delivery.demand_needs_by),
                }
                for delivery in self.deliveries
            ],
            "purchases": [{"quantity": purchase.quantity, "by": when(purchase.by)} for purchase in self.purchases],
            "needed_for": list(self.needed_for),
        }


def material_plans(evaluation: Evaluation) -> list[MaterialPlan]:
    """One for each material, in the plant's order. There are none without a plan."""
    plant = evaluation.plant
    if not plant.materials or not evaluation.audits:
        return []
    beside_plan = Requirements(evaluation, beside_plan=True)
    on_time = Requirements(evaluation, beside_plan=False)
    receipts = defaultdict(list)
    for receipt in sorted(plant.receipts, key=lambda receipt: arrival_slot(plant.time, receipt)):
        receipts[receipt.item].append(receipt)
    plans = []
    for name, account in evaluation.materials.items():
        purchases = tuple(_purchases(plant.time, beside_plan.lacking(name), account.product.shelf_life))
        deliveries = _deliveries(plant.time, account, receipts[name], on_time, beside_plan)
        plans.append(
            MaterialPlan(
                name,
                stock=account.product.stock,
                received=account.quantity(account.received.sum()),
                used=account.quantity(account.taken.sum()),
                expired=account.quantity(account.expired.sum()),
                left=account.quantity(account.net[-1]),
                deliveries=tuple(deliveries),
                purchases=purchases,
                needed_for=tuple(beside_plan.causes[name]) if purchases else (),
            )
        )
    return plans


def _purchases(time: Time, lacking: np.ndarray, life: int | None) -> Iterator[Purchase]:
    more = np.diff(lacking, prepend=0)
    slots = np.flatnonzero(more > ROUNDING * lacking[-1])
    if not len(slots):
        return
    by = np.maximum(slots - 1, 0)
    is_long = int(by[-1] - by[0]) * time.slot_seconds > MOST_DAYS * DAY_SECONDS
    step = max((WEEK_SECONDS if is_long else DAY_SECONDS) // time.slot_seconds, time.period)
    begins = list(_first_of_each_purchase(by.tolist(), step, life))
    for quantity, first in zip(np.add.reduceat(more[slots], begins).tolist(), by[begins].tolist(), strict=True):
        yield Purchase(float(f"{quantity:.10g}"), first)


def _first_of_each_purchase(times: Sequence[int], step: int, life: int | None) -> Iterator[int]:
    """The indices of the needs that begin a purchase. A step is a day, a week or a period.

    A need joins the purchase before it if that is for the same step, or less than half a step earlier. Needs that
    follow without a break stay together for up to a step. Nothing is bought so early that it would expire.
    """
    yield 0
    bought = unbroken_since = times[0]
    for index, (before, time) in enumerate(pairwise(times), 1):
        if time > before + 1:
            unbroken_since = time
            is_apart = time // step > bought // step and time - bought >= step / 2
        else:
            is_apart = time - unbroken_since >= step
        if is_apart or (life is not None and time - bought > life):
            yield index
            bought = unbroken_since = time


def _deliveries(
    time: Time, account: Account, receipts: Sequence[Receipt], on_time: Requirements, beside_plan: Requirements
) -> Iterator[Delivery]:
    """Each receipt has its stretch in the running total of all that comes in, which what goes out passes through."""
    gone = np.maximum.accumulate(np.concatenate([[0], (account.taken + account.expired).cumsum()]))
    ahead = account.product.stock
    needs = (each.first_needs(account.product.name, receipts) for each in (on_time, beside_plan))
    for receipt, wanted, with_unmet in zip(receipts, *needs, strict=True):
        low = ahead * account.scale
        high = low + receipt.quantity * account.scale
        arrives = arrival_slot(time, receipt) - 1
        used, first_used = _use_between(account, gone, int(low), int(high)) if arrives < time.slots else (0, None)
        # Where it is needed before the plan draws on it, that is for the demand which the plan leaves unmet.
        if with_unmet is not None and (first_used is None or with_unmet < first_used):
            wanted = with_unmet if wanted is None else min(wanted, with_unmet)
        yield Delivery(receipt, arrives, Fraction(used, account.scale), first_used, wanted)
        ahead += receipt.quantity


def _use_between(account: Account, gone: np.ndarray, low: int, high: int) -> tuple[int, int | None]:
    """How much of a stretch of the running total runs take, and when they begin to. In a slot, expiry comes last."""
    begin = int(gone.searchsorted(low, "right")) - 1
    end = min(int(gone.searchsorted(high)), len(gone) - 1)
    before = np.clip(gone[begin:end], low, high)
    after = np.clip(gone[begin + 1 : end + 1] - account.expired[begin:end], low, high)
    taken = np.maximum(after - before, 0)
    slots = np.flatnonzero(taken)
    return int(taken.sum()), begin + int(slots[0]) if len(slots) else None

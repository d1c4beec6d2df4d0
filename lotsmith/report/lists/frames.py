"""A result's batches, changeovers, stock and orders as pandas DataFrames, and what else its plant can have."""

from typing import TYPE_CHECKING, Any

import numpy as np

from lotsmith.model.plan.batches import made_by
from lotsmith.model.plan.expiry import can_expire
from lotsmith.model.plan.result import ResultData
from lotsmith.model.plant import Time
from lotsmith.model.plant.clock import is_dated, moment_after
from lotsmith.report import usage
from lotsmith.report.lists.view import PlanView
from lotsmith.support.diagnostics import LotsmithError

if TYPE_CHECKING:
    import pandas as pd

_WHEN = ("start", "end", "first", "last", "slots")
_ORDERS = ("order", "customer", "product", "quantity", "due", "complete", "late", "short")


def frames(result: ResultData) -> "dict[str, pd.DataFrame]":
    try:
        import pandas as pd
    except ImportError as error:
        raise LotsmithError('frames() needs pandas; install it with: pip install "lotsmith[pandas]"') from error

    view = PlanView(result)
    plant = result.plant
    time = result.plant.time
    moments = pd.to_timedelta(np.arange(time.slots + 1) * float(time.slot_seconds), unit="s")
    moments = moments + moment_after(time, 0) if is_dated(time) else moments

    def when(first: int, last: int, slots: int) -> tuple[Any, ...]:
        return moments[first - 1], moments[last], first, last, slots

    made = [
        (stay, name, units)
        for audit in view.evaluation.audits
        for stay in audit.stays
        for name, units in made_by(plant, stay).items()
    ]
    batches = [
        (
            *(stay.machine, stay.configuration, name, *when(stay.first, stay.last, stay.slots), float(units)),
            float(units / pack) if (pack := plant.product_named[name].pack) else np.nan,
        )
        for stay, name, units in made
    ]
    changeovers = [
        (
            *(each.machine, way.source or None, way.target or None, *when(each.first, each.last, each.slots)),
            *(float(each.cost), way.uses if each.slots else ()),
        )
        for each in view.evaluation.changeovers
        for way in [each.changeover]
    ]
    rows = [[getattr(order, name) for name in _ORDERS] for order in view.evaluation.orders]
    orders = pd.DataFrame(rows, columns=_ORDERS)
    times = "datetime64[us]" if is_dated(time) else "Int64"
    found = {
        "batches": pd.DataFrame(batches, columns=["machine", "configuration", "product", *_WHEN, "quantity", "packs"]),
        "changeovers": pd.DataFrame(changeovers, columns=["machine", "from", "to", *_WHEN, "cost", "uses"]),
        "stock": pd.DataFrame(_stock(view, time, np.asarray(moments[1:]))),
        "orders": orders.astype({"quantity": float, "short": float, "late": bool, "due": times, "complete": times}),
    }
    if any(machine.pins for machine in plant.machines):
        found["batches"]["pinned"] = np.array([view.is_pinned(stay) for stay, _, _ in made], dtype=bool)
    if any(product.consumes for product in plant.products):
        taken = [
            (stay.machine, name, component, *when(stay.first, stay.last, stay.slots), float(units))
            for stay, name, _ in made
            for component, units in usage.taken_by(plant, stay, plant.product_named[name]).items()
        ]
        found["consumption"] = pd.DataFrame(taken, columns=["machine", "product", "component", *_WHEN, "quantity"])
    if plant.has_cleaning:
        stays = [stay for audit in view.evaluation.audits for stay in audit.cleanings()]
        cleanings = [(stay.machine, stay.configuration, *when(stay.first, stay.last, stay.slots)) for stay in stays]
        found["cleanings"] = pd.DataFrame(cleanings, columns=["machine", "configuration", *_WHEN])
    if plant.materials:
        found |= _materials(view, times)
    if can_expire(plant):
        expired = [
            (each.item, moments[each.first], moments[each.last], each.first, each.last, each.quantity, each.cost)
            for each in view.expiries
        ]
        columns = ["item", "start", "end", "first", "last", "quantity", "cost"]
        found["expired"] = pd.DataFrame(expired, columns=columns).astype({"quantity": float, "cost": float})
    return found


def _materials(view: PlanView, times: str) -> "dict[str, pd.DataFrame]":
    """The JSON's `materials`, as three flat tables."""
    import pandas as pd

    plans = [plan.to_dict(view.time) for plan in view.materials]

    def flat(field: str, columns: tuple[str, ...]) -> "pd.DataFrame":
        rows = [{"material": plan["material"], **entry} for plan in plans for entry in plan[field]]
        table = pd.DataFrame(rows, columns=["material", *columns])
        return table.astype({name: times for name in columns if name == "arrives" or name.endswith("by")})

    balances = pd.DataFrame(plans, columns=["material", "stock", "received", "used", "expired", "left"])
    return {
        "materials": balances.assign(to_buy=[float(plan.to_buy) for plan in view.materials]),
        "deliveries": flat("deliveries", ("number", "quantity", "arrives", "used", "plan_needs_by", "demand_needs_by")),
        "purchases": flat("purchases", ("quantity", "by")),
    }


def _stock(view: PlanView, time: Time, ends: np.ndarray) -> dict[str, np.ndarray]:
    plant = view.plant
    accounts = list(map(view.evaluation.account_of, plant.item_named)) if view.evaluation.audits else []
    has_movements = plant.receipts or can_expire(plant) or any(product.consumes for product in plant.products)
    movements = {"received": "received", "used": "taken", "expired": "expired"} if has_movements else {}

    def column(figure: str) -> np.ndarray:
        return np.array([getattr(account, figure) / account.scale for account in accounts], dtype=float).ravel()

    return {
        "product": np.repeat(np.array([account.product.name for account in accounts], dtype=object), time.slots),
        "slot": np.tile(np.arange(1, time.slots + 1), len(accounts)),
        "end": np.tile(ends, len(accounts)),
        "made": column("output"),
        **{name: column(figure) for name, figure in movements.items()},
        **{figure: column(figure) for figure in ("on_hand", "backlog", "target")},
    }

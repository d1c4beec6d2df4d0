"""A result's batches, changeovers, stock and orders as pandas DataFrames."""

from typing import TYPE_CHECKING, Any

import numpy as np

from lotsmith.model.plan.batches import made_by
from lotsmith.model.plan.result import ResultData
from lotsmith.model.plant import Time
from lotsmith.model.plant.clock import is_dated, moment_after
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

    batches = [
        (
            *(stay.machine, stay.configuration, name, *when(stay.first, stay.last, stay.slots), float(units)),
            float(units / pack) if (pack := plant.product_named[name].pack) else np.nan,
        )
        for audit in view.evaluation.audits
        for stay in audit.stays
        for name, units in made_by(plant, stay).items()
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
    return {
        "batches": pd.DataFrame(batches, columns=["machine", "configuration", "product", *_WHEN, "quantity", "packs"]),
        "changeovers": pd.DataFrame(changeovers, columns=["machine", "from", "to", *_WHEN, "cost", "uses"]),
        "stock": pd.DataFrame(_stock(view, time, np.asarray(moments[1:]))),
        "orders": orders.astype({"quantity": float, "short": float, "late": bool, "due": times, "complete": times}),
    }


def _stock(view: PlanView, time: Time, ends: np.ndarray) -> dict[str, np.ndarray]:
    accounts = list(view.evaluation.accounts.values()) if view.evaluation.audits else []

    def column(figure: str) -> np.ndarray:
        return np.array([getattr(account, figure) / account.scale for account in accounts], dtype=float).ravel()

    return {
        "product": np.repeat(np.array([account.product.name for account in accounts], dtype=object), time.slots),
        "slot": np.tile(np.arange(1, time.slots + 1), len(accounts)),
        "end": np.tile(ends, len(accounts)),
        "made": column("output"),
        **{figure: column(figure) for figure in ("on_hand", "backlog", "target")},
    }

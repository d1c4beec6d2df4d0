"""A result as a JSON file.

Beside the plan, the file records its horizon, the opening stock and states, and the rates, bill, demand, orders and
receipts that the plan assumed. A replan needs them to work out where the plan has brought the shop, since the plant
file may have changed.
"""

import datetime as dt
import json
import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

from lotsmith.model.plan.schedule import Schedule, Segment
from lotsmith.model.plant import CHANGEOVER, EMPTY, Machine, Number, Plant, Product, Time
from lotsmith.model.plant.clock import seconds_from_start
from lotsmith.support.diagnostics import Diagnostic, PlantError, Span

FORMAT = 1


@dataclass(frozen=True)
class SavedPlan:
    schedule: Schedule
    document: Mapping[str, Any]


@dataclass(frozen=True)
class OrderLine:
    """An order of one product, with the slot in which it is demand. That is 0 or less if it is overdue."""

    place: int  # In its list, which tells equal orders apart.
    number: str | None
    customer: str | None
    quantity: Number
    slot: int
    priority: Number | None = None


@dataclass(frozen=True)
class ReceiptLine(OrderLine):
    """A receipt of one item, with the first slot that begins at or after its time. That is 0 or less if it is past."""

    in_table: bool = False
    has_arrived: bool = False  # It is in the opening stock.


def order_lines(plant: Plant) -> dict[str, list[OrderLine]]:
    """Each product's orders in the sequence in which stock serves them."""
    time = plant.time
    lines = dict[str, list[OrderLine]]()
    seconds = [
        seconds_from_start(time, order.due) if isinstance(order.due, dt.datetime) else order.due * time.slot_seconds
        for order in plant.orders
    ]
    for place in sorted(range(len(seconds)), key=seconds.__getitem__):
        order = plant.orders[place]
        slot = seconds[place] // time.slot_seconds
        line = OrderLine(place, order.number, order.customer, order.quantity, slot, order.priority)
        lines.setdefault(order.product, []).append(line)
    return lines


def receipt_lines(plant: Plant, shift: int = 0) -> dict[str, list[ReceiptLine]]:
    """Each item's receipts, in the slots of a horizon that begins `shift` slots after the plant's."""
    time = plant.time
    lines = dict[str, list[ReceiptLine]]()
    for place, receipt in enumerate(plant.receipts):
        at = receipt.at
        before = at if isinstance(at, int) else math.ceil(seconds_from_start(time, at) / time.slot_seconds)
        span = plant.origins.get(("receipts", place))
        in_table = span.cell is not None if span else ("receipts",) in plant.origins
        line = ReceiptLine(place, receipt.number, None, receipt.quantity, before + 1 - shift, in_table=in_table)
        lines.setdefault(receipt.item, []).append(line)
    return lines


def describe_orders(lines: Iterable[OrderLine]) -> list[list[Any]]:
    def described(line: OrderLine) -> list[Any]:
        priority = [] if line.priority is None else [str(line.priority)]
        return [line.number, line.customer, str(line.quantity), line.slot, *priority]

    return list(map(described, lines))


def describe_receipts(lines: Mapping[str, Iterable[ReceiptLine]]) -> dict[str, list[dict[str, Any]]]:
    def described(line: ReceiptLine) -> dict[str, Any]:
        flags = {flag: True for flag in ("in_table", "has_arrived") if getattr(line, flag)}
        return {"number": line.number, "quantity": str(line.quantity), "slot": line.slot, **flags}

    return {name: list(map(described, own)) for name, own in lines.items()}


def describe_horizon(plant: Plant) -> dict[str, Any]:
    """Where the plan begins, so that a later one can take over from it. Exact numbers are text, such as "7/2"."""
    time = plant.time
    periods = {"period": time.period, "period_elapsed": time.period_elapsed} if time.period > 1 else {}
    orders = {name: {"orders": describe_orders(lines)} for name, lines in order_lines(plant).items()}
    optional = {
        "released": {m.name: list(map(asdict, m.released)) for m in plant.machines if m.released},
        "previous": {
            m.name: {"batches": list(map(asdict, m.previous.batches)), "until": m.previous.until}
            for m in plant.machines
            if m.previous
        },
        "since_cleaning": {m.name: m.since_cleaning for m in plant.machines if m.cleaning},
        "aged": {
            name: [[str(lot.quantity), lot.age] for lot in item.aged]
            for name, item in plant.item_named.items()
            if item.aged
        },
        "receipts": describe_receipts(receipt_lines(plant)),
    }
    return {
        "time": {"start": time.start.isoformat(), "slots": time.slots, "slot_seconds": str(time.slot_seconds)}
        | periods,
        "opening": {
            "stock": {name: str(item.stock) for name, item in plant.item_named.items()},
            "machines": {machine.name: _describe_start(machine) for machine in plant.machines},
            **{field: lists for field, lists in optional.items() if lists},
        },
        "assumed": {p.name: _describe_flow(p, time) | orders.get(p.name, {}) for p in plant.products},
    }


def _describe_flow(product: Product, time: Time) -> dict[str, Any]:
    """The rates and demand that the plan was made for. "0x4 3/2x8" is four slots of 0, then eight of 1.5."""
    runs = (f"{units}x{len(list(same))}" for units, same in groupby(product.demand_until(time.slots, time)))
    by_machine = {"rate_on": {machine: str(rate) for machine, rate in product.rate_on}} if product.rate_on else {}
    pack = {} if product.pack is None else {"pack": str(product.pack)}
    return {"rate": str(product.rate), **by_machine, **pack, **_describe_stage(product), "demand": " ".join(runs)}


def _describe_stage(product: Product) -> dict[str, Any]:
    """Only what differs from the defaults."""
    stated = {
        "consumes": {name: str(amount) for name, amount in product.consumes},
        "lead_time": product.lead_time,
        "yield": product.yield_ != 1 and str(product.yield_),
        "startup_scrap": product.startup_scrap and str(product.startup_scrap),
    }
    return {field: value for field, value in stated.items() if value}


def _describe_start(machine: Machine) -> dict[str, Any] | None:
    if (start := machine.start) is None:
        return None
    mounted = {"from": start.source or None, "configuration": start.configuration or None}
    owed = {field: value for field in ("opening_batch", "owes_run", "may_end") if (value := getattr(machine, field))}
    return {"state": start.kind, **mounted, "elapsed": machine.elapsed, **owed}


def read_saved(path: str | os.PathLike[str]) -> SavedPlan:
    """Reads a JSON result. Only `schedule` is required, so other programs can write one."""
    file = os.fspath(path)
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise _refusal("E300", f"cannot read '{file}': {error.strerror}") from error
    except json.JSONDecodeError as error:
        line = error.doc.split("\n")[error.lineno - 1].rstrip("\r")
        span = Span(file, error.lineno, error.colno, text=line if len(line) < 500 else "")
        raise _refusal("E301", f"not valid JSON: {error.msg}", span) from error
    except (ValueError, RecursionError) as error:
        raise _refusal("E301", f"'{file}' is not valid JSON", hint="save it as UTF-8") from error

    if not isinstance(document, dict) or not isinstance(document.get("schedule"), list):
        raise _refusal("E302", f"'{file}' has no list named 'schedule'", hint="`solve -o plan.json` writes one")
    if document.get("format", FORMAT) != FORMAT:
        message = f"'{file}' has format {document['format']!r}, and this release reads format {FORMAT}"
        raise _refusal("E303", message, hint="upgrade Lotsmith")
    entries = enumerate(document["schedule"], 1)
    return SavedPlan(tuple(_segment(entry, f"segment {number} of '{file}'") for number, entry in entries), document)


def _segment(entry: object, place: str) -> Segment:
    if not isinstance(entry, dict):
        raise _refusal("E302", f"{place} is not an object")
    entry = {
        key: EMPTY if value is None and key in ("configuration", "from") else value for key, value in entry.items()
    }
    if entry.get("from") == EMPTY and entry.get("state") != CHANGEOVER:
        del entry["from"]
    names = ("machine", "state", "configuration")
    for key in (*names, "from") if "from" in entry else names:
        if not isinstance(entry.get(key), str):
            raise _refusal("E302", f"{place} needs a name as '{key}'")
    for key in ("first", "last"):
        if type(entry.get(key)) not in (int, float) or entry[key] % 1 != 0:
            raise _refusal("E302", f"{place} needs a slot number as '{key}'")
    machine, state, configuration = (entry[key] for key in names)
    return Segment(machine, state, configuration, int(entry["first"]), int(entry["last"]), entry.get("from"))


def _refusal(code: str, message: str, span: Span | None = None, hint: str | None = None) -> PlantError:
    return PlantError([Diagnostic("error", code, message, span, hint)])

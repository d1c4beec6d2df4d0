"""Warnings about what is legal in a plant but probably unmeant, and notes on how it is understood.

They are worked out whenever a file is read, so they load no solver, and NumPy only where they must. A warning that
something cannot be done is given only when that is certain.
"""

from collections.abc import Iterator

from lotsmith.model.advice.availability import availabilities
from lotsmith.model.advice.batches import batch_warnings
from lotsmith.model.advice.calendars import calendar_warnings
from lotsmith.model.advice.load import Loads
from lotsmith.model.advice.opening import opening_warnings
from lotsmith.model.advice.states import state_warnings
from lotsmith.model.advice.stock import stock_warnings
from lotsmith.model.advice.tools import tool_warnings
from lotsmith.model.plant import Plant, Subject
from lotsmith.model.plant.findings import Finding, warning


def warnings(plant: Plant) -> Iterator[Finding]:
    available = availabilities(plant)
    yield from stock_warnings(plant, available)
    yield from batch_warnings(plant, available)
    yield from Loads(plant, available).warnings()
    yield from opening_warnings(plant, available)
    yield from calendar_warnings(plant, available)
    yield from tool_warnings(plant)
    yield from _uncounted_costs(plant)
    yield from _unused(plant)
    yield from state_warnings(plant)


def machine_loads(plant: Plant) -> dict[str, float | None]:
    """The share of each machine's working time that demand needs. None for a machine that can never run."""
    return Loads(plant, availabilities(plant)).by_machine()


def _uncounted_costs(plant: Plant) -> Iterator[Finding]:
    costs: dict[tuple[str, str], Iterator[Subject]] = {
        ("holding", "holding_cost"): (("product", p.name, "holding_cost") for p in plant.products if p.holding_cost),
        ("changeover", "changeover_cost"): (way.subject for way in plant.changeovers if way.cost),
        ("unit", "production_cost"): (
            ("product", p.name, "unit_cost") for p in plant.products if p.unit_cost or p.unit_cost_on
        ),
    }
    for (kind, term), written in costs.items():
        if not any(getattr(level, term) for level in plant.objective) and (subject := next(written, None)):
            message = f"{kind} costs are given, but the objective does not count them"
            yield warning("W009", subject, message, f"add '{term}' to 'minimize'")


def _unused(plant: Plant) -> Iterator[Finding]:
    used = {name for changeover in plant.changeovers for name in changeover.uses}
    for name in (resource.name for resource in plant.resources if resource.name not in used):
        yield warning("W013", ("resource", name), f"no changeover uses '{name}'", "add 'uses' to a changeover rule")
    followed = {each.working_time for each in plant.machines} | {each.working_time for each in plant.resources}
    followed |= {product.coverage_calendar for product in plant.products}
    for name in (name for name in plant.calendar_named if name not in followed):
        hint = f"add 'calendar: {name}' to a machine or a resource"
        yield warning("W013", ("calendar", name), f"nothing follows calendar '{name}'", hint)
    filled = {product.store for product in plant.products}
    for name in (store.name for store in plant.stores if store.name not in filled):
        hint = f"add 'store: {name}' to its products, or to defaults"
        yield warning("W013", ("store", name), f"no product is kept in '{name}'", hint)
    for product in (product for product in plant.products if product.space != 1 and product.store is None):
        message = f"'{product.name}' has a space, but no store"
        yield warning("W013", ("product", product.name, "space"), message, "add 'store:' with the name of one")
